"""Importing official records, on SQLite and on PostgreSQL."""

import json

import pytest

import dsb
from otcgraph import OtcGraph
from support import (
    BASKET,
    LEAD_ISIN,
    LEAD_UPI,
    SOVEREIGN,
    UNMODELLED,
    as_official,
    changed,
    id_of,
    need_shared,
    refusal,
    run,
    swaption_on,
)


@pytest.mark.slow
def test_the_real_records_import_whole_and_are_retrieved(registry):
    need_shared()
    paths = sorted((dsb.SHARED / "real").iterdir())
    outcomes = [(each.outcome, each.findings) for path in paths for each in registry.import_records(path)]
    assert outcomes == [("added", [])] * 6012
    issued = [json.loads(line) for line in paths[0].open()]
    assert [registry.get(id_of(each)) for each in issued] == issued
    swap = registry.get("QZTFZRZCWKK4")
    assert swap["TemplateVersion"] == 1 and swap["Attributes"]["ReferenceRateTermValue"] == 471
    for record in list(registry.export())[::40]:
        dsb.record_validator(".".join(record["Header"].values())).validate(record)
    request = changed(swap, UnderlierID="GBP-SONIA-COMPOUND", UnderlierIDSource="FPML", ReferenceRate=...)
    assert registry.register({key: request[key] for key in ("Header", "Attributes")}).record == swap
    before = registry._service.registry.meta("sequence")
    assert {each.outcome for each in registry.import_records(paths[1])} == {"unchanged"}
    assert registry._service.registry.meta("sequence") == before


def test_a_record_that_is_not_modelled_is_kept_and_can_be_an_underlier(registry):
    registry.import_records([UNMODELLED])
    assert registry.search('"Flt Flt" AND Basis').records == [registry.get(id_of(UNMODELLED))] == [UNMODELLED]
    derived = registry.register(swaption_on(id_of(UNMODELLED), "Rates.Option.Swaption", NotionalCurrency="EUR")).record[
        "Derived"
    ]
    assert (derived["ClassificationType"], derived["ShortName"], derived["UnderlierName"]) == (
        "HRAAVP",
        "NA/O Call Epn Flt Flt EUR",
        "NA/Swap Flt Flt USD",
    )


def test_a_newer_version_replaces_an_older_one(registry):
    newer = as_official(UNMODELLED, 77, Status="Updated")
    assert [each.outcome for each in registry.import_records([UNMODELLED, newer, UNMODELLED, newer])] == [
        "added",
        "replaced",
        "unchanged",
        "unchanged",
    ]
    assert registry.get(id_of(newer)) == newer
    assert (registry.search("Updated").total, registry.search("New").total) == (1, 0)


def test_a_deleted_duplicate_gives_way(registry):
    derived = registry.register(LEAD_UPI, create=False).record
    first, second = as_official(derived, 1), as_official(derived, 2)
    registry.import_records([first, second])
    assert registry.register(LEAD_UPI).record == first
    registry.import_records([as_official(derived, 1, Status="Deleted", LastUpdateDateTime="2026-01-01T00:00:00")])
    assert registry.register(LEAD_UPI).record == second


@pytest.mark.parametrize("order", [1, -1])
def test_official_records_supersede_local_ones(registry, order):
    swap = registry.register(SOVEREIGN).record
    swaption = registry.register(swaption_on(id_of(swap))).record
    upi = as_official(registry.get(swap["ISIN"]["Parents"]["UPI"]), 1)
    official = as_official(swap, 2, parent=id_of(upi))
    registry.import_records([upi, official][::order])

    old = registry.get(id_of(swap))["ISIN"]
    assert (
        old["Status"] == "Deleted"
        and id_of(official) in old["StatusReason"]
        and "not issued by the DSB" in old["StatusReason"]
    )
    assert registry.register(SOVEREIGN).record == official
    again = registry.register_all(
        [
            swaption_on(id_of(swap)),
            swaption_on(id_of(official)),
            swaption_on(id_of(upi)),
            swaption_on(swap["ISIN"]["Parents"]["UPI"]),
        ]
    )
    assert [id_of(each.record) for each in again] == [id_of(swaption)] * 2 + [swaption["ISIN"]["Parents"]["UPI"]] * 2
    assert again[0].record["Attributes"]["UnderlyingInstrumentISIN"] == id_of(official)
    assert len(list(registry.export())) == 6

    registry.import_records([as_official(again[0].record, 3)])
    assert id_of(registry.register(swaption_on(id_of(swap))).record) == dsb.identifier("EZ", 3)


