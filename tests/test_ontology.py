"""The ontology and the shapes as other tools see them, and products that are added as Turtle."""

import ast
import json
import re
import subprocess
import sys

import pytest
import rdflib
from rdflib.compare import isomorphic

import otcgraph
from otcgraph import OtcGraph, RulesError
from otcgraph.engines import reference
from otcgraph.model import files
from otcgraph.model.catalogue import load_catalogue
from support import (
    EXAMPLES,
    LEAD_ISIN,
    LEAD_UPI,
    ROOT,
    as_official,
    changed,
    id_of,
    lines_of,
    refusal,
    request_for,
    run,
    tool,
)

TURTLE = (EXAMPLES / "lead-swap-isin.ttl").read_text()
EXTENSION = (EXAMPLES / "extension" / "rainfall-swap.ttl").read_text()
RAINFALL = request_for(
    "Commodities.Swap.Rainfall.UPI",
    NotionalCurrency="GBP",
    WeatherStation="03772",
    ReturnorPayoutTrigger="CFD",
    DeliveryType="CASH",
)
GOLD = changed(LEAD_UPI, SubProduct="PRME", AdditionalSubProduct="GOLD")
OTC = rdflib.Namespace("https://w3id.org/otcgraph/vocab/")
RTS23 = rdflib.Namespace("https://w3id.org/otcgraph/codes/rts23/")


def extended(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "product.ttl").write_text(text)
    return OtcGraph(extensions=str(folder))


def test_the_checks_pass_and_the_reasoner_classifies(graph):
    tool("java")
    report = graph.check_ontology(graph.to_graph(graph.derive_all([GOLD, LEAD_UPI])))
    assert (report.problems, report.not_checked) == ([], [])
    assert report.classes["PreciousMetalSwap"] == ["urn:otcgraph:row:1:record"]
    assert "urn:otcgraph:row:2:record" in report.classes["BaseMetalDerivative"]
    assert "Credit.Swap.Total_Return_Swap.UPI" not in report.classes["CreditDefaultSwap"]


def test_the_reasoner_catches_a_contradiction(graph, tmp_path):
    tool("java")
    records = graph.to_graph(graph.derive_all([GOLD]))
    records.set((rdflib.URIRef("urn:otcgraph:row:1:record"), OTC.baseProduct, RTS23.NRGY))  # precious, and yet energy
    records.serialize(tmp_path / "records.ttl")
    [report] = lines_of(run("ontology", "check", tmp_path / "records.ttl", status=1))
    assert report["problems"] == ["urn:otcgraph:row:1:record: this record contradicts the ontology."]


def test_the_checks_find_faults_in_an_extension(tmp_path):
    tool("java")
    impossible = """my:Both a owl:Class ; rdfs:label "Both" ; skos:definition "A swap and a forward." ;
        rdfs:subClassOf otc:Swap, otc:Forward ."""
    careless = EXTENSION.replace('skos:definition "The number of the weather station."', 'rdfs:comment "none"')
    careless = careless.replace('skos:example "03772" ; dct:source my:termSheet ;', 'skos:example "03772" ;')
    assert extended(tmp_path / "more", careless + impossible).check_ontology().problems == [
        "https://example.org/rainfall/stationField: A rule names its source.",
        "https://example.org/rainfall/stationPart: A term needs one label and one definition.",
        "https://example.org/rainfall/Both: nothing can be an instance of this class.",
    ]


def test_without_java_it_says_what_it_could_not_check(tmp_path):
    done = run("ontology", "check", PATH=str(tmp_path))
    assert "Java was not found" in done.errors and "0 problems found in what was checked" in done.errors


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
        ("LEAD-LME CASH", "LEAD-NOWHERE", None),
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
    for is_loaded in (False, True):
        if is_loaded:
            graph.load_codesets(tmp_path)
        run("ontology", "export", "-o", tmp_path / "out")
        expected = [not is_loaded if verdict is None else verdict for _, _, verdict in variants]
        report = subprocess.run([*stock, tmp_path / "all.ttl"], capture_output=True, text=True).stdout
        assert [f"Focus Node: <urn:trade:{number}>" not in report for number in range(len(variants))] == expected, (
            report
        )
        assert [each.valid for each in graph.validate_all(tmp_path / "all.ttl")] == expected
    assert subprocess.run([*stock, EXAMPLES / "lead-swap-isin.ttl"], capture_output=True).returncode == 0


