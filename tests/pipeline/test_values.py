"""Numbers, dates and spellings in a request."""

import datetime
from decimal import Decimal

import pytest

from otcgraph import jsontext
from support import LEAD_ISIN, changed, refusal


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
