"""Proposes what the columns of a table hold, from their headings and first rows, and writes that as TOML."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any

from otcgraph.errors import InputError
from otcgraph.files.cell_text import is_empty, is_placeholder, members
from otcgraph.files.readers import formats
from otcgraph.files.readers.meanings import Meaning, Meanings
from otcgraph.files.readers.places import Place
from otcgraph.files.readers.source import Source
from otcgraph.files.readers.table import Table, own_value
from otcgraph.jsontext import Json, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.reference import ReferenceData
from otcgraph.model.spelling import fold, fold_name, listed
from otcgraph.model.terms import OTC, SKOS
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import Unreadable

_ROWS_READ, _ROWS_SHOWN, _MOST_COLUMNS, _MOST_SPELLINGS = 1000, 5, 500, 20
_MOSTLY = 0.75
_WORDS = re.compile(r"[^\W\d_]{2}")


@dataclass
class Drafted:
    heading: str
    why: str
    """As a Meaning has it, or "guess"."""
    attributes: list[str]
    reason: str = ""
    unknown_values: list[str] = field(default_factory=list)

    @property
    def spelt_under(self) -> str:
        """The name of the table for its spellings."""
        return (
            self.attributes[0] if self.attributes and not (self.why == "word" and self.attributes[1:]) else self.heading
        )


@dataclass
class Draft:
    columns: list[Drafted]
    rows: list[list[Any]]
    lacking: list[str]
    """The header fields that nothing gives."""
    constants: Json
    values: Json

    def to_dict(self) -> Json:
        columns = [
            {"heading": each.heading, "why": each.why, "attributes": each.attributes, "reason": each.reason,
             "unknownValues": each.unknown_values, "speltUnder": each.spelt_under}
            for each in self.columns
        ]  # fmt: skip
        return {"columns": columns, "rows": self.rows, "lacking": self.lacking, "constants": self.constants,
                "values": self.values, "toml": self.toml()}  # fmt: skip

    def toml(self) -> str:
        lines = ['# For --columns. A heading names an attribute or a header field, or "" to set its column aside.']
        lines += ["", "[headings]"]
        for each in {each.heading: each for each in self.columns if each.heading}.values():
            names = each.attributes[:1] if each.why == "word" else each.attributes
            line = f"{_toml(each.heading)} = {_toml(names if names[1:] else ''.join(names))}"
            remarks = {
                "guess": f"{line}  # A GUESS, as {each.reason}. Check it.",
                "name": f"# {line}  # read already",
                "word": f"# {line}  # read already, as a trade word for {listed(each.attributes)}",
                "none": f"# {line}  # passed through",
            }
            lines.append(remarks.get(each.why, line))
        tables = {
            name: [f"{_toml(text)} = {_toml(value)}" for text, value in each.items()]
            for name, each in self.values.items()
        }
        for each in self.columns:
            for text in each.unknown_values:
                tables.setdefault(each.spelt_under, []).append(
                    f'# {_toml(text)} = ""  # not known: say what it stands for'
                )
        for name, entries in tables.items():
            lines += ["", f"[values.{_toml(name)}]", *entries]
        lines += ["", "[constants]", *(f"{_toml(name)} = {_toml(value)}" for name, value in self.constants.items())]
        return "\n".join([*lines, *(f'# {key} = ""  # no column gives it' for key in self.lacking), ""])


class Drafter:
    def __init__(self, source: Source, catalogue: Catalogue, reference: ReferenceData, header: dict[str, str]) -> None:
        """`header` has the header fields that are given for all rows."""
        self._source, self._catalogue, self._reference, self._header = source, catalogue, reference, header
        self._vocabulary = catalogue.vocabulary
        self._meanings = Meanings(catalogue, source.options)
        self._known_values = cache(self._values_of)

    def draft(self, guess: bool) -> Draft:
        table = self._table()
        self._meanings.check(self._source, table.headings)
        headings = table.headings[:_MOST_COLUMNS]
        lines = (cells for _, under, cells, _ in table.lines() if under == table.headings)
        rows = [
            [own_value(table.value(cell)) for cell in cells[: len(headings)]]
            for cells in islice(lines, _ROWS_READ)
            if not isinstance(cells, Unreadable)
        ]
        texts: dict[int, list[str]] = defaultdict(list)
        for row in rows:
            for index, cell in enumerate(row):
                texts[index] += [] if is_empty(cell) or is_placeholder(str(cell)) else [str(cell)]
        meanings = self._meanings.under(headings)
        columns = [
            self._drafted(headings[index], meanings, index, texts[index], guess) for index in range(len(headings))
        ]
        said = self._source.options.columns
        lacking = [each.key for each in self._absent(meanings) if each.section == "Header"]
        constants = self._header | {name: own_value(value) for name, value in (said.constants if said else {}).items()}
        values = {
            name: {text: own_value(each[text]) for text in each} for name, each in (said.values if said else {}).items()
        }
        return Draft(columns, [list(map(shown, row)) for row in rows[:_ROWS_SHOWN]], lacking, constants, values)

    def _table(self) -> Table:
        source, meanings = self._source, self._meanings
        if source.format not in ("csv", "tsv", "zip", *formats.WORKBOOKS):
            raise InputError(
                f"{source.name} is {'empty' if source.format == 'empty' else 'not a table'}, so it has no columns."
            )
        try:
            return Table(source, meanings.is_named, "", is_likely=meanings.is_known)
        except InputError:
            # No heading is known, so the header is the first row of several words. Any other fault comes again.
            words = Table(source, lambda text: bool(_WORDS.search(text)), "words").headings
            return Table(source, (set(words) - {""}).__contains__, "words")

    def _absent(self, meanings: list[Meaning]) -> list[Place]:
        return [each for each in self._meanings.absent(meanings) if each.key not in self._header]

    def _drafted(self, heading: str, meanings: list[Meaning], index: int, texts: list[str], may_guess: bool) -> Drafted:
        """A guess is noted among the meanings, so that no other column gets it too."""
        why, places = meanings[index]
        if may_guess and why == "name" and places[0].key in self._header and self._share_known(places[0], texts) == 0:
            return Drafted(heading, "guess", [], f"none of its values is a {places[0].key}")
        reason = ""
        if may_guess and why == "none" and heading and (guess := self._guess(heading, self._absent(meanings), texts)):
            places, reason = (guess[0],), guess[1]
            meanings[index] = Meaning("given", places)
        keys = [f"{each.block}_{each.key}" if each.block else each.key for each in places]
        drafted = Drafted(heading, "guess" if reason else why, keys, reason)
        if places and not places[0].joint and self._known_values(places[0].attribute):
            spelt = self._meanings.spellings(heading, places[0])
            unknown = (
                each
                for each in texts
                if fold_name(each) not in spelt and not all(map(self._test(places[0]), _members(each)))
            )
            drafted.unknown_values = [shown(each) for each in {fold_name(each): each for each in unknown}.values()][
                :_MOST_SPELLINGS
            ]
        return drafted

    def _guess(self, heading: str, absent: list[Place], texts: list[str]) -> tuple[Place, str] | None:
        resembled = self._meanings.places.resembled(heading, absent)
        if resembled and self._may_hold(resembled, heading, texts):
            return resembled, "the heading resembles its name"
        # Only the first that fits, or every further column of currencies would be taken for another currency.
        fitting = (each for each in self._meanings.places.every if (self._share_known(each, texts) or 0) >= _MOSTLY)
        if any(len(each) > 1 for each in texts) and (first := next(fitting, None)) in absent and first:
            return first, "its values fit"
        return None

    def _may_hold(self, place: Place, heading: str, texts: list[str]) -> bool:
        """Where the values cannot tell, a part of a name is too little: Price is not the PriceMultiplier."""
        share = self._share_known(place, texts)
        return (
            share > 0
            if share is not None
            else len(fold(heading)) > len(fold(place.key)) / 2 or fold(heading) not in fold(place.key)
        )

    def _share_known(self, place: Place, texts: list[str]) -> float | None:
        """None when no list says which values it takes."""
        if not texts or not (place.joint or self._known_values(place.attribute)):
            return None
        return sum(map(self._test(place), texts)) / len(texts)

    def _test(self, place: Place) -> Callable[[str], bool]:
        def is_known(text: str) -> bool:
            match = place.joint.pattern.fullmatch(text) if place.joint else None
            if place.joint and not match:
                return False
            pairs = zip(place.attributes, match.groups() if match else [text], strict=True)
            return all(fold(part) in known for attribute, part in pairs if (known := self._known_values(attribute)))

        return is_known

    def _values_of(self, attribute: Attribute) -> Collection[str]:
        graph, templates = self._vocabulary.graph, self._catalogue.templates.values()
        if attribute.term == OTC.useCase:
            return {
                fold(name) for each in templates for name in graph.texts(each.product, OTC.useCase, SKOS.hiddenLabel)
            }
        if attribute.kind == "code":
            concepts = graph.instances(attribute.range)
            names = [
                spelling
                for term in concepts
                for letter in ("", *(self._vocabulary.codes[each] for each in graph.subjects(OTC.encodes, term)))
                for name in self._vocabulary.spellings(term)
                for spelling in (letter, letter + name, self._vocabulary.codes[term] + name)
            ]
            return set(map(fold, names)) - {""}
        checks = {check for each in templates for check in each.checks.values() if check.about == attribute.term}
        lists = [self._reference.code_sets[each.code_set] for each in checks if each.code_set]
        # An underlier is in a list only for some of its sources, and a list that is not loaded tells nothing.
        if attribute in {binding.identifier for each in templates for binding in each.bindings}:
            return ()
        return {fold(code) for each in lists if each.is_loaded or each.stand_in for code in each.entries}


def _members(text: str) -> list[str]:
    found = members(text)
    return list(map(str, found)) if isinstance(found, list) else [text]


def _toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    escaped = (each if each.isprintable() and each not in '"\\' else _escaped(each) for each in str(value))
    return f'"{"".join(escaped)}"'


def _escaped(character: str) -> str:
    if character in '"\\':
        return f"\\{character}"
    return f"\\U{0xFFFD if 0xD800 <= ord(character) < 0xE000 else ord(character):08X}"
