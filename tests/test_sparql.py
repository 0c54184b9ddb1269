"""The graph and /sparql, on the embedded store and on a real Oxigraph server."""

import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import pytest
import rdflib
import requests
import SPARQLWrapper as wrapper
from filelock import FileLock

from otcgraph import InputError, OtcGraph, QueryStoppedError, UnavailableError
from support import (
    BASKET,
    EXAMPLES,
    LEAD_ISIN,
    LEAD_UPI,
    RATES_SWAP,
    ROOT,
    SOVEREIGN,
    as_official,
    changed,
    free_port,
    id_of,
    lines_of,
    process_group,
    run,
    serving,
    swaption_on,
    tool,
    wait_for,
)

METALS = "SELECT ?code { ?c skos:broader rts23:METL ; skos:notation ?code } ORDER BY ?code"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }"
COUNT = "SELECT (COUNT(*) AS ?n) { ?r a otc:Record }"


def column(result):
    return [row[0].toPython() for row in result]


@contextmanager
def oxigraph_server(folder, port):
    command = [tool("oxigraph"), "serve", "--location", folder / "oxigraph", "--bind", f"127.0.0.1:{port}"]
    with process_group(command, folder / "oxigraph.log") as server:

        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(is_listening, "Oxigraph")
        yield server


@pytest.fixture
def external_port(monkeypatch):
    port = free_port()
    monkeypatch.setenv("OTCGRAPH_SPARQL_URL", f"http://127.0.0.1:{port}/query")
    monkeypatch.setenv("OTCGRAPH_SPARQL_UPDATE_URL", f"http://127.0.0.1:{port}/update")
    return port


@pytest.fixture(params=["embedded", "external"])
def store(request, tmp_path):
    if request.param == "embedded":
        yield
    else:
        with oxigraph_server(tmp_path, request.getfixturevalue("external_port")):
            yield


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sparql")
    with serving(folder, "--workers", "1", OTCGRAPH_DATA=str(folder), OTCGRAPH_MAX_QUERY_SECONDS="4") as running:
        yield running


def ask(server, query, **options):
    return requests.post(f"{server.url}/sparql", data={"query": query}, timeout=60, **options)


def test_every_example_query_gives_its_answer(graph):
    graph.register_all(EXAMPLES / "book.csv")
    graph.register(
        swaption_on(id_of(graph.register(RATES_SWAP).record), "Rates.Option.Swaption", NotionalCurrency="USD")
    )
    # How many rows there must be, if the sources say, and the values of one of them.
    expected = {
        "codes-used-twice": (7, "OTHR", "METL-PRME-OTHR"),
        "commodities-under-energy": (8 + 5 + 5 + 24, "WTIO", "Oil"),
        "fibo-links": (12, "Swaption", "ExoticOptions/Swaption"),
        "inferred-rules": (None, "rts23/INFL"),
        "inputs-a-upi-drops": (
            21 + 4,
            "Single_Name_Swaption.InstRefDataReporting",
            "ExpiryDate, NotionalCurrency, PriceMultiplier",
        ),
        "isins-of-a-upi": (1, "Commodities Swap METL NPRM LEAD USD 20410719", "true"),
        "optional-delivery": (5, "Credit", "A", "Auction"),
        "products-giving-letter-k": (6, "Commodity forward", "METL", "Metals"),
        "records-under-a-branch": (5, "Metal", "4"),
        "rts23-fields": (None, "37", "AdditionalSubProduct"),
        "spellings": (None, "UreaAndAmmoniumNitrite", "Urea and Ammonium Nitrate"),
        "swaption-reference-rates": (1, "NA/O Call Epn Fxd Flt USD", "USD-SOFR"),
        "template-defaults": (None, "Total_Return_Swap.InstRefDataReporting", "DeliveryType", "PHYS"),
    }
    queries = {path.stem: path.read_text() for path in (ROOT / "queries" / "examples").iterdir()}
    assert set(queries) == set(expected)
    for name, (size, *values) in expected.items():
        rows = list(graph.sparql(queries[name]))
        assert size in (None, len(rows)), name
        assert any(all(any(str(cell).endswith(value) for cell in row) for value in values) for row in rows), name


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


@pytest.mark.parametrize(
    ("method", "encoding"),
    [(wrapper.GET, wrapper.URLENCODED), (wrapper.POST, wrapper.URLENCODED), (wrapper.POST, wrapper.POSTDIRECTLY)],
)
def test_the_protocol_with_sparqlwrapper(server, method, encoding):
    def answer(query, result_format):
        client = wrapper.SPARQLWrapper(f"{server.url}/sparql", returnFormat=result_format)
        client.setMethod(method)
        client.setRequestMethod(encoding)
        client.setQuery(query)
        return client.queryAndConvert()

    assert [each["code"]["value"] for each in answer(METALS, wrapper.JSON)["results"]["bindings"]] == ["NPRM", "PRME"]
    assert [each.firstChild.data for each in answer(METALS, wrapper.XML).getElementsByTagName("literal")] == [
        "NPRM",
        "PRME",
    ]
    assert answer(METALS, wrapper.CSV) == b"code\r\nNPRM\r\nPRME\r\n"
    assert answer(METALS, wrapper.TSV) == b'?code\n"NPRM"\n"PRME"\n'
    assert answer('ASK { FILTER ("é" = "\\u00e9") }', wrapper.JSON)["boolean"] is True
    construct = "CONSTRUCT WHERE { ?c skos:broader rts23:METL }"
    graphs = [answer(construct, each) for each in (wrapper.RDFXML, wrapper.JSONLD)]
    assert [len(each) for each in (*graphs, rdflib.Graph().parse(data=answer(construct, wrapper.TURTLE)))] == [2] * 3


