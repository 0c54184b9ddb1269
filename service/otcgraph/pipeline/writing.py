"""Writes records and requests in the DSB's JSON layouts, as the shapes declare them."""

from collections.abc import Iterable
from typing import Any

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.template import Field, Template
from otcgraph.model.terms import OTC, text_of, value_of
from otcgraph.model.vocabulary import Attribute, Vocabulary
from otcgraph.pipeline.request import Properties, Request


def record_of(catalogue: Catalogue, request: Request) -> Json:
    record = record_from(request.shape, request.values, request.members, request.derived)
    record["Derived"]["CFI"] = catalogue.cfi.entries(request.derived)
    return record


def record_from(template: Template, values: Properties, members: list[Properties], derived: Properties) -> Json:
    return {
        "TemplateVersion": template.version,
        "Header": template.header.copy(),
        "Attributes": _section(template, template.recorded_fields.values(), values, members),
        "Derived": _section(template, template.derived_fields.values(), derived, []),
    }


def recorded_attributes(request: Request) -> Json:
    return _section(request.shape, request.shape.recorded_fields.values(), request.values, request.members)


def wire_form(template: Template, values: Properties, members: list[Properties]) -> Json:
    """A request as the DSB takes it, with the levels of a tree nested in one another."""
    attributes = _section(template, template.fields.values(), values, members)
    for field in template.fields.values():
        if not field.attribute.narrows and template.narrower_field(field) and field.key in attributes:
            attributes[field.key] = _nested(template, field, attributes)
    return {"Header": template.header.copy(), "Attributes": attributes}


def example_of(template: Template) -> Json:
    fields = template.fields.items()
    values = {name: template.examples(field) for name, field in fields if not field.many}
    members = [{name: [term]} for name, field in fields if field.many for term in template.examples(field)]
    return wire_form(template, values, members)


def request_behind(template: Template, attributes: Json) -> Json:
    """The request from which a record with these attributes comes: each binding, read backwards."""
    # Older versions of some records hold an empty value for an attribute that the product does not have.
    flat = {key: value for key, value in ungrouped(template, attributes).items() if value != ""}
    for binding in template.bindings:
        if binding.recorded_as.key in flat and binding.identifier.key not in flat:
            flat[binding.identifier.key] = flat.pop(binding.recorded_as.key)
            flat[binding.source_attribute.key] = template.vocabulary.codes[binding.source]
    return {"Header": template.header, "Attributes": flat}


def ungrouped(template: Template, attributes: Json) -> Json:
    """The attributes without the groups that they are nested in, which differ between versions of a record."""
    flat: Json = {}
    for key, value in attributes.items():
        is_group = key in template.groups and isinstance(value, dict) and attributes.keys().isdisjoint(value)
        flat |= value if is_group else {key: value}
    return flat


def flat_attributes(template: Template, attributes: Json) -> Json:
    """The attributes of a request in wire form, with each level of a tree under its own key."""
    flat: Json = {}
    for key, value in attributes.items():
        flat |= tree_levels(template.vocabulary, template.vocabulary.by_key.get(key), value) or {key: value}
    return flat


def tree_levels(vocabulary: Vocabulary, attribute: Attribute | None, branch: Any) -> Json:
    """A nested branch as one value for each level; nothing when it is not one."""
    if attribute is None or not isinstance(branch, dict) or len(branch) != 1:
        return {}
    [(code, inner)] = branch.items()
    if attribute.nested_key:
        return {attribute.key: inner}
    return {attribute.key: code} | tree_levels(vocabulary, vocabulary.narrower.get(attribute.term), inner)


def _nested(template: Template, field: Field | None, attributes: Json) -> Json:
    if field is None or field.key not in attributes:
        return {}
    code = attributes.pop(field.key) if field.attribute.narrows else attributes[field.key]
    if field.attribute.nested_key:
        return {field.attribute.nested_key: code}
    return {code: _nested(template, template.narrower_field(field), attributes)}


def _section(template: Template, fields: Iterable[Field], values: Properties, members: list[Properties]) -> Json:
    codes = template.vocabulary.codes
    section: Json = {}
    for field in fields:
        attribute = field.attribute
        name = attribute.term
        value: Any
        if field.many:
            own = sorted((each for each in members if name in each), key=_place)
            value = [template.vocabulary.value(each[name][0]) for each in own]
            if not value:
                continue
        else:
            terms = values.get(name)
            term = terms[0] if terms else field.when_absent
            if not term:
                continue
            value = codes.get(term) or value_of(term)
        (section.setdefault(field.group, {}) if field.group else section)[attribute.key] = value
    return section


def _place(member: Properties) -> tuple[int, str]:
    """A record's members have their positions, and a normalised request's the keys that give them."""
    position, key = member.get(OTC.position), member.get(OTC.sortKey)
    return int(value_of(position[0])) if position else 0, text_of(key[0]) if key else ""
