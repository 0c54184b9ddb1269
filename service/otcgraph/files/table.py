"""A table in a text file or a workbook: finds its sheet, its delimiter and its header row."""

import datetime
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from otcgraph.errors import InputError
from otcgraph.files import delimited
from otcgraph.files.delimited import Cells
from otcgraph.files.source import Source
from otcgraph.jsontext import quoted
from otcgraph.model.spelling import SPACES, fold, listed
from otcgraph.pipeline.request import Unreadable

BLANKS = SPACES + "\t\r\n\u200b\ufeff"
_ROWS_ABOVE_HEADER = 50
_GUARDED = re.compile(r"""'(?='*[=+\-@\t\r]| +[=+\-@])|="(.*)"$""", re.DOTALL)


class _Header(NamedTuple):
    known: int
    number: int
    cells: list[Any]


class Table:
    def __init__(self, source: Source, is_known: Callable[[str], bool], expected: str) -> None:
        """The header is the row with the most headings that `is_known` accepts. `expected` gives examples of them."""
        self.source = source
        self.epoch = datetime.datetime(1899, 12, 30)
        self.delimiter = ""
        self.height: int | None = None
        self._is_known = is_known
        header = self._open_workbook() if source.format == "xlsx" else self._open_text()
        if header.known < 2:
            raise InputError(
                f"{source.name} was read as a table, but none of its first {_ROWS_ABOVE_HEADER} rows is a header "
                f"with headings such as {expected}."
            )
        self._header = header
        self.headings = [str(cell if cell is not None else "").strip(BLANKS) for cell in header.cells]

    def rows(self) -> Iterator[Cells]:
        """The rows under the header that hold anything, each as wide as the header."""
        width = len(self.headings)
        for number, cells in self._cells():
            if number <= self._header.number:
                continue
            if isinstance(cells, Unreadable):
                yield number, cells
            elif all(map(is_empty, cells)) or cells == self._header.cells:
                continue
            elif len(cells) > width and not all(map(is_empty, cells[width:])):
                cause = (
                    f" Is there a {quoted(self.delimiter)} in a value that is not in quotation marks?"
                    if self.delimiter
                    else ""
                )
                yield number, Unreadable(None, f"The row has more cells than the header's {width}.{cause}")
            else:
                yield number, cells[:width] + [None] * (width - len(cells))

    def value(self, cell: Any) -> Any:
        """A cell without the marks that keep a spreadsheet program from taking text for a formula or a number."""
        if self.delimiter and isinstance(cell, str) and cell[:1] in ("'", "=") and (match := _GUARDED.match(cell)):
            return cell[1:] if match[1] is None else match[1]
        return cell

    def _find_header(self, rows: Iterator[Cells]) -> _Header:
        candidates = [
            _Header(sum(isinstance(cell, str) and self._is_known(cell.strip(BLANKS)) for cell in cells), number, cells)
            for number, cells in islice(rows, _ROWS_ABOVE_HEADER)
            if not isinstance(cells, Unreadable)
        ]
        return max(candidates, key=lambda each: each.known, default=_Header(0, 0, []))

    def _open_text(self) -> _Header:
        headers = {each: self._find_header(delimited.cells_of(self.source, each)) for each in delimited.DELIMITERS}
        self.delimiter = max(headers, key=lambda each: headers[each].known)
        header = headers[self.delimiter]
        self._cells: Callable[[], Iterator[Cells]] = partial(self._text_rows, header)
        return header

    def _text_rows(self, header: _Header) -> Iterator[Cells]:
        return delimited.cells_of(self.source, self.delimiter, len(header.cells), header.number)

    def _open_workbook(self) -> _Header:
        from otcgraph.files.workbook import Workbook

        workbook, wanted = Workbook(self.source), self.source.options.sheet
        self.epoch = workbook.epoch
        names = [name for name in workbook.sheets if fold(name) == fold(wanted)] if wanted else workbook.visible_sheets
        if not names:
            raise InputError(
                f"{self.source.name} has no sheet {quoted(wanted)}. It has {listed(workbook.sheets, 'and')}."
            )
        headers = {name: self._find_header(workbook.cells_of(name)) for name in names}
        tables = [name for name, header in headers.items() if header.known >= 2]
        if len(tables) > 1:
            raise InputError(
                f"{self.source.name} has tables on the sheets {listed(tables, 'and')}. Choose one with --sheet."
            )
        sheet = (tables or names)[0]
        self.height = workbook.heights[sheet]
        self._cells = partial(workbook.cells_of, sheet)
        return headers[sheet]


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(BLANKS))


def own_names(headings: list[str], indices: list[int]) -> dict[int, str]:
    """Distinct names for the user's own columns, some of which may be unnamed or named alike."""
    names: dict[int, str] = {}
    for index in indices:
        name = headings[index] or f"Column {index + 1}"
        names[index] = name if name not in names.values() else f"{name} (column {index + 1})"
    return names


def own_value(cell: Any) -> Any:
    """A cell of the user's own, as JSON can hold it."""
    if isinstance(cell, Unreadable):
        return cell.value
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, str):
        return cell.strip(BLANKS)
    return "" if cell is None else cell if isinstance(cell, int | float) else str(cell)