def test_nothing_reaches_out_or_writes(server):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        there = f"<http://127.0.0.1:{listener.getsockname()[1]}/>"
        refused = {
            f"SELECT * {{ SERVICE {there} {{ ?s ?p ?o }} }}": "SERVICE",
            f"ASK {{ FILTER NOT EXISTS {{ {{ SELECT * {{ sErViCe SILENT{there}{{ ?s ?p ?o }} }} }} }} }}": "SERVICE",
            f"ASK {{ \\u0053ERVICE {there} {{ ?s ?p ?o }} }}": "SERVICE",
            f"ASK {{ # a comment\rSERVICE {there} {{ ?s ?p ?o }}\n}}": "",
            f'ASK {{ BIND ("\\u0022 #" AS ?x) SERVICE {there} {{ ?s ?p ?o }}\n AS ?y) }}': "",
            f"SELECT * FROM {there} {{ ?s ?p ?o }}": "FROM",
            f"SELECT * FROM NAMED {there} {{ ?s ?p ?o }}": "FROM",
            f"LOAD {there}": "read-only",
            "INSERT DATA { <a:a> <a:b> <a:c> }": "read-only",
            "DROP ALL": "read-only",
            "SELECT nonsense": "not valid SPARQL",
        }
        for query, words in refused.items():
            reply = ask(server, query)
            assert reply.status_code == 400 and words in reply.json()["message"], query
        for parameters in (
            {"query": "ASK {}", "default-graph-uri": there[1:-1]},
            {"update": "DROP ALL"},
            {"query": ["ASK {}"] * 2},
            {},
        ):
            assert requests.get(f"{server.url}/sparql", params=parameters).status_code == 400
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    harmless = 'SELECT ?service { ?m otc:mapsFrom ?from BIND ("SERVICE <x> { }" AS ?service) } LIMIT 1 # FROM SERVICE'
    assert ask(server, harmless).json()["results"]["bindings"][0]["service"]["value"] == "SERVICE <x> { }"
    assert ask(server, METALS, headers={"Accept": "text/turtle"}).status_code == 406
    assert requests.post(f"{server.url}/sparql", json={"query": METALS}).status_code == 415


def test_a_query_past_its_time_is_really_stopped_and_the_service_goes_on(server):
    def query_processes():
        return [
            each
            for each in psutil.Process(server.pid).children(recursive=True)
            if "otcgraph.sparql.child" in each.cmdline()
        ]

    replies = []
    slow = threading.Thread(target=lambda: replies.append(ask(server, ENDLESS)))
    slow.start()
    wait_for(query_processes, "the query to start")
    assert requests.post(f"{server.url}/api/derive", json=LEAD_UPI).status_code == 200
    slow.join()
    assert replies[0].status_code == 422 and "time limit of 4 seconds" in replies[0].json()["message"]
    assert query_processes() == [] and ask(server, METALS).status_code == 200


@pytest.mark.parametrize(
    ("limit", "query", "words"),
    [
        ({"max_query_memory_bytes": 150_000_000}, "SELECT * { ?a ?b ?c . ?d ?e ?f } ORDER BY ?f", "memory limit"),
        ({"max_result_bytes": 100_000}, "SELECT * { ?s ?p ?o }", "result limit"),
        ({}, "ASK " + "{" * 40_000 + "}" * 40_000, "nested too deeply"),
    ],
    ids=["memory", "result", "nesting"],
)
def test_a_result_is_never_cut_short(limit, query, words):
    graph = OtcGraph(max_query_seconds=60.0, **limit)
    with pytest.raises(QueryStoppedError, match=words):
        graph.sparql(query)
    assert column(graph.sparql(METALS)) == ["NPRM", "PRME"]


def test_the_command(tmp_path):
    (tmp_path / "metals.rq").write_text(METALS, "utf-16")
    assert lines_of(run("sparql", tmp_path / "metals.rq")) == [{"code": "NPRM"}, {"code": "PRME"}]
    assert run("sparql", 'SELECT ("=1+1" AS ?x) {}', "-f", "csv").stdout == b"x\r\n'=1+1\r\n"
    assert "The examples are" in run("sparql", "metal.rq", status=2).errors
    with pytest.raises(InputError, match="longer than"):
        OtcGraph(max_query_chars=5).sparql(METALS)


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


def test_a_long_query_may_hold_the_word_from(graph):
    patterns = " . ".join(f"rts23:METL skos:notation ?v{number}" for number in range(100))
    assert graph.sparql(f"# from the tree\nASK {{ {patterns} }}").askAnswer


def test_the_format_may_be_a_media_type(server):
    assert ask(server, METALS, params={"format": "text/csv"}).text.split() == ["code", "NPRM", "PRME"]
    assert ask(server, METALS, params={"format": "a/b"}).status_code == 400
