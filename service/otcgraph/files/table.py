"""A table in a text file or a workbook: finds its sheet, its delimiter and its header row."""

import datetime
import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

from otcgraph.errors import InputError
from otcgraph.files import delimited
from otcgraph.files.delimited import Cells, Width
from otcgraph.files.source import Source
from otcgraph.jsontext import quoted
from otcgraph.model.spelling import SPACES, fold, listed
from otcgraph.pipeline.request import Unreadable

BLANKS = SPACES + "\t\r\n\u200b\ufeff"
_ROWS_ABOVE_HEADER = 50
_SURE_OF_HEADER = 3
_GUARDED = re.compile(r"""'(?='*[=+\-@\t\r]| +[=+\-@])|="(.*)"$""", re.DOTALL)


Headings = tuple[str, ...]


class _Header(NamedTuple):
    known: int
    number: int
    cells: list[Any]


class Table:
    def __init__(self, source: Source, is_known: Callable[[str], bool], expected: str) -> None:
        """A header is a row with several headings that `is_known` accepts. `expected` gives examples of them."""
        self.source = source
        self.epoch = datetime.datetime(1899, 12, 30)
        self.delimiter = ""
        self.height: int | None = None
        self._is_known = lru_cache(4096)(lambda cell: isinstance(cell, str) and is_known(cell.strip(BLANKS)))
        self._header = self._open_workbook() if source.format == "xlsx" else self._open_text()
        if self._header.known < 2:
            raise InputError(
                f"{source.name} was read as a table, but none of its first {_ROWS_ABOVE_HEADER} rows is a header "
                f"with headings such as {expected}."
            )
        self.headings = _headings(self._header.cells)
        """Those of the first header. Files that were joined together have more, each for the rows under it."""

    def rows(self) -> Iterator[tuple[int, Headings, list[Any] | Unreadable]]:
        """The rows that hold anything, each with the headings above it and as wide as they are."""
        for number, headings, cells in self._rows_as_given():
            width = len(headings)
            if isinstance(cells, Unreadable) or len(cells) == width:
                yield number, headings, cells
            elif not all(map(is_empty, cells[width:])) or self._may_have_shifted(cells, width):
                cause = f" Is there a {quoted(self.delimiter)} in a value that is not in quotation marks?"
                message = f"The row has more cells than the header's {width}.{cause if self.delimiter else ''}"
                yield number, headings, Unreadable(None, message)
            else:
                yield number, headings, cells[:width] + [None] * (width - len(cells))

    def column(self, heading: str) -> Iterator[Any]:
        for _, headings, cells in self.rows():
            if heading in headings and not isinstance(cells, Unreadable):
                yield cells[headings.index(heading)]

    def value(self, cell: Any) -> Any:
        """A cell without the marks that keep a spreadsheet program from taking text for a formula or a number."""
        if self.delimiter and isinstance(cell, str) and cell[:1] in ("'", "=") and (match := _GUARDED.match(cell)):
            return cell[1:] if match[1] is None else match[1]
        return cell

    def _rows_as_given(self) -> Iterator[tuple[int, Headings, list[Any] | Unreadable]]:
        headings, number = self.headings, 0
        known = set(filter(self._is_known, self._header.cells))
        first, second = [index for index, cell in enumerate(self._header.cells) if cell in known][:2]

        def width() -> int | None:
            return len(headings) if number >= self._header.number else None

        for number, cells in self._cells(width):
            if number <= self._header.number:
                continue
            if isinstance(cells, Unreadable):
                yield number, headings, cells
            elif all(map(is_empty, cells)):
                continue
            # Only a row that shows a sign of being a header is worth counting headings in.
            elif (
                not known.isdisjoint(cells)
                or any(map(self._is_known, cells[first : first + 1] + cells[second : second + 1]))
            ) and self._known_in(cells) >= min(self._header.known, _SURE_OF_HEADER):
                headings = _headings(cells)
                known.update(filter(self._is_known, cells))
            else:
                yield number, headings, cells

    def _may_have_shifted(self, cells: list[Any], width: int) -> bool:
        """An unquoted 1,000 pushes an empty last cell over the edge, which looks like a harmless comma at the end."""
        is_split = any(
            str(one).strip().isdecimal() and str(other).isdecimal() for one, other in pairwise(cells[:width])
        )
        return len(cells) > width and self.delimiter == "," and is_split and not self._every_row_has_spare_cells

    @cached_property
    def _every_row_has_spare_cells(self) -> bool:
        rows = (each for each in self._rows_as_given() if not isinstance(each[2], Unreadable))
        spare = [len(cells) - len(headings) for _, headings, cells in islice(rows, 1000)]
        return len(spare) > 1 and len(set(spare)) == 1

    def _known_in(self, cells: list[Any]) -> int:
        return sum(map(self._is_known, cells))

    def _find_header(self, rows: Iterator[Cells]) -> _Header:
        """The first row that is surely a header or, in a narrow table, the likeliest."""
        candidates = [
            _Header(self._known_in(cells), number, cells)
            for number, cells in islice(rows, _ROWS_ABOVE_HEADER)
            if not isinstance(cells, Unreadable)
        ]
        return max(candidates, key=lambda each: min(each.known, _SURE_OF_HEADER), default=_Header(0, 0, []))

    def _open_text(self) -> _Header:
        headers = {each: self._find_header(delimited.cells_of(self.source, each)) for each in delimited.DELIMITERS}
        self.delimiter = max(headers, key=lambda each: headers[each].known)
        self._cells: Callable[[Width], Iterator[Cells]] = partial(delimited.cells_of, self.source, self.delimiter)
        return headers[self.delimiter]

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
        self._cells = lambda _: workbook.cells_of(sheet)
        return headers[sheet]


def _headings(cells: list[Any]) -> Headings:
    return tuple(str(cell if cell is not None else "").strip(BLANKS) for cell in cells)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(BLANKS))


def own_names(headings: Headings, indices: list[int]) -> dict[int, str]:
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
