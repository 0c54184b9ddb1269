"""Every file of an export is in OWL 2 DL, whatever an extension borrows."""

import json
import shutil
import subprocess
from pathlib import Path

import owlready2
import pytest
import rdflib
from test_java_tools import java

from support import EXAMPLES, OTC, run, tool

BORROWING = """
@prefix my: <https://example.org/rainfall/> .
@prefix their: <https://example.org/weather/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .

my:site a owl:ObjectProperty ; rdfs:subPropertyOf their:place ; owl:inverseOf their:siteOf ;
    rdfs:domain their:Gauge ; rdfs:range their:Site .
my:readAt a owl:DatatypeProperty ; rdfs:subPropertyOf their:when ; rdfs:range xsd:dateTime .
my:hour a owl:DatatypeProperty ; rdfs:range xsd:time .
my:note a owl:AnnotationProperty ; rdfs:subPropertyOf their:remark .
my:Wet a owl:Class ; owl:equivalentClass their:Rainy ; owl:disjointWith their:Dry .
my:gauge their:when "2020-01-02T03:04:05"^^xsd:dateTime ; their:place my:roof .
"""


@pytest.mark.slow
@pytest.mark.parametrize(("part", "name"), [("all", "vocab"), ("shapes", "shapes")])
def test_owlapi_finds_a_file_with_shapes_in_the_profile(part, name, loaded_folder, tmp_path):
    shutil.copytree(EXAMPLES / "extension", extension := tmp_path / "extension")
    (extension / "borrowing.ttl").write_text(BORROWING)
    settings = {"OTCGRAPH_DATA": str(loaded_folder), "OTCGRAPH_EXTENSIONS": str(extension)}
    run("ontology", "export", "--part", part, "-o", path := tmp_path / "exported.ttl", **settings)
    version, *violations = java("Profile", path)
    assert version.startswith(f"https://w3id.org/otcgraph/{name}/") and violations == []
    assert "dct:license <https://opensource.org/license/mit>" in path.read_text()


@pytest.mark.slow
def test_hermit_s_own_command_reads_the_export_in_one_file(tmp_path):
    folder = Path(owlready2.__file__).parent / "hermit"
    command = [tool("java"), "-cp", f"{folder}:{folder / 'HermiT.jar'}", "org.semanticweb.HermiT.cli.CommandLine"]
    run("ontology", "export", "-o", path := tmp_path / "all.rdf")
    done = subprocess.run([*command, "-k", path.as_uri()], capture_output=True, text=True)
    assert "Thing is satisfiable" in done.stdout, done.stderr[:2000]


@pytest.mark.slow
def test_only_the_export_gives_up_the_range_of_a_date(graph):
    document = json.loads(run("ontology", "export", "--part", "ontology", "-f", "jsonld").stdout)
    assert "otc" in document["@context"] and any(node.get("@type") == "owl:Ontology" for node in document["@graph"])
    exported = rdflib.Graph().parse(data=document, format="json-ld")
    assert list(exported.objects(OTC.expiryDate, rdflib.RDFS.range)) == [rdflib.RDFS.Literal]
    assert (OTC.expiryDate, OTC.valuesAre, rdflib.XSD.date) in exported and (
        None,
        rdflib.DCTERMS.license,
        None,
    ) in exported
    assert (OTC.expiryDate, rdflib.RDFS.range, rdflib.XSD.date) in graph.ontology_graph()
