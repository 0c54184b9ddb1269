"""What the reader of requests makes of empty values, wrappers, stray keys and large rows."""

import pytest

from otcgraph.pipeline.request import JsonText, Row
from otcgraph.service import batches
from support import BASKET, ISIN, LEAD_ISIN, SOVEREIGN, changed, refusal


@pytest.mark.parametrize("empty", ["", " ", None, []])
def test_an_empty_value_counts_as_left_out(graph, empty):
    padded = changed(SOVEREIGN, OptionType=empty, Remark=empty, InstrumentLEI=empty)
    assert graph.derive(padded) == graph.derive(SOVEREIGN)
    assert "is required" in refusal(graph.derive(changed(SOVEREIGN, DebtSeniority=empty))).message
    assert "is empty" in refusal(graph.derive(changed(SOVEREIGN, PriceMultiplier=empty))).message


@pytest.mark.parametrize("space", ["\u00a0", "\u202f"])
def test_a_no_break_space_in_a_name_is_a_space_before_the_lists_are_loaded(graph, space):
    pasted, typed = (graph.derive(changed(LEAD_ISIN, ReferenceRate=f"LEAD-LME{each}CASH")) for each in (space, " "))
    assert pasted.valid and pasted.record == typed.record


def test_the_body_of_a_call_to_the_dsb_is_read(graph):
    assert graph.derive({"record": LEAD_ISIN, "requestContext": {"trade": 7}}) == graph.derive(LEAD_ISIN)
    assert graph.derive({"record": LEAD_ISIN}).valid
    assert "looks like a record" in refusal(graph.derive({"record": graph.derive(LEAD_ISIN).record})).message


def test_the_unknown_keys_of_a_row_make_one_finding(graph):
    strays = {f"Field{number}": "v" for number in range(150)}
    finding = refusal(graph.validate(changed(LEAD_ISIN, Colour="red", PriceMultipler=5, **strays)))
    assert finding.attribute == "Colour" and finding.message.startswith("Colour, PriceMultipler, Field0, ")
    assert "and 142 more are not attributes" in finding.message and finding.message.endswith("PriceMultiplier?")
    finding = refusal(graph.validate(LEAD_ISIN | {"Header": LEAD_ISIN["Header"] | strays}))
    assert "and 140 more are not header fields" in finding.message


@pytest.mark.parametrize(("character", "name"), [("\t", "a tab"), ("\n", "a line break"), ("\u200b", "U+200B")])
def test_an_invisible_character_is_named(graph, character, name):
    for key, value in (("ReferenceRate", f"LEAD-LME{character}CASH"), ("DeliveryType", f"CASH{character}")):
        finding = refusal(graph.validate(changed(LEAD_ISIN, **{key: value})))
        assert finding.attribute == key and name in finding.message


def test_a_basket_beyond_the_limit_is_told_that_alone(graph):
    finding = refusal(graph.validate(changed(BASKET, Underlying={"ReferenceRate": ["OTHER"] * 201})))
    assert "limit of 200" in finding.message


def test_a_full_basket_is_sorted_by_code_point(graph):
    names = [f"{'Zaé'[number % 3]}{number * 37 % 101}" for number in range(200)]
    record = graph.derive(changed(BASKET, Underlying={"ReferenceRate": names})).record
    assert record["Attributes"]["Underlying"]["ReferenceRate"] == sorted(names)


def test_a_batch_is_bounded_by_its_size():
    for content in (JsonText("x" * 400), {"Attributes": {"Key": ["x" * 200, "x" * 200]}}):
        assert [len(each) for each in batches([Row(1, content)] * 7, 1000)] == [3, 3, 1]
    assert [len(each) for each in batches([Row(1, {}, {"Note": "x" * 600})] * 3, 1000)] == [2, 1]
    assert [len(each) for each in batches([Row(1, {})] * 1001)] == [1000, 1]


def test_the_headings_of_annex_2_name_the_debt_of_a_credit_swap(graph, tmp_path):
    (tmp_path / "book.csv").write_text(
        "Product,Level,Notional Currency,Expiry date,"
        "Underlying instrument ISIN,Underlying instrument LEI,Debt Seniority\n"
        f"Loan,{ISIN},USD,2031-06-20,XS1854830889,,Senior Debt\n"
        f"ABS,{ISIN},USD,2031-06-20,,529900T8BM49AURSDO55,Senior Debt\n"
        f"Total_Return_Swap,{ISIN},USD,2031-06-20,XS1854830889,,Senior Debt\n"
    )
    results = graph.derive_all(tmp_path / "book.csv", header={"AssetClass": "Credit", "InstrumentType": "Swap"})
    assert [
        (each.record["Derived"]["ClassificationType"], *each.record["Attributes"]["Underlying"])[:2] for each in results
    ] == [
        ("SCMCCA", "InstrumentISIN"),
        ("SCMCCA", "InstrumentLEI"),
        ("SCUTCP", "UnderlyingInstrumentISIN"),
    ]
