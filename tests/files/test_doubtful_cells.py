"""Dates and numbers that could mean two things are never guessed."""

from decimal import Decimal

from support import refusal
from tables import BOOK, ROWS, as_text


def column_of(derive, heading, cells, delimiter=";", **options):
    index = ROWS[0].index(heading)
    results = derive(
        as_text([ROWS[0], *([*ROWS[1][:index], cell, *ROWS[1][index + 1 :]] for cell in cells)], delimiter), **options
    )
    return [
        each.record["Attributes"][heading.replace(" ", "")] if each.record else refusal(each).message
        for each in results
    ]


def test_a_date_that_could_mean_two_things(derive):
    assert column_of(derive, "Expiry Date", ["03/04/2041", *["05/05/2041"] * 1500, "19/07/2041"])[0] == "2041-04-03"
    assert column_of(derive, "Expiry Date", ["03/04/2041", "07/19/2041"])[0] == "2041-03-04"
    for cells in (["03/04/2041"], ["03/04/2041", "2041-07-19"], ["03/04/2041", "19/07/2041", "07/19/2041"]):
        assert "--dates dmy" in column_of(derive, "Expiry Date", cells)[0]
    given = column_of(derive, "Expiry Date", ["03/04/2041", "19/07/2041"], dates="mdy")
    assert given[0] == "2041-03-04" and "19/07/2041 is not a valid ExpiryDate" in given[1]
    assert "--century" in column_of(derive, "Expiry Date", ["19-Jul-41"])[0]
    assert column_of(derive, "Expiry Date", ["19-Jul-41"], century="2000") == ["2041-07-19"]


def test_a_number_that_could_mean_two_things(derive):
    assert column_of(derive, "Price Multiplier", ["1,000", "2,5", "1.000"]) == [1, Decimal("2.5"), 1000]
    assert column_of(derive, "Price Multiplier", ["1,000", "1,234,567.5"]) == [1000, Decimal("1234567.5")]
    assert column_of(derive, "Price Multiplier", ["1 000", "1'000", "0,125", "1E+3"]) == [
        1000,
        1000,
        Decimal("0.125"),
        1000,
    ]
    for cells, delimiter in ((["1,000"], ","), (["1.000", "25"], ";"), (["1,000", "2,5", "2.5"], ";")):
        assert "--decimal point" in column_of(derive, "Price Multiplier", cells, delimiter)[0]
    assert column_of(derive, "Price Multiplier", ["1,000"], decimal="point") == [1000]
    assert "is not a valid" in column_of(derive, "Price Multiplier", ["1,00,0"])[0]


def test_an_unquoted_thousand_does_not_slip_into_the_next_column(derive):
    heading, row = BOOK.splitlines()[:2]
    for others in ([], [f"{row},"]):
        assert "more cells" in refusal(derive("\n".join([f"{heading},Comment", f"{row},000,", *others]))[0]).message
    assert [each.valid for each in derive("\n".join([f"{heading},Lots", f"{row},7,", f"{row},8,"]))] == [True, True]


def test_more_numbers_that_must_not_be_guessed(derive):
    assert "rounds it for display" in column_of(derive, "Price Multiplier", ["1.23457E+15"])[0]
    assert column_of(derive, "Price Multiplier", ["2.125"], ",") == [Decimal("2.125")]
    assert all("--decimal" in each for each in column_of(derive, "Price Multiplier", ["1.000", "1,000"], ","))
