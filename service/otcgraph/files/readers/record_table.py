"""Records from a table: one row each, with a column for each value."""

import ast
import json
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from otcgraph.files.cell_text import BLANKS, is_empty
from otcgraph.files.readers.cells import Column, Survey, is_whole_code
from otcgraph.files.readers.result_columns import ResultColumns
from otcgraph.files.readers.source import Source
from otcgraph.files.readers.table import Headings, Table, names_listed, own_names, own_value
from otcgraph.files.record_layout import EXACT, RecordLayout, typed_number
from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.records import Path
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import JsonText, Row, Unreadable


class _Read(NamedTuple):
    path: Path
    value: Callable[[Any], Any]
    dates: Column | None


class RecordTable:
    def __init__(self, source: Source, catalogue: Catalogue) -> None:
        self._layout = layout = RecordLayout(catalogue)
        self.table = Table(
            source,
            lambda heading: layout.path(heading) is not None,
            "Header_AssetClass and Identifier_UPI",
            lambda heading, text: is_whole_code(catalogue.vocabulary, self._attribute(heading), text),
        )
        self._survey = Survey(self.table, self._is_typed)
        self._results = ResultColumns(self.table, catalogue.vocabulary)
        self._columns = lru_cache(64)(self._columns_under)
        self._columns(self.table.headings)  # so that its notice comes before any row

    def _columns_under(self, headings: Headings) -> list[_Read | str | None]:
        """For each column: how to read it, its name as one of the user's own, or nothing for one of ours."""
        reads = [self._read(heading, path) if (path := self._layout.path(heading)) else None for heading in headings]
        ours = self._results.among(headings) | {index for index, each in enumerate(headings) if each == EXACT}
        own = own_names(headings, [index for index, read in enumerate(reads) if not read and index not in ours])
        if named := [name for index, name in own.items() if headings[index]]:
            self.table.source.notice(
                f"Columns that are not part of a record, and are passed through: {names_listed(named)}.",
                "other columns",
            )
        return [read or own.get(index) for index, read in enumerate(reads)]

    def rows(self) -> Iterator[Row]:
        value_of, previous, columns = self.table.value, None, self._columns(self.table.headings)
        for number, headings, cells, findings in self.table.lines():
            if isinstance(cells, Unreadable):
                yield Row(number, cells)
                continue
            if headings is not previous:
                previous, columns = headings, self._columns(headings)
            own, values, doubts, exact = {}, [], [], None
            for cell, heading, role in zip(cells, headings, columns, strict=False):
                if is_empty(cell):
                    continue
                if isinstance(role, str):
                    own[role] = own_value(value_of(cell))
                elif role:
                    values.append((role.path, value := role.value(value_of(cell))))
                    if role.dates and (doubt := role.dates.doubt(cell, value, str(role.path[-1]))):
                        doubts.append(doubt)
                elif heading == EXACT:
                    exact = exact or JsonText(cell)
            if exact:
                yield Row(number, exact, own or None)
            else:
                yield Row(number, self._record(values), own or None, (*findings, *doubts))

    def _record(self, values: list[tuple[Path, Any]]) -> Json | Unreadable:
        for path, value in values:
            if isinstance(value, Unreadable):
                return value._replace(message=f"{'_'.join(map(str, path))}: {value.message}")
        try:
            return self._layout.record(values)
        except ValueError as error:
            return Unreadable(None, f"Two columns give different values for {error}. Keep one.")

    def _attribute(self, heading: str) -> Attribute | None:
        return self._layout.attribute(path) if (path := self._layout.path(heading)) else None

    def _is_typed(self, heading: str) -> bool:
        path, attribute = self._layout.path(heading) or ("",), self._attribute(heading)
        is_typed = attribute is not None and attribute.kind in ("date", "integer", "decimal")
        return is_typed or path[-1] in ("TemplateVersion", "LastUpdateDateTime")

    def _read(self, heading: str, path: Path) -> _Read:
        column = Column(self._survey, heading)
        read = self._reader(column, path)
        return _Read(path, read, column if read in (column.date, column.timestamp) else None)

    def _reader(self, column: Column, path: Path) -> Callable[[Any], Any]:
        attribute = self._layout.attribute(path)
        if path[-1] == "LastUpdateDateTime":
            return column.timestamp
        if attribute and attribute.kind == "date":
            return column.date
        if path == ("TemplateVersion",) or (attribute and attribute.kind in ("integer", "decimal")):
            return lambda cell: typed_number(column.number(cell))
        if path[-1] == "Version":
            return lambda cell: _text(column.text(cell), ".0")  # as a column of numbers with gaps is written
        return lambda cell: _text(column.text(cell))


def _text(text: Any, suffix: str = "") -> Any:
    """Text, or the array that some tools leave in one cell, as JSON or as Python prints it."""
    if not isinstance(text, str):
        return text
    text = text.strip(BLANKS).removesuffix(suffix)
    if text.startswith("[") and text.endswith("]") and text.count("[") < 100:
        for parse in (json.loads, ast.literal_eval):
            try:
                return parse(text)
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                continue
    return text
