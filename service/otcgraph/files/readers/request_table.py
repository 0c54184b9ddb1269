"""Requests from a table: one row each, with a column for each header field and attribute."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from otcgraph.files.cell_text import BLANKS, is_empty, members
from otcgraph.files.readers.cells import Column, Survey, is_whole_code
from otcgraph.files.readers.result_columns import ResultColumns
from otcgraph.files.readers.source import Source
from otcgraph.files.readers.table import LONGEST_HEADING, Headings, Table, names_listed, own_names, own_value
from otcgraph.jsontext import Json, quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import did_you_mean, fold
from otcgraph.model.terms import OTC
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import Row, TableRow, Unreadable

_NO_BRANCH = {"<null>", "null", "n/a", "-"}
_MOST_COLUMNS_HINTED_AT = 500


class _Place(NamedTuple):
    section: str
    attribute: Attribute
    is_member: bool
    """Whether the heading is numbered, as in ReferenceRate_0."""
    block: str = ""


class _Read(NamedTuple):
    place: _Place
    value: Callable[[Any], Any]
    dates: Column | None
    own_name: str = ""
    """Its name as one of the user's own, for the rows whose template does not read it."""


class RequestTable:
    def __init__(self, source: Source, catalogue: Catalogue) -> None:
        self._vocabulary = catalogue.vocabulary
        templates = [each for whole in catalogue.templates.values() for each in (whole, *whole.blocks.values())]
        fields = {field for template in templates for field in template.fields.values()}
        self._inputs = {field.attribute for field in fields if not field.block}
        self._inputs |= {binding.recorded_as for template in templates for binding in template.bindings}
        self._defaulted = {field.key for field in fields if field.default}
        self._arrays = {field.attribute for field in fields if field.many or field.accepts_array}
        self._blocks = {fold(field.key): field.key for field in fields if field.block}
        groups = "|".join(map(re.escape, sorted(catalogue.group_keys)))
        blocks = "|".join(re.escape(key).replace("_", "[_ ]?") for key in self._blocks.values()) or "$^"
        self._prefix = re.compile(
            rf"((Header|Attributes)[_. ]+)?(({groups})[_.])*((?P<block>{blocks})[_. ]+(({groups})[_.])*)?",
            re.IGNORECASE,
        )
        self._place = lru_cache(4096)(self._place_of)
        self.table = Table(
            source, lambda heading: self._place(heading) is not None, "Asset Class and Delivery Type", self._is_whole
        )
        self._survey = Survey(self.table, self._is_typed)
        self._results = ResultColumns(self.table, self._vocabulary)
        self._layout = lru_cache(64)(self._layout_under)
        self._layout(self.table.headings)  # so that its notices come before any row

    def rows(self) -> Iterator[Row]:
        value_of, previous, layout = self.table.value, None, self._layout(self.table.headings)
        for number, headings, cells, findings in self.table.lines():
            if isinstance(cells, Unreadable):
                yield Row(number, cells)
                continue
            if headings is not previous:
                previous, layout = headings, self._layout(headings)
            request = TableRow(Header={}, Attributes={})
            own = request.own
            for cell, heading, role in zip(cells, headings, layout, strict=False):
                if isinstance(role, _Read) and role.own_name:
                    own[role.own_name] = own_value(value_of(cell))
                    request.spare[role.own_name] = role.place.attribute.key
                if isinstance(role, str):
                    if heading or not is_empty(cell):
                        own[role] = own_value(value_of(cell))
                elif role and not is_empty(cell) and (value := role.value(value_of(cell))) is not None:
                    _put(request[role.place.section], role.place, value)
                    if role.dates and (doubt := role.dates.doubt(cell, value, role.place.attribute.key)):
                        findings += (doubt,)
            broken = next((each for each in request["Header"].values() if isinstance(each, Unreadable)), None)
            yield Row(number, broken or request, own or None, findings)

    def _layout_under(self, headings: Headings) -> list[_Read | str | None]:
        """For each column: how to read its attribute, its name as one of the user's own, or nothing for a result."""
        reads = [(place := self._place(heading)) and self._read(heading, place) for heading in headings]
        results = self._results.among(headings)
        own = own_names(headings, [index for index, read in enumerate(reads) if not read and index not in results])
        self._list_own_columns(
            [name for index, name in own.items() if headings[index]], {read.place.attribute for read in reads if read}
        )
        spare = [index for index, read in enumerate(reads) if read and self._may_be_own(read.place)]
        names = own_names(headings, spare)
        return [read._replace(own_name=names.get(at, "")) if read else own.get(at) for at, read in enumerate(reads)]

    def _may_be_own(self, place: _Place) -> bool:
        return not place.block and self._vocabulary.graph.flag(place.attribute.term, OTC.spareColumn)

    def _is_typed(self, heading: str) -> bool:
        place = self._place(heading)
        return place is not None and place.attribute.kind in ("date", "integer", "decimal")

    def _is_whole(self, heading: str, text: str) -> bool:
        place = self._place(heading)
        return place is not None and is_whole_code(self._vocabulary, place.attribute, text)

    def _read(self, heading: str, place: _Place) -> _Read:
        column = Column(self._survey, heading)
        dates = column if place.attribute.kind == "date" else None
        return _Read(place, self._reader(heading, column, place.attribute), dates)

    def _place_of(self, heading: str) -> _Place | None:
        if len(heading) > LONGEST_HEADING:
            return None
        # Sheets mark required columns with a star, and put a format in brackets behind the name.
        heading = re.sub(r"\s*(\*|\(.*\))$", "", " ".join(heading.split()))
        prefix = self._prefix.match(heading)
        assert prefix is not None
        block = self._blocks.get(fold(prefix["block"] or ""), "")
        # A group's key may also begin an attribute's, as in Underlying_Asset_Type.
        starts = [0, *(at + 1 for at in range(prefix.end()) if heading[at] in "_. ")]
        for start in starts:
            name, inside = heading[start:], block if start > prefix.start("block") else ""
            attribute = self._vocabulary.named(name)
            if attribute in self._vocabulary.header and attribute:
                return _Place("Header", attribute, False)
            if attribute in self._inputs and attribute:
                return _Place("Attributes", attribute, False, inside)
            numbered = self._vocabulary.named(name.rstrip("0123456789]"))
            if numbered in self._arrays and numbered:
                return _Place("Attributes", numbered, True, inside)
        return None

    def _reader(self, heading: str, column: Column, attribute: Attribute) -> Callable[[Any], Any]:
        if attribute.kind == "date":
            return column.date
        if attribute.kind in ("integer", "decimal"):
            if "(" in heading:
                self.table.source.notice(
                    f"The column {quoted(heading)} is read as it stands, whatever its brackets say.", "brackets"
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
                f"Columns that are not attributes, and are passed through: {names_listed(named)}.", "other columns"
            )
        for name in named[:_MOST_COLUMNS_HINTED_AT]:
            # An optional attribute matters most, as its default would be taken without a word.
            shortened = [
                key for key in absent if key in self._defaulted and len(fold(name)) > 4 and fold(name) in fold(key)
            ]
            hint = did_you_mean(name, sorted(absent)) or "".join(
                f" Did you mean {key}?" for key in sorted(shortened)[:1]
            )
            if hint and not name.startswith("Derived_"):
                self.table.source.notice(f"The column {quoted(name)} is not read as an attribute.{hint}", "headings")


def _put(section: Json, place: _Place, value: Any) -> None:
    key = place.attribute.key
    section = section.setdefault(place.block, {}) if place.block else section
    if place.is_member and isinstance(section.get(key, []), list):
        section.setdefault(key, []).extend(value if isinstance(value, list) else [value])
    elif key not in section:
        section[key] = value
    elif not isinstance(section[key], Unreadable) and (
        fold(str(section[key])) != fold(str(value)) or (place.attribute.kind != "code" and section[key] != value)
    ):
        message = f"Two columns give {key}, as {quoted(section[key])} and {quoted(value)}. Keep one."
        section[key] = Unreadable(None, message)
