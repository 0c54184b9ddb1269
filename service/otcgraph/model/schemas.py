"""JSON Schemas of the DSB's wire form, generated from the shapes. They use only what every draft from 4 on has."""

from typing import Any

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.reference import ReferenceData
from otcgraph.model.template import Field, Template
from otcgraph.model.terms import OTC, SH, SKOS, Term, is_blank

_TYPES = {"code": "string", "text": "string", "date": "string", "integer": "integer", "decimal": "number"}
_KEYWORDS = {
    SH.pattern: "pattern",
    SH.minLength: "minLength",
    SH.maxLength: "maxLength",
    SH.minInclusive: "minimum",
    SH.minExclusive: "minimum",
    SH.maxInclusive: "maximum",
}
_COMBINATORS = {SH["or"]: "anyOf", SH["and"]: "allOf", SH.xone: "oneOf"}
_NEVER: Json = {"not": {}}
_TEXT: Json = {"type": "string"}
_DRAFT = "http://json-schema.org/draft-04/schema#"


class _NoJsonFormError(Exception):
    """The check looks at something that a request's JSON does not hold, such as the underlier's record."""


def request_name(template: Template) -> str:
    return f"Request.{template.name}"


def record_name(template: Template) -> str:
    return f"{template.name}.V{template.version}"


def closed(properties: Json, required: list[str]) -> Json:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | {"required": required} if required else schema


