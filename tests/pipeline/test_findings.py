"""What a request is refused for or warned of, and how it is told."""

import pytest

from otcgraph import InputError, OtcGraph
from support import (
    BASKET,
    DATED,
    ISIN,
    LEAD_ISIN,
    LEAD_UPI,
    SINGLE_INDEX,
    SOVEREIGN,
    changed,
    refusal,
    request_for,
    swaption_on,
    violations,
)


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
        ("Other.Swap.NonStandrd.UPI", "UseCase", "Did you mean Non_Standard?"),
        ("Commodities.Swap.Commodities_Swap.UPI", "Level", "does not model"),
        ("Equity.Option.Single_Nme.UPI", "UseCase", "Did you mean Single_Name?"),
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


def test_a_basket_given_both_flat_and_nested_is_refused(graph):
    twice = changed(BASKET, Underlying={"UnderlyingInstrumentIndex": ["OTHER"]}, UnderlyingInstrumentIndex="OTHER")
    assert "more than once" in refusal(graph.derive(twice)).message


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
