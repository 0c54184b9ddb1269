"""One rule at a time. Expected values are from the specifications, issued records and the standards."""

import datetime
from decimal import Decimal

import pytest
from stdnum import cfi, numdb

from otcgraph import InputError, OtcGraph, jsontext
from support import (
    BASKET,
    ISIN,
    LEAD_ISIN,
    LEAD_UPI,
    OPTION_TERMS,
    RATES_SWAP,
    SOVEREIGN,
    changed,
    id_of,
    refusal,
    request_for,
    swaption_on,
    violations,
)

SINGLE_INDEX = changed(
    request_for(f"Commodities.Swap.Single_Index.{ISIN}", **BASKET["Attributes"]),
    Underlying={"UnderlyingInstrumentIndex": "OTHER"},
)
INDEX_TERMS = {
    "UnderlyingInstrumentIndexTermValue": 60,
    "UnderlyingInstrumentIndexTermUnit": "MNTH",
    "UnderlyingCreditIndexSeries": 25,
    "UnderlyingCreditIndexVersion": 1,
}
DATED = {"NotionalCurrency": "EUR", "ExpiryDate": "2041-03-01"}
ITRAXX = {"UnderlyingInstrumentIndex": "ITRAXX EUROPE"} | INDEX_TERMS


@pytest.fixture(params=["fast", "reference"])
def either(request):
    return OtcGraph(engine=request.param)


@pytest.mark.parametrize("given", [1, 1.0, "1.00", Decimal("1.000"), "1e0", ...])
def test_one_multiplier_has_one_spelling(graph, given):
    assert b'"PriceMultiplier":1}' in jsontext.dumps(graph.derive(changed(LEAD_ISIN, PriceMultiplier=given)).record)


@pytest.mark.parametrize("text", ["99999999999999999", "0.12345678901234567", "12345678901234567.5"])
def test_seventeen_digits_survive(either, text):
    record = either.derive(changed(LEAD_ISIN, PriceMultiplier=Decimal(text))).record
    assert f'"PriceMultiplier":{text}}}'.encode() in jsontext.dumps(record)


@pytest.mark.parametrize(
    ("key", "values"),
    [
        (
            "PriceMultiplier",
            [
                0,
                -1,
                10**17,
                "99999999999999999.1",
                "1_000",
                "NaN",
                float("inf"),
                "\u0661",
                True,
                None,
                [1],
                Decimal("1e999999"),
            ],
        ),
        (
            "ExpiryDate",
            [
                "1969-12-31",
                "2501-01-01",
                "2041-02-29",
                "2026-W33-7",
                "2041-0719",
                "2041-07-19Z",
                "2041-07-19\n",
                20410719,
            ],
        ),
        ("NotionalCurrency", ["USD\n", "US", "ABC", 840, ["USD"], "US\ud800"]),
        ("DeliveryType", ["P - Cash", "A", "Auction", {"CASH": {}}, "CASH\x00"]),
    ],
)
def test_values_that_libraries_would_let_through(either, key, values):
    results = list(either.validate_all(changed(LEAD_ISIN, **{key: value}) for value in values))
    assert [refusal(result).attribute for result in results] == [key] * len(values)


@pytest.mark.parametrize("date", ["1970-01-01", "2500-12-31", "2040-02-29", datetime.date(2041, 7, 19)])
def test_the_ends_of_the_range_of_dates(either, date):
    assert (
        either.derive(changed(LEAD_ISIN, ExpiryDate=date))
        .record["Derived"]["ShortName"]
        .endswith(str(date).replace("-", ""))
    )


