"""The attributes, concepts and levels that the ontology defines."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from otcgraph.model.graph import Graph
from otcgraph.model.identifiers import CheckScheme
from otcgraph.model.spelling import fold, unambiguous
from otcgraph.model.terms import OTC, RDFS, SKOS, UNKNOWN, XSD, Term, literal, text_of, value_of

Kind = Literal["code", "text", "date", "integer", "decimal", "boolean", "block"]
_KINDS: dict[Term, Kind] = {
    XSD.string: "text",
    XSD.date: "date",
    XSD.integer: "integer",
    XSD.decimal: "decimal",
    XSD.boolean: "boolean",
    OTC.BlockOfAttributes: "block",
}
_LAST = 10_000
_LABELS = (SKOS.notation, SKOS.prefLabel, SKOS.altLabel, SKOS.hiddenLabel, OTC.iso20022Spelling, OTC.rts23Spelling)


@dataclass(frozen=True, eq=False)
class Attribute:
    term: Term
    key: str
    label: str
    definition: str
    kind: Kind
    range: Term
    position: int
    rts23_field: int | None
    narrows: Term
    nested_key: str
    check_scheme: CheckScheme | None


@dataclass(frozen=True, eq=False)
class Level:
    term: Term
    code: str
    label: str
    section: str
    identifier: Attribute
    prefix: str
    expires_on: Attribute | None
    parent: Term

    @property
    def scheme(self) -> CheckScheme:
        assert self.identifier.check_scheme is not None
        return self.identifier.check_scheme


class Vocabulary:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        found = (self._attribute(term) for term in graph.instances(OTC.Attribute))
        self.attributes = {each.term: each for each in sorted(found, key=lambda each: each.position)}
        self.by_key = {each.key: each for each in self.attributes.values() if each.key}
        self.blocks: dict[Any, Attribute] = {key: each for key, each in self.by_key.items() if each.kind == "block"}
        self.formerly_unknown = {self.attributes[each] for each in graph.objects(f"<{UNKNOWN.base}>", OTC.alsoHas)}
        self.narrower = {each.narrows: each for each in self.attributes.values() if each.narrows}
        self.header = [self.attributes[term] for term in (OTC.assetClass, OTC.instrumentType, OTC.useCase, OTC.level)]
        self.levels = {term: self._level(term) for term in graph.instances(OTC.Level)}
        self.codes = {
            term: text_of(properties[SKOS.notation][0])
            for term, properties in graph.nodes.items()
            if SKOS.notation in properties
        }
        self._other_spellings = graph.subjects(RDFS.subPropertyOf, OTC.spelling)
        self._concepts: dict[tuple[Term, Term], dict[str, Term]] = {}

    def named(self, name: str) -> Attribute | None:
        """The attribute with this key or display name, however it is spelt."""
        return self.by_key.get(name) or self._by_spelling.get(fold(name))

    def concepts(self, attribute: Attribute, parent: Term = "") -> dict[str, Term]:
        """The concepts that an attribute can take, by code: for a level of a tree, those under the parent."""
        place = (attribute.range, parent)
        if place not in self._concepts:
            terms = self.graph.instances(attribute.range)
            self._concepts[place] = {
                self.codes[term]: term
                for term in terms
                if not attribute.narrows or self.graph.object(term, SKOS.broader) == parent
            }
        return self._concepts[place]

    def concept(self, attribute: Attribute, text: str, parent: Term = "") -> Term:
        """The concept that some template writes in exactly this way, or the empty string."""
        concepts = self.concepts(attribute, parent)
        spelt = (each for link in self._other_spellings for each in self.graph.subjects(link, literal(text)))
        return concepts.get(text) or next((each for each in spelt if each in concepts.values()), "")

    def spellings(self, concept: Term) -> list[str]:
        return self.graph.texts(concept, *_LABELS, *self._other_spellings)

    def spelt(self, term: Term, spelling: Term) -> Any:
        """As `value`, for a field or a group that has its own spelling of some concepts."""
        return (spelling and self.graph.text(term, spelling)) or self.value(term)

    def value(self, term: Term) -> Any:
        """A concept or a literal as JSON holds it."""
        return self.codes.get(term) or value_of(term)

    def level_of(self, identifier: str) -> Level | None:
        """The level whose identifiers begin as this one does."""
        return next((level for level in self.levels.values() if identifier.startswith(level.prefix)), None)

    @cached_property
    def _by_spelling(self) -> dict[str, Attribute]:
        return unambiguous(
            (fold(name), each)
            for each in self.by_key.values()
            if each.kind != "block"
            for name in (each.key, each.label, *self.graph.texts(each.term, SKOS.altLabel))
        )

    def _attribute(self, term: Term) -> Attribute:
        graph = self.graph
        scheme = graph.object(term, OTC.checkScheme)
        return Attribute(
            term=term,
            key=graph.text(term, OTC.key),
            label=graph.label(term),
            definition=graph.text(term, SKOS.definition),
            kind=_KINDS.get(graph.object(term, RDFS.range), "code"),
            range=graph.object(term, RDFS.range),
            position=graph.value(term, OTC.position) or _LAST,
            rts23_field=graph.value(term, OTC.rts23Field),
            narrows=graph.object(term, OTC.narrows),
            nested_key=graph.text(term, OTC.nestedKey),
            check_scheme=CheckScheme.read(graph, scheme) if scheme else None,
        )

    def _level(self, term: Term) -> Level:
        graph = self.graph
        return Level(
            term=term,
            code=graph.text(term, SKOS.notation),
            label=graph.label(term),
            section=graph.text(term, OTC.identifierSection),
            identifier=self.attributes[graph.object(term, OTC.identifierAttribute)],
            prefix=graph.text(term, OTC.identifierPrefix),
            expires_on=self.attributes.get(graph.object(term, OTC.expiresOn)),
            parent=graph.object(term, OTC.parentLevel),
        )
