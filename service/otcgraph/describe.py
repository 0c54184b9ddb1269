"""A template as `otcgraph templates` and the web form show it."""

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.template import Check, Field, Template
from otcgraph.model.terms import OTC, SH, SKOS, Term, text_of
from otcgraph.pipeline.values import ValueReader
from otcgraph.pipeline.writing import example_of


def summary_of(catalogue: Catalogue, template: Template) -> Json:
    graph = catalogue.graph
    parent = catalogue.parent_of(template)
    replacement = catalogue.templates.get(graph.object(template.term, OTC.replacedBy))
    return {
        "name": template.name,
        "header": template.header.copy(),
        "label": graph.label(template.product),
        "levelLabel": template.level.label,
        "definition": graph.text(template.product, SKOS.definition),
        "term": text_of(template.term),
        "mapsTo": parent.name if parent else None,
        "replacedBy": replacement.name if replacement else None,
    }


def description_of(catalogue: Catalogue, template: Template, reader: ValueReader) -> Json:
    fields = [_field(template, field, reader) for field in template.fields.values()]
    labels = {
        each.key: each.attribute.label
        for each in (*template.recorded_fields.values(), *template.derived_fields.values())
    }
    return summary_of(catalogue, template) | {"fields": fields, "recordLabels": labels, "example": example_of(template)}


def _field(template: Template, field: Field, reader: ValueReader) -> Json:
    graph, vocabulary, attribute = template.graph, template.vocabulary, field.attribute
    checks = [check for check in template.checks.values() if check.attribute is attribute]
    concepts = graph.instances(attribute.range) if attribute.narrows else field.choices
    return {
        "key": field.key,
        "label": attribute.label,
        "definition": attribute.definition,
        "rts23Field": attribute.rts23_field,
        "type": attribute.kind,
        "group": field.group or None,
        "required": field.required,
        "array": field.many,
        "default": vocabulary.value(field.default) if field.default else None,
        "expects": field.expects or None,
        "narrows": vocabulary.attributes[attribute.narrows].key if attribute.narrows else None,
        "nestedKey": attribute.nested_key or None,
        "choices": [_choice(template, field, concept, reader) for concept in concepts],
        "lists": [
            {
                "name": vocabulary.codes[check.code_set],
                "assetClasses": sorted(
                    vocabulary.codes[each] for each in graph.objects(check.shape, OTC.indexAssetClass)
                ),
                "when": _condition(template, check),
            }
            for check in checks
            if check.code_set
        ],
        "barredWhen": [
            test
            for check in checks
            if graph.value(check.consequence, SH.maxCount) == 0
            for test in _condition(template, check)
        ],
    }


def _choice(template: Template, field: Field, concept: Term, reader: ValueReader) -> Json:
    graph, codes = template.graph, template.vocabulary.codes
    choice = {"code": codes[concept], "label": graph.label(concept), "definition": graph.text(concept, SKOS.definition)}
    # A code such as OPTL means something else in each CFI group, so the group's own word for it is added.
    for letter in reader.cfi_values(field.attribute, concept)[:1]:
        choice["cfi"] = f"{codes[letter]} - {graph.label(letter)}"
    return choice | ({"parent": codes[graph.object(concept, SKOS.broader)]} if field.attribute.narrows else {})


def _condition(template: Template, check: Check) -> list[Json]:
    return [
        {
            "key": template.fields[test.attribute].key,
            "value": template.vocabulary.value(test.value) if test.value else None,
        }
        for test in check.condition
        if test.attribute in template.fields
    ]
