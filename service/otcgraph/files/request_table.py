"""Requests from a table: one row each, with a column for each header field and attribute."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from otcgraph.files.cells import Column
from otcgraph.files.source import Source
from otcgraph.files.table import BLANKS, Table, is_empty, own_names, own_value
from otcgraph.jsontext import Json, quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import did_you_mean, fold
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import Row, Unreadable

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
        self._arrays = {field.attribute for field in fields if field.many or field.accepts_array}
        groups = "|".join(sorted({re.escape(field.group) for field in fields if field.group}))
        self._prefix = re.compile(rf"((Header|Attributes)[_. ]+)?(({groups})[_.])?", re.IGNORECASE)
        self.table = Table(source, lambda heading: self._place(heading) is not None, "Asset Class and Delivery Type")
        places = [self._place(heading) for heading in self.table.headings]
        self._columns = [(index, place, self._reader(index, place)) for index, place in enumerate(places) if place]
        self._own = own_names(self.table.headings, [index for index, place in enumerate(places) if place is None])
        self._list_own_columns({place.attribute for place in places if place})

    def rows(self) -> Iterator[Row]:
        value_of, headings = self.table.value, self.table.headings
        for number, cells in self.table.rows():
            if isinstance(cells, Unreadable):
                yield Row(number, cells)
                continue
            request: dict[str, Json] = {"Header": {}, "Attributes": {}}
            for index, place, read in self._columns:
                if not is_empty(cells[index]) and (value := read(value_of(cells[index]))) is not None:
                    _put(request[place.section], place, value)
            own = {
                name: own_value(value_of(cells[index]))
                for index, name in self._own.items()
                if headings[index] or not is_empty(cells[index])
            }
            broken = next((each for each in request["Header"].values() if isinstance(each, Unreadable)), None)
            yield Row(number, broken or request, own or None)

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

    def _reader(self, index: int, place: _Place) -> Callable[[Any], Any]:
        column, attribute = Column(self.table, index), place.attribute
        if attribute.kind == "date":
            return column.date
        if attribute.kind in ("integer", "decimal"):
            return column.number
        if attribute in self._arrays:
            return lambda cell: members(column.text(cell))
        if attribute.narrows:
            return lambda cell: None if str(cell).strip(BLANKS).lower() in _NO_BRANCH else column.text(cell)
        return column.text

    def _list_own_columns(self, present: set[Attribute]) -> None:
        absent = [each.key for each in (*self._vocabulary.header, *self._inputs) if each not in present]
        named = [name for index, name in self._own.items() if self.table.headings[index]]
        if named:
            self.table.source.notice(
                f"Columns that are not attributes, and are passed through: {', '.join(map(quoted, named))}."
            )
        for name in named:
            if not name.startswith("Derived_") and (hint := did_you_mean(name, sorted(absent))):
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
