"""Normalising and deriving. Expected values are from the specifications, issued records and the standards."""

import pytest

from support import (
    BASKET,
    DATED,
    ISIN,
    LEAD_ISIN,
    LEAD_UPI,
    OPTION_TERMS,
    RATES_SWAP,
    SINGLE_INDEX,
    SOVEREIGN,
    changed,
    id_of,
    refusal,
    request_for,
    swaption_on,
)

INDEX_TERMS = {
    "UnderlyingInstrumentIndexTermValue": 60,
    "UnderlyingInstrumentIndexTermUnit": "MNTH",
    "UnderlyingCreditIndexSeries": 25,
    "UnderlyingCreditIndexVersion": 1,
}
ITRAXX = {"UnderlyingInstrumentIndex": "ITRAXX EUROPE"} | INDEX_TERMS


@pytest.mark.parametrize(
    ("given", "normal"),
    [
        ((14, "DAYS"), (2, "WEEK")),
        ((24, "MNTH"), (2, "YEAR")),
        ((994, "DAYS"), (142, "WEEK")),
        ((-14, "DAYS"), None),
        ((-12, "MNTH"), None),
        ((13, "MNTH"), None),
        ((84, "WEEK"), None),
    ],
)
def test_terms_are_restated_when_they_divide(either, given, normal):
    keys = ("ReferenceRateTermValue", "ReferenceRateTermUnit")
    attributes = either.derive(changed(RATES_SWAP, **dict(zip(keys, given, strict=True)))).record["Attributes"]
    assert tuple(attributes[key] for key in keys) == (normal or given)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("INFL", "", "", "Z"), ("METL", "PRME", "GOLD", "A")),
        (("AGRI", "SOFT", "CCOA", "Z"), ("OTHR", "", "", "A")),
        (("NRGY", "COAL", "", "Z"), ("NRGY", "OILP", "BRNT", "A")),
        (("METL", "NPRM", "OTHR", "Z"), ("METL", "PRME", "GOLD", "A")),
        (("METL", "PRME", "GOLD", "A"), ("METL", "PRME", "GOLD", "A B")),
    ],
)
def test_the_legs_of_a_basis_swap_move_whole(either, first, second):
    keys = ["BaseProduct", "SubProduct", "AdditionalSubProduct", "ReferenceRate"]
    keys += [f"Other{key}" for key in keys]
    for legs in (first + second, second + first):
        request = request_for(
            f"Commodities.Swap.Basis_Swap.{ISIN}", **LEAD_ISIN["Attributes"] | dict(zip(keys, legs, strict=True))
        )
        record = either.derive(request).record
        assert tuple(record["Attributes"][key] for key in keys) == first + second
        assert record["Derived"]["FullName"] == " ".join(
            filter(None, ["Commodities Swap Basis_Swap", *first[:3], *second[:3], "USD 20410719"])
        )
    parent = either.derive(either.map(request).request).record
    assert parent["Derived"]["UnderlierName"] == f"{first[3]} vs {second[3]}"


@pytest.mark.parametrize(
    ("underlying", "iso_name"),
    [
        ({"ReferenceRate": ["OTHER", "OTHER"]}, None),
        ({"ReferenceRate": ["OTHER"], "UnderlyingInstrumentIndex": ["OTHER"]}, "OTHER"),
        ({"UnderlyingInstrumentIndex": ["OTHER", "OTHER"]}, "Multiple Indices"),
        ({"UnderlyingInstrumentIndexProp": ["11339-MLBX2KVN"]}, "MLBX2KVN"),
        (
            {"UnderlyingInstrumentIndexProp": ["11339-MLBX2KVN"], "UnderlyingInstrumentIndex": ["OTHER"]},
            "Multiple Indices",
        ),
    ],
)
def test_a_basket_keeps_its_repeats_and_names_its_index(loaded, underlying, iso_name):
    record = loaded.derive(changed(BASKET, Underlying=underlying)).record
    assert record["Attributes"]["Underlying"] == underlying
    assert record["Derived"].get("ISOUnderlyingInstrumentIndex") == iso_name


def test_a_basket_is_sorted(either):
    assert either.derive(BASKET).record["Attributes"]["Underlying"] == {
        "ReferenceRate": ["LEAD-LME CASH", "OTHER", "OTHER"]
    }