def test_rdflib_prepares_the_same_working_triples():
    rules = load_catalogue().files
    text = files.dump(files.load(rules.all))
    other, ours = reference.parse(text), load_catalogue().graph
    for query in rules.queries("prepare").values():
        other += other.query(query).graph

    def without_blank_nodes(triples):
        return sorted(tuple("_" if term.startswith("_:") else term for term in each) for each in triples)

    assert without_blank_nodes(map(reference.term_of, each) for each in other) == without_blank_nodes(
        ours.closure(ours.nodes)
    )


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


def test_a_product_from_turtle_alone(tmp_path):
    environment = {"OTCGRAPH_EXTENSIONS": str(EXAMPLES / "extension")}
    given = json.dumps([RAINFALL, changed(RAINFALL, WeatherStation="Heathrow")]).encode()
    for engine in ("fast", "reference"):
        good, bad = lines_of(run("derive", "-", "--engine", engine, stdin=given, status=1, **environment))
        derived = good["record"]["Derived"]
        assert (derived["ClassificationType"], derived["ShortName"], derived["UnderlierName"]) == (
            "STNCXC",
            "NA/Swap Rain 03772 GBP",
            "Rain at 03772",
        )
        assert (
            bad["findings"][0]["message"]
            == "Heathrow is not a valid WeatherStation. Give a WMO station number of five digits."
        )
    graph = OtcGraph(extensions=environment["OTCGRAPH_EXTENSIONS"])
    assert graph.get(id_of(graph.register(RAINFALL).record))["Attributes"]["WeatherStation"] == "03772"
    assert "Commodities.Swap.Rainfall.UPI" in [each["name"] for each in graph.templates()]
    schema = graph.schema("Request.Commodities.Swap.Rainfall.UPI")
    assert schema["properties"]["Attributes"]["properties"]["WeatherStation"]["pattern"] == "^[0-9]{5}$"
    assert graph.check_ontology().problems == []


def test_a_record_from_before_its_template_was_modelled_is_found(database, tmp_path):
    text = EXTENSION.replace(
        "my:stationField, field:swapTrigger",
        "my:stationField, field:rateTermValue, field:rateTermUnit, field:swapTrigger",
    )
    later, request = (
        extended(tmp_path / "more", text),
        changed(RAINFALL, ReferenceRateTermValue=1, ReferenceRateTermUnit="YEAR"),
    )
    issued = as_official(later.register(request, create=False).record, 1)
    issued["Attributes"] |= {"ReferenceRateTermValue": 12, "ReferenceRateTermUnit": "MNTH"}  # not even in normal form
    assert OtcGraph().import_records([issued])[0].outcome == "added"
    found = extended(tmp_path / "more", text).register(request)
    assert (found.created, found.record) == (False, issued)


def test_a_rule_that_gives_no_value_is_caught_by_the_record_shape(tmp_path):
    graph = extended(tmp_path / "more", EXTENSION.replace("AssetType-Environmental", "AssetType-ZeroCoupon"))
    finding = refusal(graph.derive(RAINFALL))
    assert finding.attribute == "ClassificationType" and "fault in the rules" in finding.message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("my:termSheet a", "my:termSheet a a", "product.ttl cannot be read as Turtle.*line"),
        ("otc:level code:Level-UPI ;", "", "needs an otc:level"),
        ('"Rainfall" ;', '"Swap" ;', "Two templates"),
        ("sh:property check:currency", "sh:property check:curency", "not a named otc:Field or otc:Check"),
    ],
)
def test_a_broken_extension_is_named(tmp_path, old, new, words):
    with pytest.raises(RulesError, match=words):
        extended(tmp_path / "more", EXTENSION.replace(old, new)).derive(RAINFALL)


def test_the_code_knows_no_product():
    catalogue = load_catalogue()
    known = {code for code in catalogue.vocabulary.codes.values() if len(code) > 2} | {
        each.selector[2] for each in catalogue.templates.values()
    }
    known -= {"UPI", "ISIN", "Not applicable/undefined"}  # sections of a record, and python-stdnum's filler
    package = ROOT / "service" / "otcgraph"
    texts = {
        node.value
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant)
    }
    texts |= {
        text
        for path in (package / "web" / "static").glob("*.js")
        for text in re.findall(r'"([^"\n]*)"', path.read_text())
    }
    assert len(known) > 300 and texts & known == set()
