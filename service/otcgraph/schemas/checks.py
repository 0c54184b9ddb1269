"""The checks of a template as JSON Schema, as far as that can say them."""

from collections.abc import Iterator

from otcgraph.jsontext import Json
from otcgraph.model.fields import Field, listed_by
from otcgraph.model.layout import Group
from otcgraph.model.reference import ReferenceData
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, SH, SKOS, Term, is_blank
from otcgraph.schemas import values
from otcgraph.schemas.values import KEYWORDS, NEVER

_COMBINATORS = {SH["or"]: "anyOf", SH["and"]: "allOf", SH.xone: "oneOf"}
_BEYOND_JSON = {SH.equals, SH.disjoint, SH.lessThan, SH.lessThanOrEquals, SH.qualifiedValueShape, SH.closed}


class _NoJsonFormError(Exception):
    """The check compares values, or looks at what a request's JSON does not hold, such as another record."""


class CheckSchemas:
    def __init__(self, template: Template, reference: ReferenceData | None) -> None:
        self._template, self._layout = template, template.request_layout
        self._graph, self._vocabulary = template.graph, template.vocabulary
        self._reference = reference

    def of(self, switched_off: set[Term]) -> Iterator[Json]:
        for shape in self._template.checks:
            if shape not in switched_off and self._graph.object(shape, SH.severity) in ("", SH.Violation):
                try:
                    yield self._rule(shape, shape)
                except _NoJsonFormError:
                    continue

    def _rule(self, shape: Term, check: Term) -> Json:
        """What a shape demands of the Attributes object."""
        graph = self._graph
        if not _BEYOND_JSON.isdisjoint(graph.about(shape)):
            raise _NoJsonFormError
        path = graph.object(shape, SH.path)
        if path and not graph.object(path, SH.zeroOrOnePath):
            return self._property_rule(shape, path, check)
        rules = [self._rule(each, check) for link in (SH.property, SH.node) for each in graph.objects(shape, link)]
        rules += [{"not": self._rule(each, check)} for each in graph.objects(shape, SH["not"])]
        for constraint, keyword in _COMBINATORS.items():
            if members := graph.items(graph.object(shape, constraint)):
                rules.append({keyword: [self._rule(each, check) for each in members]})
        return _all_of(rules)

    def _property_rule(self, shape: Term, path: Term, check: Term) -> Json:
        graph = self._graph
        steps = graph.items(path) or [path]
        least, most = graph.value(shape, SH.minCount) or 0, graph.value(shape, SH.maxCount)
        if steps[-1] not in self._vocabulary.attributes or (is_blank(path) and steps[:-1] != [OTC.member]):
            raise _NoJsonFormError
        needed, field = bool(least or graph.object(shape, SH.hasValue)), self._layout.fields.get(steps[-1])
        if field is None or field.many != is_blank(path):
            return NEVER if needed else {}
        if least > 1 or (most and field.many) or not _COMBINATORS.keys().isdisjoint(graph.about(shape)):
            raise _NoJsonFormError
        if field.attribute.narrows and (concept := graph.object(shape, SH.hasValue)):
            return self._on_branch(field, concept)
        value = NEVER if most == 0 else self._value(shape, field, check)
        places = self._layout.places.get(field.attribute.term) or ([] if field.implied else [()])
        rules = [self._within(place, field, self._each(place, field, value), False) for place in places if value]
        if needed:
            present = [self._within(place, field, self._present(place, field), True) for place in places]
            rules.append(present[0] if len(present) == 1 else {"anyOf": present} if present else NEVER)
        return _all_of(rules)

    def _on_branch(self, field: Field, concept: Term) -> Json:
        """That the keys of a tree lead down to this concept."""
        [place] = self._layout.places.get(field.attribute.term) or [()]
        if not place or place[-1].keyed_by is not field.attribute:
            raise _NoJsonFormError
        schema: Json = {}
        for group in reversed(place):
            for key in filter(None, (group.keyed_by and self._layout.code_in(group, concept), group.key)):
                schema = {"required": [key], "properties": {key: schema}}
            concept = self._graph.object(concept, SKOS.broader)
        return schema

    def _value(self, shape: Term, field: Field, check: Term) -> Json:
        graph = self._graph
        is_text = field.attribute.kind in ("text", "code")
        limits = {name for each in (shape, *graph.objects(shape, SH["not"])) for name in graph.about(each)}
        if field.attribute.kind == "date" and limits & KEYWORDS.keys():
            raise _NoJsonFormError
        value = values.of_shape(self._vocabulary, shape, field)
        if not is_text and SH.pattern in limits:  # of a number's digits, only the range can be said
            return {keyword: value[keyword] for keyword in ("minimum", "maximum") if keyword in value}
        if graph.object(shape, SH["class"]):
            value["enum"] = [
                self._vocabulary.spelt(each, field.spelling) for each in listed_by(self._vocabulary, shape)
            ]
        if graph.object(shape, SH.node):
            if not graph.object(check, OTC.codeSet):
                raise _NoJsonFormError
            value |= self._listed(check)
        return value

    def _each(self, place: tuple[Group, ...], field: Field, value: Json) -> Json:
        """What the innermost object of a place must be, for each of its values to be as `value` says."""
        if place and place[-1].keyed_by is field.attribute:
            concepts = field.choices or {
                self._vocabulary.codes[each]: each for each in self._graph.instances(field.attribute.range)
            }
            if field.attribute.narrows and value is not NEVER:
                raise _NoJsonFormError  # the same code is another concept under another parent
            barred = [term for code, term in concepts.items() if not _allows(value, code)]
            return {"properties": {self._layout.code_in(place[-1], term): NEVER for term in barred}}
        if self._layout.is_keyed_by(field.attribute) and len(self._layout.places.get(field.attribute.term, ())) > 1:
            value = {"anyOf": [{"type": "object"}, value]}
        key = self._layout.key_in(place[-1], field.attribute) if place else field.key
        return {"properties": {key: {"items": value} if field.many and value is not NEVER else value}}

    def _present(self, place: tuple[Group, ...], field: Field) -> Json:
        if place and place[-1].keyed_by is field.attribute:
            only = place[-1].only
            return {"required": [self._layout.code_in(place[-1], only)]} if only else {"minProperties": 1}
        return {"required": [self._layout.key_in(place[-1], field.attribute) if place else field.key]}

    def _within(self, place: tuple[Group, ...], field: Field, schema: Json, needed: bool) -> Json:
        """The same demand, made from the top. Where it is about a group's own code, that code is not stepped into."""
        there = {"type": "object", "minProperties": 1} if needed else {}
        for group in reversed(place):
            if group.keyed_by and group.keyed_by is not field.attribute:
                schema = there | {"additionalProperties": schema}
            if group.key:
                schema = {"properties": {group.key: there | schema}} | ({"required": [group.key]} if needed else {})
        return schema

    def _listed(self, check: Term) -> Json:
        code_set = self._reference and self._reference.code_sets.get(self._graph.object(check, OTC.codeSet))
        if not code_set or code_set.only_warns:
            return {}
        codes = code_set.codes_for(self._graph.objects(check, OTC.indexAssetClass))
        return {"enum": codes} if codes else NEVER


def _allows(value: Json, code: str) -> bool:
    return code in value.get("enum", [code]) and not ("not" in value and _allows(value["not"], code))


def _all_of(rules: list[Json]) -> Json:
    rules = [each for each in rules if each]
    return rules[0] if len(rules) == 1 else {"allOf": rules} if rules else {}
