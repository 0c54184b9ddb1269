"""Search by field, on both databases."""

import datetime
import operator
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otcgraph import InputError
from otcgraph.model.catalogue import load_catalogue
from otcgraph.registry import search
from otcgraph.registry.search_fields import Fields
from otcgraph.settings import Settings
from support import BASKET, LEAD_ISIN, RATES_SWAP, UNMODELLED, changed, id_of, issue, request_for

OIS = request_for("Rates.Swap.Fixed_Float_OIS.UPI", **RATES_SWAP["Attributes"])


def test_whole_values_ranges_and_operators(registry):
    names = {
        "swap": issue(registry, RATES_SWAP, 1, LastUpdateDateTime="2024-05-06T07:08:09"),
        "ois": issue(registry, changed(OIS, UnderlierID="USD-SOFR-COMPOUND", ReferenceRateTermValue=-2), 2),
        "old": issue(registry, changed(LEAD_ISIN, ExpiryDate="2022-01-01", PriceMultiplier="0.5"), 3, Status="New"),
        "lead": issue(registry, changed(LEAD_ISIN, PriceMultiplier=1000), 4, parent=id_of(UNMODELLED)),
        "basket": issue(registry, changed(BASKET, ExpiryDate="2023-01-01"), 5, Status="New"),
        "odd": registry.import_records([UNMODELLED])[0].identifier,
    }
    expected = {
        "/Header/Level:UPI && ((/Header/AssetClass: Rates) && (/Header/UseCase: Fixed_Float))": "swap",
        r"\/Header\/UseCase:fixed_float_ois": "ois",
        "Header.UseCase:Fixed*": "swap ois",
        "UseCase:(Fixed_Float OR Rainbow) -Level:ISIN": "swap odd",
        "+/Header/Level:ISIN -/Header/UseCase:Swap": "basket",
        "ReferenceRate:USD-SOFR": "swap",
        "ReferenceRate:SOFR": "",
        "DeliveryType:Physical NotionalCurrency:(+USD)": "swap ois",
        'ShortName:"NA/Swap OIS"*': "ois",
        r"/Attributes/ReferenceRate:LEAD\-LME\ CASH": "old lead basket",
        '/Attributes/Underlying/ReferenceRate:"OTHER"': "basket",
        "/Attributes/ExpiryDate:[2022-01-01 TO 2023-01-01]": "old basket",
        "/Attributes/ExpiryDate:{2022-01-01 TO 2023-01-01]": "basket",
        "ExpiryDate:[2023-01-01 TO 2022-01-01]": "",
        "ExpiryDate:[* TO 2023-01-01} OR ExpiryDate:2041*": "old lead",
        "ExpiryDate:* AND NOT /ISIN/Status:Expired": "lead",
        "PriceMultiplier:[0.25 TO 999.99]": "old basket",
        "PriceMultiplier:1000.0 LEAD": "lead",
        "ReferenceRateTermValue:[* TO 0]": "ois",
        "LastUpdateDateTime:[2024-01-03 TO 2024-05-06]": "swap",
        "/Identifier/LastUpdateDateTime:2024-05-06T07:08:09": "swap",
        f"/ISIN/Parents/UPI:{id_of(UNMODELLED)}": "lead",
        "/Derived/CFI/Value:SRCCSP": "swap",
        'OtherLegReferenceRate:"=1+1 «É»"': "odd",
        "Odd:2.5": "odd",
        "(NOT " * 6 + "ExpiryDate:[2030-01-01 TO *]" + ")" * 6: "lead",
    }
    by_identifier = {identifier: name for name, identifier in names.items()}
    found = {
        query: " ".join(by_identifier[id_of(each)] for each in registry.search(query).records) for query in expected
    }
    assert found == expected


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("/Attributes/ExpiryDat:2041-07-19", "Did you mean ExpiryDate?"),
        ("/Nowhere/UseCase:Swap", "no section"),
        ("/Attributes/UseCase:Swap", "not in the section"),
        ("Rates:*", "is a block"),
        ("ReferenceRateTermValue:3M", "is a number"),
        ("ExpiryDate:soon", "is a date"),
        ("ExpiryDate:[2022 TO 2023]", "A bound of ExpiryDate is a date"),
        ("ExpiryDate:[2022-01-01 2023-01-01]", "not supported as a value"),
        ("UseCase:[A TO B]", "has no range"),
        ("PriceMultiplier:>5", "not supported as a value"),
        ("UseCase:Sw?p", "not supported as a value"),
        ("UseCase: AND Swap", "not supported as a value"),
        ("UseCase:", "needs a value"),
        ('UseCase:"Swap', "never closed"),
        ("[2022-01-01 TO 2023-01-01]", "needs a field"),
    ],
)
def test_what_is_not_understood_is_refused(graph, query, message):
    with pytest.raises(InputError, match=message):
        graph.search(query)


NUMBERS = st.one_of(st.integers(-30, 30).map(Decimal), st.decimals(-(10**17), 10**17, places=3))
DATES = st.dates(datetime.date(1999, 12, 1), datetime.date(2001, 2, 1))


@settings(max_examples=150)
@given(
    st.tuples(st.just("PriceMultiplier"), NUMBERS, NUMBERS, NUMBERS)
    | st.tuples(st.just("ExpiryDate"), DATES, DATES, DATES),
    st.sampled_from("[{"),
    st.sampled_from("]}"),
)
def test_a_range_holds_exactly_what_lies_between_its_bounds(case, opening, closing):
    key, low, high, other = case
    vocabulary = load_catalogue().vocabulary
    query = f"/Attributes/{key}:{opening}{low} TO {high}{closing}"
    expression = search.parse(query, Settings(), Fields(vocabulary, bool))
    before = {"[": operator.le, "]": operator.le, "{": operator.lt, "}": operator.lt}
    for value in (low, high, other):
        words = search.words_of(vocabulary, {"Attributes": {key: str(value)}}, "New")
        assert search.matches(expression, words) == (before[opening](low, value) and before[closing](value, high))
