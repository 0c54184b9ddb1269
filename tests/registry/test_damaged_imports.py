"""A damaged record is flagged, and no copy of a record silently hides another."""

import copy
import csv
import datetime
import json

import pytest

import dsb
from otcgraph.pipeline.request import Row
from support import (
    BASKET,
    LEAD_ISIN,
    RATES_SWAP,
    SOVEREIGN,
    as_official,
    changed,
    id_of,
    need_shared,
    refusal,
    run,
    section_of,
    write_lines,
)

FAULTS = dsb.SHARED / "faults"
LATER = "2026-01-01T00:00:00"


def official(graph, request=RATES_SWAP, **changes):
    return as_official(graph.register(request, create=False).record, 1, **changes)


def with_value(record, section, key, value):
    record = copy.deepcopy(record)
    record[section][key] = value
    return record


def imported(graph, record, replace=False):
    [result] = graph._service.jobs().import_records([Row(1, record)], replace)
    return result


def warnings(result):
    return [each for each in result.findings if each.severity == "warning"]


@pytest.mark.parametrize(("name", "value"), [("cut-record-on-disk.csv", "PH"), ("record-upper-case.csv", "RATES")])
def test_the_sound_record_replaces_the_damaged_one_and_its_local_twin(registry, name, value):
    need_shared()
    request = changed(RATES_SWAP, NotionalCurrency="GBP", UnderlierID="GBP-SONIA-COMPOUND")
    request = changed(request, ReferenceRateTermValue=471, ReferenceRateTermUnit="MNTH")
    request["Header"]["UseCase"] = "Fixed_Float_OIS"
    [first] = registry.import_records(FAULTS / name)
    assert first.outcome == "added" and value in [each.value for each in warnings(first)]
    twin = registry.register(request).record
    assert [each.outcome for each in registry.import_records(FAULTS / "cut-record.csv")] == ["replaced"]
    assert id_of(registry.register(request).record) == "QZTFZRZCWKK4"
    assert section_of(registry.get(id_of(twin)))["StatusReason"].startswith("Superseded by QZTFZRZCWKK4")
    [again] = registry.import_records(FAULTS / name)
    assert again.outcome == "refused" and value in refusal(again).message


DAMAGE = [
    ("Attributes", "DeliveryType", "PH"),
    ("Attributes", "DeliveryType", "P"),
    ("Attributes", "NotionalCurrency", "US"),
    ("Header", "AssetClass", "RATES"),
    ("Header", "UseCase", "fixed_float"),
    ("Header", "UseCase", "Fixed_Fl"),
    ("Header", "Level", "UP"),
    ("Derived", "ClassificationType", "SRC"),
    ("Derived", "SingleorMultiCurrency", "Single Cur"),
    ("Derived", "UnderlierName", "USD-SO"),
    ("Identifier", "LastUpdateDateTime", "2025-01-02T03:04"),
    ("Identifier", "LastUpdateDateTime", "2025-01-02"),
]


def test_each_kind_of_damage_is_named_and_loses_in_either_order(registry):
    for number, (section, key, value) in enumerate(DAMAGE, 1):
        request = changed(RATES_SWAP, ReferenceRateTermValue=number)
        sound = as_official(registry.register(request, create=False).record, number)
        damaged = with_value(sound, section, key, value)
        first = imported(registry, damaged)
        assert first.outcome == "added" and first.valid
        assert [(each.attribute, each.value) for each in warnings(first)] == [(key, value)]
        assert imported(registry, sound).outcome == "replaced"
        assert imported(registry, damaged, replace=True).outcome == "refused"
        assert registry.register(request).record == sound


def test_two_copies_in_one_file_and_a_cut_name_that_only_the_derived_values_betray(registry):
    sound = official(registry)
    cut = with_value(sound, "Attributes", "ReferenceRate", "USD-SO")
    assert [each.outcome for each in registry.import_records([cut, sound, cut])] == ["added", "replaced", "refused"]
    assert list(registry.export()) == [sound]


def test_two_sound_copies_are_a_conflict_that_replace_decides(registry, tmp_path):
    request = changed(LEAD_ISIN, PriceMultiplier=10000)
    whole = official(registry, request)
    cut = with_value(whole, "Attributes", "PriceMultiplier", 100)
    bystander = registry.register(changed(LEAD_ISIN, PriceMultiplier=100)).record
    registry.import_records([cut])
    result = imported(registry, whole)
    assert (result.outcome, result.valid, registry.get(id_of(cut))) == ("conflict", False, cut)
    assert "PriceMultiplier is 100 in the stored copy and 10000 in this one" in refusal(result).message
    assert imported(registry, whole, replace=True).outcome == "replaced"
    assert registry.register(request).record == whole
    # The local record that gave way to the cut one stands again.
    again = registry.register(changed(LEAD_ISIN, PriceMultiplier=100))
    assert (id_of(again.record), again.created, again.record["ISIN"]["Status"]) == (id_of(bystander), False, "Updated")


