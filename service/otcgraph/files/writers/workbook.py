"""Writes xlsx. XlsxWriter makes the workbook around the rows, which it would be slow to write itself."""

import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from otcgraph.errors import LimitError
from otcgraph.files.cell_text import SPREADSHEET_DIGITS
from otcgraph.jsontext import Json, number_text

_MOST_ROWS = 1_048_575
_MOST_CHARS = 32_767
_LONGEST_REMEMBERED = 100
_STYLES = {
    "heading": {"bold": True, "bottom": 1},
    "red": {"bg_color": "#FDE0DC", "font_color": "#8A1F11"},
    "amber": {"bg_color": "#FFF4D9", "font_color": "#5C3B00"},
    "cell": {"bg_color": "#FFC000", "font_color": "#000000", "bold": True, "border": 1},
}
# What XML cannot hold or would change, and an underscore that would be taken for the start of such an escape.
_ESCAPED = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")


class Marks(NamedTuple):
    colour: str
    headings: list[str]
    """Of the cells that stand out."""


class Marked(list[Any]):
    """A row that a workbook may colour."""

    def __init__(self, cells: Iterable[Any], marks: Marks | None) -> None:
        super().__init__(cells)
        self.marks = marks


class _Rows:
    """The XML of one sheet's rows, in a file."""

    def __init__(self, path: Path, width: int, styles: Mapping[str, str]) -> None:
        from xlsxwriter.utility import xl_col_to_name

        self.path = path
        self.height = 0
        self._letters = [xl_col_to_name(each) for each in range(max(width, 1))]
        self._styles = styles

    def write(self, rows: Iterable[Sequence[Any]], headings: Sequence[str] = ()) -> None:
        with self.path.open("ab") as file:
            for row in rows:
                if self.height > _MOST_ROWS:
                    raise LimitError(f"A workbook holds at most {_MOST_ROWS:,} rows. Write CSV or JSON Lines.")
                self.height += 1
                file.write(self._xml(row, headings).encode())

    def copy_into(self, sheet: bytes, archive: zipfile.ZipFile, name: str) -> None:
        before, after = sheet.decode().split("<sheetData/>")
        before = before.replace('<dimension ref="A1"/>', f'<dimension ref="A1:{self._letters[-1]}{self.height}"/>')
        is_huge = self.path.stat().st_size + 2 * len(sheet) > zipfile.ZIP64_LIMIT
        with archive.open(name, "w", force_zip64=is_huge) as part, self.path.open("rb") as rows:
            part.write(f"{before}<sheetData>".encode())
            shutil.copyfileobj(rows, part)
            part.write(f"</sheetData>{after}".encode())

    def _xml(self, row: Sequence[Any], headings: Sequence[str]) -> str:
        styles = [""] * len(row)
        if marks := row.marks if isinstance(row, Marked) else None:
            styles = [self._styles[marks.colour]] * len(row)
            for column, heading in enumerate(headings):
                styles[column] = self._styles["cell"] if heading in marks.headings else styles[column]
        number = str(self.height)
        cells = [
            f'<c r="{letter}{number}"{style}{_content(cell)}'
            for letter, style, cell in zip(self._letters, styles, row, strict=False)
            if style or not (cell is None or cell == "")
        ]
        return f'<row r="{number}">{"".join(cells)}</row>'


def write_workbook(
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    stream: IO[bytes],
    fields: Sequence[Json | None],
    summary: Sequence[Sequence[Any]],
) -> None:
    """A row of the summary that begins with a word is the head of a table."""
    import xlsxwriter

    with tempfile.TemporaryDirectory() as name:
        folder, heading = Path(name), Marks("heading", [])
        frame = xlsxwriter.Workbook(folder / "frame.xlsx", {"tmpdir": name})
        styles = {name: f' s="{frame.add_format(each)._get_xf_index()}"' for name, each in _STYLES.items()}
        sheets = [table := _Rows(folder / "table", len(headings), styles)]
        table.write([Marked(headings, heading)])
        table.write(rows, headings)
        _lay_out(frame.add_worksheet("otcgraph"), headings, fields, table.height)
        if summary:
            sheets.append(_Rows(folder / "summary", max(map(len, summary)), styles))
            sheets[-1].write(Marked(row, heading if row and isinstance(row[0], str) else None) for row in summary)
            second = frame.add_worksheet("Summary")
            second.set_column(0, 0, 10)
            second.set_column(1, 1, 120)
        frame.close()
        _put_together(folder / "frame.xlsx", sheets, folder / "whole.xlsx")
        with open(folder / "whole.xlsx", "rb") as whole:
            shutil.copyfileobj(whole, stream)


def _put_together(frame: Path, sheets: list[_Rows], path: Path) -> None:
    parts = {f"xl/worksheets/sheet{number}.xml": each for number, each in enumerate(sheets, 1)}
    with zipfile.ZipFile(frame) as empty, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as whole:
        for name in empty.namelist():
            if name in parts:
                parts[name].copy_into(empty.read(name), whole, name)
            else:
                whole.writestr(empty.getinfo(name), empty.read(name))


def _lay_out(sheet: Any, headings: Sequence[str], fields: Sequence[Json | None], height: int) -> None:
    for column, heading in enumerate(headings):
        sheet.set_column(column, column, 70 if heading == "Findings" else min(max(len(heading) + 3, 10), 40))
    for column, field in enumerate(fields):
        if field:
            _guide(sheet, column, field)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, height - 1, max(len(headings) - 1, 0))


def _guide(sheet: Any, column: int, field: Json) -> None:
    codes = sorted({choice["code"] for choice in field["choices"]})
    note = f"{field['definition']} {'Give ' + field['expects'] + '.' if field['expects'] else ''}"[:255]
    rule = {"validate": "any", "input_title": field["label"][:32], "input_message": note.strip()}
    if codes and len(",".join(codes)) <= 255:
        rule |= {"validate": "list", "source": codes, "show_error": False}
    sheet.data_validation(1, column, _MOST_ROWS, column, rule)


def _content(cell: Any) -> str:
    """The rest of a cell's element. A number that a spreadsheet would round is written as text."""
    if isinstance(cell, str):
        return _short_text(cell) if len(cell) <= _LONGEST_REMEMBERED else _text(cell)
    if cell is None:
        return "/>"
    if isinstance(cell, bool):
        return f' t="b"><v>{cell:d}</v></c>'
    text = number_text(cell) if isinstance(cell, Decimal) else str(cell)
    is_exact = len(text.lstrip("-0.").replace(".", "")) <= SPREADSHEET_DIGITS and abs(cell) < 1e15
    return f"><v>{float(cell):.16G}</v></c>" if is_exact else _text(text)


def _text(text: str) -> str:
    if len(text) > _MOST_CHARS:
        raise LimitError(f"A cell of a workbook holds at most {_MOST_CHARS:,} characters. Write CSV or JSON Lines.")
    text = _ESCAPED.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    spaces = ' xml:space="preserve"' if text != text.strip() else ""
    return f' t="inlineStr"><is><t{spaces}>{text}</t></is></c>' if text else "/>"


_short_text = lru_cache(4096)(_text)
