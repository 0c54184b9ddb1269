"""An issued record beside the one that we derive for it."""

from collections.abc import Iterable, Iterator
from typing import Any

from otcgraph.jsontext import Json, quoted, shown
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.flat import flat_record, formerly_given
from otcgraph.model.terms import OTC, local_name
from otcgraph.model.vocabulary import Level
from otcgraph.pipeline.request import Request
from otcgraph.pipeline.writing import record_of
from otcgraph.results import Difference

NO_UNDERLIER = "its underlier is neither in the files nor in the registry"
_NO_SECURITY_MASTER = "it needs a security master"


class Comparison:
    def __init__(self, catalogue: Catalogue, issued: Json, request: Request) -> None:
        self._catalogue = catalogue
        self._graph = catalogue.graph
        self._request = request
        self.differences: list[Difference] = []
        self.unchecked: dict[str, str] = {}
        template, ours = request.shape, record_of(catalogue, request)
        self.differences += identifier_difference(template.level, records.identifier_of(catalogue.vocabulary, issued))
        theirs, attributes = dict(issued["Derived"]), flat_record(template, issued["Attributes"])
        for key in formerly_given(template) & attributes.keys():
            theirs.setdefault(key, attributes.pop(key))
        our_editions, their_editions = ours["Derived"].pop("CFI"), theirs.pop("CFI", None)
        self._note_assumed()
        self.differences += _differences("Attributes", attributes, flat_record(template, ours["Attributes"]))
        self._compare_derived(request, "Derived", theirs, ours["Derived"])
        if their_editions is not None:  # older records have no such array
            self._compare_editions(their_editions, our_editions)

    def _note_assumed(self) -> None:
        graph, template = self._graph, self._request.shape
        lacking = {field.link for field, _ in self._request.lacking()}
        rules = (rule for rule in template.rules(OTC.LinkedLookup) if graph.object(rule, OTC["from"]) in lacking)
        names = {graph.object(rule, OTC.sets) for rule in rules} & template.derived_fields.keys()
        keys = sorted(template.derived_fields[name].key for name in names)
        self.unchecked |= {f"Derived.{key}": NO_UNDERLIER for key in keys}

    def _compare_derived(self, request: Request, place: str, theirs: Json, ours: Json) -> None:
        graph, vocabulary = self._graph, self._catalogue.vocabulary
        guesses = {each.key: reason for each, reason in request.guesses().items()}
        fields = {each.key: each for each in request.shape.derived_fields.values()}
        blocks = {vocabulary.attributes[name].key: each for name, each in request.blocks.items()}
        for key in theirs | ours:
            one, other, attribute = theirs.get(key), ours.get(key), vocabulary.by_key.get(key)
            placeholder = attribute and graph.text(attribute.term, OTC.placeholder)
            if isinstance(one, dict) and isinstance(other, dict):
                self._compare_derived(blocks.get(key, request), f"{place}.{key}", one, other)
            elif key not in theirs and key in fields and graph.flag(fields[key].shape, OTC.optionalInRecord):
                continue
            elif (
                attribute
                and key in theirs
                and (graph.flag(attribute.term, OTC.needsSecurityMaster) or (placeholder and other == placeholder))
            ):
                self.unchecked[f"{place}.{key}"] = _NO_SECURITY_MASTER
            else:
                self._add(_differences(f"{place}.{key}", one, other), guesses.get(key))

    def _add(self, differences: Iterable[Difference], guess: str | None) -> None:
        for each in differences:
            if guess is None:
                self.differences.append(each)
            else:
                self.unchecked[each.field] = doubted(each, guess)

    def _compare_editions(self, theirs: Any, ours: list[Json]) -> None:
        if not isinstance(theirs, list):
            self.differences.append(Difference("Derived.CFI", shown(theirs), ours))
            return
        editions = {each.version: each for each in self._catalogue.cfi.editions}
        guesses = {each.term: reason for each, reason in self._request.guesses().items()}
        by_version = {entry["Version"]: entry for entry in ours}
        seen = set()
        for index, entry in enumerate(theirs):
            place = f"Derived.CFI.{index}"
            version = entry.get("Version") if isinstance(entry, dict) else None
            if not isinstance(version, str) or version not in editions or version in seen:
                self.differences.append(
                    Difference(f"{place}.Version", shown(version), ours[min(index, len(ours) - 1)]["Version"])
                )
            elif version not in by_version:
                self.unchecked[place] = f"no source gives this product a {version} code"
            else:
                letters = self._catalogue.cfi.letters(editions[version], by_version[version]["Value"])
                wordings = {f"{place}.Category.Value": letters[0].term, f"{place}.Group.Value": letters[1].term}
                for number, letter in enumerate(letters[2:]):
                    wordings[f"{place}.Attributes.{number}.Name"] = letter.attribute
                    wordings[f"{place}.Attributes.{number}.Value"] = letter.term
                for difference in _differences(place, entry, by_version[version]):
                    term = wordings.get(difference.field)
                    if term and not self._graph.flag(term, OTC.wordingIssued):
                        self.unchecked[difference.field] = f"the DSB's wording of {local_name(term)} is not known"
                    else:
                        self._add([difference], guesses.get(editions[version].attribute))
            seen.add(version if isinstance(version, str) else None)
        if lacking := sorted(by_version.keys() - seen):
            self.unchecked["Derived.CFI"] = f"the record has no entry for {' or '.join(lacking)}"


def identifier_difference(level: Level, identifier: str) -> Iterator[Difference]:
    right = level.scheme.correction(identifier)
    if right or (identifier and not level.scheme.pattern.fullmatch(identifier)):
        yield Difference(f"{level.section}.{level.identifier.key}", shown(identifier), right)


def doubted(difference: Difference, guess: str) -> str:
    """Why a difference is not counted, with both values."""
    issued, derived = ("nothing" if each is None else quoted(each) for each in (difference.issued, difference.derived))
    return f"it was issued as {issued}, and our {derived} rests on a guess. {guess.rstrip('.')}"


def _differences(section: str, theirs: Any, ours: Any) -> Iterator[Difference]:
    """A key that is absent, null or empty says the same thing, and a table cannot tell them apart."""
    issued, derived = (
        {path: value for path, value in records.leaves(each) if value not in (None, "")} for each in (theirs, ours)
    )
    for path in issued | derived:
        one, other = issued.get(path), derived.get(path)
        if one != other or isinstance(one, bool):
            yield Difference(shown(".".join(map(str, (section, *path)))), shown(one), other)