@pytest.mark.parametrize(
    "spelling",
    [
        {"DeliveryType": "C - Cash"},
        {"DeliveryType": "CASH: Cash"},
        {"DeliveryType": " cash "},
        {"DeliveryType": "C"},
        {"BaseProduct": "Metal[METL]", "SubProduct": "Non Precious", "AdditionalSubProduct": "lead"},
        {
            "BaseProduct": {"METL": {"NPRM": {"AdditionalSubProduct": "LEAD"}}},
            "SubProduct": ...,
            "AdditionalSubProduct": ...,
        },
        {"ExpiryDate": ..., "Expiry date": "20410719"},
        {"NotionalCurrency": "usd"},
        {"ReturnorPayoutTrigger": "CFD"},
    ],
)
def test_other_spellings_give_the_same_record(graph, spelling):
    assert graph.derive(changed(LEAD_ISIN, **spelling)).record == graph.derive(LEAD_ISIN).record


def test_headers_as_the_documents_print_them(graph):
    header = {"Asset Class": "T - Commodities", "Instrument Type": "S - Swap", "Product": "swap", "Level": "ISIN"}
    assert graph.derive(LEAD_ISIN | {"Header": header}).record == graph.derive(LEAD_ISIN).record


def test_the_2017_swaption_at_level_2(graph):
    request = swaption_on(
        "EZ1122334455",
        "Commodities.Option.Commodities_Swaption",
        UnderlyingAssetType="K - Metals",
        TransactionType="OPTN",
    )
    request["Header"]["Level"] = 2
    result = graph.derive(request)
    assert result.record["Header"]["Level"] == ISIN and result.record["Derived"]["PriceMultiplier"] == 1
    assert [each.severity for each in result.findings] == ["warning", "warning", "info"]
    assert f"Commodities.Option.Swaption.{ISIN}" in result.findings[-1].message
    assert refusal(graph.validate(LEAD_ISIN | {"Header": LEAD_ISIN["Header"] | {"Level": "2"}})).attribute == "Level"


def test_a_2017_swap_has_a_parent_on_the_rate_other(graph):
    old = request_for(
        f"Commodities.Swap.Commodities_Swap.{ISIN}", **changed(LEAD_ISIN, ReferenceRate=...)["Attributes"]
    )
    assert graph.map(old).request == graph.map(changed(LEAD_ISIN, ReferenceRate="OTHER")).request


def test_all_violations_come_together_each_once(either):
    request = changed(
        LEAD_ISIN, SubProduct="GROS", ExpiryDate="soon", DeliveryType=..., PriceMultipler=5, TransactionType=7
    )
    found = {each.attribute: each for each in violations(either.validate(request))}
    assert len(violations(either.validate(request))) == len(found) == 5
    assert (found["SubProduct"].value, found["SubProduct"].message) == (
        "GROS",
        "GROS is not a sub product of METL. Choose NPRM or PRME.",
    )
    assert found["DeliveryType"].message == "DeliveryType is required. Choose CASH, PHYS or OPTL."
    assert found["PriceMultipler"].message.endswith("Did you mean PriceMultiplier?")
    assert found["TransactionType"].message.endswith("It must be text, not a number.")
    assert all(each.rule.startswith("https://w3id.org/otcgraph/shapes/") for each in found.values())


@pytest.mark.parametrize(
    ("key", "typo", "meant"),
    [
        ("DeliveryType", "CAHS", "CASH"),
        ("BaseProduct", "Metall", "METL"),
        ("ReferenceRate", "LEAD-LME CSH", "LEAD-LME CASH"),
    ],
)
def test_a_typo_gets_the_nearest_match(loaded, key, typo, meant):
    assert refusal(loaded.validate(changed(LEAD_ISIN, **{key: typo}))).message.endswith(f"Did you mean {meant}?")


@pytest.mark.parametrize(
    ("template", "attribute", "words"),
    [
        ("Commodities.Swap.Non_Standard.UPI", "UseCase", "does not model"),
        ("Foreign_Exchange.Forward.NDF.UPI", "AssetClass", "does not model"),
        ("Equity.Option.Single_Name.UPI", "AssetClass", "does not model"),
        ("Rates.Swap.Basis_OIS.UPI", "UseCase", "does not model"),
        (f"Rates.Swap.Fixed_Float.{ISIN}", "Level", "does not model"),
        ("Credit.Swap.Soverign.UPI", "UseCase", "Did you mean Sovereign?"),
        ("Comodities.Swap.Swap.UPI", "AssetClass", "Did you mean Commodities?"),
    ],
)
def test_a_header_that_selects_no_template(graph, template, attribute, words):
    finding = refusal(graph.validate(request_for(template)))
    assert finding.attribute == attribute and words in finding.message


