"""A small read-only index over the rules, for looking terms up. The engines do the querying."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

from otcgraph.model.terms import OWL, RDF, RDFS, SKOS, TRUE, Term, is_blank, text_of, triple, triples_in, value_of


class Graph:
    def __init__(self, ntriples: str) -> None:
        self.nodes: dict[Term, dict[Term, list[Term]]] = {}
        for subject, predicate, value in triples_in(ntriples):
            self.nodes.setdefault(subject, {}).setdefault(predicate, []).append(value)
        self._inverse: dict[Term, dict[Term, list[Term]]] = {}

    @classmethod
    def of(cls, nodes: dict[Term, dict[Term, list[Term]]]) -> Self:
        graph = cls("")
        graph.nodes = nodes
        return graph

    def about(self, subject: Term) -> dict[Term, list[Term]]:
        return self.nodes.get(subject, {})

    def objects(self, subject: Term, predicate: Term) -> Sequence[Term]:
        return self.about(subject).get(predicate, ())

    def object(self, subject: Term, predicate: Term) -> Term:
        """The first object, or the empty string."""
        found = self.objects(subject, predicate)
        return found[0] if found else ""

    def text(self, subject: Term, predicate: Term) -> str:
        found = self.object(subject, predicate)
        return text_of(found) if found else ""

    def texts(self, subject: Term, *predicates: Term) -> list[str]:
        return sorted(text_of(found) for predicate in predicates for found in self.objects(subject, predicate))

    def value(self, subject: Term, predicate: Term) -> Any:
        found = self.object(subject, predicate)
        return value_of(found) if found else None

    def flag(self, subject: Term, predicate: Term) -> bool:
        return self.object(subject, predicate) == TRUE

    def label(self, subject: Term) -> str:
        return self.text(subject, SKOS.prefLabel) or self.text(subject, RDFS.label)

    def subjects(self, predicate: Term, value: Term) -> Sequence[Term]:
        if predicate not in self._inverse:
            index: dict[Term, list[Term]] = {}
            for subject, properties in self.nodes.items():
                for each in properties.get(predicate, ()):
                    index.setdefault(each, []).append(subject)
            self._inverse[predicate] = {each: sorted(subjects) for each, subjects in index.items()}
        return self._inverse[predicate].get(value, ())

    def instances(self, kind: Term) -> Sequence[Term]:
        return self.subjects(RDF.type, kind)

    def defined_classes(self) -> list[Term]:
        return [
            each for each in self.instances(OWL.Class) if not is_blank(each) and self.object(each, OWL.equivalentClass)
        ]

    def is_a(self, subject: Term, kind: Term) -> bool:
        return kind in self.objects(subject, RDF.type)

    def items(self, head: Term) -> list[Term]:
        """The members of an RDF list; none when the term is not one."""
        members = []
        while first := self.object(head, RDF.first):
            members.append(first)
            head = self.object(head, RDF.rest)
        return members

    def closure(self, roots: Iterable[Term], follow_named: Iterable[Term] = ()) -> Iterator[tuple[Term, Term, Term]]:
        """The triples about the roots, their blank nodes, and the named nodes behind the given predicates."""
        followed = set(follow_named)
        waiting = list(roots)
        seen = set(waiting)
        while waiting:
            subject = waiting.pop()
            for predicate, values in self.about(subject).items():
                for value in values:
                    yield subject, predicate, value
                    if value not in seen and (is_blank(value) or predicate in followed):
                        seen.add(value)
                        waiting.append(value)

    def ntriples(self, roots: Iterable[Term], follow_named: Iterable[Term] = ()) -> str:
        return "".join(triple(*each) for each in self.closure(roots, follow_named))
