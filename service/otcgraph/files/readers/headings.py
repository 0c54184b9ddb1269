"""Finds the header among the first rows of a table."""

from collections.abc import Callable, Iterator
from itertools import islice, pairwise, zip_longest
from typing import Any, NamedTuple

from otcgraph.files.cell_text import BLANKS
from otcgraph.files.readers.delimited import Cells
from otcgraph.pipeline.request import Unreadable

ROWS_ABOVE_HEADER = 50
SURE_OF_HEADER = 3

Headings = tuple[str, ...]
IsKnown = Callable[[Any], bool]


class Header(NamedTuple):
    known: int
    number: int
    cells: list[Any]
    halves: tuple[list[Any], ...] = ()
    """The two rows, when the headings are split over two."""


def find_header(rows: Iterator[Cells], is_known: IsKnown) -> Header:
    """The first row that is surely a header or, in a narrow table, the likeliest."""
    candidates = []
    for number, cells in islice(rows, ROWS_ABOVE_HEADER):
        if not isinstance(cells, Unreadable):
            candidates.append(Header(sum(map(is_known, cells)), number, cells))
            if len(candidates) > 1 and candidates[-2].known >= SURE_OF_HEADER:
                break  # one row further, which may be its lower half
    best = max(candidates, key=lambda each: min(each.known, SURE_OF_HEADER), default=Header(0, 0, []))
    pairs = [pair for pair in pairwise(candidates) if best.known < SURE_OF_HEADER or best in pair]
    return max([best, *(_joined(*pair, is_known) for pair in pairs)], key=lambda each: each.known)


def _joined(upper: Header, lower: Header, is_known: IsKnown) -> Header:
    cells = []
    for above, below in zip_longest(headings_of(upper.cells), headings_of(lower.cells), fillvalue=""):
        both = above if above == below else f"{above} {below}".strip()
        if is_known(above) and not is_known(both):
            return Header(0, 0, [])  # a value under its heading
        cells.append(below if is_known(below) and not is_known(both) else both)
    return Header(sum(map(is_known, cells)), lower.number, cells, (upper.cells, lower.cells))


def headings_of(cells: list[Any]) -> Headings:
    return tuple(str(cell if cell is not None else "").strip(BLANKS) for cell in cells)
