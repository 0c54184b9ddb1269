"""Turns the value of one field into a term. What it cannot place goes on as it is, for the shapes to refuse."""

from collections.abc import Iterator
from typing import Any

from otcgraph.model.fields import Field
from otcgraph.model.reference import CodeSet, ReferenceData
from otcgraph.model.spelling import SPACES, fold, fold_name, unambiguous
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, SKOS, Term, literal, text_of
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.literals import boolean_literal, date_literal, number_literal, unfit
from otcgraph.pipeline.request import Request

_PLAIN_SPACES = str.maketrans(dict.fromkeys(SPACES, " "))


class ValueReader:
    def __init__(self, template: Template, reference: ReferenceData) -> None:
        self._template = template
        self._vocabulary = template.vocabulary
        self._graph = template.graph
        self._lists: dict[Term, list[tuple[Term, Term, CodeSet]]] = {}
        for check in template.checks.values():
            if check.code_set:
                lists = self._lists.setdefault(check.about, [])
                code_set = reference.code_sets[check.code_set]
                lists += [(test.attribute, test.value, code_set) for test in check.condition] or [("", "", code_set)]
        self._spellings: dict[tuple[Term, Term], dict[str, Term]] = {}

    def exact(self, field: Field, value: Any, request: Request) -> Term | None:
        """The concept of a code that is written as the rules write it, as most are."""
        attribute = field.attribute
        if attribute.kind != "code" or not isinstance(value, str):
            return None
        if attribute.narrows or not field.choices:
            return self._vocabulary.concepts(attribute, self._parent(attribute, request)).get(value)
        return field.choices.get(value)

    def term(self, field: Field, value: Any, request: Request) -> Term:
        if exact := self.exact(field, value, request):
            return exact
        attribute = field.attribute
        term: Term | None = None
        if attribute.kind == "code":
            if isinstance(value, str):
                term = self.spellings(field, self._parent(attribute, request)).get(fold(value)) or literal(value)
        elif attribute.kind == "text":
            if isinstance(value, str):
                listed = self.spellings(field).get(fold(value)) if field.choices else None
                term = listed or literal(self._text(attribute, value, request))
        elif attribute.kind == "date":
            term = date_literal(value)
        elif attribute.kind == "boolean":
            term = boolean_literal(value)
        elif (
            field.instead_of_number and isinstance(value, str) and fold(value) == fold(text_of(field.instead_of_number))
        ):
            term = field.instead_of_number
        else:
            term = number_literal(value, whole=attribute.kind == "integer")
        term = term or unfit(value)
        request.given[attribute.term, term] = value
        return term

    def code_sets(self, attribute: Attribute, request: Request) -> list[CodeSet]:
        """The lists in which this request's value of an attribute must be."""
        return [
            code_set
            for on, value, code_set in self._lists.get(attribute.term, ())
            if not on or request.first(on) == value
        ]

    def meaning(self, attribute: Attribute, request: Request) -> Attribute:
        """The attribute that an underlier identifier stands for, given its source; any other attribute itself."""
        for binding in self._template.bindings:
            if binding.identifier is attribute and request.first(binding.source_attribute.term) == binding.source:
                return binding.recorded_as
        return attribute

    def spellings(self, field: Field, parent: Term = "") -> dict[str, Term]:
        """A spelling of one of the field's own choices comes before that of a concept which it would refuse."""
        attribute = field.attribute
        place = (attribute.term, parent)
        if place not in self._spellings:
            table: dict[str, Term] = {}
            for concepts in (self._vocabulary.concepts(attribute, parent), {} if attribute.narrows else field.choices):
                known = (each for each in concepts.values() if each in self._vocabulary.codes)
                table |= unambiguous((fold(text), term) for term in known for text in self._forms(attribute, term))
                table |= unambiguous((fold(code), term) for code, term in concepts.items())
            self._spellings[place] = table
        return self._spellings[place]

    def cfi_values(self, attribute: Attribute, concept: Term) -> list[Term]:
        """The CFI letters that a concept selects for this product, oldest edition first."""
        graph = self._graph
        tables = {
            graph.object(slot, OTC.through)
            for slot in graph.objects(self._template.term, OTC.cfiSlot)
            if graph.object(slot, OTC.reads) == attribute.term
        }
        return [each for each in graph.subjects(OTC.encodes, concept) if graph.object(each, SKOS.inScheme) in tables]

    def _parent(self, attribute: Attribute, request: Request) -> Term:
        """The concept at the level above, if the attribute has such a level and its value is a known one."""
        parent = request.first(attribute.narrows) if attribute.narrows else ""
        return parent if parent in self._vocabulary.codes else ""

    def _forms(self, attribute: Attribute, concept: Term) -> Iterator[str]:
        """Codes and labels, alone and paired as documents pair them: "LETTER - label", "CODE: label", "label[CODE]"."""
        letters = self.cfi_values(attribute, concept)
        names = [*self._vocabulary.spellings(concept), *map(self._graph.label, letters)]
        code = self._vocabulary.codes[concept]
        for name in names:
            yield from (name, code + name, name + code)
        for letter in map(self._vocabulary.codes.__getitem__, letters):
            yield from (letter + name for name in ("", *names))

    def _text(self, attribute: Attribute, text: str, request: Request) -> str:
        code_sets = self.code_sets(attribute, request)
        # An exact match always wins: some names differ only in case or spacing.
        for code_set in code_sets:
            if text in code_set.entries:
                return text
        text = text.strip(SPACES)
        for code_set in code_sets:
            if text not in code_set.entries and (match := code_set.spellings.get(fold_name(text))):
                return match
        # No list can set the name right, and a no-break space would make a twin that looks the same.
        if code_sets and not any(code_set.is_loaded for code_set in code_sets):
            text = text.translate(_PLAIN_SPACES)
        return text.upper() if text.isascii() and self.meaning(attribute, request).check_scheme else text
