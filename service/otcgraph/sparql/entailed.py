"""A record as the graph holds it: what it says, and the classes, CFI letters and time that follow from that."""

from collections.abc import Iterator
from functools import cache, lru_cache

from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.cfi import CODE_LENGTH, Edition
from otcgraph.model.graph import Graph
from otcgraph.model.terms import OTC, OWL, RDF, RDFS, RECORD, XSD, Term, literal, text_of, triple

Facts = frozenset[tuple[Term, Term]]
_SOMETHING = "something"


def record_triples(catalogue: Catalogue, record: Json, updated_at: str) -> str:
    subject = RECORD[records.identifier_of(catalogue.vocabulary, record)]
    said = list(records.statements(catalogue, record, subject))
    own = [(name, value) for node, name, value in said if node == subject]
    codes = dict(own)
    added = [(RDF.type, each) for each in _definitions(catalogue.graph).classes_of(own)]
    added += [
        (OTC.cfiLetter, letter)
        for edition in catalogue.cfi.editions
        if edition.attribute in codes
        for letter in _letters(catalogue, edition, codes[edition.attribute])
    ]
    added.append((OTC.updatedAt, literal(updated_at, XSD.dateTime)))
    return "".join([*(triple(*each) for each in said), *(triple(subject, *each) for each in added)])


@lru_cache(20_000)
def _letters(catalogue: Catalogue, edition: Edition, term: Term) -> list[Term]:
    code = text_of(term)
    return catalogue.cfi.known_letters(edition, code) if len(code) == CODE_LENGTH else []


class Definitions:
    """Reads the defined classes: intersections and unions of classes, of values and of links to some class.

    What a link leads to is known by the link's range alone, so a record's classes never wait on another record.
    """

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._defined = {kind: graph.objects(kind, OWL.equivalentClass) for kind in graph.defined_classes()}
        restrictions = graph.instances(OWL.Restriction)
        self._values = {(graph.object(each, OWL.onProperty), graph.object(each, OWL.hasValue)) for each in restrictions}
        self._links = {
            graph.object(each, OWL.onProperty) for each in restrictions if graph.object(each, OWL.someValuesFrom)
        }
        self._classes = lru_cache(10_000)(self._follow)

    def classes_of(self, properties: list[tuple[Term, Term]]) -> list[Term]:
        facts = {each for each in properties if each in self._values or each[0] == RDF.type}
        facts |= {
            (name, value if value in self._graph.nodes else _SOMETHING)
            for name, value in properties
            if name in self._links
        }
        return self._classes(frozenset(facts))

    def _follow(self, facts: Facts) -> list[Term]:
        stated = {value for name, value in facts if name == RDF.type}
        kinds = self._with_wider(stated)
        while more := {
            kind
            for kind, definitions in self._defined.items()
            if kind not in kinds and any(self._holds(each, kinds, facts) for each in definitions)
        }:
            kinds = self._with_wider(kinds | more)
        return sorted(kinds & self._defined.keys() - stated)

    def _holds(self, expression: Term, kinds: set[Term], facts: Facts) -> bool:
        graph = self._graph
        if parts := graph.items(graph.object(expression, OWL.intersectionOf)):
            return all(self._holds(each, kinds, facts) for each in parts)
        if parts := graph.items(graph.object(expression, OWL.unionOf)):
            return any(self._holds(each, kinds, facts) for each in parts)
        link = graph.object(expression, OWL.onProperty)
        if wanted := graph.object(expression, OWL.someValuesFrom):
            ranges = {OWL.Thing, *graph.objects(link, RDFS.range)}
            reached = (
                self._with_wider(ranges.union(graph.objects(value, RDF.type))) for name, value in facts if name == link
            )
            return any(self._holds(wanted, each, frozenset()) for each in reached)
        return (link, graph.object(expression, OWL.hasValue)) in facts if link else expression in kinds

    def _with_wider(self, kinds: set[Term]) -> set[Term]:
        found, waiting = set(kinds), list(kinds)
        while waiting:
            wider = set(self._wider(waiting.pop())) - found
            found |= wider
            waiting += wider
        return found

    def _wider(self, kind: Term) -> Iterator[Term]:
        graph = self._graph
        yield from graph.objects(kind, RDFS.subClassOf)
        for definition in self._defined.get(kind, ()):
            yield from graph.items(graph.object(definition, OWL.intersectionOf))


_definitions = cache(Definitions)
