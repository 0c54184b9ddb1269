"""The schema of each request, and of each version of each record, under the names that the DSB gives them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.fields import Field
from otcgraph.model.flat import formerly_given
from otcgraph.model.reference import ReferenceData
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, SKOS, Term
from otcgraph.schemas import values
from otcgraph.schemas.checks import CheckSchemas
from otcgraph.schemas.sections import Section
from otcgraph.schemas.values import TEXT, closed

_DRAFT = "http://json-schema.org/draft-04/schema#"
_EARLIER = "This schema takes what any of the product's earlier record versions allows."


def request_name(template: Template) -> str:
    return f"Request.{template.name}"


def record_name(template: Template, version: Any = None) -> str:
    return f"{template.name}.V{version or template.version}"


class Schemas:
    def __init__(self, catalogue: Catalogue, reference: ReferenceData | None, switched_off: set[Term]) -> None:
        """Without `reference`, the schemas leave the code sets out."""
        self._graph = catalogue.graph
        self._vocabulary = catalogue.vocabulary
        self._reference = reference
        self._switched_off = switched_off
        self.by_name: dict[str, tuple[Callable[[Template], Json], Template]] = {}
        for template in catalogue.templates.values():
            self.by_name[request_name(template)] = self.request, template
            for version in (template.version, *template.earlier_versions):
                self.by_name[record_name(template, version)] = partial(self.record, version=version), template

    def request(self, template: Template) -> Json:
        sections = {"Header": self._header(template), "Attributes": self._requested(template)}
        return self._document(template, request_name(template), sections)

    def record(self, template: Template, version: Any = None) -> Json:
        level, version = template.level, version or template.version
        is_earlier = version != template.version
        identity: Json = dict.fromkeys((level.identifier.key, "Status", "StatusReason", "LastUpdateDateTime"), TEXT)
        required = [key for key in identity if not is_earlier or key != "StatusReason"]
        if level.parent:
            identity["Parents"] = closed({self._vocabulary.levels[level.parent].identifier.key: TEXT}, [])
            identity |= {"Parent": {}} if is_earlier else {}
        derived = self._derived(template, is_earlier)
        derived["properties"]["CFI"] = {"type": "array", "minItems": 1, "items": _CFI_ENTRY}
        attributes = self._vocabulary.attributes.items()
        derived["properties"] |= {
            a.key: {} for name, a in attributes if self._graph.flag(name, OTC.needsSecurityMaster)
        }
        spellings = {version, str(version), *([int(version)] if str(version).isdecimal() else [])}
        sections = {
            "TemplateVersion": {"enum": sorted(spellings, key=repr)},
            "Header": self._header(template),
            level.section: closed(identity, required),
            "Attributes": self._earlier(template.issued) if is_earlier else self._recorded(template),
            "Derived": derived,
        }
        return self._document(template, record_name(template, version), sections, _EARLIER if is_earlier else "")

    def _document(self, template: Template, title: str, sections: Json, note: str = "") -> Json:
        description = f"{self._graph.text(template.product, SKOS.definition)} {note}".strip()
        return {"$schema": _DRAFT, "title": title, "description": description} | closed(sections, list(sections))

    def _header(self, template: Template) -> Json:
        return closed(
            {key: {"type": "string", "enum": [code]} for key, code in template.header.items()}, [*template.header]
        )

    def _requested(self, template: Template) -> Json:
        value_of = partial(self._value, template, self._requested)
        section = Section(self._vocabulary, template.request_layout, value_of, lambda field: field.required).schema()
        rules = [rule for rule in CheckSchemas(template, self._reference).of(self._switched_off) if rule]
        return section | {"allOf": rules} if rules else section

    def _recorded(self, template: Template) -> Json:
        def value_of(field: Field) -> Json:
            # A record keeps its version, and with it a value that requests may no longer have.
            wider = template.issued.recorded_fields.get(field.attribute.term, field)
            return self._value(template, self._recorded, wider if wider.choices else field)

        return Section(self._vocabulary, template.record_layout, value_of, self._is_always_there).schema()

    def _earlier(self, template: Template) -> Json:
        def value_of(field: Field) -> Json:
            if field.block:
                return closed(self._earlier(template.blocks[field.attribute.term])["properties"], [])
            former = [self._graph.text(each, OTC.when) for each in self._graph.objects(field.shape, OTC.respells)]
            one = {"anyOf": [values.of_field(self._vocabulary, field), {"enum": ["", *former]}]}
            array = {"type": "array", "items": one}
            return array if field.many else {"anyOf": [one, array | {"maxItems": 1}]} if field.accepts_array else one

        layout = template.earlier_layout
        section = Section(self._vocabulary, layout, value_of, lambda _: False, is_loose=True).schema()
        section["properties"] |= dict.fromkeys(formerly_given(template), TEXT)
        top = [field for name, field in layout.fields.items() if name not in layout.places]
        return section | closed(section["properties"], [each.key for each in top if self._is_in_every_version(each)])

    def _derived(self, template: Template, is_earlier: bool) -> Json:
        template = template.issued if is_earlier else template
        value_of = partial(self._value, template, partial(self._derived, is_earlier=is_earlier))
        is_required = self._is_in_every_version if is_earlier else self._is_always_there
        return Section(self._vocabulary, template.derived_layout, value_of, is_required).schema()

    def _value(self, template: Template, of_block: Callable[[Template], Json], field: Field) -> Json:
        if field.block:
            return of_block(template.blocks[field.attribute.term])
        schema = values.of_field(self._vocabulary, field)
        if not field.many:
            return schema
        is_unique = self._graph.flag(field.shape, OTC.distinct) and not self._graph.object(field.shape, OTC.mayRepeat)
        return {"type": "array", "minItems": 1, "items": schema} | ({"uniqueItems": True} if is_unique else {})

    def _is_always_there(self, field: Field) -> bool:
        return bool(field.required or field.default or field.when_absent)

    def _is_in_every_version(self, field: Field) -> bool:
        return field.required and not self._graph.flag(field.shape, OTC.optionalInRecord)


def _texts(*keys: str) -> Json:
    return closed(dict.fromkeys(keys, TEXT), list(keys))


_CFI_PARTS = {
    **dict.fromkeys(("Version", "VersionStatus", "Value"), TEXT),
    **dict.fromkeys(("Category", "Group"), _texts("Code", "Value")),
    "Attributes": {"type": "array", "minItems": 4, "maxItems": 4, "items": _texts("Name", "Code", "Value")},
}
_CFI_ENTRY = closed(_CFI_PARTS, list(_CFI_PARTS))
