"""Spells a CFI code out from the tables in the ontology."""

from dataclasses import dataclass
from typing import Any

from otcgraph.errors import InputError
from otcgraph.jsontext import Json, quoted
from otcgraph.model.spelling import listed
from otcgraph.model.terms import OTC, SKOS, Term, text_of
from otcgraph.model.vocabulary import Vocabulary

CODE_LENGTH = 6
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


@dataclass(frozen=True)
class Edition:
    term: Term
    version: str
    status: str
    attribute: Term


@dataclass(frozen=True)
class Letter:
    code: str
    name: str
    value: str
    term: Term = ""
    attribute: Term = ""


class NoSuchLetterError(InputError):
    def __init__(self, code: str, index: int, allowed: list[str]) -> None:
        super().__init__(f"the {_ORDINALS[index]} letter, {code[index]}, is not one of {listed(sorted(allowed))}")
        self.index = index


class CfiTables:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._graph = graph = vocabulary.graph
        self._codes = vocabulary.codes
        self.editions = [
            Edition(
                term,
                vocabulary.codes[term],
                graph.text(term, OTC.editionStatus),
                graph.object(term, OTC.sets),
            )
            for term in sorted(graph.instances(OTC.CFIEdition), key=lambda term: graph.value(term, OTC.position))
        ]
        self._letters: dict[tuple[Term, str], list[Letter]] = {}

    def letters(self, edition: Edition, code: str) -> list[Letter]:
        known = self._letters.get((edition.term, code))
        if known is None:
            known = self._letters[edition.term, code] = self._decode(edition, code)
        return known

    def known_letters(self, edition: Edition, code: str) -> list[Term]:
        """The terms of a code's letters, without those that the tables lack."""
        return [each.term for each in self._decode(edition, code, is_strict=False) if each.term]

    def entries(self, properties: dict[Term, list[Term]]) -> list[Json]:
        """A record's Derived.CFI, from the codes among its properties."""
        codes = [
            (each, text_of(properties[each.attribute][0])) for each in self.editions if each.attribute in properties
        ]
        return [_entry(edition, code, self.letters(edition, code)) for edition, code in codes]

    def describe(self, text: str) -> Json:
        """A code in each edition that has it, with the reason for each edition that does not."""
        code = text.strip().upper()
        if len(code) != CODE_LENGTH or not (code.isascii() and code.isalpha()):
            raise InputError(f"{quoted(text)} is not a CFI code, which is six letters.")
        entries, missing = [], {}
        for edition in self.editions:
            try:
                entries.append(self._described(edition, code))
            except NoSuchLetterError as error:
                modelled = error.index > 1
                if not modelled and edition is self.editions[0] and (outside := _from_stdnum(code)):
                    entries.append(_entry(edition, code, outside))
                else:
                    missing[edition.version] = str(error) if modelled else "the tables here have no such code"
        if not entries:
            reasons = "; ".join(f"in the {version} edition, {reason}" for version, reason in missing.items())
            raise InputError(f"{code} is not a valid CFI code: {reasons}.")
        return {"code": code, "editions": entries, "notIn": missing}

    def _described(self, edition: Edition, code: str) -> Json:
        entry = _entry(edition, code, self.letters(edition, code))
        parts = [entry["Category"], entry["Group"], *entry["Attributes"]]
        for part, letter in zip(parts, self.letters(edition, code), strict=True):
            part |= {"Definition": self._graph.text(letter.term, SKOS.definition), "Term": text_of(letter.term)}
        return entry

    def _decode(self, edition: Edition, code: str, is_strict: bool = True) -> list[Letter]:
        graph = self._graph

        def letter(index: int, name: str, candidates: Any, attribute: Term = "") -> Letter:
            by_code = {self._codes[term]: term for term in candidates}
            if code[index] not in by_code:
                if not is_strict:
                    return Letter(code[index], name, "")
                raise NoSuchLetterError(code, index, list(by_code))
            return Letter(code[index], name, graph.label(by_code[code[index]]), by_code[code[index]], attribute)

        in_edition = graph.subjects(SKOS.inScheme, edition.term)
        category = letter(0, "Category", (term for term in in_edition if graph.is_a(term, OTC.CFICategory)))
        group = letter(1, "Group", graph.subjects(SKOS.broader, category.term))
        attributes = graph.items(graph.object(group.term, OTC.cfiAttributes))
        rest = [
            letter(index, graph.label(attribute), graph.subjects(SKOS.inScheme, attribute), attribute)
            for index, attribute in enumerate(attributes, start=2)
        ]
        return [category, group, *rest]


def _entry(edition: Edition, code: str, letters: list[Letter]) -> Json:
    category, group, *attributes = letters
    return {
        "Version": edition.version,
        "VersionStatus": edition.status,
        "Value": code,
        "Category": {"Code": category.code, "Value": category.value},
        "Group": {"Code": group.code, "Value": group.value},
        "Attributes": [{"Name": each.name, "Code": each.code, "Value": each.value} for each in attributes],
    }


def _from_stdnum(code: str) -> list[Letter] | None:
    """A code outside the groups of the ontology, from python-stdnum's copy of the current edition."""
    from stdnum import cfi, numdb

    if not cfi.is_valid(code):
        return None
    unused = "Not applicable/undefined"
    (_, category), (_, group), *rest = numdb.get("cfi").info(code)
    return [
        Letter(code[0], "Category", category["category"]),
        Letter(code[1], "Group", group["group"]),
        *(Letter(letter, found.get("a", unused), found.get("v", unused)) for letter, found in rest),
    ]
