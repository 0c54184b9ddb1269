"""Matching trades to official records, on both databases."""

import pytest

import dsb
from otcgraph import Mismatch, Neighbour, OtcGraph, Reported
from support import (
    GOLD,
    ISIN,
    LEAD_ISIN,
    LEAD_UPI,
    RATES_SWAP,
    as_official,
    changed,
    id_of,
    issue,
    refusal,
    request_for,
    swaption_on,
)

NEVER_ISSUED = dsb.identifier("QZ", 999)


def differences(result):
    return {
        each.identifier: [(one.attribute, one.given, one.record) for one in each.differences] for each in result.nearest
    }


def verdict(graph, request, identifier):
    [result] = graph.match_all([request | {"Ours": identifier}], reported="Ours")
    return result.reported


def test_a_row_is_found_missing_or_refused_and_nothing_is_stored(registry):
    upi = issue(registry, RATES_SWAP, 1)
    in_months = changed(RATES_SWAP, ReferenceRateTermValue=12, ReferenceRateTermUnit="Months", DeliveryType="Physical")
    cash = changed(RATES_SWAP, DeliveryType="CASH")
    found, missing, refused, broken = registry.match_all([in_months, cash, changed(cash, NotionalCurrency="US"), 7])
    assert found.to_dict() | {"findings": []} == {
        "row": 1, "outcome": "found", "isin": None, "upi": upi, "request": None, "nearest": [], "findings": []
    }  # fmt: skip
    assert (missing.outcome, missing.upi, missing.request) == ("missing", None, cash)
    assert missing.nearest == [Neighbour(upi, [Mismatch("DeliveryType", "CASH", "PHYS")])]
    assert (refused.outcome, refused.request, refusal(refused).attribute) == ("refused", None, "NotionalCurrency")
    assert broken.outcome == "refused" and len(list(registry.export())) == 1


def test_an_isin_row_gives_its_upi_even_when_the_isin_is_missing(registry):
    upi = issue(registry, LEAD_UPI, 1)
    isin = issue(registry, LEAD_ISIN, 2, parent=upi)
    from_before_the_upi = issue(registry, changed(LEAD_ISIN, NotionalCurrency="EUR"), 3)
    rows = [changed(LEAD_ISIN, NotionalCurrency=each) for each in ("USD", "EUR", "GBP")]
    assert [(each.outcome, each.isin, each.upi) for each in registry.match_all(rows)] == [
        ("found", isin, upi),
        ("found", from_before_the_upi, upi),
        ("missing", None, upi),
    ]


def test_a_parent_that_the_record_names_need_not_be_imported(graph):
    issue(graph, LEAD_ISIN, 2, parent=NEVER_ISSUED)
    assert graph.match(LEAD_ISIN).upi == NEVER_ISSUED
    assert verdict(graph, LEAD_ISIN, NEVER_ISSUED).verdict == "right"


def test_a_local_identifier_is_never_offered(registry):
    local = registry.register(LEAD_ISIN).record
    registry.register(changed(LEAD_ISIN, NotionalCurrency="EUR"))
    result = registry.match(LEAD_ISIN)
    assert (result.outcome, result.isin, result.upi, result.nearest) == ("missing", None, None, [])
    assert any("otcgraph import" in each.message and "no official record" in each.message for each in result.findings)
    assert verdict(registry, LEAD_ISIN, id_of(local)).verdict == "unknown"
    on_local = registry.match(
        swaption_on(id_of(registry.register(RATES_SWAP).record), "Rates.Option.Swaption", NotionalCurrency="USD")
    )
    assert on_local.request is None and "is a local identifier" in refusal(on_local).message
    official = issue(registry, LEAD_ISIN, 1, parent=local["ISIN"]["Parents"]["UPI"])
    assert (registry.match(LEAD_ISIN).isin, registry.match(LEAD_ISIN).upi) == (official, None)
    assert verdict(registry, LEAD_ISIN, id_of(local)) == Reported(id_of(local), "withdrawn", successor=official)
    assert not any(
        "import" in each.message for each in registry.match(changed(LEAD_ISIN, NotionalCurrency="GBP")).findings
    )


def test_a_swaption_is_matched_without_its_swap(graph, tmp_path):
    swap = as_official(graph.register(RATES_SWAP, create=False).record, 1)
    swaption = swaption_on(id_of(swap), "Rates.Option.Swaption", NotionalCurrency="USD")
    other = OtcGraph(data=tmp_path / "other")
    other.import_records([swap])
    graph.import_records([official := as_official(other.register(swaption).record, 2)])
    assert (graph.match(swaption).upi, graph.match(swaption).findings) == (id_of(official), [])
    put = graph.match(changed(swaption, OptionType="PUTO"))
    assert differences(put) == {id_of(official): [("OptionType", "PUTO", "CALL")]}
    assert "not in the registry" in put.findings[0].message


def test_the_nearest_are_three_of_one_difference_with_each_attribute_before_a_second_of_any(registry):
    def swap(value, unit="YEAR", **more):
        return changed(RATES_SWAP, ReferenceRateTermValue=value, ReferenceRateTermUnit=unit, **more)

    by_term = [issue(registry, swap(months, "MNTH"), months) for months in range(1, 8)]
    by_delivery = issue(registry, swap(9, DeliveryType="CASH"), 20)
    issue(registry, swap(9, DeliveryType="CASH", NotionalSchedule="Custom"), 21)
    issue(registry, swap(9, NotionalSchedule="Accreting"), 22, Status="Deleted")
    assert list(differences(registry.match(swap(9))).items()) == [
        (by_delivery, [("DeliveryType", "PHYS", "CASH")]),
        (by_term[0], [("ReferenceRateTermValue", 9, 1), ("ReferenceRateTermUnit", "YEAR", "MNTH")]),
        (by_term[1], [("ReferenceRateTermValue", 9, 2), ("ReferenceRateTermUnit", "YEAR", "MNTH")]),
    ]
    [told] = registry.match_all([swap(9) | {"Ours": by_term[6]}], reported="Ours")
    assert [each.identifier for each in told.nearest] == [by_term[6], by_delivery, by_term[0]]


