"""Queries and /sparql, on the embedded store and on a real Oxigraph server."""

import socket
import threading

import psutil
import pytest
import rdflib
import requests
import SPARQLWrapper as wrapper

from otcgraph import InputError, OtcGraph, QueryStoppedError
from stores import ask, column
from support import EXAMPLES, LEAD_UPI, RATES_SWAP, ROOT, id_of, lines_of, run, swaption_on, wait_for

METALS = "SELECT ?code { ?c skos:broader rts23:METL ; skos:notation ?code } ORDER BY ?code"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }"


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
            sum(each["header"]["Level"] != "UPI" for each in graph.templates()),
            "Single_Name_Swaption.InstRefDataReporting",
            "ExpiryDate, NotionalCurrency, PriceMultiplier",
        ),
        "isins-of-a-upi": (1, "Commodities Swap METL NPRM LEAD USD 20410719", "true"),
        "optional-delivery": (None, "Credit", "A", "Auction"),
        "products-giving-letter-k": (6 + 3, "Commodity forward", "METL", "Metals"),
        "records-under-a-branch": (5, "Metal", "4"),
        "rts23-fields": (None, "37", "AdditionalSubProduct"),
        "spellings": (None, "UreaAndAmmoniumNitrite", "Urea and Ammonium Nitrate"),
        "swaption-reference-rates": (1, "NA/O Call Epn Fxd Flt USD", "USD-SOFR"),
        "template-defaults": (None, "Total_Return_Swap.InstRefDataReporting", "DeliveryType", "PHYS"),
    }
    queries = {path.stem: path.read_text() for path in (ROOT / "queries" / "examples").iterdir()}
    # The others need lists or issued records, and are tested with those.
    elsewhere = (ROOT / "tests" / "sparql" / "test_entailed.py").read_text()
    assert set(queries) == set(expected) | {name for name in queries if f'example("{name}")' in elsewhere}
    for name, (size, *values) in expected.items():
        rows = list(graph.sparql(queries[name]))
        assert size in (None, len(rows)), name
        assert any(all(any(str(cell).endswith(value) for cell in row) for value in values) for row in rows), name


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
            {"format": "json"},
        ):
            assert requests.get(f"{server.url}/sparql", params=parameters).status_code == 400
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
    harmless = 'SELECT ?service { ?m otc:mapsFrom ?from BIND ("SERVICE <x> { }" AS ?service) } LIMIT 1 # FROM SERVICE'
    assert ask(server, harmless).json()["results"]["bindings"][0]["service"]["value"] == "SERVICE <x> { }"
    assert ask(server, METALS, headers={"Accept": "text/turtle"}).status_code == 406
    assert requests.post(f"{server.url}/sparql", json={"query": METALS}).status_code == 415


@pytest.mark.slow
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


def test_a_long_query_may_hold_the_word_from(graph):
    patterns = " . ".join(f"rts23:METL skos:notation ?v{number}" for number in range(100))
    assert graph.sparql(f"# from the tree\nASK {{ {patterns} }}").askAnswer


def test_the_format_may_be_a_media_type(server):
    assert ask(server, METALS, params={"format": "text/csv"}).text.split() == ["code", "NPRM", "PRME"]
    assert ask(server, METALS, params={"format": "a/b"}).status_code == 400