def test_mcex_on_a_single_index_follows_the_rule_set(either):
    request = changed(SINGLE_INDEX, BaseProduct="MCEX")
    assert "--rules dsb-current" in refusal(either.validate(request)).message
    for engine in ("fast", "reference"):
        derived = OtcGraph(engine=engine, rules="dsb-current").derive(request).record["Derived"]
        assert [(each["Version"], each["Value"]) for each in derived["CFI"]] == [("2015", "STICXC")]
    with pytest.raises(InputError, match="no rule set"):
        OtcGraph(rules="latest").validate(request)


def test_lists_that_are_not_loaded(graph):
    [warning] = graph.derive(LEAD_UPI).findings
    assert warning.severity == "warning" and "not checked" in warning.message and "otcgraph codesets" in warning.message
    proprietary = changed(SINGLE_INDEX, Underlying={"UnderlyingInstrumentIndexProp": "11339-MLBX2KVN"})
    assert "otcgraph indices load" in refusal(graph.validate(proprietary)).message
    assert refusal(graph.validate(changed(SINGLE_INDEX, Underlying={"UnderlyingInstrumentIndex": "BCOM"})))


def test_an_exact_match_wins_and_a_doubtful_one_is_refused(graph, tmp_path):
    (tmp_path / "CommoditiesReferenceRate.json").write_text(
        '{"enum": ["Tin-A", "TIN-A", "PALM - X,", "PALM - X", "Zinc B"]}'
    )
    graph.load_codesets(tmp_path)
    for given, meant in {"Tin-A": "Tin-A", "TIN-A ": "TIN-A", "palm - x,": "PALM - X,", "zinc  b": "Zinc B"}.items():
        assert graph.derive(changed(LEAD_ISIN, ReferenceRate=given)).record["Attributes"]["ReferenceRate"] == meant
    assert [graph.validate(changed(LEAD_ISIN, ReferenceRate=each)).valid for each in ("tin-a", "PALM")] == [
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("request_with", "right"),
    [
        (changed(SOVEREIGN, Underlying={"InstrumentISIN": "US0378331006"}), "US0378331005"),
        (changed(SOVEREIGN, Underlying={"InstrumentLEI": "213800KUD8LAJWSQ9D16"}), "213800KUD8LAJWSQ9D15"),
        (swaption_on("QZJRCCVMXGHB"), "QZJRCCVMXGHW"),
    ],
)
def test_a_wrong_check_character_warns_on_deriving_and_refuses_on_registering(graph, request_with, right):
    assert [each.severity for each in graph.derive(request_with).findings if right in each.message] == ["warning"]
    assert [each.severity for each in graph.register(request_with).findings if right in each.message] == ["violation"]


@pytest.mark.parametrize("source", ["FIGI", "CUSIP", "SEDOL"])
def test_sources_that_need_a_security_master(graph, source):
    request = changed(
        graph.map(SOVEREIGN).request, Underlying={"UnderlierIDSource": source, "UnderlierID": "037833100"}
    )
    assert "security master" in refusal(graph.validate(request)).message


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


