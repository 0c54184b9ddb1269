"""JSON-LD says what the graph says, or is refused."""

import pytest
import rdflib

from support import EXAMPLES, LEAD_ISIN


@pytest.mark.parametrize("term", ["<<( <urn:a> <urn:b> <urn:c> )>>", '"text"@ar--rtl'])
def test_a_term_that_would_be_changed_is_refused(client, term):
    asked = {"query": f"CONSTRUCT {{ <urn:s> <urn:p> {term} }} {{}}"}
    refused = client.get("/sparql", query_string=asked | {"format": "jsonld"})
    assert refused.status_code == 406 and "Ask for Turtle" in refused.json["message"]
    assert term in client.get("/sparql", query_string=asked).text


def test_the_description_comes_in_the_format_that_is_named(client):
    assert "sd:Service" in [node.get("@type") for node in client.get("/sparql?format=jsonld").json["@graph"]]


def test_our_reader_takes_back_a_node_that_does_without_the_prefixes(graph, client):
    turtle = (EXAMPLES / "lead-swap-isin.ttl").read_text().replace("urn:example:trade:1", "code:1")
    triples = rdflib.Graph().parse(data=turtle).serialize(format="nt")
    written = client.get("/sparql", query_string={"query": f"CONSTRUCT {{ {triples} }} {{}}", "format": "jsonld"})
    posted = {"data": written.data, "content_type": "application/ld+json"}
    assert client.post("/api/derive?format=json", **posted).json["record"] == graph.derive(LEAD_ISIN).record
    assert "<code:1>" in client.post("/api/derive?format=turtle", **posted).text
