"""What python-calamine leaves out of a workbook. Above all it gives a cell with an error as an empty one, and an
attribute would then take its default.

The records are those of Microsoft's [MS-XLS] and [MS-XLSB], and the elements those of OpenDocument.
"""

import datetime
import posixpath
import struct
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from defusedxml import ElementTree

from otcgraph.files.readers.sheet_parts import EPOCH_1900, EPOCH_1904, Merge, Uncalculated

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_OTHER_ERROR = "#VALUE!"
_XLS_FORMULA, _XLS_END, _XLS_1904, _XLS_SHEET, _XLS_BOOL_OR_ERROR, _XLS_BEGIN = 0x06, 0x0A, 0x22, 0x85, 0x205, 0x809
_XLSB_ROW, _XLSB_ERROR, _XLSB_FORMULA_ERROR, _XLSB_BOOK, _XLSB_SHEET, _XLSB_MERGE = 0, 3, 11, 153, 156, 176
_XLSB_END_OF_SHEET = 130
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_ODS_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_ODS_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_ODS_PARAGRAPH = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}p"


@dataclass
class Marks:
    faults: dict[int, dict[int, dict[int, Any]]] = field(default_factory=lambda: defaultdict(lambda: defaultdict(dict)))
    """By sheet, row and column: each error, as a spreadsheet shows it, and each formula that has no value."""
    merges: dict[int, list[Merge]] = field(default_factory=lambda: defaultdict(list))
    epoch: datetime.datetime = EPOCH_1900


def marks_of(path: Path) -> Marks:
    marks = Marks()
    {".xls": _mark_xls, ".xlsb": _mark_xlsb, ".ods": _mark_ods}[path.suffix](path, marks)
    return marks


def _mark_xls(path: Path, marks: Marks) -> None:
    import olefile

    with olefile.OleFileIO(str(path), raise_defects=olefile.DEFECT_INCORRECT) as container:
        data = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    starts = []
    for kind, body in _xls_records(data, 0):
        if kind == _XLS_SHEET:
            starts.append(int.from_bytes(body[:4], "little"))
        elif kind == _XLS_1904 and body[0]:
            marks.epoch = EPOCH_1904
    for sheet, start in enumerate(starts):
        for kind, body in _xls_records(data, start):
            is_failed_formula = kind == _XLS_FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
            if is_failed_formula or (kind == _XLS_BOOL_OR_ERROR and body[7]):
                row, column = struct.unpack_from("<HH", body)
                marks.faults[sheet][row + 1][column] = _ERRORS.get(body[8 if is_failed_formula else 6], _OTHER_ERROR)


def _xls_records(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins at `at`, which may have charts inside it."""
    depth = 0
    while at + 4 <= len(data):
        kind, size = struct.unpack_from("<HH", data, at)
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
        if not depth:
            return
        if depth == 1:
            yield kind, data[at + 4 : at + 4 + size]
        at += 4 + size
    raise ValueError("a sheet has no end")


def _mark_xlsb(path: Path, marks: Marks) -> None:
    with zipfile.ZipFile(path) as archive:
        relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
        targets = {each.get("Id"): posixpath.join("/xl", each.get("Target", ""))[1:] for each in relations}
        parts = []
        for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
            if kind == _XLSB_BOOK and body[0] & 1:
                marks.epoch = EPOCH_1904
            elif kind == _XLSB_SHEET and (length := struct.unpack_from("<i", body, 8)[0]) > 0:
                parts.append(targets[body[12 : 12 + 2 * length].decode("utf-16-le")])
        for sheet, part in enumerate(parts):
            row, is_whole = 0, False
            for kind, body in _xlsb_records(archive.read(part)):
                if kind == _XLSB_ROW:
                    row = struct.unpack_from("<I", body)[0] + 1
                elif kind in (_XLSB_ERROR, _XLSB_FORMULA_ERROR):
                    column, error = struct.unpack_from("<I4xB", body)
                    marks.faults[sheet][row][column] = _ERRORS.get(error, _OTHER_ERROR)
                elif kind == _XLSB_MERGE:
                    first_row, last_row, column = struct.unpack_from("<III", body)
                    marks.merges[sheet].append(Merge(first_row + 1, last_row + 1, column))
                is_whole |= kind == _XLSB_END_OF_SHEET
            if not is_whole:
                raise ValueError("a sheet has no end")


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0

    def number() -> int:
        """Seven bits to a byte, for as long as the eighth is set."""
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            value |= (data[at] & 0x7F) << shift
            at += 1
            if data[at - 1] < 0x80:
                break
        return value

    while at < len(data):
        kind, size = number(), number()
        yield kind, data[at : at + size]
        at += size


def _mark_ods(path: Path, marks: Marks) -> None:
    sheet, row = 0, 1
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as xml:
        for _, element in ElementTree.iterparse(xml):
            if element.tag == f"{_TABLE}null-date":
                marks.epoch = datetime.datetime.fromisoformat(element.get(f"{_TABLE}date-value", "1899-12-30"))
            elif element.tag == f"{_TABLE}table":
                sheet, row = sheet + 1, 1
            elif element.tag == f"{_TABLE}table-row":
                rows = range(row, row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
                _mark_ods_rows(element, sheet, rows, marks)
                row = rows.stop
                element.clear()


def _mark_ods_rows(cells: Any, sheet: int, rows: range, marks: Marks) -> None:
    column = 0
    for cell in cells:
        columns = range(column, column + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        column = columns.stop
        if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            marks.merges[sheet].append(Merge(rows.start, rows.start + span - 1, columns.start))
        formula, shown = cell.get(f"{_TABLE}formula"), cell.findtext(_ODS_PARAGRAPH)
        fault: Any = None
        if cell.get(_ODS_CALC_TYPE) == "error" or (formula and shown in _ERRORS.values()):
            fault = shown if shown in _ERRORS.values() else _OTHER_ERROR
        elif formula and shown is None and not cell.get(_ODS_TYPE):
            fault = Uncalculated(formula.removeprefix("of:"))
        for row in rows if fault else ():
            marks.faults[sheet][row].update(dict.fromkeys(columns, fault))
