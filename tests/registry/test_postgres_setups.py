"""PostgreSQL as it is run in firms: behind PgBouncer, in a busy process, and with other schemas."""

import os
import resource
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psycopg
import pytest

from otcgraph import OtcGraph, UnavailableError
from support import LEAD_ISIN, LEAD_UPI, SOVEREIGN, as_official, changed, id_of, need

direct = pytest.mark.parametrize("database", ["postgres"], indirect=True)
pooled = pytest.mark.parametrize("database", ["pgbouncer"], indirect=True)
both = pytest.mark.parametrize("database", ["postgres", "pgbouncer"], indirect=True)


def connect():
    return psycopg.connect(os.environ["OTCGRAPH_DATABASE_URL"], autocommit=True, prepare_threshold=None)


@pooled
def test_several_clients_share_the_sessions_of_a_pooler(database):
    requests = [changed(LEAD_ISIN, PriceMultiplier=number) for number in range(1, 9)]

    def client(_):
        graph = OtcGraph()
        return [id_of(graph.register(each).record) for each in requests]

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(client, range(3))
    graph = OtcGraph()
    assert others == [first, first] and graph.search("LEAD").total == 9
    assert graph.import_records([as_official(graph.get(first[0]), 1)])[0].outcome == "added"


@both
def test_each_transaction_has_its_limits_and_the_session_keeps_nothing(database):
    graph = OtcGraph(max_database_wait_seconds=0.25)
    record = graph.register(LEAD_UPI).record
    store = graph._service.registry.database
    for transaction in (store.reading, store.writing) * 4:
        with transaction() as connection:
            limits = "SELECT current_setting('lock_timeout'), current_setting('statement_timeout')"
            assert connection.execute(limits).fetchone() == ("250ms", "1750ms")
    left = """SELECT name FROM pg_settings WHERE source = 'session' AND name ~ 'timeout|search_path'
        UNION ALL SELECT name FROM pg_prepared_statements"""
    assert connection.execute(left).fetchall() == []
    with connect() as other, other.transaction():
        other.execute("LOCK TABLE records")
        for job in (lambda: graph.get(id_of(record)), lambda: graph.register(SOVEREIGN)):
            with pytest.raises(UnavailableError, match="locked"):
                job()
    assert graph.get(id_of(record)) == record


@direct
def test_a_process_with_over_1023_files_open(database):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    need(hard > 1200, "leave to open 1,200 files")
    with ExitStack() as held:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 1200), hard))
        held.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        while held.enter_context(open(os.devnull)).fileno() < 1030:
            pass
        graph = OtcGraph()
        record = graph.register(LEAD_UPI).record
        assert graph.get(id_of(record)) == record


@both
def test_a_new_schema_named_after_the_user_hides_no_registry(registry):
    record = registry.register(LEAD_UPI).record
    with connect() as admin:
        admin.execute("CREATE SCHEMA AUTHORIZATION CURRENT_USER")
        admin.execute("CREATE TABLE records (note TEXT)")
    for graph in (registry, OtcGraph()):
        assert graph.get(id_of(record)) == record
    assert OtcGraph().register(SOVEREIGN).created and len(list(registry.export())) == 3


@direct
def test_a_search_path_still_keeps_two_registries_apart(registry):
    registry.register(LEAD_UPI)
    with connect() as admin:
        admin.execute('CREATE SCHEMA "Desk?%"')
    url = psycopg.conninfo.make_conninfo(os.environ["OTCGRAPH_DATABASE_URL"], options='-csearch_path="Desk?%"')
    assert OtcGraph(database_url=url).register(LEAD_UPI).created
