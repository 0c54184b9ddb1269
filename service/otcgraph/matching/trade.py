"""The product that a row describes, and how a record differs from it."""

from dataclasses import dataclass
from functools import cache, cached_property

from otcgraph.jsontext import Json
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC
from otcgraph.pipeline.request import Request
from otcgraph.pipeline.writing import recorded_attributes
from otcgraph.registry import keys, near
from otcgraph.results import Mismatch


@dataclass
class Trade:
    given: Request
    normal: Request

    @cached_property
    def key(self) -> str:
        return keys.key_of(self.given.shape, self._attributes)

    @cached_property
    def marks(self) -> list[int]:
        """One wrong cell may have turned the legs round, so both orders are looked up."""
        template = self.given.shape
        return [mark for each in self._orders for mark in near.marks_of(template, each)]

    def differences(self, header: Json, values: Json) -> list[Mismatch]:
        """From a record's header and normalised values. They speak of the legs in the row's own order."""
        template = self.given.shape
        in_header = _differences(template.header, {key: header.get(key) for key in template.header})
        return in_header + min((_differences(self._as_given, each) for each in _orders(template, values)), key=len)

    @cached_property
    def _attributes(self) -> Json:
        return recorded_attributes(self.normal)

    @cached_property
    def _orders(self) -> list[Json]:
        return _orders(self.given.shape, near.values_of(self.given.shape, self._attributes))

    @cached_property
    def _as_given(self) -> Json:
        if not self._orders[1:]:
            return self._orders[0]
        bound = self.given.copy()
        for binding in bound.shape.bindings:
            if bound.first(binding.source_attribute.term) == binding.source:
                bound.values[binding.recorded_as.term] = bound.terms(binding.identifier.term)
        given = near.values_of(bound.shape, recorded_attributes(bound))
        return min(self._orders, key=lambda each: len(_differences(given, each)))


def _differences(given: Json, record: Json) -> list[Mismatch]:
    return [
        Mismatch(name, one, other)
        for name in given | record
        if (one := given.get(name)) != (other := record.get(name))
        if one is None or other is None or near.comparable(one) != near.comparable(other)
    ]


def _orders(template: Template, values: Json) -> list[Json]:
    twins, opposites = _turning(template)
    turned = {twins.get(name, name): value for name, value in values.items()}
    turned |= {name: each.get(str(turned[name]), turned[name]) for name, each in opposites.items() if name in turned}
    return [values] if turned == values else [values, turned]


@cache
def _turning(template: Template) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """What turning the legs does: the twin of each key, and by key the opposite of each value.

    Nothing where it takes the rules to say which of several ways of turning holds.
    """
    graph, vocabulary = template.graph, template.vocabulary
    ways = {
        frozenset(
            tuple(vocabulary.attributes[term].key for term in legs)
            for pair in graph.objects(order, OTC.pairs)
            if (legs := [graph.object(pair, OTC.firstLeg), graph.object(pair, OTC.secondLeg)])
            if all(term in template.recorded_fields for term in legs)
        )
        for order in template.rules(OTC.LegOrder)
    } - {frozenset()}
    if len(ways) != 1:
        return {}, {}
    twins = {one: other for pair in ways.pop() for one, other in (pair, pair[::-1])}
    opposites = {}
    for rule in template.rules(OTC.Restatement):
        if graph.flag(rule, OTC.turnsWithLegs):
            attribute, link = vocabulary.attributes[graph.object(rule, OTC.sets)], graph.object(rule, OTC.through)
            concepts = vocabulary.concepts(attribute).items()
            opposites[attribute.key] = {
                code: vocabulary.codes[graph.object(term, link) or term] for code, term in concepts
            }
    return twins, opposites
