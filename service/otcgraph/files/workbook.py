"""Cells from an xlsx workbook."""

import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from otcgraph.errors import InputError
from otcgraph.files.delimited import Cells
from otcgraph.files.source import Source
from otcgraph.pipeline.request import Unreadable
from otcgraph.settings import MEGABYTE

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_LAST_ROW = 1_048_576


class Workbook:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._merged: dict[str, dict[int, dict[int, int]]] = defaultdict(lambda: defaultdict(dict))
        """By sheet, first row and column: the last row of each cell that is merged with those under it."""

        with self._errors():
            self._values = openpyxl.load_workbook(source.binary(), read_only=True, data_only=True, keep_links=False)
            # A formula that was never calculated looks like an empty cell, unless the formulas are read as well.
            has_formulas = self._scan_sheets()
            self._formulas = (
                openpyxl.load_workbook(source.binary(), read_only=True, keep_links=False) if has_formulas else None
            )
        self.epoch = self._values.epoch
        self.sheets = [sheet.title for sheet in self._values.worksheets]
        self.visible_sheets = [sheet.title for sheet in self._values.worksheets if sheet.sheet_state == "visible"]
        self.heights = {sheet.title: sheet.max_row for sheet in self._values.worksheets}

    def cells_of(self, sheet: str) -> Iterator[Cells]:
        values = self._rows(self._values, sheet, values_only=self._formulas is None)
        formulas = self._rows(self._formulas, sheet, values_only=False) if self._formulas else None
        above: dict[int, tuple[int, Any]] = {}
        for number in range(1, _LAST_ROW + 1):
            with self._errors():
                row = next(values, None)
                if row is None:
                    return
                cells = (
                    [_calculated(*pair) for pair in zip(row, next(formulas), strict=True)] if formulas else list(row)
                )
            above = {column: merged for column, merged in above.items() if merged[0] >= number}
            for column, (_, value) in above.items():
                cells += [None] * (column + 1 - len(cells))
                cells[column] = value
            for column, last_row in self._merged[sheet].get(number, {}).items():
                above[column] = last_row, cells[column] if column < len(cells) else None
            yield number, cells

    def _rows(self, workbook: Any, name: str, values_only: bool) -> Iterator[tuple[Any, ...]]:
        sheet = workbook[name]
        sheet.reset_dimensions()  # some programs declare a wrong size, which would cut rows off
        rows: Iterator[tuple[Any, ...]] = sheet.iter_rows(values_only=values_only)
        return rows

    def _scan_sheets(self) -> bool:
        """Note the merged cells, which openpyxl leaves out when it streams. Returns whether there is a formula."""
        archive, has_formulas = zipfile.ZipFile(self._source.binary()), False
        for sheet in self._values.worksheets:
            with archive.open(vars(sheet)["_worksheet_path"]) as xml:
                text = b""
                while block := xml.read(MEGABYTE):
                    text = text[-64:] + block
                    has_formulas = has_formulas or bool(_FORMULA.search(text))
                    for cells in _MERGED.findall(text):
                        column, first_row, _, last_row = (each or 0 for each in range_boundaries(cells.decode()))
                        self._merged[sheet.title][first_row][column - 1] = last_row
        return has_formulas

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # openpyxl raises whatever its parsers do
            cause = str(error.__cause__ or error).partition("\n")[0] or type(error).__name__
            raise InputError(f"{self._source.name} cannot be read as an xlsx workbook: {cause}.") from None


def _calculated(value: Any, formula: Any) -> Any:
    # A formula that gave the empty text is of the type "str".
    if value.value is None and formula.data_type == "f" and value.data_type not in ("s", "str"):
        message = (
            f"The cell {formula.coordinate} holds a formula that was never calculated. Open the workbook and save it."
        )
        return Unreadable(str(formula.value), message)
    return value.value


warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
