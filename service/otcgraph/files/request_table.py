"""Requests from a table: one row each, with a column for each header field and attribute."""

import json
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

from otcgraph.files.cells import Column
from otcgraph.files.source import Source
from otcgraph.files.table import BLANKS, Headings, Table, is_empty, own_names, own_value
from otcgraph.jsontext import Json, quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import did_you_mean, fold
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import Row, TableRow, Unreadable

_NO_BRANCH = {"<null>", "null", "n/a", "-"}
# A few names hold a semicolon, always inside brackets, and some end in a comma.
_BETWEEN_MEMBERS = re.compile(r"[|\n]|;(?![^(]*\))")


class _Place(NamedTuple):
    section: str
    attribute: Attribute
    is_member: bool
    """Whether the heading is numbered, as in ReferenceRate_0."""


class RequestTable:
    def __init__(self, source: Source, catalogue: Catalogue) -> None:
        self._vocabulary = catalogue.vocabulary
        fields = [field for template in catalogue.templates.values() for field in template.fields.values()]
        self._inputs = {field.attribute for field in fields}
        self._inputs |= {
            binding.recorded_as for template in catalogue.templates.values() for binding in template.bindings
        }
        self._defaulted = {field.key for field in fields if field.default}
        self._arrays = {field.attribute for field in fields if field.many or field.accepts_array}
        groups = "|".join(sorted({re.escape(field.group) for field in fields if field.group}))
        self._prefix = re.compile(rf"((Header|Attributes)[_. ]+)?(({groups})[_.])?", re.IGNORECASE)
        self.table = Table(source, lambda heading: self._place(heading) is not None, "Asset Class and Delivery Type")
        self._layout = cache(self._layout_under)
        self._layout(self.table.headings)  # so that its notices come before any row

    def rows(self) -> Iterator[Row]:
        value_of = self.table.value
        for number, headings, cells in self.table.rows():
            if isinstance(cells, Unreadable):
                yield Row(number, cells)
                continue
            columns, own_columns = self._layout(headings)
            request = TableRow(Header={}, Attributes={})
            for index, place, read in columns:
                if not is_empty(cells[index]) and (value := read(value_of(cells[index]))) is not None:
                    _put(request[place.section], place, value)
            own = {
                name: own_value(value_of(cells[index]))
                for index, name in own_columns.items()
                if headings[index] or not is_empty(cells[index])
            }
            broken = next((each for each in request["Header"].values() if isinstance(each, Unreadable)), None)
            yield Row(number, broken or request, own or None)

    def _layout_under(
        self, headings: Headings
    ) -> tuple[list[tuple[int, _Place, Callable[[Any], Any]]], dict[int, str]]:
        """How to read each column that is an attribute, and the names of the user's own."""
        places = [self._place(heading) for heading in headings]
        columns = [(index, place, self._reader(headings[index], place)) for index, place in enumerate(places) if place]
        own = own_names(headings, [index for index, place in enumerate(places) if place is None])
        self._list_own_columns(
            [name for index, name in own.items() if headings[index]], {place.attribute for _, place, _ in columns}
        )
        return columns, own

    def _place(self, heading: str) -> _Place | None:
        # Sheets mark required columns with a star, and put a format in brackets behind the name.
        heading = re.sub(r"\s*(\*|\(.*\))$", "", " ".join(heading.split()))
        prefix = self._prefix.match(heading)
        for name in (heading, heading[prefix.end() if prefix else 0 :]):
            attribute = self._vocabulary.named(name)
            if attribute in self._vocabulary.header and attribute:
                return _Place("Header", attribute, False)
            if attribute in self._inputs and attribute:
                return _Place("Attributes", attribute, False)
            numbered = self._vocabulary.named(name.rstrip("0123456789]"))
            if numbered in self._arrays and numbered:
                return _Place("Attributes", numbered, True)
        return None

    def _reader(self, heading: str, place: _Place) -> Callable[[Any], Any]:
        column, attribute = Column(self.table, heading), place.attribute
        if attribute.kind == "date":
            return column.date
        if attribute.kind in ("integer", "decimal"):
            if "(" in heading:
                self.table.source.notice(
                    f"The column {quoted(heading)} is read as it stands, whatever its brackets say."
                )
            return column.number
        if attribute in self._arrays:
            return lambda cell: members(column.text(cell))
        if attribute.narrows:
            return lambda cell: None if str(cell).strip(BLANKS).lower() in _NO_BRANCH else column.text(cell)
        return column.text

    def _list_own_columns(self, named: list[str], present: set[Attribute]) -> None:
        absent = [each.key for each in (*self._vocabulary.header, *self._inputs) if each not in present]
        if named:
            self.table.source.notice(
                f"Columns that are not attributes, and are passed through: {', '.join(map(quoted, named))}."
            )
        for name in named:
            # An optional attribute matters most, as its default would be taken without a word.
            shortened = [
                key for key in absent if key in self._defaulted and len(fold(name)) > 4 and fold(name) in fold(key)
            ]
            hint = did_you_mean(name, sorted(absent)) or "".join(
                f" Did you mean {key}?" for key in sorted(shortened)[:1]
            )
            if hint and not name.startswith("Derived_"):
                self.table.source.notice(f"The column {quoted(name)} is not read as an attribute.{hint}")


def members(text: Any) -> Any:
    """A list when the cell holds several values, as a JSON array or between bars, semicolons or line breaks."""
    if not isinstance(text, str):
        return text
    if text.lstrip().startswith("["):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            return text
    parts = _BETWEEN_MEMBERS.split(text)
    return text if len(parts) == 1 else [part.strip(BLANKS) for part in parts if part.strip(BLANKS)]


def _put(section: Json, place: _Place, value: Any) -> None:
    key = place.attribute.key
    if place.is_member and isinstance(section.get(key, []), list):
        section[key] = [*section.get(key, []), *(value if isinstance(value, list) else [value])]
    elif fold(str(section.setdefault(key, value))) != fold(str(value)) or (
        place.attribute.kind != "code" and section[key] != value
    ):
        message = f"Two columns give {key}, as {quoted(section[key])} and {quoted(value)}. Keep one."
        section[key] = Unreadable(None, message)
