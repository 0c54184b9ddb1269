"""The attributes of a request or a record without their nesting. Only blocks stay objects, as their keys repeat."""

from functools import cache

from otcgraph.jsontext import Json
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC


def flat_request(template: Template, attributes: Json, groups: bool = False) -> Json:
    """For a request in wire form. With `groups`, a value stays in the outermost group that has a fixed key."""
    vocabulary, layout = template.vocabulary, template.request_layout
    flat: Json = {}
    for name, attribute, value, _ in layout.read(attributes):
        field = template.fields.get(attribute.term) if attribute else None
        if field and field.block:
            value = flat_request(template.blocks[field.attribute.term], value, groups)
        elif field and isinstance(value, str) and (concept := vocabulary.concept(field.attribute, value)):
            value = vocabulary.spelt(concept, field.spelling)
        group = layout.group_of(field.attribute.term) if field and groups else ""
        (flat.setdefault(group, {}) if group else flat)[field.key if field else name] = value
    return flat


def flat_record(template: Template, attributes: Json) -> Json:
    """The same for every version of a record: versions differ in their groups, blanks, spellings and arrays of one."""
    fields = template.recorded_by_key
    flat: Json = {}
    for key, value in attributes.items():
        field = fields.get(key)
        if isinstance(value, dict):
            if field and field.block:
                value = flat_record(template.blocks[field.attribute.term], value)
            elif (attributes.keys() - {key}).isdisjoint(inner := flat_record(template, value)):
                flat |= inner
                continue
        elif isinstance(value, list):
            value = [each for each in value if each != ""]
            value = value[0] if len(value) == 1 and field and not field.many else value
        if value != "" and value != []:
            flat[key] = value
    for key, former, today in _respellings(template):
        if flat.get(key) == former:
            flat[key] = today
    return flat


@cache
def _respellings(template: Template) -> list[tuple[str, str, str]]:
    graph = template.graph
    return [
        (key, graph.text(former, OTC.when), graph.text(former, OTC.then))
        for key, field in template.recorded_by_key.items()
        for former in graph.objects(field.shape, OTC.respells)
    ]


def unbound(template: Template, flat: Json) -> Json:
    """The attributes of the request behind a record: each binding, read backwards."""
    flat = dict(flat)
    for binding in template.bindings:
        if binding.recorded_as.key in flat and binding.identifier.key not in flat:
            flat[binding.identifier.key] = flat.pop(binding.recorded_as.key)
            flat[binding.source_attribute.key] = template.vocabulary.codes[binding.source]
    return flat


@cache
def formerly_given(template: Template) -> set[str]:
    """The keys that today's records derive, and that earlier versions have among their attributes."""
    return {
        field.key
        for name, field in template.derived_fields.items()
        if name in template.graph.objects(template.term, OTC.formerlyGiven)
    }
