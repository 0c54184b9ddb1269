"""Cells from CSV and its kin. A row with broken quoting is refused by itself, and does not swallow the next ones."""

import csv
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from otcgraph.files.source import Source
from otcgraph.pipeline.request import Unreadable

DELIMITERS = ",;\t|"
Cells = tuple[int, list[Any] | Unreadable]
"""A row as a spreadsheet program would number it."""

Width = Callable[[], int | None]
"""How many cells the next row must have to count as one row when it spans lines."""

_MOST_LINES_IN_A_ROW = 100
_UNCLOSED = "A quotation mark in this row is never closed."


def cells_of(source: Source, delimiter: str, width: Width = lambda: None) -> Iterator[Cells]:
    csv.field_size_limit(max(csv.field_size_limit(), source.settings.max_row_chars))
    lines = source.lines()
    ahead: deque[str | Unreadable] = deque()
    number = 0
    while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
        number += 1
        if isinstance(line, Unreadable):
            yield number, line
        elif '"' not in line:
            yield number, line.rstrip("\r\n").split(delimiter)
        else:
            yield number, _quoted_row(line, lines, ahead, delimiter, width())


def _quoted_row(
    line: str, lines: Iterator[str | Unreadable], ahead: deque[str | Unreadable], delimiter: str, width: int | None
) -> list[str] | Unreadable:
    used = 0
    ran_out = False

    def feed() -> Iterator[str]:
        nonlocal used, ran_out
        yield line
        while used < _MOST_LINES_IN_A_ROW:
            if used == len(ahead) and (more := next(lines, None)) is not None:
                ahead.append(more)
            if used == len(ahead) or isinstance(following := ahead[used], Unreadable):
                break
            used += 1
            yield following
        ran_out = True

    try:
        cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        return Unreadable(None, f"The row cannot be split into cells: {error}.")
    if ran_out or (used and width is not None and (len(cells) != width or _holds_a_row(cells, delimiter, width))):
        return Unreadable(None, _UNCLOSED)
    for _ in range(used):
        ahead.popleft()
    return cells


def _holds_a_row(cells: list[str], delimiter: str, width: int) -> bool:
    """Two stray quotation marks in one column make a cell that holds the rows between them."""
    return width > 2 and any(
        0 < cell.count(delimiter) == (len(f"{cell}.".splitlines()) - 1) * (width - 1) for cell in cells
    )
