import copy
import json
from collections import Counter
from types import SimpleNamespace

import pytest

import dsb
from otcgraph import OtcGraph
from otcgraph.model.records import leaves
from support import (
    BASKET,
    LEAD_ISIN,
    RATES_SWAP,
    ROOT,
    SOVEREIGN,
    UNMODELLED,
    as_official,
    changed,
    id_of,
    lines_of,
    need_shared,
    run,
    swaption_on,
    write_lines,
)


def corrupted(record, path, value):
    record = copy.deepcopy(record)
    holder = record["Derived"]
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = value
    return record


@pytest.fixture(scope="module")
def real():
    need_shared()
    return sorted((dsb.SHARED / "real").iterdir())


def test_the_real_records_have_no_difference_and_the_docs_have_the_counts(real, graph):
    results = [SimpleNamespace(**each) for each in lines_of(run("audit", "--all", *real, dsb.SHARED / "issued"))]
    counts = Counter((each.template.partition(".")[0], each.outcome) for each in results)
    assert {each.outcome for each in results} == {"match", "partial"}
    # Swaptions without their swaps, and options and forwards on a security.
    assert Counter(each.outcome for each in results)["partial"] == 93 + 55 + 922 + 5 + 3
    text = (ROOT / "docs" / "rules.md").read_text()
    for name in {name for name, _ in counts}:
        assert f"| {name} | {counts[name, 'match']:,} | {counts[name, 'partial']:,} | 0 |" in text
    marked = {each["name"] for each in graph.templates() if each["issuedRecords"]}
    assert {each.template for each in results} <= marked


def test_each_corrupted_field_of_an_issued_record_is_found(real, graph, tmp_path):
    source = OtcGraph(data=tmp_path / "source")
    for path in real:
        source.import_records(path)
    swaption = source.get("QZ5VV8QZ1JFM")
    underlier = source.get(swaption["Attributes"]["UnderlyingInstrumentUPI"])
    for record in (source.get("QZTFZRZCWKK4"), source.get("QZMPVGRZQ1QH"), swaption, source.get("QZJRCCVMXGHW")):
        [clean] = graph.audit([record], [underlier])[:1]
        paths = [
            path for path, _ in leaves(record["Derived"]) if path != ("UnderlierName",) or clean.outcome == "match"
        ]
        results = graph.audit([corrupted(record, path, "WRONG") for path in paths], [underlier])
        assert [[each.field for each in result.differences] for result in results[:-1]] == [
            [".".join(map(str, ("Derived", *path)))] for path in paths
        ]
        assert all(result.identifier == id_of(record) and result.outcome == "different" for result in results[:-1])


@pytest.mark.parametrize("request_for", [LEAD_ISIN, BASKET, SOVEREIGN, RATES_SWAP])
def test_no_corrupted_or_missing_field_is_a_match(graph, request_for):
    record = graph.register(request_for).record
    assert graph.audit([record])[0].outcome == "match"
    paths = [path for path, _ in leaves(record["Derived"])]
    for path, result in zip(paths, graph.audit([corrupted(record, path, "WRONG") for path in paths]), strict=True):
        is_wording = len(path) > 3 and path[-1] != "Code"
        assert result.outcome in (("different", "partial") if is_wording else ("different",)), path
    filled = [key for key, value in record["Derived"].items() if value and key != "CFI"]
    assert {each.outcome for each in graph.audit([corrupted(record, (key,), None) for key in filled])} == {"different"}


def test_without_its_swap_a_swaption_is_still_checked_in_part(graph, tmp_path):
    source = OtcGraph(data=tmp_path / "source")
    swap = source.register(RATES_SWAP).record
    swaption = source.register(swaption_on(id_of(swap), "Rates.Option.Swaption", NotionalCurrency="USD")).record
    [alone] = graph.audit([swaption])
    assert alone.outcome == "partial" and list(alone.unchecked) == [
        "Derived.UnderlierName",
        "Derived.UnderlyingAssetType",
    ]
    wrong = [
        ("ClassificationType", "HRHAVP"),
        ("ClassificationType", "HRCAVC"),
        ("ShortName", "NA/O P Epn Fxd Flt USD"),
    ]
    assert {each.outcome for each in graph.audit([corrupted(swaption, (key,), value) for key, value in wrong])} == {
        "different"
    }
    assert graph.audit([swaption, swap])[0].outcome == source.audit([swaption])[0].outcome == "match"


