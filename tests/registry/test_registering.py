"""Retrieve-or-create, on SQLite and on PostgreSQL."""

import pytest
from stdnum import isin
from stdnum.iso7064 import mod_37_36

import dsb
from otcgraph import OtcGraph
from otcgraph.registry import keys
from support import (
    LEAD_ISIN,
    LEAD_UPI,
    RATES_SWAP,
    SOVEREIGN,
    UNMODELLED,
    as_official,
    changed,
    id_of,
    refusal,
    section_of,
    swaption_on,
)


def test_one_product_has_one_identifier_however_it_is_spelt(registry):
    spelt = changed(
        LEAD_ISIN, DeliveryType="C - Cash", ExpiryDate="20410719", PriceMultiplier="1.00", BaseProduct="metal"
    )
    first, again, other = registry.register_all([LEAD_ISIN, spelt, changed(LEAD_ISIN, PriceMultiplier=2)])
    assert (first.created, again.created, other.created) == (True, False, True)
    assert first.record == again.record == registry.register(spelt).record == registry.get(id_of(first.record).lower())
    assert other.record["ISIN"]["Parents"] == first.record["ISIN"]["Parents"] and id_of(other.record) != id_of(
        first.record
    )
    twelve_months = changed(RATES_SWAP, ReferenceRateTermValue=12, ReferenceRateTermUnit="MNTH")
    assert registry.register(RATES_SWAP).record == registry.register(twelve_months).record


def test_local_identifiers_are_well_formed_marked_and_the_same_everywhere(registry, tmp_path):
    record = registry.register(LEAD_ISIN).record
    parent = registry.get(record["ISIN"]["Parents"]["UPI"])
    assert id_of(record)[:2] == "EZ" and isin.calc_check_digit(id_of(record)[:-1]) == id_of(record)[-1]
    assert id_of(parent)[:2] == "QZ" and mod_37_36.is_valid(id_of(parent), dsb.ALPHABET)
    assert all("not issued by the DSB" in section_of(each)["StatusReason"] for each in (record, parent))
    elsewhere = OtcGraph(data=tmp_path / "elsewhere", database_url="")
    assert id_of(elsewhere.register(LEAD_UPI).record) == id_of(parent)
    assert id_of(elsewhere.register(LEAD_ISIN).record) == id_of(record)


def test_a_collision_is_resolved(registry, monkeypatch):
    genuine = keys.local_identifiers
    monkeypatch.setattr(keys, "local_identifiers", lambda level, _: genuine(level, "every product collides"))
    requests = [changed(LEAD_UPI, DeliveryType=each) for each in ("CASH", "PHYS", "OPTL")]
    identifiers = [id_of(each.record) for each in registry.register_all(requests)]
    assert len(set(identifiers)) == 3
    assert [id_of(registry.register(each).record) for each in requests] == identifiers


def test_an_official_identifier_wins_a_collision(registry):
    local = registry.register(LEAD_ISIN).record
    taken = local["ISIN"]["Parents"]["UPI"]
    official = as_official(UNMODELLED, 0, UPI=taken)
    [result] = registry.import_records([official])
    moved = registry.register(LEAD_UPI)
    assert registry.get(taken) == official and not moved.created and id_of(moved.record) in result.findings[0].message
    assert registry.get(id_of(local))["ISIN"]["Parents"] == {"UPI": id_of(moved.record)}


def test_nothing_is_stored_without_create_or_for_a_refused_parent(registry):
    assert registry.register(LEAD_ISIN, create=False).record["ISIN"]["ISIN"] == ""
    on_a_derivative = changed(SOVEREIGN, Underlying={"InstrumentISIN": "EZS8GSPW5127"})
    assert registry.derive(on_a_derivative).valid
    assert refusal(registry.register(on_a_derivative)).message.startswith("In its parent UPI")
    assert list(registry.export()) == []


def test_an_isin_and_its_parent_are_one_transaction(registry, monkeypatch):
    genuine = keys.local_identifiers

    def failing(level, key):
        if level.parent:
            raise KeyboardInterrupt
        return genuine(level, key)

    monkeypatch.setattr(keys, "local_identifiers", failing)
    with pytest.raises(KeyboardInterrupt):
        registry.register(LEAD_ISIN)
    assert list(registry.export()) == []


def test_a_credit_swaption_maps_as_appendix_1_says(registry):
    assert "register or import" in refusal(registry.map(swaption_on("EZS8GSPW5127"))).message
    assert len(registry.register(swaption_on("EZS8GSPW5127")).findings) == 1
    swap = registry.register(SOVEREIGN).record
    assert registry.map(swaption_on(id_of(swap), PriceMultiplier=5)).request == swaption_on(
        swap["ISIN"]["Parents"]["UPI"]
    )
    swaption = registry.register(swaption_on(id_of(swap)))
    derived = registry.get(swaption.record["ISIN"]["Parents"]["UPI"])["Derived"]
    assert (derived["UnderlierName"], derived["UnderlyingIssuerType"], swaption.findings) == (
        "NA/CDS Sov SN Sr",
        "Sovereign",
        [],
    )
