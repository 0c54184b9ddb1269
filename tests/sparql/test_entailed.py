"""What the graph adds to records and lists."""

import csv
import shutil
from collections import Counter

import pytest
import rdflib

import dsb
from otcgraph import OtcGraph
from stores import column
from support import (
    EXAMPLES,
    GOLD,
    LEAD_ISIN,
    RATES_SWAP,
    ROOT,
    UNMODELLED,
    as_official,
    changed,
    id_of,
    issue,
    need_shared,
    run,
    swaption_on,
    tool,
)

MEMBERS = "SELECT ?class ?record { ?class owl:equivalentClass ?definition . ?record a ?class }"


def example(name):
    return (ROOT / "queries" / "examples" / f"{name}.rq").read_text()


def identifiers(result):
    return {str(row[0]).rpartition("/")[2] for row in result}


@pytest.fixture(scope="module")
def real(loaded_folder, tmp_path_factory):
    """The issued records in a registry, and those of the tables as rows."""
    need_shared()
    graph = OtcGraph(data=shutil.copytree(loaded_folder, tmp_path_factory.mktemp("real") / "data"))
    graph.import_records(dsb.SHARED / "real")
    tables = sorted((dsb.SHARED / "real").glob("*.csv"))
    return graph, [row for path in tables for row in csv.DictReader(path.read_text().splitlines())]


@pytest.mark.slow
def test_the_graph_gives_the_reasoner_s_answers(graph, tmp_path):
    tool("java")
    elsewhere = OtcGraph(data=tmp_path / "elsewhere")
    swap = id_of(elsewhere.register(changed(RATES_SWAP, NotionalCurrency="EUR")).record)
    swaption = elsewhere.register(swaption_on(swap, "Rates.Option.Swaption", NotionalCurrency="EUR")).record
    graph.import_records([without_its_swap := as_official(swaption, 1), UNMODELLED])
    graph.register_all([GOLD, *(graph.template(each["name"])["example"] for each in graph.templates()[::3])])
    graph.register_all(EXAMPLES / "book.csv")
    stated = rdflib.Graph().parse(data=run("export", "-f", "turtle").stdout)
    records = {str(row[0]) for row in graph.sparql("SELECT ?record { ?record a otc:Record }")}
    reasoned = {(name, each) for name, members in graph.check_ontology(stated).classes.items() for each in members}
    found = {(str(kind).rpartition("/")[2], str(record)) for kind, record in graph.sparql(MEMBERS)}
    assert found == {each for each in reasoned if each[1] in records}
    assert ("Swaption", f"https://w3id.org/otcgraph/records/{id_of(without_its_swap)}") in found
    assert len({name for name, _ in found}) >= 28


def test_an_extension_s_defined_class_is_read_too(tmp_path):
    (folder := tmp_path / "extension").mkdir()
    (folder / "classes.ttl").write_text("""
        @prefix otc: <https://w3id.org/otcgraph/vocab/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
        <urn:my:Heavy> a owl:Class ; owl:equivalentClass [ owl:unionOf ( otc:EnergyDerivative [ a owl:Restriction ;
            owl:onProperty otc:subProduct ; owl:someValuesFrom otc:SubProduct ] ) ] .""")
    graph = OtcGraph(extensions=str(folder))
    gold, _ = graph.register_all([GOLD, RATES_SWAP])
    assert identifiers(graph.sparql("SELECT ?r { ?r a <urn:my:Heavy> }")) == {id_of(gold.record)}


def test_a_record_links_to_the_letters_of_its_codes_and_has_a_typed_time(graph):
    isin = issue(graph, LEAD_ISIN, 1, LastUpdateDateTime="2025-01-02T03:04:05+01:00")
    letters = graph.sparql(f"SELECT ?code {{ record:{isin} otc:cfiLetter ?letter . ?letter skos:notation ?code }}")
    assert Counter(column(letters)) == Counter("".join(each["Value"] for each in graph.get(isin)["Derived"]["CFI"]))
    [(time, text)] = graph.sparql(f"SELECT * {{ record:{isin} otc:updatedAt ?a ; otc:lastUpdateDateTime ?b }}")
    assert {(str(each), each.datatype) for each in (time, text)} == {
        ("2025-01-02T02:04:05", rdflib.XSD.dateTime),
        ("2025-01-02T03:04:05+01:00", None),
    }


def test_the_examples_on_classes_letters_and_times_agree_with_the_dsb_s_tables(real):
    graph, rows = real
    by_class = {str(name): int(records) for _, name, records in graph.sparql(example("records-by-class"))}
    swaps = sum(row["Header_InstrumentType"] == "Swap" for row in rows)
    assert (by_class["Swaption"], by_class["Rates swap"], by_class["Rates derivative"]) == (1233, swaps, len(rows))
    ours = {row["Identifier_UPI"] for row in rows}
    bermudan = {row["Identifier_UPI"] for row in rows if row.get("Attributes_OptionExerciseStyle") == "BERM"}
    assert identifiers(graph.sparql(example("bermudan-options-by-letter"))) & ours == bermudan != set()
    months = Counter(record["Identifier"]["LastUpdateDateTime"][:7] for record in graph.export())
    assert {
        f"{year}-{int(month):02}": int(count) for year, month, count in graph.sparql(example("changes-by-month"))
    } == months


def test_every_product_on_libor_is_one_query(real):
    graph, rows = real
    rates = {
        row["Identifier_UPI"]: row.get("Attributes_ReferenceRate") or row.get("Attributes_UnderlyingInstrumentIndex")
        for row in rows
    }
    named = {upi for upi, rate in rates.items() if rate and rate[4:].startswith("LIBOR") and "swap" not in rate.lower()}
    swaptions = {row["Identifier_UPI"] for row in rows if row.get("Attributes_UnderlyingInstrumentUPI") in named}
    answer = list(graph.sparql(example("products-on-libor")))
    assert swaptions and named | swaptions <= identifiers(answer)
    listed = column(graph.sparql('SELECT ?name { ?rate otc:isoName "LIBO" ; skos:notation ?name }'))
    assert len(listed) == len(set(listed))
    assert all("LIBOR" in rate and rate.startswith(f"{currency}-") for _, rate, currency in answer)


def test_the_examples_on_prices(loaded_folder, tmp_path):
    graph = OtcGraph(data=shutil.copytree(loaded_folder, tmp_path / "copy"))
    metals = {str(price): str(metal) for price, metal in graph.sparql(example("prices-of-precious-metals"))}
    assert metals["GOLD-COMEX"] == "Gold" and {price.partition("-")[0] for price in metals} == {
        "GOLD", "SILVER", "PLATINUM", "PALLADIUM", "IRIDIUM", "RHODIUM", "RUTHENIUM"
    }  # fmt: skip
    any_price = changed(GOLD, BaseProduct="MCEX", SubProduct=..., AdditionalSubProduct=...)
    gold, *_ = graph.register_all([GOLD, LEAD_ISIN, any_price])
    assert identifiers(graph.sparql(example("misclassified-commodities"))) == {id_of(gold.record)}


def test_the_taxonomy_has_every_product_of_the_dsb(graph):
    need_shared()
    found = {".".join(map(str, row[:3])): int(row[3]) for row in graph.sparql(example("product-taxonomy"))}
    assert Counter(name.rpartition(".")[0] for name in dsb.TEMPLATES).items() <= found.items()
