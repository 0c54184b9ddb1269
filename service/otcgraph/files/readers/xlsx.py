"""The sheets of an xlsx workbook, as a stream. python-calamine would hold a whole sheet, and hide its errors."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from string import digits
from typing import Any
from xml.etree.ElementTree import Element, iterparse

import defusedxml.ElementTree
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, INLINE_STRING, ROW_TAG, VALUE_TAG, WorkSheetParser
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from otcgraph.errors import InputError
from otcgraph.files.readers.formats import SAVE_AS
from otcgraph.files.readers.sheet_parts import Book, Merge, Sheet, SparseRow, Uncalculated
from otcgraph.files.readers.source import Source
from otcgraph.settings import MEGABYTE

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_MAIN = f"{{{SHEET_MAIN_NS}}}"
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
        """openpyxl takes off only some escapes, after which the others cannot be told apart."""
        part = self.package.find(SHARED_STRINGS)  # type: ignore[no-untyped-call]
        strings = _elements(self.archive, part.PartName[1:], f"{_MAIN}si") if part else ()
        self.shared_strings: list[Any] = list(map(_text, strings))


def _rows(source: Source, reader: _Reader, path: str) -> Iterator[SparseRow]:
    book, strings, number = vars(reader.wb), reader.shared_strings, 0
    parser = WorkSheetParser(path, strings, True, reader.wb.epoch, book["_date_formats"], book["_timedelta_formats"])

    def value_of(cell: Element) -> Any:
        """Most cells are text, over which openpyxl is slow."""
        kind = cell.get("t")
        if kind == "s" and (index := cell.findtext(VALUE_TAG)):
            return strings[int(index)]
        if kind == "inlineStr" and (inline := cell.find(INLINE_STRING)) is not None:
            return _text(inline)
        value = parser.parse_cell(cell)["value"]
        # A formula that gave the empty text is of the kind "str".
        if value is None and kind != "str" and (formula := cell.find(FORMULA_TAG)) is not None:
            return Uncalculated(f"={formula.text or ''}")
        return _unescaped(value) if isinstance(value, str) else value

    with _errors(source):
        for row in _elements(reader.archive, path, ROW_TAG):
            number, column, values = int(float(row.get("r", number + 1))), 0, {}
            for cell in row:
                letters = cell.get("r", "").rstrip(digits)
                column = column_index_from_string(letters) if letters else column + 1
                values[column - 1] = value_of(cell)
            yield number, values


def _elements(archive: zipfile.ZipFile, path: str, tag: str) -> Iterator[Element]:
    """defusedxml refuses entities, which can be declared only before the root. The rest goes to the faster parser."""
    with archive.open(path) as xml:
        next(defusedxml.ElementTree.iterparse(xml, ("start",)))
    with archive.open(path) as xml:
        for _, element in iterparse(xml):
            if element.tag == tag:
                yield element
                element.clear()


def _text(string: Element) -> str:
    """With its runs of formatted text, and without its phonetic hints."""
    parts = (string, *string.findall(f"{_MAIN}r"))
    return _unescaped("".join([each.findtext(f"{_MAIN}t", "") for each in parts]))


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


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
