"""Rules from the DSB's annexes and tracker that its schemas do not show."""

import pytest

from otcgraph import OtcGraph
from support import BASKET, ISIN, LEAD_ISIN, SOVEREIGN, as_official, changed, refusal

LONE_INDEX = changed(BASKET, Underlying={"UnderlyingInstrumentIndex": ["OTHER"]})
WRONG_DIGIT = changed(SOVEREIGN, Underlying={"InstrumentISIN": "XS1854830880"})


@pytest.fixture(params=["fast", "reference"])
def engine(request):
    return request.param


@pytest.mark.parametrize("product", ["Index", "Index_Tranche", "Total_Return_Swap"])
def test_the_iso_name_of_a_credit_index_is_cut_at_25(engine, product):
    graph = OtcGraph(engine=engine)
    request = graph.template(f"Credit.Swap.{product}.{ISIN}")["example"]
    request["Attributes"]["Underlying"]["UnderlyingInstrumentIndex"] = "ITRAXX EUROPE SENIOR FINANCIALS"
    derived = graph.derive(request).record["Derived"]
    assert derived["ISOUnderlyingInstrumentIndex"] == "ITRAXX EUROPE SENIOR FINA"
    assert ("ITRAXX EUROPE SENIOR FINANCIALS USD" in derived["FullName"]) == product.startswith("Index")


def test_a_proprietary_index_loses_its_prefix_before_it_is_cut(graph, tmp_path):
    name = "11339-ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    (tmp_path / "indices.csv").write_text(f"Index Name,Asset Class\n{name},Commodities\n")
    graph.load_indices(tmp_path / "indices.csv")
    single = graph.template(f"Commodities.Option.Single_Index.{ISIN}")["example"]
    for request in (single, BASKET):
        derived = graph.derive(changed(request, Underlying={"UnderlyingInstrumentIndexProp": [name]})).record["Derived"]
        assert derived["ISOUnderlyingInstrumentIndex"] == "ABCDEFGHIJKLMNOPQRSTUVWXY"


def test_an_option_without_type_and_style_words_its_letter_as_issued_records_do(graph):
    request = graph.template("Commodities.Option.Multi_Exotic_Option.UPI")["example"]
    derived = graph.derive(changed(request, OptionType=..., OptionExerciseStyle=...)).record["Derived"]
    assert [(each["Attributes"][1]["Code"], each["Attributes"][1]["Value"]) for each in derived["CFI"]] == [
        ("X", "N/A")
    ]
    assert derived["CFIOptionStyleandType"] == "Not applicable/undefined"


@pytest.mark.parametrize(
    ("currency", "eve", "first"),
    [("VES", "2018-08-19", "2018-08-20"), ("STN", "2018-06-29", "2018-06-30"), ("MRU", "2018-06-29", "2018-06-30")],
)
def test_nothing_expires_before_its_currency_exists(engine, currency, eve, first):
    graph = OtcGraph(engine=engine)
    for request in (LEAD_ISIN, SOVEREIGN):
        finding = refusal(graph.validate(changed(request, NotionalCurrency=currency, ExpiryDate=eve)))
        assert finding.attribute == "ExpiryDate" and first in finding.message
        assert graph.validate(changed(request, NotionalCurrency=currency, ExpiryDate=first)).valid
        assert graph.validate(changed(request, ExpiryDate=eve)).valid


@pytest.mark.parametrize(("given", "attribute"), [(LONE_INDEX, "Underlying"), (WRONG_DIGIT, "InstrumentISIN")])
def test_what_the_dsb_refuses_today_is_refused_under_its_rule_set_alone(engine, given, attribute):
    graph, today = OtcGraph(engine=engine), OtcGraph(engine=engine, rules="dsb-current")
    assert refusal(today.validate(given)).attribute == attribute and not today.map(given).valid
    issued = as_official(graph.derive(given).record | {"ISIN": {"ISIN": "", "Status": "New"}}, 1)
    assert [each.outcome for each in today.audit([issued])] == ["match"]
    assert today.validate(BASKET).valid and today.validate(SOVEREIGN).valid
