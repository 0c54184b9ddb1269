"""xlsx, xlsb, xls and ods."""

import datetime
import io
import struct
import sys
from xml.sax.saxutils import escape

import pytest
import xlsxwriter
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyxlsbwriter import XlsbWriter

from otcgraph import InputError, LimitError, OtcGraph
from otcgraph.files.writers.output import writer_for
from otcgraph.model.catalogue import load_catalogue
from support import RATES_SWAP, as_official, need, refusal
from tables import HEADINGS, SWAP, as_text, as_workbook, read, saved, swap, unzipped, zip_of

DAY = datetime.date(2041, 7, 19)
ERROR = -42
"""Stands for a cell with the error #N/A."""


def as_xlsx(rows, hidden):
    rows = [["#N/A" if cell == ERROR else cell for cell in row] for row in rows]
    return as_workbook(rows, hidden, change=lambda book: setattr(book.worksheets[1], "sheet_state", "hidden"))


def as_xls(rows, hidden, change=lambda book: None):
    book, stream = xlwt.Workbook(), io.BytesIO()
    for name, table in (("book", rows), ("hidden", hidden)):
        sheet = book.add_sheet(name)
        sheet.visibility = int(table is hidden)
        for number, row in enumerate(table):
            for column, cell in enumerate(row):
                if cell == ERROR:
                    sheet.row(number).set_cell_error(column, "#N/A!")
                elif cell is not None:
                    sheet.write(number, column, cell, xlwt.easyxf(num_format_str="DD/MM/YY" if cell == DAY else "0"))
    change(book)
    book.save(stream)
    return stream.getvalue()


def as_xlsb(rows, hidden):
    stream = io.BytesIO()
    with XlsbWriter(stream) as writer:
        writer.add_sheet("book")
        writer.write_sheet([[*row, *[None] * (len(HEADINGS) + 1 - len(row))] for row in rows])
        writer.add_sheet("hidden", hidden=True)
        writer.write_sheet(hidden)
    parts, sheet = unzipped(stream.getvalue()), "xl/worksheets/sheet1.bin"
    # A record for a small whole number (2) becomes one for an error (3).
    if (at := parts[sheet].find(struct.pack("<i", ERROR << 2 | 2))) > 0:
        parts[sheet] = (
            parts[sheet][: at - 10] + b"\x03\x09" + parts[sheet][at - 8 : at] + b"\x2a" + parts[sheet][at + 4 :]
        )
    return zip_of(parts)


def ods_cell(cell):
    if cell == ERROR:
        kind, text = 'table:formula="of:=NA()" office:value-type="string" office:string-value=""', "#N/A"
    elif isinstance(cell, int):
        kind, text = f'office:value-type="float" office:value="{cell}"', ""
    elif cell == DAY:
        kind, text = f'office:value-type="date" office:date-value="{cell}"', ""
    elif cell is None or cell.startswith("<"):
        return cell or "<table:table-cell/>"
    else:
        kind, text = 'office:value-type="string"', escape(cell)
    return f"<table:table-cell {kind}><text:p>{text}</text:p></table:table-cell>"


def as_ods(rows, hidden, last_row=""):
    def table(attributes, rows, more=""):
        cells = ("".join(map(ods_cell, row or [None])) for row in rows)
        body = "".join(f"<table:table-row>{each}</table:table-row>" for each in cells)
        return f"<table:table {attributes}>{body}{more}</table:table>"

    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style", "manifest")
    )
    content = (
        f'<office:document-content {names}><office:automatic-styles><style:style style:name="h" style:family="table">'
        '<style:table-properties table:display="false"/></style:style></office:automatic-styles><office:body>'
        "<office:spreadsheet>"
        + table('table:name="book"', rows, last_row)
        + table('table:name="hidden" table:style-name="h"', hidden)
        + "</office:spreadsheet></office:body></office:document-content>"
    )
    return zip_of({
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": f"<manifest:manifest {names}/>",
        "content.xml": content,
    })  # fmt: skip


@pytest.mark.parametrize("save", [as_xlsx, as_xls, as_xlsb, as_ods])
def test_each_kind_is_read_and_an_error_does_not_become_a_default(graph, tmp_path, save):
    good, failed = swap(Trade=7, ExpiryDate=DAY, PriceMultiplier=10000), swap(PriceMultiplier=ERROR)
    rows = [[], [None, "A title"], *([None, *row] for row in (HEADINGS, good, failed))]
    content = save(rows, hidden=[HEADINGS, SWAP])
    read_back, refused = graph.derive_all(saved(tmp_path, content))
    [expected] = graph.derive_all(saved(tmp_path, as_text([HEADINGS, SWAP])))
    assert (read_back.row, read_back.record, repr(read_back.columns)) == (4, expected.record, "{'Trade': 7}")
    assert refused.row == 5 and "the spreadsheet error #N/A" in refusal(refused).message
    with pytest.raises(InputError, match="damaged"):
        read(content[:-600])


