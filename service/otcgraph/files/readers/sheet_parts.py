"""What the reader of each kind of workbook gives."""

import datetime
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

EPOCH_1900 = datetime.datetime(1899, 12, 30)
EPOCH_1904 = datetime.datetime(1904, 1, 1)

SparseRow = tuple[int, dict[int, Any]]
"""A row's number, from 1, and the cells that the file has for it, by their column, from 0."""


class Uncalculated(NamedTuple):
    formula: str


class Merge(NamedTuple):
    first_row: int
    last_row: int
    column: int


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: Callable[[], Iterator[SparseRow]]
    merges: Callable[[], list[Merge]]


class Book(NamedTuple):
    sheets: list[Sheet]
    epoch: datetime.datetime


def saved_rows(path: str) -> Iterator[Any]:
    """Rows that were pickled one after another, into a temporary folder of our own."""
    with open(path, "rb") as file, suppress(EOFError):
        while True:
            yield pickle.load(file)