@pytest.mark.parametrize(
    ("product", "attributes", "code", "full", "short"),
    [
        (
            "Municipal",
            {"InstrumentLEI": "OTHER", "DebtSeniority": "JUND", "ContractSpecification": "USMunicipalRevenue"},
            "SCUCLA",
            "Municipal Single Name OTHER",
            "Mun SN Jr",
        ),
        (
            "ABS",
            {"InstrumentISIN": "XS1854830889", "DebtSeniority": "MZZD", "DeliveryType": "CASH"},
            "SCMCCC",
            "ABS Other XS1854830889",
            "Corp Oth Mz",
        ),
        (
            "Loan",
            {"InstrumentISIN": "XS1854830889", "DebtSeniority": "SBOD", "UnderlyingIssuerType": "Sovereign"},
            "SCMCSA",
            "Loan Other XS1854830889",
            "Sov Ln Sub",
        ),
        (
            "Index_Tranche",
            ITRAXX | {"UnderlyingIssuerType": "Local"},
            "SCVCLA",
            "Index_Tranche ITRAXX EUROPE",
            "Mun Idx Tra",
        ),
        ("Total_Return_Swap", ITRAXX, "SCITCP", "Total_Return_Swap", "Corp Idx"),
    ],
)
def test_credit_swaps(either, product, attributes, code, full, short):
    derived = either.derive(request_for(f"Credit.Swap.{product}.{ISIN}", **DATED, **attributes)).record["Derived"]
    assert (derived["ClassificationType"], derived["FullName"], derived["ShortName"]) == (
        code,
        f"Credit Swap {full} EUR 20410301",
        f"NA/CDS {short} EUR 20410301",
    )


def test_an_index_swaption_on_a_tranche(graph):
    tranche = id_of(graph.register(request_for(f"Credit.Swap.Index_Tranche.{ISIN}", **DATED, **ITRAXX)).record)
    derived = graph.derive(swaption_on(tranche, "Credit.Option.Index_Swaption")).record["Derived"]
    assert (derived["ClassificationType"], derived["UnderlyingAssetType"]) == ("HCVAVP", "CDS on Index Tranche")
    assert "not a credit swap on a single name" in refusal(graph.validate(swaption_on(tranche))).message


def test_a_commodity_swaption_takes_its_letter_from_its_swap(graph):
    assert (
        "the CFI code depends on that swap"
        in refusal(graph.derive(swaption_on("EZS8GSPW5127", "Commodities.Option.Swaption"))).message
    )
    for swap, letter in ((LEAD_ISIN, "K"), (SINGLE_INDEX, "I"), (BASKET, "Q")):
        identifier = id_of(graph.register(swap).record)
        derived = graph.derive(swaption_on(identifier, "Commodities.Option.Swaption")).record["Derived"]
        assert (derived["ClassificationType"], derived["ShortName"]) == (f"HT{letter}AVP", "NA/O Swt Call KRW 20400531")
        assert derived["FullName"] == f"Commodities Swaption {identifier} KRW 20400531"
    swaption = id_of(graph.register(swaption_on(identifier, "Commodities.Option.Swaption")).record)
    for wrong in (swaption, id_of(graph.register(SOVEREIGN).record)):
        assert (
            "not a commodity swap" in refusal(graph.derive(swaption_on(wrong, "Commodities.Option.Swaption"))).message
        )


@pytest.mark.parametrize(
    ("option_type", "current", "previous"),
    [("CALL", "HREACC", "HRMAMC"), ("PUTO", "HREDFC", "HRMDMC"), ("OPTL", "HREGMC", "HRMGMC")],
)
def test_caps_and_floors_have_letters_of_their_own_in_2021(either, option_type, current, previous):
    """As the DSB issued QZQ2G06W2635, QZN5GRNTN647 and, but for its delivery, QZ95G50NNP18."""
    request = request_for(
        "Rates.Option.CapFloor.UPI",
        NotionalCurrency="EUR",
        UnderlierID="EUR-EURIBOR",
        UnderlierIDSource="FPML",
        UnderlyingInstrumentIndexTermValue=3,
        UnderlyingInstrumentIndexTermUnit="MNTH",
        OptionType=option_type,
        DeliveryType="CASH",
    )
    assert [each["Value"] for each in either.derive(request).record["Derived"]["CFI"]] == [current, previous]


@pytest.mark.parametrize(("delivery", "codes"), [("PHYS", ["SRCCSD", "SRCCSP"]), ("CASH", ["SRCCSN", "SRCCSC"])])
def test_the_delivery_of_a_rates_swap_changed_in_2021(graph, delivery, codes):
    assert [
        each["Value"] for each in graph.derive(changed(RATES_SWAP, DeliveryType=delivery)).record["Derived"]["CFI"]
    ] == codes


def test_a_multi_exotic_option_may_leave_style_and_type_out(either):
    terms = {key: value for key, value in OPTION_TERMS.items() if not key.startswith("Option")}
    request = request_for("Commodities.Option.Multi_Exotic_Option.UPI", BaseProduct="NRGY", **terms)
    derived = either.derive(request).record["Derived"]
    assert (derived["ClassificationType"], derived["ShortName"], len(derived["CFI"])) == ("HTQXVP", "NA/O NRGY", 1)
    assert refusal(either.validate(changed(request, OptionType="CALL"))).attribute == "OptionExerciseStyle"


def test_an_explanation_traces_a_letter_to_the_request(graph):
    third = graph.derive(LEAD_UPI, explain=True).explanation["ClassificationType"][2]
    assert (third["text"], third["from"], third["evidence"][0]) == (
        "K",
        "UnderlyingAssetType Metals, from BaseProduct METL",
        "S",
    )
    inflation = changed(LEAD_UPI, BaseProduct="INFL", SubProduct=..., AdditionalSubProduct=...)
    assert graph.derive(inflation, explain=True).explanation["ClassificationType"][2]["evidence"] == "I: Inferred"
