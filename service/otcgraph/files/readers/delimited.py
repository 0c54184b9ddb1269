"""Cells from CSV and its kin. A row with broken quoting is refused by itself, and does not swallow the next ones."""

import csv
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from otcgraph.files.readers.source import Source
from otcgraph.pipeline.request import Unreadable

DELIMITERS = ",;\t|"
Cells = tuple[int, list[Any] | Unreadable]
"""A row as a spreadsheet program would number it."""

Width = Callable[[], int | None]
"""How many cells the next row must have to count as one row when it spans lines."""

_MOST_LINES_IN_A_ROW = 100
_UNCLOSED = "A quotation mark in this row is never closed."
_ZEROS = "\0" * 4  # what a crash leaves of a block that was never written
_DAMAGED = "The row holds zero bytes, which are no text. The file seems to be damaged."


class Unended(list[str]):
    """The cells of a last row that has no line break after it."""

    ends_in_quote = False


def cells_of(source: Source, delimiter: str, width: Width = lambda: None) -> Iterator[Cells]:
    csv.field_size_limit(max(csv.field_size_limit(), source.settings.max_row_chars))
    lines = source.lines()
    ahead: deque[str | Unreadable] = deque()
    number = 0
    while (line := ahead.popleft() if ahead else next(lines, None)) is not None:
        number += 1
        if isinstance(line, Unreadable):
            yield number, line
        elif _ZEROS in line or line.endswith("\0"):
            yield number, Unreadable(None, _DAMAGED)
        elif '"' not in line:
            yield number, _as_ended(line.rstrip("\r\n").split(delimiter), line)
        else:
            yield number, _quoted_row(line, lines, ahead, delimiter, width(), source.settings.max_row_chars)


def _as_ended(cells: list[str], last_line: str) -> list[str]:
    if last_line.endswith(("\n", "\r")):
        return cells
    if last_line.endswith("\x1a"):  # the end-of-file mark of some Windows tools
        return [*cells[:-1], cells[-1].rstrip("\x1a")]
    unended = Unended(cells)
    unended.ends_in_quote = last_line.endswith('"')
    return unended


def _quoted_row(
    line: str,
    lines: Iterator[str | Unreadable],
    ahead: deque[str | Unreadable],
    delimiter: str,
    width: int | None,
    most_chars: int,
) -> list[str] | Unreadable:
    used = 0
    ran_out = False

    def feed() -> Iterator[str]:
        nonlocal used, ran_out
        yield line
        size = len(line)
        while used < _MOST_LINES_IN_A_ROW and size <= most_chars:
            if used == len(ahead) and (more := next(lines, None)) is not None:
                ahead.append(more)
            if used == len(ahead) or isinstance(following := ahead[used], Unreadable):
                break
            used += 1
            size += len(following)
            yield following
        ran_out = True

    try:
        cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        return Unreadable(None, f"The row cannot be split into cells: {error}.")
    if ran_out or (used and width is not None and (len(cells) != width or _holds_a_row(cells, delimiter, width))):
        return Unreadable(None, _UNCLOSED)
    for _ in range(used):
        line = str(ahead.popleft())
    return _as_ended(cells, line)


def _holds_a_row(cells: list[str], delimiter: str, width: int) -> bool:
    """Two stray quotation marks in one column make a cell that holds the rows between them."""
    return width > 2 and any(
        0 < cell.count(delimiter) == (len(f"{cell}.".splitlines()) - 1) * (width - 1) for cell in cells
    )
