"""The files that desks really have."""

import csv
import datetime
import gzip
import io
import json
from decimal import Decimal

import openpyxl
import pytest

from otcgraph import InputError, LimitError, OtcGraph, ReadOptions
from support import (
    BASKET,
    EXAMPLES,
    LEAD_ISIN,
    LEAD_UPI,
    RATES_SWAP,
    SOVEREIGN,
    changed,
    lines_of,
    refusal,
    run,
    write_lines,
)
from tables import as_text, as_workbook, zip_of

BOOK = (EXAMPLES / "book.csv").read_text().replace("T-1001", "Zürich €1")
ROWS = list(csv.reader(io.StringIO(BOOK)))


def zipped(name, content):
    return zip_of({name: content})


def with_column(heading, convert):
    index = ROWS[0].index(heading)
    return [ROWS[0], *([*row[:index], convert(row[index]), *row[index + 1 :]] for row in ROWS[1:])]


def dates(pattern):
    return as_text(with_column("Expiry Date", lambda text: f"{datetime.date.fromisoformat(text):{pattern}}")).encode()


@pytest.fixture
def derive(tmp_path):
    graph = OtcGraph()

    def from_content(content, name="book", header=None, **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return list(graph.derive_all(tmp_path / name, header=header, options=ReadOptions(**options)))

    return from_content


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


def test_one_bad_row_never_stops_the_rest(derive):
    heading, good = (line.encode() for line in BOOK.splitlines()[:2])
    bad = [
        b'"never closed,' + good,
        good + b",one too many",
        good.replace(b"USD", b"U\xffD"),
        b"x" * 1_100_000,
        b"Total",
    ]
    results = derive(b"\n".join([b"A title", heading, *(line for each in bad for line in (each, good))]))
    assert [(each.row, each.valid) for each in results] == [(number, number % 2 == 0) for number in range(3, 13)]
    for result, words in zip(
        results[::2], ["never closed", "more cells", "--encoding", "longer than the limit", "header lacks"], strict=True
    ):
        assert words in refusal(result).message
    two_strays = derive(b"\n".join([heading, b'"' + good, good, b'"' + good, good]))
    assert [each.valid for each in two_strays] == [False, True, False, True]


def test_a_cell_may_span_lines(derive):
    results = derive(as_text([ROWS[0], ["two\nlines" + "," * 20, *ROWS[1][1:]], ROWS[2]]))
    assert [(each.row, each.valid, each.columns["Trade"]) for each in results] == [
        (2, True, "two\nlines" + "," * 20),
        (3, True, "T-1002"),
    ]


def test_bad_json_lines_are_refused_one_by_one(derive):
    good = json.dumps(LEAD_UPI)
    bad = {
        "{broken": "Not valid JSON",
        good[:-2] + ', "DeliveryType": "PHYS"}}': 'Duplicate key "DeliveryType"',
        "7": "not a number",
        "[" * 5000: "nested deeper",
        '{"a": NaN}': "NaN",
        '{"a": ' + "9" * 5000 + "}": "too many digits",
    }
    results = derive("\n".join([*bad, "", good]))
    assert [words in refusal(result).message for result, words in zip(results, bad.values(), strict=False)] == [
        True
    ] * len(bad)
    assert (results[-1].row, results[-1].valid) == (len(bad) + 2, True)
    in_an_array = derive(f"[{list(bad)[1]}, {good}]")
    assert [each.valid for each in in_an_array] == [False, True]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{\n"Header": {},\n"Attributes": {,}\n}', "line 3, column 16"),
        ("[{}, {}", "Expecting ',' or ']'"),
        ("just some words\n", "none of its first 50 rows is a header"),
        (gzip.compress(BOOK.encode())[:-30], "damaged"),
        (as_workbook(ROWS)[:-200], "damaged"),
        (zipped("[Content_Types].xml", "<broken"), "cannot be read as an xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or a password-protected"),
        (bytes(range(256)), "is not text"),
        (as_workbook(ROWS, ROWS), "Choose one with --sheet"),
        ("@prefix a: <a:> .\na:b a:c", "cannot be read as Turtle"),
        ("<a:b> <a:c> <a:d> .", "holds no request"),
        ('{"@context": "http://127.0.0.1:9/context", "@type": "x"}', "nothing is ever fetched"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_cannot_be_read_says_why(derive, content, words):
    with pytest.raises(InputError, match=words):
        derive(content)


def test_what_unpacks_beyond_the_limit_is_refused(tmp_path):
    for content in (
        gzip.compress(b" " * 3_000_000),
        zipped("[Content_Types].xml", " " * 3_000_000),
        zipped("a.xlsx", zipped("b", " " * 3_000_000)),
    ):
        (tmp_path / "bomb").write_bytes(content)
        with pytest.raises(LimitError, match="OTCGRAPH_MAX_UNPACKED_BYTES"):
            list(OtcGraph(max_unpacked_bytes=1_000_000).derive_all(tmp_path / "bomb"))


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


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx"])
def test_a_sheet_of_results_can_be_read_again(graph, tmp_path, kind):
    nested = graph.map(LEAD_ISIN).request
    requests = [
        nested,
        BASKET,
        SOVEREIGN,
        RATES_SWAP,
        changed(LEAD_ISIN, PriceMultiplier=99999999999999999),
        changed(nested, DeliveryType="CHEQUE"),
    ]
    run("validate", write_lines(tmp_path / "in.jsonl", requests), "-o", tmp_path / f"out.{kind}", status=1)
    again, first = graph.derive_all(tmp_path / f"out.{kind}"), graph.derive_all(requests)
    assert [(each.record, each.findings) for each in again] == [(each.record, each.findings) for each in first]


def test_text_never_becomes_a_formula_and_refused_rows_are_marked(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "http://example.org", "<r><t>x</t></r>"]
    (tmp_path / "in.csv").write_text(
        as_text(
            [
                ["=Trade", *ROWS[0][1:]],
                *([text, *ROWS[1][1:]] for text in texts),
                ["T", *ROWS[1][1:5], "=cmd", *ROWS[1][6:]],
            ]
        )
    )
    for name in ("out.csv", "out.xlsx"):
        run("derive", tmp_path / "in.csv", "-o", tmp_path / name, status=1)
    table = list(csv.reader((tmp_path / "out.csv").open()))
    assert [cell for row in table for cell in row if cell.startswith(("=", "+", "-", "@"))] == [] and table[1][
        3
    ] == "'=1+1"
    heading, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows
    assert {cell.data_type for row in (heading, *rows) for cell in row} == {"s", "n"}
    assert [row[3].value.strip() for row in rows[:-1]] == texts and not any(row[3].hyperlink for row in rows)
    assert [row[0].fill.fgColor.rgb != "00000000" for row in rows] == [False] * len(texts) + [True]
    assert rows[-1][1].value == "refused" and "=cmd is not an ISO 4217" in rows[-1][2].value


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_blank_sheet_can_be_filled_in(graph, derive, tmp_path, kind):
    run("templates", "Credit.Swap.Sovereign.ISIN", "-o", tmp_path / f"blank.{kind}")
    path = tmp_path / f"blank.{kind}"
    headings, first = csv.reader(path.open()) if kind == "csv" else openpyxl.load_workbook(path).active.values
    values = {
        "Notional Currency": "USD",
        "Expiry Date": "2041-06-20",
        "Instrument ISIN": "DE0001102580",
        "Debt Seniority": "Senior Debt",
        "Contract Specification": "Standard Western European Sovereign",
    }
    [result] = derive(
        as_workbook([headings, [values.get(name, cell) for name, cell in zip(headings, first, strict=True)]])
    )
    assert result.record == graph.derive(SOVEREIGN).record


def test_records_as_pandas_flattens_them(graph, tmp_path):
    record = OtcGraph(data=tmp_path / "other").register(RATES_SWAP).record
    text = run("export", "-f", "csv", OTCGRAPH_DATA=str(tmp_path / "other")).stdout.decode()
    headings, cells = csv.reader(io.StringIO(text))
    assert "Derived_CFI_1_Attributes_3_Value" in headings and "ExactJSON" not in headings
    mangled = [
        f"{cell}.0" if cell.isdigit() else cell.replace("T", " ") if cell[:2] == "20" else cell for cell in cells
    ]
    (tmp_path / "frame.csv").write_text(as_text([["", *headings, "Attributes_OptionType"], ["0", *mangled, ""]]))
    assert graph.get(graph.import_records(tmp_path / "frame.csv")[0].identifier) == record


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


def test_an_unquoted_thousand_does_not_slip_into_the_next_column(derive):
    heading, row = BOOK.splitlines()[:2]
    for others in ([], [f"{row},"]):
        assert "more cells" in refusal(derive("\n".join([f"{heading},Comment", f"{row},000,", *others]))[0]).message
    assert [each.valid for each in derive("\n".join([f"{heading},Lots", f"{row},7,", f"{row},8,"]))] == [True, True]


def test_what_a_heading_or_a_merged_cell_says_is_not_lost(derive):
    stated = as_text([ROWS[0], *([*ROWS[1][:6], cell, *ROWS[1][7:]] for cell in ("03/04/2041", "07/19/2041"))])
    first, second = derive(stated.replace("Expiry Date", "Expiry date (DD/MM/YYYY)"))
    assert first.record["Attributes"]["ExpiryDate"] == "2041-04-03" and not second.valid

    workbook, stream = openpyxl.load_workbook(io.BytesIO(as_workbook(ROWS[:4]))), io.BytesIO()
    workbook.active.merge_cells("S2:S3")
    workbook.save(stream)
    assert [each.record["Attributes"]["PriceMultiplier"] for each in derive(stream.getvalue())] == [25, 25, 24]


def test_more_numbers_that_must_not_be_guessed(derive):
    assert "rounds it for display" in column_of(derive, "Price Multiplier", ["1.23457E+15"])[0]
    assert column_of(derive, "Price Multiplier", ["2.125"], ",") == [Decimal("2.125")]
    assert all("--decimal" in each for each in column_of(derive, "Price Multiplier", ["1.000", "1,000"], ","))


def test_running_a_sheet_of_results_again_changes_no_verdict(graph, tmp_path):
    examples = [graph.template(each["name"])["example"] for each in graph.templates()]
    requests = [*examples, changed(LEAD_ISIN, PriceMultiplier=None)]
    run("derive", write_lines(tmp_path / "in.jsonl", requests), "-o", tmp_path / "out.csv", status=1)
    assert [each.record for each in graph.derive_all(tmp_path / "out.csv")] == [
        each.record for each in graph.derive_all(requests)
    ]
    (tmp_path / "doubtful.csv").write_text(as_text([ROWS[0], [*ROWS[1][:-1], "1.000"]], ";"), "utf-8")
    run("derive", tmp_path / "doubtful.csv", "-o", tmp_path / "out.csv", status=1)
    run("derive", tmp_path / "out.csv", status=1)


def test_an_empty_book_is_an_error_and_an_empty_day_is_not():
    assert "is empty" in run("derive", "-", stdin=b"\n", status=2).errors
    assert "is empty" in run("import", "-", stdin=b"").errors


def test_the_results_of_map_can_be_derived(graph):
    mapped = run("map", EXAMPLES / "book.csv", status=1).stdout
    results = lines_of(run("derive", "-", stdin=mapped, status=1))
    assert (
        results[0]["record"] == graph.derive(LEAD_UPI).record and "was refused" in results[-1]["findings"][0]["message"]
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("^^xsd:date", "", "type xsd:date, not one of the type string"),
        ('"USD"', '"USD"@en', "not one of the type langString"),
        ('"USD"', "[]", "a blank node is not a valid"),
        ("2041-07-19", "2026-W33-7", "Give a real date"),
        ("code:DeliveryType-CASH", '"CASH"', "In RDF it is the concept"),
    ],
)
def test_a_wrong_term_in_rdf_says_what_is_wrong_with_it(derive, old, new, words):
    [result] = derive((EXAMPLES / "lead-swap-isin.ttl").read_text().replace(old, new))
    assert words in refusal(result).message
