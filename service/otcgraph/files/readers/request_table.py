"""Requests from a table: one row each, with a column for each header field and attribute."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

from otcgraph.files.cell_text import BLANKS, INPUT, is_empty, is_placeholder, members
from otcgraph.files.readers.cells import Column, Survey, is_whole_code
from otcgraph.files.readers.meanings import Meaning, Meanings
from otcgraph.files.readers.places import Joint, Place
from otcgraph.files.readers.result_columns import ResultColumns
from otcgraph.files.readers.source import Source
from otcgraph.files.readers.table import Headings, Table, names_listed, own_names, own_value, warning
from otcgraph.jsontext import Json, quoted, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import fold_name, listed
from otcgraph.model.terms import OTC
from otcgraph.pipeline.offers import CONSTANT, MEANT, put
from otcgraph.pipeline.request import Offer, Placeholder, Row, TableRow, Unreadable
from otcgraph.results import Finding

EXPECTED = "Asset Class and Delivery Type (--column names others, and `otcgraph columns FILE` proposes them)"
_MOST_COLUMNS_HINTED_AT = 500


class _Read(NamedTuple):
    place: Place
    values: Callable[[Any], Json]
    """What a cell gives, by key."""
    doubts: Callable[[Any, Json], tuple[Finding, ...]] | None
    """The warnings on a cell and its values."""


class _Role(NamedTuple):
    own_name: str = ""
    """Its name as one of the user's own, for the rows whose template does not read it."""
    certain: tuple[_Read, ...] = ()
    offers: tuple[tuple[_Read, ...], ...] = ()
    """What the template decides on, each with its alternatives."""
    rank: int = MEANT


class RequestTable:
    def __init__(self, source: Source, catalogue: Catalogue) -> None:
        self._vocabulary = catalogue.vocabulary
        self._meanings = meanings = Meanings(catalogue, source.options)
        self._places = meanings.places
        self.table = Table(source, meanings.is_named, EXPECTED, self._is_whole, meanings.is_known)
        self._survey = Survey(self.table, self._is_typed)
        self._results = ResultColumns(self.table, self._vocabulary)
        meanings.check(source, self.table.headings, bool(self._results.among(self.table.headings)))
        self._aside: set[str] = set()
        self._constants = [(place, self._read("", place).values(value)) for place, value in meanings.constants]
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
            request.aside = self._aside
            for given, heading, (own_name, certain, offers, rank) in zip(cells, headings, layout, strict=False):
                cell, is_given = value_of(given), not is_empty(given)
                if own_name and (heading or is_given):
                    request.own[own_name] = own_value(cell)
                for read in certain if is_given else ():
                    _put(request, read.place, values := read.values(cell))
                    if read.doubts:
                        findings += read.doubts(given, values)
                for reads in offers:
                    readings = [read.values(cell) if is_given else _nothing(read.place) for read in reads]
                    pairs = zip(reads, readings, strict=True)
                    doubts = tuple(each for read, values in pairs if read.doubts for each in read.doubts(given, values))
                    request.offers.append(Offer(rank, own_name, readings, doubts))
            self._add_constants(request)
            broken = next((each for each in request["Header"].values() if isinstance(each, Unreadable)), None)
            yield Row(number, broken or request, request.own or None, findings)

    def _add_constants(self, request: TableRow) -> None:
        for place, values in self._constants:
            given = {key: value for key, value in values.items() if value is not None}
            if place.section == "Header":
                request.constants |= given
            elif not place.block:
                request.offers.append(Offer(CONSTANT, "", [values]))
            elif place.block in request["Attributes"]:
                request["Attributes"][place.block] = given | request["Attributes"][place.block]

    def _layout_under(self, headings: Headings) -> list[_Role]:
        meanings = self._meanings.under(headings)
        results = {index for index in self._results.among(headings) if meanings[index].why != "given"}
        own = [index for index, each in enumerate(meanings) if not each.places and index not in results]
        offered = [
            index for index, each in enumerate(meanings) if any(self._is_offered(each, at) for at in each.places)
        ]
        names = own_names(headings, sorted(own + offered))
        self._aside.update(
            names[index]
            for index in own
            if meanings[index].why == "given"
            and (self._places.named(names[index]) or self._places.meant_by(names[index]))
        )
        self._tell(headings, meanings, {index: names[index] for index in own if headings[index]})
        return [self._role(headings[index], each, names.get(index, "")) for index, each in enumerate(meanings)]

    def _role(self, heading: str, meaning: Meaning, own_name: str) -> _Role:
        reads = tuple(self._read(heading, place, meaning.why == "word") for place in meaning.places)
        if meaning.why == "word":
            return _Role(own_name, (), (reads,), self._places.rank_of(heading))
        certain = tuple(each for each in reads if not self._is_offered(meaning, each.place))
        return _Role(own_name, certain, tuple((each,) for each in reads if each not in certain))

    def _is_offered(self, meaning: Meaning, place: Place) -> bool:
        """Whether the column is the user's own in a row whose template lacks the attribute."""
        if place.section == "Header" or place.block or place.is_member:
            return False
        is_spare = self._vocabulary.graph.flag(place.attribute.term, OTC.spareColumn)
        return meaning.why != "name" or place.joint is not None or is_spare

    def _is_typed(self, heading: str) -> bool:
        places = self._meanings.alone(heading).places
        return any(not each.joint and each.attribute.kind in ("date", "integer", "decimal") for each in places)

    def _is_whole(self, heading: str, text: str) -> bool:
        places = self._meanings.alone(heading).places
        return all(is_whole_code(self._vocabulary, each.attribute, text) for each in places)

    def _read(self, heading: str, place: Place, is_word: bool = False) -> _Read:
        column, spellings = Column(self._survey, heading), self._meanings.spellings(heading, place)
        read, key = self._reader(heading, column, place), place.attribute.key
        has_default = place.attribute in self._places.defaulted and not place.block and not is_word

        def values(cell: Any) -> Json:
            if spellings:
                cell = spellings.get(fold_name(str(own_value(cell))), cell)
            if isinstance(cell, str) and (not cell or is_placeholder(cell)):
                return {key: Placeholder(cell.strip(BLANKS))} if cell and has_default else _nothing(place)
            return _parts(place.joint, read(cell)) if place.joint else {key: read(cell)}

        if place.attribute.kind == "date":
            return _Read(place, values, partial(_doubts_on_date, column))
        guesses = self._places.doubts_of(heading, place) if is_word else []
        return _Read(place, values, partial(_guesses, heading, place, guesses) if guesses else None)

    def _reader(self, heading: str, column: Column, place: Place) -> Callable[[Any], Any]:
        attribute = place.attribute
        if place.joint:
            return column.text
        if attribute.kind == "date":
            return column.date
        if attribute.kind in ("integer", "decimal"):
            if "(" in heading:
                self.table.source.notice(
                    f"The column {quoted(heading)} is read as it stands, whatever its brackets say.", "brackets"
                )
            return column.number
        if attribute in self._places.arrays:
            return lambda cell: members(column.text(cell))
        return column.text

    def _tell(self, headings: Headings, meanings: list[Meaning], own: dict[int, str]) -> None:
        notice = self.table.source.notice
        words = [
            f"{quoted(heading)} as {listed([place.key for place in each.places])}"
            for heading, each in zip(headings, meanings, strict=True)
            if each.why == "word"
        ]
        if words:
            told = "; ".join(dict.fromkeys(words[:_MOST_COLUMNS_HINTED_AT]))
            notice(f"Trade words are read where a row's template has the attribute: {told}.", "trade words")
        if own:
            passed = names_listed(list(own.values()))
            notice(f"Columns that are not attributes, and are passed through: {passed}.", "other columns")
        absent = self._meanings.absent(meanings)
        for name in [name for index, name in own.items() if meanings[index].why == "none"][:_MOST_COLUMNS_HINTED_AT]:
            is_plain = name.startswith("Derived_") or name.endswith(INPUT) or self._places.meant_by(name)
            if not is_plain and (place := self._places.resembled(name, absent)):
                notice(
                    f"The column {quoted(name)} is not read as an attribute. Did you mean {place.key}? "
                    f'If so, give --column "{quoted(name)}={place.key}".',
                    "headings",
                )


