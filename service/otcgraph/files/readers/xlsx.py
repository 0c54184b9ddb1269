"""The sheets of an xlsx workbook, as a stream. python-calamine would hold a whole sheet, and hide its errors."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from openpyxl.cell.text import Text
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS
from openpyxl.xml.functions import iterparse

from otcgraph.errors import InputError
from otcgraph.files.readers.formats import SAVE_AS
from otcgraph.files.readers.sheet_parts import Book, Merge, Sheet, SparseRow, Uncalculated
from otcgraph.files.readers.source import Source
from otcgraph.settings import MEGABYTE

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_STRICT = b"http://purl.oclc.org/ooxml/"


def open_xlsx(source: Source) -> Book:
    with _errors(source):
        reader = _Reader(source.binary(), read_only=True, data_only=True, keep_links=False)
        if is_strict := _is_strict(reader.archive):
            reader.archive.close()
        else:
            reader.read()
    if is_strict:
        raise InputError(f"{source.name} cannot be read: it is a Strict Open XML spreadsheet. {SAVE_AS}.")
    sheets = [
        Sheet(
            sheet.title,
            sheet.sheet_state == "visible",
            partial(_rows, source, reader, vars(sheet)["_worksheet_path"]),
            partial(_merges, source, reader.archive, vars(sheet)["_worksheet_path"]),
        )
        for sheet in reader.wb.worksheets
    ]
    return Book(sheets, reader.wb.epoch)


class _Reader(ExcelReader):
    def read_strings(self) -> None:
        """With their escapes as they stand: openpyxl takes off some, after which the others cannot be told apart."""
        strings: list[Any] = []
        if part := self.package.find(SHARED_STRINGS):  # type: ignore[no-untyped-call]
            with self.archive.open(part.PartName[1:]) as xml:
                for _, node in iterparse(xml):
                    if node.tag == f"{{{SHEET_MAIN_NS}}}si":
                        strings.append(getattr(Text.from_tree(node), "content", ""))
                        node.clear()
        self.shared_strings = strings


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> Any:
        cell = super().parse_cell(element)
        value = cell["value"]
        if isinstance(value, str) and "_x" in value:
            text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value)
            cell["value"] = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        # A formula that gave the empty text is of the type "str".
        elif value is None and cell["data_type"] != "str" and (formula := element.find(FORMULA_TAG)) is not None:
            cell["value"] = Uncalculated(f"={formula.text or ''}")
        return cell


def _rows(source: Source, reader: _Reader, path: str) -> Iterator[SparseRow]:
    book = vars(reader.wb)
    with _errors(source), reader.archive.open(path) as xml:
        parser = _Parser(
            xml, reader.shared_strings, True, reader.wb.epoch, book["_date_formats"], book["_timedelta_formats"]
        )
        for number, cells in parser.parse():
            parser.row_dimensions.clear()  # or the height of every row would be kept
            yield number, {cell["column"] - 1: cell["value"] for cell in cells}


def _merges(source: Source, archive: zipfile.ZipFile, path: str) -> list[Merge]:
    """They stand after the cells, so they take a pass of their own."""
    merges, text = [], b""
    with _errors(source), archive.open(path) as xml:
        while block := xml.read(MEGABYTE):
            text = text[-64:] + block
            for cells in _MERGED.findall(text):
                column, first_row, _, last_row = (each or 0 for each in range_boundaries(cells.decode()))
                merges.append(Merge(first_row, last_row, column - 1))
    return merges


def _is_strict(archive: zipfile.ZipFile) -> bool:
    if "_rels/.rels" not in archive.namelist():
        return False
    with archive.open("_rels/.rels") as relations:
        return _STRICT in relations.read(MEGABYTE)


@contextmanager
def _errors(source: Source) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl raises whatever its parsers do
        cause = str(error.__cause__ or error).partition("\n")[0] or type(error).__name__
        raise InputError(f"{source.name} cannot be read as an xlsx workbook: {cause}.") from None


warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