def test_a_conflict_gives_the_status_1(graph, tmp_path):
    record = official(graph)
    path = write_lines(tmp_path / "two.jsonl", [record, with_value(record, "Identifier", "Status", "Updated")])
    assert "1 added, 1 conflict" in run("import", path, status=1).errors


def test_a_fuller_copy_replaces_and_a_thinner_or_respelt_one_is_unchanged(registry, tmp_path):
    full = official(registry, SOVEREIGN)
    thin = changed(full, ContractSpecification=...)
    del thin["Derived"]["CFI"]
    respelt = changed(full, PriceMultiplier="1.0", Underlying=..., InstrumentISIN="DE0001102580")
    respelt["ISIN"] |= {"StatusReason": None, "LastUpdateDateTime": "2025-01-02T04:04:05+01:00"}
    results = registry.import_records([thin, full, thin, respelt])
    assert [(each.outcome, each.findings) for each in results] == [
        (outcome, []) for outcome in ("added", "replaced", "unchanged", "unchanged")
    ]
    cells = {
        f"{section}_{key}": value
        for section in ("Header", "ISIN", "Attributes", "Derived")
        for key, value in thin[section].items()
        if not isinstance(value, dict)
    } | {"Attributes_InstrumentISIN": "DE0001102580"}
    with (tmp_path / "table.csv").open("w", newline="") as table:
        csv.writer(table).writerows([cells, cells.values()])
    assert [each.outcome for each in registry.import_records(tmp_path / "table.csv")] == ["unchanged"]
    assert list(registry.export()) == [full]


def test_a_basket_with_another_member_is_no_fuller_copy(graph):
    record = official(graph, BASKET)
    larger = copy.deepcopy(record)
    larger["Attributes"]["Underlying"]["ReferenceRate"].append("TIN")
    assert [each.outcome for each in graph.import_records([record, larger])] == ["added", "conflict"]


def test_what_is_shown_of_an_expired_record_is_the_same_record(graph):
    record = official(graph, LEAD_ISIN)
    graph.import_records([record])
    assert imported(graph, with_value(record, "ISIN", "Status", "Expired")).outcome == "conflict"
    graph._service.registry.clock = lambda: datetime.datetime(2050, 1, 1)
    assert imported(graph, graph.get(id_of(record))).outcome == "unchanged"


@pytest.mark.parametrize("order", [1, -1])
def test_a_later_copy_that_is_damaged_is_left_to_the_user(registry, order):
    sound = official(registry)
    damaged = changed(official(registry, LastUpdateDateTime=LATER), DeliveryType="PH")
    first, second = [sound, damaged][::order]
    assert [each.outcome for each in registry.import_records([first, second])] == ["added", "conflict"]
    assert list(registry.export()) == [first]
    assert imported(registry, second, replace=True).outcome == "replaced"


def test_an_odd_record_still_takes_its_updates_and_so_does_one_of_a_newer_template(graph):
    odd = changed(official(graph), DeliveryType="ODD")
    deleted = copy.deepcopy(odd)
    deleted["Identifier"] |= {"Status": "Deleted", "LastUpdateDateTime": LATER}
    plain = as_official(official(graph), 2)
    newer = changed(as_official(plain, 2, LastUpdateDateTime=LATER), Novelty="X")
    results = graph.import_records([odd, deleted, plain, newer])
    assert [(each.outcome, len(warnings(each))) for each in results] == [
        ("added", 1),
        ("replaced", 1),
        ("added", 0),
        ("replaced", 1),
    ]


def test_a_cut_parent_is_flagged_and_a_cut_local_record_does_not_pass_for_official(graph):
    [finding] = warnings(imported(graph, official(graph, LEAD_ISIN, parent="QZJRCC")))
    assert (finding.attribute, finding.value) == ("Parents", "QZJRCC")
    local = graph.register(RATES_SWAP).record
    cut = with_value(local, "Identifier", "StatusReason", local["Identifier"]["StatusReason"][:30])
    assert "cut short" in refusal(imported(graph, cut)).message and graph.get(id_of(local)) == local


def test_no_issued_record_is_flagged(graph):
    need_shared()
    for path in [*(dsb.SHARED / "issued").iterdir(), FAULTS / "old-swaptions.records"]:
        assert [each.findings for each in graph.import_records(path) if each.findings] == [], path.name
    # One by one, so that each gets the closer look that the last of a file gets.
    for line in (FAULTS / "old-swaptions.records").read_text().splitlines():
        assert imported(graph, json.loads(line)).findings == []


@pytest.mark.parametrize("value", [["a", {"b": 1}], [], None, 1.5, {"CFI": {"Value": "x"}, "Status": ["a"]}])
def test_a_record_with_a_section_of_its_own_is_kept_whole_and_found(registry, value):
    record = official(registry) | {"Notes": value}
    assert imported(registry, record).outcome == "added"
    assert list(registry.export()) == registry.search("Status:New AND SOFR").records == [record]
