"""A suggestion is one that an analyst would have made."""

import json

import pytest

from support import LEAD_ISIN, RATES_SWAP, changed, refusal

RATES = [
    "EUR-LIBOR", "USD-LIBOR", "USD-LIBOR-BBA", "GBP-LIBOR", "CHF-LIBOR", "EUR-EURIBOR", "EUR-EURIBOR-Reuters",
    "GBP-SONIA", "GBP-SONIA-COMPOUND", "SGD-SIBOR", "SEK-STIBOR", "USD-3M LIBOR SWAP", "DKK-DESTR", "EUR-EuroSTR",
    "USD-SOFR",
]  # fmt: skip
PRICES = [
    "COPPER-COMEX",
    "COPPER-LME CASH",
    "COPPER-LME 3 MONTH",
    "OIL-BRENT-ICE",
    "ALUMINIUM-LME CASH",
    "ALUMINUM-COMEX",
]


@pytest.fixture
def listed(graph, tmp_path):
    for name, codes in (("FpmlRatesReferenceRate", RATES), ("CommoditiesReferenceRate", PRICES)):
        (tmp_path / f"{name}.json").write_text(json.dumps({"enum": codes}))
    graph.load_codesets(tmp_path)
    return graph


def offered(graph, request):
    return refusal(graph.validate(request)).message.partition(" Did you mean ")[2].removesuffix("?")


def test_names_that_hold_the_given_words_are_offered_and_no_other_benchmark(listed):
    meant = {
        "EURIBOR": "EUR-EURIBOR or EUR-EURIBOR-Reuters",
        "euribor6m": "EUR-EURIBOR or EUR-EURIBOR-Reuters",
        "SONIA": "GBP-SONIA or GBP-SONIA-COMPOUND",
        "STIBOR": "SEK-STIBOR",
        "USD-LIBOR-3M": "USD-LIBOR, USD-LIBOR-BBA or USD-3M LIBOR SWAP",
        "USDSOFR": "USD-SOFR",
        "USD-SOFER": "USD-SOFR",
        "USD-SOFR flat": "USD-SOFR",
        "ESTR": "EUR-EuroSTR",
        "EUR-NIBOR": "",
        "EUR-STIBOR": "",
        "USD": "",
    }
    assert {given: offered(listed, changed(RATES_SWAP, UnderlierID=given)) for given in meant} == meant


def test_the_currency_of_the_request_comes_first(listed):
    request = changed(RATES_SWAP, UnderlierID="LIBOR", NotionalCurrency="GBP")
    assert offered(listed, request) == "GBP-LIBOR, CHF-LIBOR or EUR-LIBOR"


def test_a_price_is_not_offered_from_another_exchange(listed):
    meant = {
        "COPPER-LME": "COPPER-LME CASH or COPPER-LME 3 MONTH",
        "Brent": "OIL-BRENT-ICE",
        "Aluminum LME": "ALUMINIUM-LME CASH",
        "COPPER-SHFE": "",
    }
    assert {given: offered(listed, changed(LEAD_ISIN, ReferenceRate=given)) for given in meant} == meant


@pytest.mark.parametrize("word", ["EURIBOR", "SONIA", "STIBOR"])
def test_the_same_holds_on_the_list_of_the_dsb(loaded, word):
    names = offered(loaded, changed(RATES_SWAP, UnderlierID=word)).replace(" or ", ", ").split(", ")
    assert len(names) == 3 and all(word in name for name in names)


def test_a_code_that_is_as_near_to_two_is_offered_neither(graph):
    assert offered(graph, changed(LEAD_ISIN, TransactionType="OTCR")) == ""
    assert offered(graph, changed(LEAD_ISIN, TransactionType="SWOP")) == "SWAP"
