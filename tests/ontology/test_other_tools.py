"""The ontology and the shapes as other tools see them."""

import subprocess
import sys

import pytest
import rdflib
from rdflib.compare import isomorphic
from rdflib.plugins.sparql import prepareQuery

import otcgraph
from otcgraph.model.catalogue import load_catalogue
from support import EXAMPLES, GOLD, LEAD_ISIN, LEAD_UPI, OTC, RTS23, run, tool

TURTLE = (EXAMPLES / "lead-swap-isin.ttl").read_text()


@pytest.mark.slow
def test_the_checks_pass_and_the_reasoner_classifies(graph):
    tool("java")
    report = graph.check_ontology(graph.to_graph(graph.derive_all([GOLD, LEAD_UPI])))
    assert (report.problems, report.not_checked) == ([], [])
    assert report.classes["PreciousMetalSwap"] == ["urn:otcgraph:row:1:record"]
    assert "urn:otcgraph:row:2:record" in report.classes["BaseMetalDerivative"]
    assert "Credit.Swap.Total_Return_Swap.UPI" not in report.classes["CreditDefaultSwap"]


def test_without_java_it_says_what_it_could_not_check(tmp_path):
    done = run("ontology", "check", PATH=str(tmp_path))
    assert "Java was not found" in done.errors and "0 problems found in what was checked" in done.errors


@pytest.mark.slow
def test_stock_pyshacl_gives_our_verdict(graph, tmp_path):
    (tmp_path / "CommoditiesReferenceRate.json").write_text('{"enum": ["LEAD-LME CASH"]}')
    variants = [
        ("", "", True),
        ('"USD" ;', '"USD" ; otc:priceMultiplier 2.5 ;', True),
        ("METL-NPRM-LEAD", "METL-PRME-GOLD", False),
        ('"USD"', '"ABC"', False),
        ("code:DeliveryType-CASH", '"CASH"', False),
        ('"USD" ;', '"USD" ; otc:optionType code:OptionType-CALL ;', False),
        ("2041-07-19", "2541-07-19", False),
        ("LEAD-LME CASH", "LEAD-NOWHERE", False),
    ]
    heading, _, body = TURTLE.partition("<urn:example:trade:1>")
    text = heading + "".join(
        f"<urn:trade:{number}>{body.replace(old, new)}" for number, (old, new, _) in enumerate(variants)
    )
    (tmp_path / "all.ttl").write_text(text)
    stock = [
        sys.executable,
        "-m",
        "pyshacl",
        "-s",
        tmp_path / "out" / "shapes.ttl",
        "-e",
        tmp_path / "out" / "ontology.ttl",
    ]
    graph.load_codesets(tmp_path)
    run("ontology", "export", "-o", tmp_path / "out")
    expected = [verdict for _, _, verdict in variants]
    done = subprocess.run([*stock, tmp_path / "all.ttl"], capture_output=True, text=True)
    assert "Conforms: False" in (report := done.stdout), done.stderr
    assert [f"Focus Node: <urn:trade:{number}>" not in report for number in range(len(variants))] == expected, report
    assert [each.valid for each in graph.validate_all(tmp_path / "all.ttl")] == expected


def test_the_queries_that_spell_the_rules_out_are_standard_sparql():
    rules = load_catalogue().files
    queries = [*rules.queries("expand").values(), *rules.queries("prepare").values()]
    assert len(queries) > 20 and {prepareQuery(each).algebra.name for each in queries} == {"ConstructQuery"}


def test_the_python_api_speaks_rdflib_and_owlready(graph):
    request = rdflib.Graph().parse(data=TURTLE)
    result = otcgraph.derive(request)
    assert result.record == otcgraph.derive(LEAD_ISIN).record
    assert rdflib.Literal("STKCXC") in graph.to_graph([result]).objects(None, OTC.classificationType)
    assert (RTS23["METL-PRME"], rdflib.SKOS.broader, RTS23.METL) in otcgraph.ontology_graph()
    assert otcgraph.owl_ontology().world[str(OTC.PreciousMetalSwap)].label == ["Precious metal swap"]


def test_a_mapped_request_in_rdf_can_be_derived(graph):
    mapped = graph.to_graph([graph.map(LEAD_ISIN)])
    assert graph.derive(mapped).record == graph.derive(LEAD_UPI).record
    as_json_ld = run("map", EXAMPLES / "lead-swap-isin.ttl", "--format", "jsonld").stdout
    as_turtle = run("map", EXAMPLES / "lead-swap-isin.ttl", "--format", "turtle").stdout
    assert isomorphic(rdflib.Graph().parse(data=as_json_ld, format="json-ld"), rdflib.Graph().parse(data=as_turtle))
