"""What the registry retrieves must not depend on the order in which records and requests arrived."""

import itertools
import json

import pytest

import dsb
from otcgraph import OtcGraph, Settings
from support import LEAD_UPI, SOVEREIGN, as_official, changed, id_of, need_shared, refusal, swaption_on

LATER = "2026-01-01T00:00:00"


def test_an_imported_swaption_is_retrieved_without_its_swap(registry):
    need_shared()
    issued = [json.loads(line) for line in (dsb.SHARED / "real" / "credit-swaptions-upi.jsonl").open()]
    registry.import_records(issued)
    record = registry.get("QZJRCCVMXGHW")
    request = changed(record, UnderlierID="QZN0K6QJ4ZCG", UnderlierIDSource="UPI", UnderlyingInstrumentUPI=...)
    request = {key: request[key] for key in ("Header", "Attributes")}
    result = registry.register(request)
    assert (result.record, result.created, result.findings) == (record, False, [])
    assert "not in the registry" in refusal(registry.register(changed(request, OptionExerciseStyle="BERM"))).message


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_swaption_follows_its_swap_when_the_dsb_deletes_a_duplicate(registry, order):
    swap = registry.register(SOVEREIGN).record
    swaption = registry.register(swaption_on(id_of(swap))).record
    duplicate, standing = as_official(swap, 1), as_official(swap, 2)
    versions = [duplicate, standing, as_official(swap, 1, Status="Deleted", LastUpdateDateTime=LATER)]
    registry.import_records([versions[index] for index in order])
    named = [standing, duplicate, swap]
    for result in registry.register_all([swaption_on(id_of(each)) for each in named]):
        assert id_of(result.record) == id_of(swaption)
        assert result.record["Attributes"]["UnderlyingInstrumentISIN"] == id_of(standing)
    assert registry.get(id_of(duplicate)) == versions[2]


def test_a_deleted_underlier_is_warned_of(graph):
    deleted = as_official(graph.register(SOVEREIGN).record, 1, Status="Deleted")
    graph.import_records([deleted])
    [finding] = graph.register(swaption_on(id_of(deleted))).findings
    assert finding.severity == "warning" and "Deleted" in finding.message


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_a_current_record_is_retrieved_before_a_deprecated_one(graph, order):
    derived = graph.register(LEAD_UPI, create=False).record
    versions = [
        as_official(derived, 1),
        as_official(derived, 1, Status="Deprecated", LastUpdateDateTime=LATER),
        as_official(derived, 2),
    ]
    graph.import_records([versions[index] for index in order])
    assert graph.register(LEAD_UPI).record == versions[2]


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_versions_with_one_timestamp_the_deleted_one_stands(graph, order):
    derived = graph.register(LEAD_UPI, create=False).record
    versions = [as_official(derived, 1), as_official(derived, 1, Status="Deleted")]
    graph.import_records(versions[::order])
    assert list(graph.export()) == versions[1:]


@pytest.mark.parametrize("registered_first", [True, False])
def test_an_isin_from_before_the_upi_gets_a_parent_that_outlives_an_export(registry, tmp_path, registered_first):
    old = as_official(registry.register(SOVEREIGN, create=registered_first).record, 1)
    registry.import_records([old])
    if not registered_first:
        assert "names no parent" in refusal(registry.register(swaption_on(id_of(old)))).message
    assert registry.register(SOVEREIGN).record == old
    parent = registry.register(registry.map(SOVEREIGN).request)
    assert not parent.created
    copy = OtcGraph(Settings(data=tmp_path / "copy"))
    copy.import_records(list(registry.export()))
    for each in (registry, copy):
        assert each.map(swaption_on(id_of(old))).request == swaption_on(id_of(parent.record))


def test_a_swaption_can_follow_its_swap_in_one_batch(registry, tmp_path):
    swap = OtcGraph(Settings(data=tmp_path / "elsewhere")).register(SOVEREIGN).record
    on_isin, on_upi = swaption_on(id_of(swap)), swaption_on(swap["ISIN"]["Parents"]["UPI"])
    results = list(registry.register_all([on_isin, SOVEREIGN, on_upi, on_isin]))
    assert [(each.row, each.created) for each in results] == [(1, False), (2, True), (3, True), (4, True)]
    assert not results[0].valid


def test_odd_records_spoil_no_import(registry):
    local = registry.register(LEAD_UPI).record
    local["Identifier"]["LastUpdateDateTime"] = "9999-12-31T23:59:59"
    wide = as_official(local, 2)
    wide["Header"]["UseCase"] = "".join(chr(0x4E00 + index * 17) for index in range(999))
    outcomes = [each.outcome for each in registry.import_records([local, wide, as_official(local, 1)])]
    assert outcomes == ["replaced", "refused", "added"]
