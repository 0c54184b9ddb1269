"""What spreadsheets and their users do to a table."""

import datetime

import pytest

from otcgraph import LimitError
from otcgraph.files.cell_text import members
from support import refusal
from tables import HEADINGS, SWAP, as_text, as_workbook, read, reader_warnings, saved, swap

CDS = {
    "Asset Class": "Credit", "Instrument Type": "Swap", "Product": "Corporate", "Level": "ISIN",
    "Notional Currency": "EUR", "Expiry Date": "2041-06-20", "Debt Seniority": "SNDB",
    "Contract Specification": "StandardEuropeanCorporate",
}  # fmt: skip


@pytest.mark.parametrize("save", [as_text, as_workbook])
def test_an_identifier_that_became_a_number_is_refused_by_cause(graph, tmp_path, save):
    cells = [2.13800123456789e19, 21380012345678900000, "5.299E+19", "5,299E+19", "5493001KJTIIGC8Y1R12"]
    rows = [[*CDS, "Instrument LEI"], *([*CDS.values(), cell] for cell in cells)]
    *lost, whole = graph.derive_all(saved(tmp_path, save(rows)))
    assert whole.valid and [len(each.findings) for each in lost] == [1] * 4
    assert all("has lost digits" in refusal(each).message for each in lost)


def test_a_spoilt_cell_of_a_record_is_refused_with_its_column():
    rows, _ = read("Header_Level,Attributes_InstrumentLEI\nUPI,5.299E+19\nUPI,#REF!\n", records=True)
    assert rows[0].content.message.startswith("Attributes_InstrumentLEI: 5.299E+19 has lost digits")
    assert "the spreadsheet error #REF!" in rows[1].content.message


def test_dates_that_excel_may_have_turned_get_a_warning(graph, tmp_path):
    def warnings_on(*cells):
        rows = [HEADINGS, *(swap(ExpiryDate=cell) for cell in cells)]
        return [reader_warnings(each) for each in graph.derive_all(saved(tmp_path, as_workbook(rows)))]

    turned, same_both_ways, only_one_way = (datetime.date(2041, *day) for day in [(3, 4), (5, 5), (3, 28)])
    [message], *others = warnings_on(turned, same_both_ways, only_one_way, "19/07/2041")
    assert "2041-03-04, but Excel may have turned day and month of 2041-04-03" in message and others == [[], [], []]
    assert warnings_on(turned, only_one_way, "2041-07-19") == [[], [], []]

    times = [["Header_Level", "Identifier_LastUpdateDateTime"], ["UPI", datetime.datetime(2025, 3, 4, 5)]]
    assert "may have turned" in read(as_workbook([*times, ["UPI", "19/07/2025 05:00"]]), True)[0][0].findings[0].message


def totals(label, amount="10,049.5", column=0):
    return [*[None] * column, label, *[None] * (len(HEADINGS) - 2 - column), amount]


@pytest.mark.parametrize("save", [as_text, as_workbook])
def test_rows_of_totals_are_passed_over_with_a_notice(save):
    labels = ["Total", "TOTALS:", "Grand Total", "METL Total", "Subtotal (4 trades)", "Summe"]
    rows, notices = read(save([HEADINGS, *map(totals, labels), SWAP, totals("Total", 25, 1), totals("Total", None)]))
    assert [row.number for row in rows] == [8]
    assert notices[1:] == [
        f"Row {number} of book holds totals, and is passed over." for number in [*range(2, 8), 9, 10]
    ]


def test_totals_at_the_very_end_are_not_taken_for_a_cut_value():
    _, notices = read(as_text([HEADINGS, SWAP, totals("Total", 10000)]).rstrip())
    assert notices[1:] == ["Row 3 of book holds totals, and is passed over."]


def test_a_trade_is_never_taken_for_totals():
    unfinished = totals("Total")
    unfinished[HEADINGS.index("Notional Currency")] = "USD"
    trades = [swap(Trade="Total"), unfinished, totals("Total Return", column=11), totals("Total SA"), totals("")]
    assert [row.number for row in read(as_text([HEADINGS, *trades]))[0]] == [2, 3, 4, 5, 6]


@pytest.mark.parametrize("save", [as_text, as_workbook])
def test_headings_that_are_split_over_two_rows_are_joined(save):
    upper, lower = ([heading.rpartition(" ")[part] for heading in HEADINGS] for part in (0, 2))
    rows, notices = read(save([upper, lower, SWAP, upper, lower, SWAP]))
    [expected], _ = read(as_text([HEADINGS, SWAP]))
    assert rows == [expected._replace(number=3), expected._replace(number=6)] and "split over two rows" in notices[0]


def test_a_row_of_group_titles_is_no_part_of_the_headings():
    [row], notices = read(as_text([["Desk", "Header", *[""] * 3, "Attributes"], HEADINGS, SWAP]))
    assert row.columns == {"Trade": "T1"} and len(notices) == 1


def test_wide_tables_and_many_headers_give_bounded_work():
    own = [f"c{number}" for number in range(3000)]
    rows, notices = read(as_text([[*HEADINGS, *own], SWAP, SWAP]))
    assert [len(row.columns) for row in rows] == [3001, 201] and notices[0].endswith("c48, and 2,951 more.")
    _, notices = read(as_text(row for name in own[:40] for row in ([name, *HEADINGS[1:]], SWAP)))
    assert len(notices) == 21 and notices[-1] == "Further notices about other columns are left out."
    with pytest.raises(LimitError, match="16,384 columns"):
        read(",".join(HEADINGS) + "," * 17_000)


def test_a_semicolon_parts_members_except_in_brackets():
    assert members("A (x; y);B|C (z\nD") == ["A (x; y)", "B", "C (z", "D"] and members("A (x; y)") == "A (x; y)"