def test_an_official_swaption_that_arrives_before_its_swap_still_supersedes(registry):
    swap = registry.register(SOVEREIGN).record
    swaption = registry.register(swaption_on(id_of(swap))).record
    official_swap = as_official(swap, 2)  # as before the UPI, with no parent
    official = as_official(json.loads(json.dumps(swaption).replace(id_of(swap), id_of(official_swap))), 3)
    registry.import_records([official, official_swap])
    assert id_of(official) in registry.get(id_of(swaption))["ISIN"]["StatusReason"]
    assert registry.register(swaption_on(id_of(swap))).record == official
    assert registry.register(changed(swaption_on(id_of(official_swap)), OptionType="PUTO")).created


def test_bad_lines_are_reported_by_number_and_the_rest_go_in(registry, tmp_path):
    good = [json.dumps(as_official(UNMODELLED, number)) for number in (1, 2)]
    bad = {
        "{not json": "Not valid JSON",
        "[]": "not an array",
        json.dumps(LEAD_UPI): "no Derived section",
        json.dumps(as_official(UNMODELLED, 0, UPI="QZQS42KMXS79")): "should read QZQS42KMXS7",
        json.dumps(as_official(UNMODELLED, 0, UPI="../etc")): "form of a UPI",
        json.dumps(as_official(UNMODELLED, 3, LastUpdateDateTime="yesterday")): "LastUpdateDateTime",
        json.dumps(as_official(UNMODELLED, 3, Status=["New"])): "Status must be",
        json.dumps(changed(UNMODELLED, Note="\ud800")): "not valid Unicode",
    }
    (tmp_path / "day.records").write_text("\n".join([good[0], "", *bad, good[1]]))
    results = registry.import_records(tmp_path / "day.records")
    assert [each.row for each in results if each.valid] == [1, len(bad) + 3]
    for number, (result, words) in enumerate(zip(results[1:], bad.values(), strict=False), 3):
        assert result.row == number and words in refusal(result).message


@pytest.mark.parametrize(
    "name", ["all.jsonl", "all.json", "all.csv", "all.xlsx", "all.ttl", "all.jsonld", "all.jsonl.gz"]
)
def test_export_then_import_loses_nothing(graph, tmp_path, name):
    big = changed(
        LEAD_ISIN,
        PriceMultiplier="12345678901234567.5",
        BaseProduct="INFL",
        SubProduct=...,
        AdditionalSubProduct=...,
        ReferenceRate="=HYPERLINK(1)",
    )
    swap, *_ = (
        each.record
        for each in graph.register_all([SOVEREIGN, BASKET, big, changed(LEAD_ISIN, ExpiryDate="2020-01-01")])
    )
    swaption = graph.register(swaption_on(id_of(swap))).record
    graph.import_records([UNMODELLED, as_official(swap, 2)])
    run("export", "-o", tmp_path / name)
    other = OtcGraph(data=tmp_path / "other")
    assert {each.outcome for each in other.import_records(tmp_path / name)} == {"added"}
    assert list(other.export()) == list(graph.export())
    assert id_of(other.register(swaption_on(id_of(swap))).record) == id_of(swaption)
    assert {each.outcome for each in graph.import_records(tmp_path / name)} == {"unchanged"}
