"""The files that desks really have."""

import csv
import datetime
import gzip
import io

import openpyxl
import pytest

from support import lines_of, refusal, run
from tables import BOOK, ROWS, as_text, as_workbook, zipped


def with_column(heading, convert):
    index = ROWS[0].index(heading)
    return [ROWS[0], *([*row[:index], convert(row[index]), *row[index + 1 :]] for row in ROWS[1:])]


def dates(pattern):
    return as_text(with_column("Expiry Date", lambda text: f"{datetime.date.fromisoformat(text):{pattern}}")).encode()


ORDINARY = {
    "byte-order mark": BOOK.encode("utf-8-sig"),
    "UTF-16": as_text(ROWS, "\t").encode("utf-16"),
    "UTF-16 without a mark": BOOK.encode("utf-16-be"),
    "Windows-1252": BOOK.encode("cp1252"),
    "old Mac line ends": BOOK.replace("\n", "\r").encode(),
    "semicolons and decimal commas": as_text(
        with_column("Price Multiplier", lambda text: text.replace(".", ",")), ";"
    ).encode(),
    "a sep line": ("sep=;\n" + as_text(ROWS, ";")).encode(),
    "everything quoted": as_text(ROWS, quoting=csv.QUOTE_ALL).encode(),
    "a title and empty rows": as_text(
        [["Commodity book, by Product"], [], *ROWS[:2], [""] * 19, [], *ROWS[2:], []]
    ).encode(),
    "a repeated header": as_text([*ROWS[:3], ROWS[0], *ROWS[3:]]).encode(),
    "stray spaces": as_text([[f" {cell}\u00a0" for cell in row] for row in ROWS]).encode(),
    "an empty first column": as_text([["", *row] for row in ROWS]).encode(),
    "keys as headings": as_text(
        [
            [cell.replace(" ", "").replace("TypeProduct", "") if cell != "Product" else "UseCase" for cell in ROWS[0]],
            *ROWS[1:],
        ]
    ).encode(),
    "upper case": as_text([[row[0], *map(str.upper, row[1:])] for row in ROWS]).encode(),
    "letters and labels": as_text(with_column("Delivery Type", {"CASH": "C – Cash", "PHYS": "Physical"}.get)).encode(),
    "20410719": dates("%Y%m%d"),
    "19.07.2041": dates("%d.%m.%Y"),
    "07/19/2041": dates("%m/%d/%Y"),
    "19-Jul-2041": dates("%d-%b-%Y"),
    "July 19, 2041": dates("%B %d, %Y"),
    "with a time": dates("%Y-%m-%d 00:00:00"),
    "gzip": gzip.compress(BOOK.encode()),
    "zip": zipped("book.csv", BOOK),
    "xlsx of text": as_workbook([["Notes"]], ROWS),
    "xlsx with dates": as_workbook(with_column("Expiry Date", datetime.datetime.fromisoformat)),
    "xlsx with serial dates": as_workbook(
        with_column("Expiry Date", lambda text: (datetime.date.fromisoformat(text) - datetime.date(1899, 12, 30)).days)
    ),
    "xlsx with numbers": as_workbook(with_column("Price Multiplier", lambda text: float(text) * (0.1 + 0.2) / 0.3)),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_gives_the_same_result_as_a_clean_one(derive, name):
    clean, ordinary = derive(BOOK), derive(ORDINARY[name])
    assert [each.record and each.record["Derived"]["ClassificationType"] for each in clean] == [
        "STKCXC",
        "HTJEAC",
        "JTJXFP",
        "STKTXC",
        None,
    ]
    assert [(each.record, each.columns) for each in ordinary] == [(each.record, each.columns) for each in clean]
    assert ordinary[0].columns == {"Trade": "Zürich €1"}


def test_a_cell_may_span_lines(derive):
    results = derive(as_text([ROWS[0], ["two\nlines" + "," * 20, *ROWS[1][1:]], ROWS[2]]))
    assert [(each.row, each.valid, each.columns["Trade"]) for each in results] == [
        (2, True, "two\nlines" + "," * 20),
        (3, True, "T-1002"),
    ]


def test_workbooks(derive):
    assert len(derive(as_workbook(ROWS, ROWS[:2]), sheet="sheet2")) == 1
    formula, rounded = derive(as_workbook([ROWS[0], [*ROWS[1][:-1], "=5*5"], [*ROWS[1][:-1], 1.2345678901234567e16]]))
    assert "never calculated" in refusal(formula).message and "Store it as text" in refusal(rounded).message


def test_options_supply_the_header_that_a_file_lacks(tmp_path):
    (tmp_path / "bare.csv").write_text(as_text([row[5:] for row in ROWS[:2]]))
    [lacking] = lines_of(run("validate", tmp_path / "bare.csv", status=1))
    assert "--asset-class, --instrument-type, --product and --level" in lacking["findings"][0]["message"]
    one_by_one = run(
        "derive",
        tmp_path / "bare.csv",
        "--asset-class",
        "commodities",
        "--instrument-type",
        "Swap",
        "--product",
        "Swap",
        "--level",
        "ISIN",
    )
    assert (
        one_by_one.stdout
        == run(
            "derive",
            "-",
            "--template",
            "Commodities.Swap.Swap.ISIN",
            stdin=gzip.compress((tmp_path / "bare.csv").read_bytes()),
        ).stdout
    )


def test_own_columns_are_listed_once_so_that_a_typo_is_noticed(tmp_path):
    (tmp_path / "book.csv").write_text(BOOK.replace("Price Multiplier", "Price Multipler"), "utf-8")
    done = run("derive", tmp_path / "book.csv", status=1)
    assert (
        done.errors.count("passed through: Trade, Price Multipler.") == 1
        and "Did you mean PriceMultiplier?" in done.errors
    )
    assert lines_of(done)[0]["columns"] == {"Trade": "Zürich €1", "Price Multipler": "25"}
    assert "5 rows: 4 accepted, 1 refused." in done.errors and "AdditionalSubProduct, as in row 6" in done.errors


@pytest.mark.parametrize("write", [as_text, as_workbook])
def test_each_header_holds_for_the_rows_under_it(derive, write):
    narrow = [[cell for cell, other in zip(row, ROWS[1], strict=True) if other] for row in ROWS[:2]]
    reordered = [[cell.upper() for cell in row[::-1]] for row in (ROWS[0], ROWS[3])]
    results, clean = derive(write([*narrow, [], ROWS[0], ROWS[2], *reordered])), derive(BOOK)
    assert [(each.row, each.record) for each in results] == [
        (2, clean[0].record),
        (5, clean[1].record),
        (7, clean[2].record),
    ]


def test_what_a_heading_or_a_merged_cell_says_is_not_lost(derive):
    stated = as_text([ROWS[0], *([*ROWS[1][:6], cell, *ROWS[1][7:]] for cell in ("03/04/2041", "07/19/2041"))])
    first, second = derive(stated.replace("Expiry Date", "Expiry date (DD/MM/YYYY)"))
    assert first.record["Attributes"]["ExpiryDate"] == "2041-04-03" and not second.valid

    workbook, stream = openpyxl.load_workbook(io.BytesIO(as_workbook(ROWS[:4]))), io.BytesIO()
    workbook.active.merge_cells("S2:S3")
    workbook.save(stream)
    assert [each.record["Attributes"]["PriceMultiplier"] for each in derive(stream.getvalue())] == [25, 25, 24]
