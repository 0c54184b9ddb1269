"""A template as `otcgraph templates` and the web form show it."""

from collections.abc import Callable

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.fields import Check, Field, listed_by
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, SH, SKOS, Term, text_of
from otcgraph.pipeline.values import ValueReader
from otcgraph.pipeline.writing import example_of

Readers = Callable[[Template], ValueReader]


def summary_of(catalogue: Catalogue, template: Template) -> Json:
    graph = catalogue.graph
    replacement = catalogue.templates.get(graph.object(template.term, OTC.replacedBy))
    return {
        "name": template.name,
        "header": template.header.copy(),
        "label": graph.label(template.product),
        "otherNames": graph.texts(template.product, SKOS.altLabel),
        "levelLabel": template.level.label,
        "definition": graph.text(template.product, SKOS.definition),
        "term": text_of(template.term),
        "mapsTo": template.parent.name if template.parent else None,
        "replacedBy": replacement.name if replacement else None,
        "issuedRecords": template.level.term in graph.objects(template.product, OTC.seenIssuedAt),
    }


def description_of(catalogue: Catalogue, template: Template, readers: Readers) -> Json:
    parts = (template, *template.blocks.values())
    labels = {
        each.key: each.attribute.label
        for part in parts
        for each in (*part.recorded_fields.values(), *part.derived_fields.values())
    }
    return summary_of(catalogue, template) | {
        "fields": _fields(template, readers),
        "recordLabels": labels,
        "recordVersions": [*template.earlier_versions, template.version],
        "guesses": _guesses(template),
        "example": example_of(template),
    }


def _guesses(template: Template) -> list[Json]:
    """The derived values that rest on a guess, for some or all of its requests."""
    graph, attributes = template.graph, template.vocabulary.attributes
    found = {
        (attributes[name].key, graph.text(rule, OTC.guess))
        for rule in template.rules(OTC.Guess)
        for name in graph.objects(rule, OTC.doubts)
        if name in template.derived_fields
    }
    return [{"key": key, "reason": reason} for key, reason in sorted(found)]


def _fields(template: Template, readers: Readers) -> list[Json]:
    return [
        _field(template, field, readers(template))
        | ({"fields": _fields(template.blocks[name], readers)} if field.block else {})
        for name, field in template.fields.items()
    ]


def _field(template: Template, field: Field, reader: ValueReader) -> Json:
    graph, vocabulary, attribute = template.graph, template.vocabulary, field.attribute
    checks = [check for check in template.checks.values() if check.about == attribute.term]
    concepts = graph.instances(attribute.range) if attribute.narrows else field.choices.values()
    return {
        "key": field.key,
        "label": attribute.label,
        "definition": attribute.definition,
        "rts23Field": attribute.rts23_field,
        "type": attribute.kind,
        "group": template.request_layout.group_of(attribute.term) or None,
        "required": field.required,
        "array": field.many,
        "default": vocabulary.value(field.default) if field.default else None,
        "expects": field.expects or None,
        "narrows": vocabulary.attributes[attribute.narrows].key if attribute.narrows else None,
        "nestedKey": attribute.nested_key or None,
        "namesRecord": bool(field.link),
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
        "narrowedWhen": [
            {"when": when, "codes": [vocabulary.spelt(each, field.spelling) for each in allowed]}
            for check in checks
            if field.choices and (when := _condition(template, check))
            if (allowed := listed_by(vocabulary, check.consequence))
        ],
    }


def _choice(template: Template, field: Field, term: Term, reader: ValueReader) -> Json:
    graph, vocabulary = template.graph, template.vocabulary
    code = vocabulary.spelt(term, field.spelling)
    choice = {"code": code, "label": graph.label(term) or str(code), "definition": graph.text(term, SKOS.definition)}
    # A code such as OPTL means something else in each CFI group, so the group's own word for it is added.
    for letter in reader.cfi_values(field.attribute, term)[:1]:
        choice["cfi"] = f"{vocabulary.codes[letter]} - {graph.label(letter)}"
    return choice | ({"parent": vocabulary.codes[graph.object(term, SKOS.broader)]} if field.attribute.narrows else {})


def _condition(template: Template, check: Check) -> list[Json]:
    """Any one of these meets it. A value in a tree has its parent beside it, as its code may occur twice."""
    graph, vocabulary = template.graph, template.vocabulary
    tests = []
    for test in check.condition:
        if field := template.fields.get(test.attribute):
            parent = graph.object(test.value, SKOS.broader)
            value = vocabulary.spelt(test.value, field.spelling) if test.value else None
            tests.append({"key": field.key, "value": value} | ({"parent": vocabulary.codes[parent]} if parent else {}))
    return tests
