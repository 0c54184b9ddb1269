"""The graph follows the registry, on the embedded store and on a real Oxigraph server."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
import requests
from filelock import FileLock

from otcgraph import OtcGraph, UnavailableError
from stores import COUNT, ask, column, oxigraph_server
from support import (
    BASKET,
    ISIN,
    LEAD_ISIN,
    LEAD_UPI,
    RATES_SWAP,
    ROOT,
    SOVEREIGN,
    as_official,
    changed,
    id_of,
    lines_of,
    run,
    serving,
    wait_for,
)


@pytest.mark.parametrize(
    ("database", "store"), [("sqlite", "embedded"), ("postgres", "embedded"), ("postgres", "external")], indirect=True
)
@pytest.mark.slow
def test_a_query_sees_every_write_before_it(database, store, tmp_path):
    graph, writer = OtcGraph(), OtcGraph()
    assert column(graph.sparql(COUNT)) == [0]
    hostile = 'x" } } ; DROP ALL ; # \\u0022 <a>'
    basket, lead = (each.record for each in writer.register_all([BASKET, changed(LEAD_ISIN, ReferenceRate=hostile)]))
    assert column(
        graph.sparql("SELECT ?isin { ?r a otc:LocalRecord ; otc:isin ?isin ; otc:parent/otc:upi ?upi } ORDER BY ?isin")
    ) == sorted(map(id_of, (basket, lead)))
    assert column(graph.sparql(f"SELECT ?rate {{ record:{id_of(lead)} otc:referenceRate ?rate }}")) == [hostile]

    official = as_official(basket, 1)
    writer.import_records([official])
    superseded = f"record:{id_of(basket)} otc:status ?status ; otc:supersededBy record:{id_of(official)}"
    assert column(
        graph.sparql(f"SELECT ?status {{ {superseded} . record:{id_of(official)} a otc:OfficialRecord }}")
    ) == ["Deleted"]
    members = (
        f"SELECT ?rate {{ record:{id_of(basket)} otc:member [ otc:referenceRate ?rate ; otc:position ?at ] }} "
        "ORDER BY ?at"
    )
    assert column(graph.sparql(members)) == ["LEAD-LME CASH", "OTHER", "OTHER"]

    for name in ("1-FIRST", "1-SECOND"):
        (tmp_path / "indices.csv").write_text(f"Index Name,Asset Class\n{name},Credit\n")
        writer.load_indices(tmp_path / "indices.csv")
        assert column(
            graph.sparql("SELECT ?name { [] skos:inScheme codeset:ProprietaryIndex ; skos:notation ?name }")
        ) == [name]
    assert len(graph.sparql(f"DESCRIBE record:{id_of(lead)}").graph) > 20
    run("graph", "rebuild")
    assert lines_of(run("sparql", COUNT)) == [{"n": 5}]


@pytest.mark.slow
def test_writers_and_queries_at_once(store):
    def write_then_ask(number):
        graph = OtcGraph()  # as another process or host would have
        for turn in range(2):
            record = graph.register(changed(LEAD_UPI, UnderlierID=f"RATE {number} {turn}")).record
            assert graph.sparql(f"ASK {{ record:{id_of(record)} a otc:Record }}").askAnswer

    OtcGraph().register(SOVEREIGN)
    OtcGraph().sparql("ASK {}")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write_then_ask, range(4)))
    assert column(OtcGraph().sparql(COUNT)) == [10]


def test_an_interrupted_catch_up_is_made_good(graph, data):
    graph.register(LEAD_ISIN)
    graph.sparql("ASK {}")
    (data / "graph" / "state").unlink()  # as a crash in the middle of a change leaves it
    graph.register(SOVEREIGN)
    assert column(graph.sparql(COUNT)) == [4]


@pytest.mark.slow
def test_work_goes_on_while_the_external_store_is_down_and_it_catches_up(external_port, tmp_path):
    def stored_there():
        query = (
            "SELECT ?r { GRAPH <https://w3id.org/otcgraph/graph> { ?r a <https://w3id.org/otcgraph/vocab/Record> } }"
        )
        return len(
            requests.post(f"http://127.0.0.1:{external_port}/query", data={"query": query}).json()["results"][
                "bindings"
            ]
        )

    with serving(tmp_path) as service:
        assert requests.post(f"{service.url}/api/derive", json=LEAD_ISIN).status_code == 200
        assert requests.post(f"{service.url}/api/records", json={"record": LEAD_ISIN}).status_code == 200
        reply = ask(service, COUNT)
        assert reply.status_code == 503 and "triple store" in reply.json()["message"]
        with oxigraph_server(tmp_path, external_port):
            wait_for(lambda: stored_there() == 2, "the store to catch up by itself")
        assert OtcGraph().register(SOVEREIGN).created
        with pytest.raises(UnavailableError):
            OtcGraph().sparql(COUNT)
        with oxigraph_server(tmp_path, external_port):
            assert ask(service, COUNT).json()["results"]["bindings"][0]["n"]["value"] == "4"


def test_the_graph_follows_a_restored_backup(store, data):
    graph, backup = OtcGraph(), sqlite3.connect(":memory:")
    kept = id_of(graph.register(LEAD_UPI).record)
    with closing(sqlite3.connect(data / "registry.sqlite3")) as live:
        live.backup(backup)
        graph.register(RATES_SWAP)
        assert column(graph.sparql(COUNT)) == [2]
        backup.backup(live)
    later = id_of(graph.register(changed(LEAD_UPI, DeliveryType="PHYS")).record)
    assert set(column(graph.sparql("SELECT ?upi { ?r a otc:Record ; otc:upi ?upi }"))) == {kept, later}


def test_a_query_does_not_wait_for_ever_on_another_that_catches_up(data, monkeypatch):
    monkeypatch.setenv("OTCGRAPH_MAX_GRAPH_WAIT_SECONDS", "0.2")
    with FileLock(data / "graph" / "lock"), pytest.raises(UnavailableError, match="MAX_GRAPH_WAIT_SECONDS"):
        OtcGraph().sparql(COUNT)


def test_a_superseded_record_is_not_counted_under_its_branch(graph):
    graph.import_records([as_official(graph.register(LEAD_UPI).record, 1)])
    query = (ROOT / "queries" / "examples" / "records-under-a-branch.rq").read_text()
    assert [row.records.toPython() for row in graph.sparql(query)] == [1, 1, 1]


def test_the_blocks_of_a_record_go_with_it(store):
    graph = OtcGraph()
    example = graph.template(f"Other.Swap.Non_Standard.{ISIN}")["example"]
    local = graph.register(example).record
    on_rates = "SELECT ?rate { ?block otc:member/otc:referenceRate ?rate FILTER CONTAINS(STR(?block), '#Rates') }"
    members = "SELECT ?member { ?member otc:position ?at FILTER CONTAINS(STR(?member), '#member-') }"
    assert column(graph.sparql(on_rates)) == ["USD-SOFR"]
    official = as_official(local, 1)
    graph.import_records([official])
    before = len(graph.sparql(members))
    pair = {"Foreign_Exchange": {"NotionalCurrency": "GBP", "OtherNotionalCurrency": "JPY"}}
    graph.import_records([changed(official, UnderlyingAssetClass=pair)], replace=True)
    assert column(graph.sparql(on_rates)) == ["USD-SOFR"] and len(graph.sparql(members)) == before / 2
