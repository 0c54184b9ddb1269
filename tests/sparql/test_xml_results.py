"""XML results are well-formed, whatever the records hold."""

from xml.etree import ElementTree

import rdflib

from otcgraph.sparql.xml_output import XmlOutput
from support import LEAD_UPI, as_official

NAME, IN_XML = "a\x01b\rc\uffffé", "a\ufffdb\rc\ufffdé"


def test_a_control_character_and_a_property_without_a_name(store, graph, client):
    def ask(query, name="xml"):
        return client.get("/sparql", query_string={"query": query, "format": name})

    record = as_official(graph.register(LEAD_UPI).record, 1)
    record["Derived"] |= {"ShortName": NAME, "Share (%)": "5"}
    assert graph.import_records([record])[0].outcome == "added"
    named = "?r a otc:OfficialRecord ; otc:shortName ?name"
    table = ElementTree.fromstring(ask(f"SELECT ?name {{ {named} }}").data)
    assert [each.text for each in table.iterfind(".//{*}literal")] == [IN_XML]
    assert ask(f"SELECT ?name {{ {named} }}", "json").json["results"]["bindings"][0]["name"]["value"] == NAME
    triples = rdflib.Graph().parse(data=ask(f"CONSTRUCT WHERE {{ {named} }}").data, format="xml")
    assert rdflib.Literal(IN_XML) in triples.objects()
    unnamed = ask("DESCRIBE ?r { ?r a otc:OfficialRecord }")
    assert unnamed.status_code == 406 and "Turtle" in unnamed.json["message"]


def test_a_character_may_be_split_between_writes():
    written = []
    output = XmlOutput(written.append)
    for byte in f"<a>{NAME}</a>".encode():
        output.write(bytes([byte]))
    output.finish()
    assert ElementTree.fromstring(b"".join(written)).text == IN_XML
