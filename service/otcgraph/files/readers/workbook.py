"""Cells from a workbook of any kind."""

import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from otcgraph.files.cell_text import MOST_COLUMNS
from otcgraph.files.readers.archives import Allowance
from otcgraph.files.readers.delimited import Cells
from otcgraph.files.readers.sheet_parts import Uncalculated, saved_rows
from otcgraph.files.readers.source import Source
from otcgraph.pipeline.request import Unreadable

_BYTES_OF_A_CELL = 8  # empty or not, so that cells far to the right cannot make much work of a small file


class Workbook:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._folder = source.resources.enter_context(tempfile.TemporaryDirectory(prefix="otcgraph-"))
        if source.format == "xlsx":
            from otcgraph.files.readers.xlsx import open_xlsx

            book = open_xlsx(source)
        else:
            from otcgraph.files.readers.calamine import open_book

            book = open_book(source, self._folder)
        self._sheets = {sheet.name: sheet for sheet in book.sheets}
        self.epoch = book.epoch
        self.sheets = list(self._sheets)
        self.visible_sheets = [sheet.name for sheet in book.sheets if sheet.is_visible]

    def cells_of(self, name: str) -> Iterator[Cells]:
        """The rows that hold anything, each as far as its last cell."""
        sheet = self._sheets[name]
        starting: dict[int, dict[int, int]] = {}
        for merge in sheet.merges():
            starting.setdefault(merge.first_row, {})[merge.column] = merge.last_row
        above: dict[int, tuple[int, Any]] = {}
        """By column: the last row and the value of a cell that is merged with those under it."""
        for number, values in sheet.rows():
            if all(value in (None, "") for value in values.values()):
                continue
            if above or number in starting:
                above = {column: merged for column, merged in above.items() if merged[0] >= number}
                values |= {column: value for column, (_, value) in above.items()}
                begun = starting.get(number, {}).items()
                above |= {column: (last, values[column]) for column, last in begun if column in values}
            last = min(max(values), MOST_COLUMNS)
            cells: list[Any] = [None] * (last + 1)
            for column, value in values.items():
                cells[column if column < last else last] = value if type(value) is str else _cell(value, number, column)
            yield number, cells

    def whole(self, name: str) -> tuple[Callable[[], Iterator[Cells]], int]:
        """Read a sheet to its end, so that damage shows before any row is used. Gives its rows and its height."""
        path, number = os.path.join(self._folder, "chosen.rows"), 0
        allowance = Allowance(self._source.name, self._source.settings)
        with open(path, "wb") as saved:
            for number, cells in self.cells_of(name):
                allowance.spend(max(saved.write(pickle.dumps((number, cells))), len(cells) * _BYTES_OF_A_CELL))
        return partial(saved_rows, path), number


def _cell(value: Any, row: int, column: int) -> Any:
    if isinstance(value, Uncalculated):
        from openpyxl.utils import get_column_letter

        place = f"{get_column_letter(min(column, MOST_COLUMNS) + 1)}{row}"
        message = f"The cell {place} holds a formula that was never calculated. Open the workbook and save it."
        return Unreadable(value.formula, message)
    # Only xlsx tells 25 from 25.0.
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value
