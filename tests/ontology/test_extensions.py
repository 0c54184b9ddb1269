"""Products that are added as Turtle."""

import json

import pytest
import rdflib

from otcgraph import OtcGraph, RulesError
from support import EXAMPLES, GOLD, OTC, RTS23, as_official, changed, id_of, lines_of, refusal, request_for, run, tool

EXTENSION = (EXAMPLES / "extension" / "rainfall-swap.ttl").read_text()
RAINFALL = request_for(
    "Commodities.Swap.Rainfall.UPI",
    NotionalCurrency="GBP",
    WeatherStation="03772",
    ReturnorPayoutTrigger="CFD",
    DeliveryType="CASH",
)


def extended(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "product.ttl").write_text(text)
    return OtcGraph(extensions=str(folder))


@pytest.mark.slow
def test_the_reasoner_catches_a_contradiction(graph, tmp_path):
    tool("java")
    records = graph.to_graph(graph.derive_all([GOLD]))
    records.set((rdflib.URIRef("urn:otcgraph:row:1:record"), OTC.baseProduct, RTS23.NRGY))  # precious, and yet energy
    records.serialize(tmp_path / "records.ttl")
    [report] = lines_of(run("ontology", "check", tmp_path / "records.ttl", status=1))
    assert report["problems"] == ["urn:otcgraph:row:1:record: this record contradicts the ontology."]


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_an_extension_s_template_takes_the_place_of_ours(tmp_path):
    """It may have been written before we modelled the product."""
    graph = extended(tmp_path / "more", EXTENSION.replace('"Rainfall" ;', '"Swap" ;'))
    record = graph.derive(RAINFALL | {"Header": RAINFALL["Header"] | {"UseCase": "Swap"}}).record
    assert record["Derived"]["ShortName"] == "NA/Swap Rain 03772 GBP"


TWIN = "a otc:Template ; otc:product my:RainfallSwap ; otc:level code:Level-UPI"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("my:termSheet a", "my:termSheet a a", "product.ttl cannot be read as Turtle.*line"),
        ("otc:level code:Level-UPI ;", "", "needs an otc:level"),
        ("my:RainfallSwapUPI a", f"my:Twin {TWIN} .\nmy:RainfallSwapUPI a", "Two templates"),
        ("sh:property check:currency", "sh:property check:curency", "not a named otc:Field or otc:Check"),
    ],
)
@pytest.mark.slow
def test_a_broken_extension_is_named(tmp_path, old, new, words):
    with pytest.raises(RulesError, match=words):
        extended(tmp_path / "more", EXTENSION.replace(old, new)).derive(RAINFALL)
