"""Writes rows of cells as CSV, TSV or xlsx. Text never becomes a formula."""

import csv
import io
import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import IO, Any, NamedTuple

from otcgraph.errors import LimitError
from otcgraph.files.cell_text import SPREADSHEET_DIGITS
from otcgraph.jsontext import Json, number_text
from otcgraph.model.catalogue import Catalogue

_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r]| +[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[-+][0-9]+([.,][0-9]+)?")
_MOST_ROWS = 1_048_575
_MOST_CHARS = 32_767
_COLOURS = {
    "red": {"bg_color": "#FDE0DC", "font_color": "#8A1F11"},
    "amber": {"bg_color": "#FFF4D9", "font_color": "#5C3B00"},
    "cell": {"bg_color": "#FFC000", "font_color": "#000000", "bold": True, "border": 1},
}


class Marks(NamedTuple):
    colour: str
    headings: list[str]
    """Of the cells that stand out."""


class Marked(list[Any]):
    """A row that a workbook may colour."""

    def __init__(self, cells: Iterable[Any], marks: Marks | None) -> None:
        super().__init__(cells)
        self.marks = marks


def guarded(cell: Any) -> str:
    """A cell as CSV text. An apostrophe keeps a spreadsheet from running it, and reading takes that off again."""
    if not isinstance(cell, str):
        return "" if cell is None else number_text(cell) if isinstance(cell, Decimal) else str(cell)
    return f"'{cell}" if _LIKE_A_FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell


def write_sheet(
    kind: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    stream: IO[bytes],
    fields: Sequence[Json | None] = (),
    summary: Sequence[Sequence[Any]] = (),
) -> None:
    """In a workbook, each of `fields` gives its column a note and a list to choose from, and `summary` a sheet."""
    if kind == "xlsx":
        _write_workbook(headings, rows, stream, fields, summary)
        return
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t" if kind == "tsv" else ",")
    writer.writerow(map(guarded, headings))
    for row in rows:
        writer.writerow(map(guarded, row))
        if buffer.tell() > 65_536:
            stream.write(buffer.getvalue().encode(errors="replace"))
            buffer.seek(0)
            buffer.truncate()
    stream.write(buffer.getvalue().encode(errors="replace"))


def write_blank_sheet(kind: str, catalogue: Catalogue, template: Json, stream: IO[bytes]) -> None:
    """A sheet to fill in for one described template. Its first row has the header fields, to be copied down."""
    header = catalogue.vocabulary.header
    columns: Json = {}
    for field in template["fields"]:
        block = f"{field['key']}_" if field.get("fields") else ""
        columns |= {block + each["label"]: each for each in field.get("fields") or [field]}
    first = [template["header"][each.key] for each in header] + [None] * len(columns)
    headings = [*(each.label for each in header), *columns]
    write_sheet(kind, headings, [first], stream, fields=[*[None] * len(header), *columns.values()])


def _write_workbook(
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    stream: IO[bytes],
    fields: Sequence[Json | None],
    summary: Sequence[Sequence[Any]],
) -> None:
    import xlsxwriter

    with tempfile.TemporaryDirectory() as folder:
        workbook = xlsxwriter.Workbook(
            f"{folder}/out.xlsx", {"constant_memory": True, "tmpdir": folder, "use_zip64": False}
        )
        sheet = workbook.add_worksheet("otcgraph")
        bold = workbook.add_format({"bold": True, "bottom": 1})
        styles = {name: workbook.add_format(each) for name, each in _COLOURS.items()}
        for column, heading in enumerate(headings):
            sheet.set_column(column, column, 70 if heading == "Findings" else min(max(len(heading) + 3, 10), 40))
            _write_cell(sheet, 0, column, heading, bold)
        for column, field in enumerate(fields):
            if field:
                _guide(sheet, column, field)
        number = 0
        for number, row in enumerate(rows, 1):
            if number > _MOST_ROWS:
                raise LimitError(f"A workbook holds at most {_MOST_ROWS:,} rows. Write CSV or JSON Lines.")
            marks = row.marks if isinstance(row, Marked) else None
            for column, cell in enumerate(row):
                style = marks and styles["cell" if headings[column] in marks.headings else marks.colour]
                _write_cell(sheet, number, column, cell, style)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, number, max(len(headings) - 1, 0))
        if summary:
            _write_summary(workbook.add_worksheet("Summary"), summary, bold)
        workbook.close()
        with open(f"{folder}/out.xlsx", "rb") as written:
            shutil.copyfileobj(written, stream)


def _write_summary(sheet: Any, rows: Sequence[Sequence[Any]], bold: Any) -> None:
    """A row that begins with a word is the head of a table."""
    sheet.set_column(0, 0, 10)
    sheet.set_column(1, 1, 120)
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            _write_cell(sheet, number, column, cell, bold if isinstance(row[0], str) else None)


def _write_cell(sheet: Any, row: int, column: int, cell: Any, style: Any) -> None:
    if cell is None or cell == "":
        if style:
            sheet.write_blank(row, column, None, style)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell, style)
    elif (
        not isinstance(cell, str)
        and len(guarded(cell).lstrip("-0.").replace(".", "")) <= SPREADSHEET_DIGITS
        and abs(cell) < 1e15
    ):
        sheet.write_number(row, column, float(cell), style)
    else:
        text = cell if isinstance(cell, str) else guarded(cell)
        if len(text) > _MOST_CHARS:
            raise LimitError(f"A cell of a workbook holds at most {_MOST_CHARS:,} characters. Write CSV or JSON Lines.")
        # XlsxWriter would take this for rich text and write it unescaped.
        sheet.write_string(row, column, f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text, style)


def _guide(sheet: Any, column: int, field: Json) -> None:
    codes = sorted({choice["code"] for choice in field["choices"]})
    note = f"{field['definition']} {'Give ' + field['expects'] + '.' if field['expects'] else ''}"[:255]
    rule = {"validate": "any", "input_title": field["label"][:32], "input_message": note.strip()}
    if codes and len(",".join(codes)) <= 255:
        rule |= {"validate": "list", "source": codes, "show_error": False}
    sheet.data_validation(1, column, _MOST_ROWS, column, rule)