def test_an_attribute_that_one_side_lacks_is_one_difference(graph):
    basket = request_for(f"Commodities.Swap.Multi_Exotic_Swap.{ISIN}", **LEAD_ISIN["Attributes"])
    basket = changed(basket, SubProduct=..., AdditionalSubProduct=..., ReferenceRate=["OTHER", "LEAD-LME CASH"])
    wider = changed(basket, UnderlyingInstrumentIndex=["OTHER"])
    identifier = issue(graph, basket, 1)
    assert differences(graph.match(wider)) == {identifier: [("UnderlyingInstrumentIndex", ["OTHER"], None)]}
    identifier = issue(graph, changed(wider, NotionalCurrency="EUR"), 2)
    assert differences(graph.match(changed(basket, NotionalCurrency="EUR")))[identifier] == [
        ("UnderlyingInstrumentIndex", None, ["OTHER"])
    ]


@pytest.mark.parametrize(
    ("first", "second", "side", "wrong"),
    [
        ("USD", "EUR", "CALL", ("OptionType", "CALL", "PUTO")),
        ("ZAR", "USD", "CALL", ("NotionalCurrency", "ZAR", "EUR")),
        ("USD", "JPY", "PUTO", ("OtherNotionalCurrency", "JPY", "EUR")),
    ],
)
def test_a_difference_is_told_in_the_order_of_the_row_s_own_legs(graph, first, second, side, wrong):
    """A call on EUR against USD is a put on USD against EUR."""
    call = request_for(
        f"Foreign_Exchange.Option.Vanilla_Option.{ISIN}",
        NotionalCurrency="EUR", OtherNotionalCurrency="USD", OptionType="CALL", OptionExerciseStyle="EURO",
        ExpiryDate="2041-07-19",
    )  # fmt: skip
    identifier = issue(graph, call, 1)
    row = changed(call, NotionalCurrency=first, OtherNotionalCurrency=second, OptionType=side)
    assert differences(graph.match(row)) == {identifier: [wrong]}


def test_a_record_that_is_not_in_normal_form_is_compared_as_if_it_were(graph):
    record = as_official(graph.register(RATES_SWAP, create=False).record, 1)
    record["Attributes"] |= {"ReferenceRateTermValue": 12, "ReferenceRateTermUnit": "MNTH"}
    graph.import_records([record])
    assert differences(graph.match(changed(RATES_SWAP, DeliveryType="CASH"))) == {
        id_of(record): [("DeliveryType", "CASH", "PHYS")]
    }


def test_each_verdict_on_a_reported_identifier(registry):
    upi, gold = issue(registry, LEAD_UPI, 1), issue(registry, changed(GOLD, UnderlierID="OTHER"), 2)
    isin = issue(registry, LEAD_ISIN, 3, parent=upi)
    duplicate = issue(registry, LEAD_ISIN, 4, parent=upi, Status="Deleted")
    gone = issue(registry, euro := changed(LEAD_ISIN, NotionalCurrency="EUR"), 5, Status="Deleted")
    expected = {
        isin: Reported(isin, "right"),
        f" {upi.lower()} ": Reported(upi, "right"),
        duplicate: Reported(duplicate, "withdrawn", successor=isin),
        gone: Reported(gone, "withdrawn"),
        NEVER_ISSUED: Reported(NEVER_ISSUED, "unknown"),
        isin[:-1] + str((int(isin[-1]) + 1) % 10): Reported(isin[:-1] + str((int(isin[-1]) + 1) % 10), "malformed"),
        "DE0001102580": Reported("DE0001102580", "malformed"),
        12.5: Reported("12.5", "malformed"),
        "n/a": None,
        None: None,
    }
    assert {given: verdict(registry, LEAD_ISIN, given) for given in expected} == expected
    assert [(each.attribute, each.given, each.record) for each in verdict(registry, LEAD_ISIN, gold).differences] == [
        ("SubProduct", "NPRM", "PRME"),
        ("AdditionalSubProduct", "LEAD", "GOLD"),
        ("ReferenceRate", "LEAD-LME CASH", "OTHER"),
    ]
    assert verdict(registry, euro, isin) == Reported(isin, "wrong", [Mismatch("NotionalCurrency", "EUR", "USD")])
    assert verdict(registry, euro, upi).verdict == "right" and gone in registry.match(euro).findings[0].value
    assert verdict(registry, LEAD_UPI, isin).differences[0] == Mismatch("Level", "UPI", ISIN)
    refused = changed(LEAD_ISIN, NotionalCurrency="US")
    assert verdict(registry, refused, isin) == Reported(isin, "wrong", [Mismatch("NotionalCurrency", "US", "USD")])
    assert verdict(registry, {"Header": {}}, isin).verdict == "unknown"


def test_a_deprecated_record_is_given_with_a_warning_until_another_stands(graph):
    old = issue(graph, RATES_SWAP, 1, Status="Deprecated")
    assert graph.match(RATES_SWAP).upi == old and "Deprecated" in graph.match(RATES_SWAP).findings[0].message
    new = issue(graph, RATES_SWAP, 2, Status="New")
    assert verdict(graph, RATES_SWAP, old) == Reported(old, "withdrawn", successor=new)
