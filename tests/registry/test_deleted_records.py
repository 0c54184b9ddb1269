"""The DSB returns a deleted record for its product, so a user hears of it."""

import pytest

import dsb
from otcgraph.service import Service
from otcgraph.web import create_app
from support import LEAD_ISIN, LEAD_UPI, SOVEREIGN, as_official, changed, id_of, need_shared, swaption_on


def warned(result):
    return [each.value for each in result.findings if each.severity == "warning" and "Deleted" in each.message]


def test_the_example(graph):
    need_shared()
    graph.import_records(dsb.SHARED / "faults" / "deleted.records")
    [result] = graph.register_all(dsb.SHARED / "faults" / "deleted-request.jsonl")
    assert warned(result) == ["EZB000000111"]


@pytest.mark.parametrize("deleted_product", [LEAD_ISIN, LEAD_UPI], ids=["itself", "its parent"])
def test_a_request_is_warned_every_time_until_another_record_stands(registry, deleted_product):
    derived = registry.register(deleted_product, create=False).record
    deleted = as_official(derived, 1, Status="Deleted")
    registry.import_records([deleted])
    results = [registry.register(LEAD_ISIN, create=create) for create in (False, True, True, False)]
    assert [(each.created, warned(each)) for each in results] == [
        (created, [id_of(deleted)]) for created in (False, True, False, False)
    ]
    reply = create_app(Service()).test_client().post("/api/records", json={"record": LEAD_ISIN}).json
    assert any(id_of(deleted) in each["message"] for each in reply["findings"])
    assert warned(registry.register(changed(LEAD_ISIN, DeliveryType="PHYS"))) == []
    registry.import_records([as_official(derived, 2)])
    assert warned(registry.register(LEAD_ISIN)) == []


def test_an_official_isin_whose_parent_is_deleted(registry):
    parent = as_official(registry.register(LEAD_UPI, create=False).record, 1, Status="Deleted")
    record = as_official(registry.register(LEAD_ISIN, create=False).record, 2, parent=id_of(parent))
    registry.import_records([parent, record])
    assert warned(registry.register(LEAD_ISIN)) == [id_of(parent)]


def test_every_job_warns_of_a_deleted_swap(registry):
    swap = registry.register(SOVEREIGN).record
    deleted = as_official(swap, 1, parent=swap["ISIN"]["Parents"]["UPI"], Status="Deleted")
    registry.import_records([deleted])
    request = swaption_on(id_of(deleted))
    for job in (registry.validate, registry.derive, registry.map, registry.register, registry.register):
        assert warned(job(request)) == [id_of(deleted)]
    assert warned(registry.derive(swaption_on(id_of(swap)))) == []
    standing = as_official(swap, 2)
    registry.import_records([standing])
    [finding] = registry.derive(request).findings
    assert finding.severity == "warning" and f"{id_of(standing)} stands in its place" in finding.message
