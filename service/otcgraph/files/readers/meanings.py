"""What each column of a table of requests is taken for: by what the user says, by its name, or by a trade word."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from otcgraph.errors import InputError
from otcgraph.files.readers.columns import Columns, fold_heading
from otcgraph.files.readers.options import ReadOptions
from otcgraph.files.readers.places import Place, places_of
from otcgraph.files.readers.source import Source
from otcgraph.files.readers.table import Headings, names_listed
from otcgraph.jsontext import quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import did_you_mean, fold_name
from otcgraph.model.vocabulary import Attribute


class Meaning(NamedTuple):
    why: Literal["given", "name", "word", "none"]
    places: tuple[Place, ...] = ()
    """It holds them all, or for a trade word one of them."""


class Meanings:
    def __init__(self, catalogue: Catalogue, options: ReadOptions) -> None:
        self.places = places_of(catalogue)
        self._columns = columns = options.columns or Columns()
        self._reported = [options.reported] if options.reported is not None else []
        self._given = {
            fold_heading(heading): tuple(
                self._place(name) for name in ([names] if isinstance(names, str) else names) if name.strip()
            )
            for heading, names in columns.headings.items()
        }
        for heading in self._reported:
            self._given[fold_heading(heading)] = ()
        self.constants = [(self._place(name), value) for name, value in columns.constants.items()]

    def is_named(self, heading: str) -> bool:
        return self.places.named(heading) is not None or fold_heading(heading) in self._given

    def is_known(self, heading: str) -> bool:
        return self.is_named(heading) or bool(self.places.meant_by(heading))

    def alone(self, heading: str) -> Meaning:
        """Whatever other columns there are."""
        if (given := self._given.get(fold_heading(heading))) is not None:
            return Meaning("given", given)
        if place := self.places.named(heading):
            return Meaning("name", (place,))
        meant = self.places.meant_by(heading)
        return Meaning("word", tuple(meant)) if meant else Meaning("none")

    def under(self, headings: Headings) -> list[Meaning]:
        """A trade word or a joint column is the user's own where other columns give its attributes by name."""
        meanings = list(map(self.alone, headings))
        named = [place for each in meanings if each.why != "word" for place in each.places if not place.block]
        singly = {place.attribute for place in named if not place.joint}
        jointly = {place for place in named if place.joint}
        words = {each.places for each in meanings if each.why == "word"}

        def is_wanted(place: Place) -> bool:
            return bool(place.block) or not singly.issuperset(place.attributes)

        def beside_others(meaning: Meaning) -> Meaning:
            if meaning.why == "word":
                # Beside Index Tenor, a Tenor is that of the contract, even where the other cell is empty.
                surer = {place for each in words if len(each) < len(meaning.places) for place in each}
                # It still stands in for an empty cell that would take a default.
                wanted = (each for each in meaning.places if is_wanted(each) or each.attribute in self.places.defaulted)
                left = tuple(place for place in wanted if place not in jointly | surer)
                return Meaning("word", left) if left else Meaning("none")
            is_spare = meaning.why == "name" and meaning.places[0].joint and not is_wanted(meaning.places[0])
            return Meaning("none") if is_spare else meaning

        return list(map(beside_others, meanings))

    def absent(self, meanings: list[Meaning]) -> list[Place]:
        """What neither a column nor a constant gives."""
        places = [*(place for each in meanings for place in each.places), *(place for place, _ in self.constants)]
        present: set[Attribute] = {attribute for place in places for attribute in place.attributes}
        return [each for each in self.places.every if not present.issuperset(each.attributes)]

    def spellings(self, heading: str, place: Place) -> dict[str, Any]:
        """The user's own, for the attribute or else for the column."""
        tables = self._columns.values.items()
        of_column = [each for name, each in tables if fold_heading(name) == fold_heading(heading)]
        of_attribute = [each for name, each in tables if (named := self.places.named(name)) and named.key == place.key]
        return {fold_name(text): value for each in (*of_column, *of_attribute) for text, value in each.items()}

    def check(self, source: Source, headings: Headings, are_results: bool = False) -> None:
        """A misspelt heading would leave its attribute to a default. A sheet of results has them under other names."""
        present, columns = set(map(fold_heading, headings)), self._columns
        for heading in _not_in(present, [*(() if are_results else columns.required), *self._reported]):
            hint = did_you_mean(heading, headings) or f" It has {names_listed(list(filter(None, headings)))}."
            raise InputError(f"{source.name} has no column {quoted(heading)}.{hint}")
        unused = [*columns.headings, *(name for name in columns.values if not self.places.named(name))]
        if not are_results and (absent := list(_not_in(present, unused))):
            source.notice(f"{columns.name} names columns that {source.name} does not have: {names_listed(absent)}.")

    def _place(self, name: str) -> Place:
        if place := self.places.named(name.strip()):
            return place
        meant = [each.key for each in self.places.meant_by(name)]
        hint = f" Did you mean {meant[0]}?" if meant else did_you_mean(name, (each.key for each in self.places.every))
        raise InputError(
            f"{self._columns.name}: {quoted(name)} is neither an attribute nor a header field.{hint} "
            "`otcgraph templates NAME` lists those of a template."
        )


def _not_in(present: set[str], headings: list[str]) -> Iterator[str]:
    return (each for each in dict.fromkeys(headings) if fold_heading(each) not in present)