def test_merged_cells_and_the_epoch_of_1904_in_xls():
    def change(book):
        book.dates_1904 = True
        book.get_sheet(0).merge(1, 2, 15, 15)

    serial = (DAY - datetime.date(1904, 1, 1)).days
    rows, _ = read(as_xls([HEADINGS, swap(ExpiryDate=serial), swap(ExpiryDate=serial)[:-1]], [], change))
    attributes = [row.content["Attributes"] for row in rows]
    assert [(each["ExpiryDate"], each["PriceMultiplier"]) for each in attributes] == [("2041-07-19", "10000")] * 2
    mac = as_workbook(
        [HEADINGS, swap(ExpiryDate=serial)], change=lambda book: setattr(book, "epoch", CALENDAR_MAC_1904)
    )
    assert read(mac)[0][0].content["Attributes"]["ExpiryDate"] == "2041-07-19"


def test_merged_cells_and_uncalculated_formulas_in_ods():
    merged = ods_cell(25).replace("office:value-type", 'table:number-rows-spanned="2" office:value-type')
    cells = [merged, "<table:covered-table-cell/>", '<table:table-cell table:formula="of:=5*5"/>']
    blank = (
        '<table:table-row table:number-rows-repeated="1048000">'
        '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
    )
    rows, _ = read(as_ods([HEADINGS, *(swap(PriceMultiplier=cell) for cell in cells)], [], blank))
    first, second, third = (row.content["Attributes"]["PriceMultiplier"] for row in rows)
    assert first == second == "25" and "P4 holds a formula that was never calculated" in third.message


def test_a_small_ods_file_cannot_fill_the_memory():
    need(sys.platform == "linux", "a limit on a process's memory")
    cell = ods_cell("x").replace("office:value-type", 'table:number-columns-repeated="90" office:value-type')
    repeated = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    with pytest.raises(LimitError, match="OTCGRAPH_MAX_UNPACKED_BYTES"):
        read(as_ods([HEADINGS], [], repeated), max_unpacked_bytes=100_000)


def test_cells_far_from_the_rest_cost_little_or_meet_the_limit():
    rows, _ = read(as_workbook([HEADINGS, SWAP], change=lambda book: book.worksheets[0].cell(1_048_576, 16_384, "x")))
    assert [row.number for row in rows] == [2, 1_048_576] and "more cells" in rows[1].content.message
    with pytest.raises(LimitError, match="OTCGRAPH_MAX_UNPACKED_BYTES"):
        read(as_workbook([HEADINGS, *[{"XFD": "x"}] * 20]), max_unpacked_bytes=1_000_000)


TEXTS = ["two\r\nlines", "_x000D_", "x005F_", "a\x01b", "_x005F_x0041_"]


@pytest.mark.parametrize("inline", [False, True])
def test_escapes_in_xlsx_are_decoded_once(tmp_path, inline):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"constant_memory": inline}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADINGS, *(swap(Trade=text) for text in TEXTS[:-1])]):
            sheet.write_row(number, 0, row)
    assert [row.columns["Trade"] for row in read((tmp_path / "book.xlsx").read_bytes())[0]] == TEXTS[:-1]


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_an_export_gives_records_back_unchanged(tmp_path, kind):
    record = OtcGraph(data=tmp_path / "issuer").register(RATES_SWAP).record
    texts = [*TEXTS, "_x0041_x0042_", "#N/A", "2.138E+19", "a\0\0\0\0b", "<r>x</r>", "\uffff", "a\rb"]
    records = [as_official(record, number, StatusReason=text) for number, text in enumerate(texts, 1)]
    writer, stream = writer_for(kind, load_catalogue("")), io.BytesIO()
    writer.write(map(writer.render_record, records), stream)
    graph = OtcGraph()
    assert [graph.get(each.identifier) for each in graph.import_records(saved(tmp_path, stream.getvalue()))] == records


def strict(content):
    usual, own = b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument"
    return zip_of({name: part.replace(usual, own) for name, part in unzipped(content).items()})


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<html xmlns:x="urn:schemas-microsoft-com:office:excel"><body><table><tr><td>Product', "a web page"),
        ("\n<TABLE border=1><tr><td>Product</td>".encode("utf-16"), "a web page"),
        ('<?xml version="1.0"?>\n<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">', "in plain XML"),
        (strict(as_workbook([HEADINGS, SWAP])), "Strict Open XML"),
    ],
    ids=["html", "a bare table", "xml of 2003", "strict"],
)
def test_what_only_looks_like_a_workbook_is_named(content, words):
    with pytest.raises(InputError, match=f"{words}.* save it as an Excel workbook"):
        read(content, name="book.xls")