def test_what_cannot_be_checked_is_never_a_match(graph):
    record = graph.register(SOVEREIGN).record
    named = corrupted(graph.get(record["ISIN"]["Parents"]["UPI"]), ("UnderlierName",), "Federal Republic of Germany")
    results = graph.audit([named, UNMODELLED, "text"])
    assert [each.outcome for each in results] == ["partial", "unchecked", "unreadable"]
    assert results[0].unchecked == {"Derived.UnderlierName": "it needs a security master"}


def test_a_record_that_lacks_a_later_attribute_is_checked_all_the_same(graph):
    older = changed(graph.register(SOVEREIGN).record, ContractSpecification=...)
    sound, wrong = graph.audit([older, corrupted(older, ("ClassificationType",), "SCUCCA")])
    assert (sound.outcome, wrong.outcome) == ("match", "different")
    assert [each.field for each in wrong.differences] == ["Derived.ClassificationType"]


def test_attributes_and_identifiers_are_audited_too(graph):
    record = graph.register(RATES_SWAP).record
    not_normal = changed(record, ReferenceRateTermValue=12, ReferenceRateTermUnit="MNTH")
    results = graph.audit(
        [not_normal, changed(record, DeliveryType="OPTL"), as_official(record, 0, UPI="QZQS42KMXS79")]
    )
    assert [each.differences[0].field for each in results] == [
        "Attributes.ReferenceRateTermValue",
        "Attributes.DeliveryType",
        "Identifier.UPI",
    ]


def test_issued_records_are_held_neither_to_the_lists_nor_to_the_mcex_rule(graph, tmp_path):
    issuer = OtcGraph(data=tmp_path / "issuer", rules="dsb-current")
    (tmp_path / "indices.csv").write_text("Index Name,Asset Class\n1-A,Commodities\n")
    issuer.load_indices(tmp_path / "indices.csv")
    request = changed(BASKET, BaseProduct="MCEX", Underlying={"UnderlyingInstrumentIndexProp": "1-A"})
    request["Header"]["UseCase"] = "Single_Index"
    record = as_official(issuer.register(request).record, 1)
    assert (graph.audit([record])[0].outcome, graph.import_records([record])[0].outcome) == ("match", "added")


def test_the_command_lists_differences_with_totals(graph, tmp_path):
    record = graph.register(LEAD_ISIN).record
    done = run(
        "audit",
        write_lines(tmp_path / "in.jsonl", [record, corrupted(record, ("ClassificationType",), "STJCXC")]),
        status=1,
    )
    [result] = lines_of(done)
    assert (result["row"], result["differences"]) == (
        2,
        [{"field": "Derived.ClassificationType", "issued": "STJCXC", "derived": "STKCXC"}],
    )
    assert "1 different, 1 match" in done.errors and "Commodities.Swap.Swap" in done.errors


def test_an_edited_triple_is_not_hidden_by_the_exact_json(graph, tmp_path):
    graph.register_all([BASKET])
    text = run("export", "--format", "turtle").stdout.decode()
    (tmp_path / "edited.ttl").write_text(text.replace('otc:shortName "NA/Swap METL"', 'otc:shortName "NA/Swap NRGY"'))
    assert [[each.field for each in result.differences] for result in graph.audit(tmp_path / "edited.ttl")] == [
        ["Derived.ShortName"],
        [],
    ]
    (tmp_path / "plain.ttl").write_bytes(run("register", "-", "-f", "turtle", stdin=json.dumps(BASKET).encode()).stdout)
    other = OtcGraph(data=tmp_path / "other")
    assert other.get(other.import_records(tmp_path / "plain.ttl")[0].identifier) == graph.register(BASKET).record


def test_records_in_the_layout_of_version_1(graph):
    index = graph.register(graph.template("Credit.Swap.Index.ISIN")["example"]).record
    on_a_name = changed(SOVEREIGN, ContractSpecification=...)
    on_a_name["Header"]["UseCase"] = "Total_Return_Swap"
    on_a_name = changed(on_a_name, Underlying={"UnderlyingInstrumentISIN": "US91282CAV37"})
    total_return = changed(graph.register(on_a_name).record, **on_a_name["Attributes"])
    assert [each.outcome for each in graph.audit([changed(index, DebtSeniority=""), total_return])] == ["match"] * 2


def test_a_malformed_identifier_or_a_missing_edition_is_no_match(graph):
    record = graph.register(RATES_SWAP).record
    results = graph.audit(
        [as_official(record, 0, UPI="garbage"), corrupted(record, ("CFI",), record["Derived"]["CFI"][1:])]
    )
    assert [each.outcome for each in results] == ["different", "partial"]
