"""The stored format and its migrations."""

import json
import sqlite3

import pytest

from otcgraph import OtcGraph, UnavailableError
from otcgraph.registry import keys, schema
from support import BASKET, LEAD_ISIN, LEAD_UPI, ROOT, SOVEREIGN, changed, id_of, run


def sql(graph, statement):
    with graph._service.registry.database.writing() as connection:
        connection.execute(statement)


@pytest.mark.parametrize("what", ["format", "key_version"])
def test_a_store_from_a_newer_version_is_refused_untouched(registry, database, data, what):
    registry.register(LEAD_ISIN)
    sql(registry, f"UPDATE meta SET value = '99' WHERE name = '{what}'")
    registry._service.registry.database.close()
    before = (data / "registry.sqlite3").read_bytes() if database == "sqlite" else None
    with pytest.raises(UnavailableError, match="newer otcgraph"):
        OtcGraph().register(SOVEREIGN)
    assert "newer otcgraph" in run("serve", "--port", "0", status=2).errors
    assert database != "sqlite" or (data / "registry.sqlite3").read_bytes() == before


def test_a_migration_runs_once_and_a_failed_one_leaves_no_trace(registry, monkeypatch):
    record = registry.register(LEAD_ISIN).record

    def add_column(_, connection):
        connection.execute("ALTER TABLE records ADD COLUMN note TEXT")

    monkeypatch.setattr(
        schema, "MIGRATIONS", [*schema.MIGRATIONS, add_column, lambda _, connection: connection.execute("NOT SQL")]
    )
    with pytest.raises(UnavailableError):
        OtcGraph().get(id_of(record))
    schema.MIGRATIONS.pop()
    assert [OtcGraph().get(id_of(record)) for _ in range(2)] == [record] * 2


def test_a_new_key_version_finds_the_same_records(registry, monkeypatch):
    record = registry.register(LEAD_ISIN).record
    genuine = keys.product_key
    monkeypatch.setattr(keys, "KEY_VERSION", keys.KEY_VERSION + 1)
    monkeypatch.setattr(keys, "product_key", lambda *arguments: genuine(*arguments)[::-1])
    again = OtcGraph().register(LEAD_ISIN)
    assert (again.created, again.record) == (False, record)


def test_a_store_of_format_1_opens_whole(graph, data):
    """The dump never changes. Every later release must open it, and give the same products the same identifiers."""
    data.mkdir()
    with sqlite3.connect(data / "registry.sqlite3") as connection:
        connection.executescript((ROOT / "tests" / "data" / "registry-format-1.sql").read_text())
        stored = [json.loads(body) for (body,) in connection.execute("SELECT body FROM records ORDER BY number")]
    assert list(graph.export()) == stored and graph.search("LEAD").total == 3
    assert not graph.validate(changed(LEAD_ISIN, ReferenceRate="TIN")).valid
    found = graph.register_all([LEAD_ISIN, BASKET, SOVEREIGN])
    assert [each.created for each in found] == [False] * 3
    fresh = OtcGraph(data=data / "fresh").register_all([LEAD_ISIN, BASKET])
    assert [id_of(each.record) for each in fresh] == [id_of(each.record) for each in found[:2]]


def test_reading_creates_nothing_on_disk(graph, data):
    assert graph.derive(LEAD_ISIN).valid and graph.get("QZJRCCVMXGHW") is None and graph.search("*").total == 0
    assert not data.exists()
    OtcGraph().register(LEAD_UPI)
    assert graph.search("*").total == 1