class Schemas:
    def __init__(self, catalogue: Catalogue, reference: ReferenceData | None, switched_off: set[Term]) -> None:
        """Without `reference`, the schemas leave the code sets out."""
        self._graph = catalogue.graph
        self._vocabulary = catalogue.vocabulary
        self._reference = reference
        self._switched_off = switched_off
        self.by_name = {
            name(template): (build, template)
            for template in catalogue.templates.values()
            for name, build in ((request_name, self.request), (record_name, self.record))
        }

    def request(self, template: Template) -> Json:
        top = [field for field in template.fields.values() if field.attribute.narrows not in template.fields]
        attributes = self._section(top, lambda field: field.required)
        for field in top:
            if template.narrower_field(field):
                attributes["properties"][field.key] = self._titled(field) | self._tree(template, field, "")
        rules = []
        for shape, check in template.checks.items():
            if shape not in self._switched_off and self._graph.object(shape, SH.severity) in ("", SH.Violation):
                try:
                    rules.append(self._rule(template, shape, check.shape))
                except _NoJsonFormError:
                    continue
        attributes |= {"allOf": [rule for rule in rules if rule]} if any(rules) else {}
        sections = {"Header": self._header(template), "Attributes": attributes}
        return self._document(template, request_name(template), sections)

    def record(self, template: Template) -> Json:
        level = template.level
        identity: Json = dict.fromkeys((level.identifier.key, "Status", "StatusReason", "LastUpdateDateTime"), _TEXT)
        required = list(identity)
        if level.parent:
            identity["Parents"] = closed({self._vocabulary.levels[level.parent].identifier.key: _TEXT}, [])

        def always_there(field: Field) -> bool:
            return bool(field.required or field.default or field.when_absent)

        derived = self._section(list(template.derived_fields.values()), always_there)
        derived["properties"]["CFI"] = {"type": "array", "minItems": 1, "items": _CFI_ENTRY}
        sections = {
            "TemplateVersion": {"enum": [template.version]},
            "Header": self._header(template),
            level.section: closed(identity, required),
            "Attributes": self._section(list(template.recorded_fields.values()), always_there),
            "Derived": derived,
        }
        return self._document(template, record_name(template), sections)

    def _document(self, template: Template, title: str, sections: Json) -> Json:
        description = self._graph.text(template.product, SKOS.definition)
        return {"$schema": _DRAFT, "title": title, "description": description} | closed(sections, list(sections))

    def _header(self, template: Template) -> Json:
        return closed(
            {key: {"type": "string", "enum": [code]} for key, code in template.header.items()}, [*template.header]
        )

    def _section(self, fields: list[Field], is_required: Any) -> Json:
        def part(members: list[Field]) -> Json:
            return closed(
                {each.key: self._field(each) for each in members}, [each.key for each in members if is_required(each)]
            )

        section = part([field for field in fields if not field.group])
        for group in sorted({field.group for field in fields} - {""}):
            section["properties"][group] = part([field for field in fields if field.group == group]) | {
                "minProperties": 1
            }
            section.setdefault("required", []).append(group)
        return section

    def _titled(self, field: Field) -> Json:
        return {"title": field.attribute.label, "description": field.attribute.definition}

    def _field(self, field: Field) -> Json:
        schema = {"type": _TYPES[field.attribute.kind]} | self._value(field.shape)
        if field.choices:
            schema["enum"] = [self._vocabulary.codes[term] for term in field.choices]
        if field.default:
            schema["default"] = self._vocabulary.value(field.default)
        if field.attribute.kind == "date":
            schema["format"] = "date"
        return self._titled(field) | ({"type": "array", "minItems": 1, "items": schema} if field.many else schema)

    def _tree(self, template: Template, field: Field | None, parent: Term) -> Json:
        branches = self._vocabulary.concepts(field.attribute, parent) if field else {}
        if field is None or not branches:
            return closed({}, [])
        if key := field.attribute.nested_key:
            return closed({key: {"type": "string", "enum": list(branches)}}, [key])
        inner = {code: self._tree(template, template.narrower_field(field), term) for code, term in branches.items()}
        return closed(inner, []) | {"minProperties": 1, "maxProperties": 1}

    def _value(self, shape: Term) -> Json:
        """What a shape demands of each value."""
        graph = self._graph
        schema: Json = {}
        for constraint, keyword in _KEYWORDS.items():
            limit = graph.value(shape, constraint)
            if limit is not None and isinstance(limit, str) == (keyword == "pattern"):
                schema[keyword] = limit
        if allowed := graph.items(graph.object(shape, SH["in"])) or graph.objects(shape, SH.hasValue):
            schema["enum"] = [self._vocabulary.value(term) for term in allowed]
        barred = [self._value(each) for each in graph.objects(shape, SH["not"])]
        barred += [{"enum": [self._vocabulary.value(each)]} for each in graph.objects(shape, SH.minExclusive)]
        return schema | ({"not": barred[0] if len(barred) == 1 else {"anyOf": barred}} if barred else {})

    def _rule(self, template: Template, shape: Term, check: Term) -> Json:
        """What a shape demands of the Attributes object."""
        graph = self._graph
        path = graph.object(shape, SH.path)
        if path and not graph.object(path, SH.zeroOrOnePath):
            return self._property_rule(template, shape, path, check)
        schema: Json = {}
        for constraint, keyword in _COMBINATORS.items():
            if members := graph.items(graph.object(shape, constraint)):
                schema[keyword] = [self._rule(template, each, check) for each in members]
        for negated in graph.objects(shape, SH["not"]):
            schema["not"] = self._rule(template, negated, check)
        if graph.objects(shape, SH.property):
            raise _NoJsonFormError
        return schema

    def _property_rule(self, template: Template, shape: Term, path: Term, check: Term) -> Json:
        graph = self._graph
        steps = graph.items(path) or [path]
        attribute = self._vocabulary.attributes.get(steps[-1])
        field = template.fields.get(steps[-1])
        if (
            attribute is None
            or graph.object(shape, SH.qualifiedValueShape)
            or (is_blank(path) and steps[:-1] != [OTC.member])
            or (field and template.narrower_field(field))
        ):
            raise _NoJsonFormError
        needed = bool(graph.value(shape, SH.minCount) or graph.object(shape, SH.hasValue))
        if field is None:
            return _NEVER if needed else {}
        value = _NEVER if graph.value(shape, SH.maxCount) == 0 else self._value(shape)
        if graph.object(shape, SH.node):
            value = value | self._listed(check)
        schema: Json = {"properties": {field.key: {"items": value} if field.many else value}} if value else {}
        for key in (field.key, field.group) if field.group else (field.key,):
            if key == field.group and schema:
                schema = {"properties": {key: schema}}
            if needed:
                schema["required"] = [key]
        return schema

    def _listed(self, check: Term) -> Json:
        code_set = self._reference and self._reference.code_sets.get(self._graph.object(check, OTC.codeSet))
        if not code_set or code_set.only_warns:
            return {}
        codes = code_set.codes_for(self._graph.objects(check, OTC.indexAssetClass))
        return {"enum": codes} if codes else _NEVER


def _texts(*keys: str) -> Json:
    return closed(dict.fromkeys(keys, _TEXT), list(keys))


_CFI_PARTS = {
    **dict.fromkeys(("Version", "VersionStatus", "Value"), _TEXT),
    **dict.fromkeys(("Category", "Group"), _texts("Code", "Value")),
    "Attributes": {"type": "array", "minItems": 4, "maxItems": 4, "items": _texts("Name", "Code", "Value")},
}
_CFI_ENTRY = closed(_CFI_PARTS, list(_CFI_PARTS))
