"""The XML of cells, as we write it and as others do."""

import io
from decimal import Decimal

import openpyxl
import pytest
import xlsxwriter
from hypothesis import example, given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from otcgraph import InputError, LimitError
from otcgraph.files.writers.sheets import write_sheet
from otcgraph.files.writers.workbook import Marked, Marks
from tables import HEADINGS, SWAP, read, unzipped, zip_of

SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"
AWKWARD = st.sampled_from(["_x000D_", "_x0041", "_", "\r", "\n", "\0", "\x1b", "<r>", "</r>", "&amp;", "]]>", " ", "="])


def written(headings, rows, **more):
    write_sheet("xlsx", headings, rows, stream := io.BytesIO(), **more)
    return io.BytesIO(stream.getvalue())


@given(st.lists(AWKWARD | st.text(st.characters(codec="utf-8", max_codepoint=0xFFFD), max_size=4), max_size=6))
@example(["_x0041", "_x0042_"])
@example(["<r>", "😀", "</r>"])
def test_any_text_comes_back_from_another_reader_and_from_ours(pieces):
    text = f"a{''.join(pieces)}z"
    content = written(HEADINGS, [[text, *SWAP[1:]]])
    assert read(content.getvalue())[0][0].columns == {"Trade": text}
    assert CalamineWorkbook.from_filelike(content).get_sheet_by_index(0).to_python()[1][0] == text


def test_kinds_colours_and_extent_are_as_openpyxl_expects():
    cells = ["=1+1", " a ", None, "", True, 7, Decimal("-0.25"), Decimal("0.1234567890123456"), 10**15]
    headings = list("ABCDEFGHI")
    content = written(
        headings, [cells, Marked(cells, Marks("red", ["C"]))], summary=[["Rows", "Outcome"], [], [2, "x"]]
    )
    table, summary = openpyxl.load_workbook(content).worksheets
    expected = ("=1+1", " a ", None, None, True, 7, -0.25, "0.1234567890123456", "1000000000000000")
    assert list(table.values) == [tuple(headings), expected, expected]
    assert (table["A2"].data_type, table["A1"].font.b, table.auto_filter.ref) == ("s", True, "A1:I3")
    assert [table[each].fill.fgColor.rgb for each in ("A2", "B3", "C3")] == ["00000000", "FFFDE0DC", "FFFFC000"]
    assert (summary["A1"].font.b, summary["A3"].font.b, summary["A3"].value) == (True, False, 2)
    assert [each.calculate_dimension() for each in openpyxl.load_workbook(content, read_only=True)] == [
        "A1:I3",
        "A1:B3",
    ]


def test_a_text_too_long_for_a_cell_is_refused():
    with pytest.raises(LimitError, match="32,767 characters"):
        written(["A"], [["x" * 32_768]])


def changed(part, old, new):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADINGS)
        sheet.write_row(1, 0, SWAP)
    parts = unzipped(stream.getvalue())
    assert old in parts[part]
    return zip_of(parts | {part: parts[part].replace(old, new, 1)})


def test_runs_of_formatted_text_are_joined_and_phonetic_hints_left_out():
    runs = b'<r><t>T</t></r><r><rPr><b/></rPr><t>2</t></r><rPh sb="0" eb="1"><t>tee</t></rPh>'
    assert read(changed(STRINGS, b"<t>T1</t>", runs))[0][0].columns == {"Trade": "T2"}


def test_a_cell_without_its_place_follows_the_one_before():
    [row] = read(changed(SHEET, b' r="F2"', b""))[0]
    assert row.content["Attributes"]["NotionalCurrency"] == "USD"


@pytest.mark.parametrize(("part", "root"), [(SHEET, b"<worksheet"), (STRINGS, b"<sst")])
@pytest.mark.parametrize("padding", [0, 100_000])
def test_entities_are_refused_however_long_the_prolog(part, root, padding):
    prolog = b"<!--" + b"x" * padding + b'--><!DOCTYPE a [<!ENTITY a "b">]>'
    with pytest.raises(InputError, match="cannot be read as an xlsx workbook: EntitiesForbidden"):
        read(changed(part, root, prolog + root))
