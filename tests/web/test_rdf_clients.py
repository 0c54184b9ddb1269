"""Reports, JSON-LD and /sparql, as RDF tools expect them."""

import json

import pytest
import rdflib
from pyld import jsonld
from rdflib.compare import isomorphic
from rdflib.namespace import RDFS, SH
from rdflib.plugins.stores.sparqlstore import SPARQLStore

from clients import client_with
from support import EXAMPLES, LEAD_ISIN, LEAD_UPI, OTC, RTS23, changed, id_of, run, serving

TURTLE = (EXAMPLES / "lead-swap-isin.ttl").read_text()


def report_on(client, **body):
    return rdflib.Graph().parse(data=client.post("/api/validate?format=turtle", **body).text, format="turtle")


def test_a_report_is_as_shacl_defines_it(graph, client):
    def conforms(report):
        return [each.value for each in report.objects(None, SH.conforms)]

    assert (
        conforms(report_on(client, json=[]))
        == conforms(report_on(client, json=changed(LEAD_ISIN, ReferenceRate="OTHER")))
        == [True]
    )
    warned = report_on(client, json=LEAD_ISIN)
    assert conforms(warned) == [False] and set(warned.objects(None, SH.resultSeverity)) == {SH.Warning}
    refused = report_on(client, data=TURTLE.replace("METL-NPRM-LEAD", "METL-PRME-GOLD"), content_type="text/turtle")
    assert RTS23["METL-PRME-GOLD"] in refused.objects(None, SH.value)
    [component] = report_on(client, json=[7]).objects(None, SH.sourceConstraintComponent)
    assert component != SH.ConstraintComponent and (component, RDFS.comment, None) in graph.shapes_graph()


def test_no_records_make_no_report():
    assert b"ValidationReport" not in run("export", "-f", "turtle").stdout


def test_json_ld_is_compact_and_can_be_framed(graph, client):
    upi = id_of(graph.register(LEAD_UPI).record)
    described = client.get("/sparql", query_string={"query": f"DESCRIBE record:{upi}", "format": "jsonld"})
    frame = {"@context": {"@vocab": str(OTC)}, "@type": "Record"}
    for reply in (
        client.post("/api/derive?format=jsonld", json=LEAD_UPI),
        client.get(f"/api/records/{upi}?format=jsonld"),
        described,
    ):
        document = json.loads(reply.data)
        assert (
            any("otc:Record" in node.get("@type", ()) for node in document["@graph"]) and "otc" in document["@context"]
        )
        assert jsonld.frame(document, frame)["classificationType"] == "STKCXC"


def test_an_iri_that_looks_like_a_prefixed_name_stays_itself(client):
    body = {"data": TURTLE.replace("urn:example:trade:1", "code:1"), "content_type": "text/turtle"}
    one, other = (client.post(f"/api/derive?format={name}", **body).text for name in ("jsonld", "turtle"))
    quads = jsonld.to_rdf(json.loads(one), {"format": "application/n-quads"})
    assert "<code:1>" in quads
    assert isomorphic(rdflib.Graph().parse(data=quads, format="nt"), rdflib.Graph().parse(data=other, format="turtle"))


def test_names_that_hold_a_keyword_and_prefixed_turtle(client):
    reply = client.get(
        "/sparql",
        query_string={
            "query": "SELECT ?from ?froq ?frqom { VALUES (?from ?froq ?frqom) { (1 2 3) } }",
            "format": "csv",
        },
    )
    assert reply.text.split() == ["from,froq,frqom", "1,2,3"]
    assert "\notc:Swap " in client.get("/sparql", query_string={"query": "DESCRIBE otc:Swap"}).text


@pytest.mark.parametrize(
    ("accept", "syntax"), [("*/*", "turtle"), ("application/ld+json", "json-ld"), ("application/rdf+xml", "xml")]
)
def test_without_a_query_the_endpoint_describes_itself(client, accept, syntax):
    described = rdflib.Graph().parse(data=client.get("/sparql", headers={"Accept": accept}).data, format=syntax)
    endpoint = rdflib.URIRef("http://www.w3.org/ns/sparql-service-description#endpoint")
    assert list(map(str, described.objects(None, endpoint))) == ["http://localhost/sparql"]


def test_only_the_origins_of_the_setting_may_read_and_only_sparql(client):
    allowing = client_with(sparql_origins="https://one.example/, https://two.example")

    def allowed(asked, path, origin, method="OPTIONS"):
        return asked.open(path, method=method, headers={"Origin": origin}).headers.get("Access-Control-Allow-Origin")

    for method in ("OPTIONS", "GET"):
        assert allowed(allowing, "/sparql?query=", "https://one.example", method) == "https://one.example"
    assert allowed(allowing, "/sparql", "https://three.example") is None
    assert (
        allowed(allowing, "/api/derive", "https://one.example")
        is allowed(client, "/sparql", "https://one.example")
        is None
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_rdflib_s_dataset(tmp_path):
    with serving(tmp_path, "--workers", "1") as server:
        dataset = rdflib.Dataset(SPARQLStore(f"{server.url}/sparql"))
        rows = dataset.query("SELECT ?code { ?each skos:broader rts23:METL ; skos:notation ?code } ORDER BY ?code")
        assert [str(row[0]) for row in rows] == ["NPRM", "PRME"]