def _nothing(place: Place) -> Json:
    return dict.fromkeys(each.key for each in place.attributes)


def _parts(joint: Joint, text: Any) -> Json:
    keys = [each.key for each in joint.parts]
    if isinstance(text, str) and (match := joint.pattern.fullmatch(" ".join(text.replace("\u2212", "-").split()))):
        return dict(zip(keys, match.groups(), strict=True))
    if not isinstance(text, Unreadable):
        text = Unreadable(text, f"{quoted(text)} is not a valid {joint.key}. Give {joint.expects}.")
    return dict.fromkeys(keys, text._replace(message="")) | {keys[0]: text}


def _guesses(
    heading: str, place: Place, guesses: list[tuple[re.Pattern[str], str]], cell: Any, _: Json
) -> tuple[Finding, ...]:
    text = str(own_value(cell))
    told = f"{quoted(heading)} {quoted(text)} is taken for the {place.key}, which is a guess."
    way_out = f'--column "{quoted(heading)}={place.key}" confirms it, and --column "{quoted(heading)}=" sets it aside.'
    reasons = (reason for pattern, reason in guesses if pattern.fullmatch(text))
    return tuple(warning(f"{told} {reason} {way_out}", place.attribute.key, shown(text)) for reason in reasons)


def _doubts_on_date(dates: Column, cell: Any, values: Json) -> tuple[Finding, ...]:
    return tuple(filter(None, (dates.doubt(cell, value, key) for key, value in values.items())))


def _put(request: TableRow, place: Place, values: Json) -> None:
    for key, value in values.items():
        if value is None:
            continue
        section = request[place.section].setdefault(place.block, {}) if place.block else request[place.section]
        if place.is_member and isinstance(section.get(key, []), list):
            section.setdefault(key, []).extend(value if isinstance(value, list) else [value])
        elif key in section:
            put(section, key, value, place.attribute.kind == "code")
        else:
            section[key] = value
