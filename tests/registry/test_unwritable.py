"""A registry that is read-only or full can be read, and a write says why it fails."""

import datetime
import os
import resource
import shutil
import signal
import sqlite3
import tempfile
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path

import pytest

from otcgraph import OtcGraph, UnavailableError
from otcgraph.registry import keys, underliers
from otcgraph.web import create_app
from support import LEAD_ISIN, LEAD_UPI, ROOT, SOVEREIGN, as_official, changed, id_of, issue, section_of

NOBODY = 65534
NEW_YORK = changed(LEAD_ISIN, ReferenceRate="NEW YORK")


@pytest.fixture
def folder():
    """Outside pytest's own, which only its owner may enter."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


@contextmanager
def read_only(folder, mode=0o555):
    is_root = os.geteuid() == 0
    modes = {path: path.stat().st_mode for path in (folder, *folder.iterdir())}
    for path in modes:
        path.chmod(mode)
    if is_root:
        os.seteuid(NOBODY)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        for path, before in modes.items():
            path.chmod(before)


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[0][1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before[0])
        signal.signal(signal.SIGXFSZ, before[1])


def fill(graph, tmp_path):
    (tmp_path / "CommoditiesReferenceRate.json").write_text('{"enum": ["LEAD-LME CASH", "NEW YORK"]}')
    graph.load_codesets(tmp_path)
    stored = [each.record for each in graph.register_all([LEAD_ISIN, NEW_YORK])]
    # Whatever is imported or compiled on first use is so now, as the other user may not be able to read it.
    graph.derive(changed(LEAD_ISIN, ReferenceRate="TIN"))
    graph.register(SOVEREIGN, create=False)
    return stored


def test_a_store_from_before_the_newest_indexes_is_searched_and_matched_whether_or_not_it_can_be_written(folder):
    official = issue(OtcGraph(data=folder), LEAD_ISIN, 1)
    OtcGraph(data=folder).match(NEW_YORK)  # whatever is imported on first use is so now
    with closing(sqlite3.connect(folder / "registry.sqlite3", isolation_level=None)) as connection:
        connection.executescript(
            "DROP TABLE near; UPDATE search SET words = '_'; UPDATE templates SET key_version = 2; "
            "UPDATE meta SET value = '2' WHERE name IN ('format', 'key_version')"
        )
    for state in (read_only(folder), nullcontext()):
        graph = OtcGraph(data=folder)
        with state:
            assert graph.search("ExpiryDate:[2041-01-01 TO *]").total == 1
            found, missing = graph.match_all([LEAD_ISIN, NEW_YORK])
        assert found.isin == official == missing.nearest[0].identifier
        assert not any("import" in each.message for each in missing.findings)


def out_of_date(monkeypatch):
    genuine = keys.product_key
    monkeypatch.setattr(keys, "KEY_VERSION", keys.KEY_VERSION + 1)
    monkeypatch.setattr(keys, "product_key", lambda *arguments: genuine(*arguments)[::-1])


def assert_reads_after_the_expiry(graph, stored):
    registry = graph._service.registry
    registry.clock = lambda: datetime.datetime(2041, 7, 25)
    identifiers = list(map(id_of, stored))
    assert graph.derive(LEAD_ISIN).findings == [] and not graph.derive(changed(LEAD_ISIN, ReferenceRate="TIN")).valid
    assert section_of(graph.get(identifiers[0]))["Status"] == "Expired"
    assert [each for each in graph.export() if "ISIN" in each] == stored
    expected = {"LEAD": 4, "Expired": 2, "Exp*": 2, "New": 3, "NOT New": 1, "Expired AND YORK": 1}
    assert {query: graph.search(query).total for query in expected} == expected
    assert list(map(id_of, graph.search("Expired", page_size=1, page=2).records)) == identifiers[1:]
    for day, listed in ((18, []), (19, identifiers), (20, identifiers), (21, [])):
        assert list(map(id_of, registry.daily("isin", "Commodities", datetime.date(2041, 7, day)))) == listed
    assert id_of(graph.register(LEAD_ISIN).record) == identifiers[0]


@pytest.mark.parametrize("beside", [(), ("-wal",), ("-wal", "-shm")], ids=["alone", "log", "log and index"])
def test_a_read_only_folder_is_read_whole(graph, data, folder, tmp_path, monkeypatch, beside):
    stored = fill(graph, tmp_path)
    if not beside:
        graph._service.registry.database.close()
    for suffix in ("", *beside):
        shutil.copy(data / f"registry.sqlite3{suffix}", folder)
    out_of_date(monkeypatch)
    reader = OtcGraph(data=folder)
    client = create_app(reader._service).test_client()
    client.get("/healthz")
    with read_only(folder):
        assert_reads_after_the_expiry(reader, stored)
        for write in (lambda: reader.register(SOVEREIGN), lambda: reader.import_records([as_official(stored[0], 1)])):
            with pytest.raises(UnavailableError, match=f"cannot be written: {folder} is read-only"):
                write()
        assert client.post("/api/records", json={"record": SOVEREIGN}).status_code == 503
    assert reader.register(SOVEREIGN).created


def test_an_empty_read_only_folder_and_one_that_may_not_be_entered(graph, folder, tmp_path):
    fill(graph, tmp_path)
    reader = OtcGraph(data=folder)
    with read_only(folder):
        assert reader.derive(LEAD_ISIN).valid
        with pytest.raises(UnavailableError, match=f"{folder} is read-only"):
            reader.register(LEAD_ISIN)
    with read_only(folder, mode=0), pytest.raises(UnavailableError, match=f"{folder} cannot be read"):
        reader.search("*")


def test_a_reader_sees_what_the_owner_writes_later(folder):
    owner, reader = OtcGraph(data=folder), OtcGraph(data=folder)
    for total, request in enumerate([LEAD_UPI, changed(LEAD_UPI, DeliveryType="PHYS")], 1):
        owner.register(request)
        owner._service.registry.database.close()
        with read_only(folder):
            assert reader.search("*").total == total


@pytest.mark.parametrize("database", ["postgres"], indirect=True)
def test_a_read_only_postgresql(registry, tmp_path, monkeypatch):
    stored = fill(registry, tmp_path)
    out_of_date(monkeypatch)
    reader = OtcGraph(database_url=f"{os.environ['OTCGRAPH_DATABASE_URL']} options=-cdefault_transaction_read_only=on")
    assert_reads_after_the_expiry(reader, stored)
    with pytest.raises(UnavailableError, match=r"cannot be written: .*read-only transaction \(at .*test_"):
        reader.register(SOVEREIGN)


def test_a_full_disk(graph, data, tmp_path):
    stored = fill(graph, tmp_path)
    database = graph._service.registry.database
    with database.reading() as connection:
        connection.execute("PRAGMA max_page_count = 1")  # which SQLite reports as it does a full disk
    with pytest.raises(UnavailableError, match=f"cannot be written: the disk that holds {data} is full"):
        graph.register_all(changed(LEAD_ISIN, PriceMultiplier=number) for number in range(2, 30))
    database.close()
    with files_limited_to(0):
        assert_reads_after_the_expiry(graph, stored)
        with pytest.raises(UnavailableError, match=f"cannot be written: the disk that holds {data}"):
            graph.register(SOVEREIGN)
    assert graph.register(SOVEREIGN).created


def test_a_full_temporary_folder_stops_an_audit_with_its_name(graph, tmp_path, monkeypatch):
    record, genuine = graph.register(LEAD_UPI, create=False).record, sqlite3.connect

    def small(*arguments, **options):
        connection = genuine(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 4")
        return connection

    graph.get("QZJRCCVMXGHW")
    monkeypatch.setenv("SQLITE_TMPDIR", str(tmp_path))
    monkeypatch.setattr(underliers.sqlite3, "connect", small)
    with pytest.raises(UnavailableError, match=f"temporary file cannot be written: the disk that holds {tmp_path} is"):
        graph.audit([as_official(record, number) for number in range(30)])


def test_a_store_of_an_earlier_format_is_read_where_it_cannot_be_migrated(folder):
    with closing(sqlite3.connect(folder / "registry.sqlite3")) as connection:
        connection.executescript((ROOT / "tests" / "data" / "registry-format-1.sql").read_text())
    before = (folder / "registry.sqlite3").read_bytes()
    graph = OtcGraph(data=folder)
    expected = OtcGraph().register(LEAD_ISIN).record  # which also loads all that the work below imports
    with read_only(folder):
        assert id_of(graph.register(LEAD_ISIN, create=False).record) == id_of(expected)
        assert graph.search("LEAD").total == 3
    assert (folder / "registry.sqlite3").read_bytes() == before