def test_the_2021_tables_are_those_of_stdnum(graph):
    rows = graph.sparql("""SELECT ?group ?position ?letter {
        ?g a otc:CFIGroup ; skos:inScheme cfi:2021 ; skos:notation ?second ; skos:broader/skos:notation ?first ;
           otc:cfiAttributes ?list .
        { ?list rdf:first ?a BIND (0 AS ?position) } UNION { ?list rdf:rest/rdf:first ?a BIND (1 AS ?position) }
        UNION { ?list rdf:rest/rdf:rest/rdf:first ?a BIND (2 AS ?position) }
        UNION { ?list rdf:rest/rdf:rest/rdf:rest/rdf:first ?a BIND (3 AS ?position) }
        ?value skos:inScheme ?a ; skos:notation ?letter FILTER (?letter != "X")
        BIND (CONCAT(?first, ?second) AS ?group) }""")
    ours = {(str(group), int(position), str(letter)) for group, position, letter in rows}
    theirs = {
        (group, position, letter)
        for group in ("ST", "SC", "SR", "HT", "HC", "HR", "JT")
        for position in range(4)
        for letter in "ABCDEFGHIJKLMNOPQRSTUVWYZ"
        if "v" in numdb.get("cfi").info(f"{group}{'X' * position}{letter}".ljust(6, "X"))[position + 2][1]
    }
    assert ours == theirs


def test_decoding_a_code(graph):
    both = graph.cfi("stkcxc")["editions"]
    assert [(each["Version"], each["Attributes"][0]["Value"]) for each in both] == [
        ("2021", "Metals"),
        ("2015", "Metals"),
    ]
    assert list(graph.cfi("SRCCSP")["notIn"]) == ["2021"] and list(graph.cfi("SRCCSD")["notIn"]) == ["2015"]
    [share] = graph.cfi("ESVUFR")["editions"]
    assert share["Group"]["Value"] == cfi.info("ESVUFR")["group"]
    for wrong, words in (("STZCXC", "third letter, Z"), ("STK", "six letters"), ("ZZZZZZ", "no such code")):
        with pytest.raises(InputError, match=words):
            graph.cfi(wrong)


def test_an_explanation_traces_a_letter_to_the_request(graph):
    third = graph.derive(LEAD_UPI, explain=True).explanation["ClassificationType"][2]
    assert (third["text"], third["from"], third["evidence"][0]) == (
        "K",
        "UnderlyingAssetType Metals, from BaseProduct METL",
        "S",
    )
    inflation = changed(LEAD_UPI, BaseProduct="INFL", SubProduct=..., AdditionalSubProduct=...)
    assert graph.derive(inflation, explain=True).explanation["ClassificationType"][2]["evidence"] == "I: Inferred"


def test_the_fast_engine_falls_back_where_shacl_has_no_wheel(monkeypatch):
    monkeypatch.setattr("otcgraph.engines.find_spec", lambda _: None)
    monkeypatch.setitem(__import__("sys").modules, "shacl", None)
    assert OtcGraph().derive(LEAD_UPI).record["Derived"]["ClassificationType"] == "STKCXC"


def test_a_basket_given_both_flat_and_nested_is_refused(graph):
    twice = changed(BASKET, Underlying={"UnderlyingInstrumentIndex": ["OTHER"]}, UnderlyingInstrumentIndex="OTHER")
    assert "more than once" in refusal(graph.derive(twice)).message


@pytest.mark.parametrize("asset_type", ["W - Swap", "O - Options", "R - Forwards", "F - Futures", "I - Index"])
def test_the_swaption_of_2017_takes_the_asset_types_of_annex_5(either, asset_type):
    request = either.template(f"Commodities.Option.Commodities_Swaption.{ISIN}")["example"]
    derived = either.derive(changed(request, UnderlyingAssetType=asset_type)).record["Derived"]
    assert derived["ClassificationType"][:3] == f"HT{asset_type[0]}"


@pytest.mark.parametrize(
    ("product", "key"), [("Corporate", "InstrumentISIN"), ("Total_Return_Swap", "UnderlyingInstrumentISIN")]
)
def test_a_credit_swap_on_a_derivative_is_warned_that_it_has_no_parent(either, product, key):
    request = request_for(f"Credit.Swap.{product}.{ISIN}", **DATED, DebtSeniority="SNDB", **{key: "EZS8GSPW5127"})
    if product == "Corporate":
        request = changed(request, ContractSpecification="StandardEuropeanCorporate")
    result = either.derive(request)
    assert result.valid and any("names a derivative" in each.message for each in result.findings)
    assert not either.map(request).valid
