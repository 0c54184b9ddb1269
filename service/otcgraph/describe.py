"""A template as `otcgraph templates` and the web form show it."""

import re
from collections.abc import Callable, Iterator

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.fields import Check, Field, listed_by
from otcgraph.model.flat import flat_request
from otcgraph.model.spelling import fold
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, SH, SKOS, Term, text_of
from otcgraph.pipeline.values import ValueReader
from otcgraph.pipeline.writing import example_of

Readers = Callable[[Template], ValueReader]

_WORD = re.compile(r"[^\W_]+")


def matching(catalogue: Catalogue, text: str) -> list[Json]:
    """The summaries of the templates in which each word of the text begins a word, the closest first."""
    graph, words = catalogue.graph, _WORD.findall(text.casefold())
    ranked = []
    for template in catalogue.templates.values():
        product = template.product
        label, use_case = graph.label(product), template.selector[2]
        names = [label, use_case, *graph.texts(product, SKOS.altLabel)]
        market = catalogue.vocabulary.spellings(graph.object(product, OTC.assetClass))
        place = [*names, *template.selector, *market, template.level.label]
        closeness = [
            fold(text) in map(fold, names),
            _begin_words(words, [*names, template.level.label]),
            _begin_words(words, place),
            _begin_words(words, [*place, graph.text(product, SKOS.definition)]),
        ]
        if any(closeness):
            is_replaced = bool(graph.object(template.term, OTC.replacedBy))
            ranked.append(((is_replaced, closeness.index(True), len(label), template.name), template))
    return [summary_of(catalogue, template) for _, template in sorted(ranked, key=lambda each: each[0])]


def _begin_words(beginnings: list[str], texts: list[str]) -> bool:
    """A name also counts as one word, so that a hyphen or a space may be left out."""
    words = {word for text in texts for word in (*_WORD.findall(text.casefold()), fold(text))}
    return all(any(word.startswith(beginning) for word in words) for beginning in beginnings)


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
        "guesses": _guesses(template),
    }


def description_of(catalogue: Catalogue, template: Template, readers: Readers) -> Json:
    parts = (template, *template.blocks.values())
    labels = {
        each.key: each.attribute.label
        for part in parts
        for each in (*part.recorded_fields.values(), *part.derived_fields.values())
    }
    example = example_of(template)
    return summary_of(catalogue, template) | {
        "fields": _fields(catalogue, template, readers),
        "recordLabels": labels,
        "recordVersions": [*template.earlier_versions, template.version],
        "example": example,
        "flatExample": flat_request(template, example["Attributes"]),
    }


def _guesses(template: Template) -> list[Json]:
    """The derived values that rest on a guess, for some or all of its requests."""
    graph, attributes = template.graph, template.vocabulary.attributes
    found = {
        (attributes[name].key, graph.text(rule, OTC.guess))
        for part in (template, *template.blocks.values())
        for rule in part.rules(OTC.Guess)
        for name in graph.objects(rule, OTC.doubts)
        if name in part.derived_fields
    }
    return [{"key": key, "reason": reason} for key, reason in sorted(found)]


def _fields(catalogue: Catalogue, template: Template, readers: Readers) -> list[Json]:
    described = []
    for name, field in template.fields.items():
        described.append(_field(template, field, readers(template)))
        if field.link:
            described[-1]["recordTemplates"] = [each.name for each in _nameable(catalogue, template, field)]
        if field.block:
            described[-1]["fields"] = _fields(catalogue, template.blocks[name], readers)
            described[-1]["findingsBegin"] = template.graph.text(CHECK.inBlock, SH.message).format(attribute=field.key)
    return described


def _nameable(catalogue: Catalogue, template: Template, field: Field) -> list[Template]:
    """The templates whose records the field may name, as far as their headers and their fixed values tell."""
    checks = (check for check in template.checks.values() if check.about == field.link and not check.condition)
    demands = [demand for check in checks for demand in _demands(template, check.shape)]
    return [
        each
        for each in catalogue.templates.values()
        if each.level is template.level and all(_may_have(each, *demand) for demand in demands)
    ]


def _demands(template: Template, shape: Term) -> Iterator[tuple[Term, list[Term]]]:
    """The attributes for which a shape lists the values that a linked record may have."""
    graph = template.graph
    for node in graph.objects(shape, SH.node):
        yield from _demands(template, node)
        for each in graph.objects(node, SH.property):
            if allowed := [*graph.objects(each, SH.hasValue), *listed_by(template.vocabulary, each)]:
                yield graph.object(each, SH.path), allowed


def _may_have(template: Template, name: Term, allowed: list[Term]) -> bool:
    graph, vocabulary = template.graph, template.vocabulary
    if (attribute := vocabulary.attributes.get(name)) and attribute.key in template.header:
        return template.header[attribute.key] in map(vocabulary.value, allowed)
    setters = (rule for rule in graph.objects(template.term, OTC.applies) if graph.object(rule, OTC.sets) == name)
    fixed = [graph.object(rule, OTC.to) for rule in setters]
    return not fixed or any(not value or value in allowed for value in fixed)


def _field(template: Template, field: Field, reader: ValueReader) -> Json:
    graph, vocabulary, attribute = template.graph, template.vocabulary, field.attribute
    checks = [check for check in template.checks.values() if check.about == attribute.term]
    refusing = [check for check in checks if graph.object(check.shape, SH.severity) in ("", SH.Violation)]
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
        "proposes": [
            each.key
            for each in template.fields.values()
            for check in template.checks.values()
            if check.about == each.attribute.term and attribute.term in graph.objects(check.shape, OTC.pricedIn)
        ],
        "barredWhen": [
            test
            for check in refusing
            if graph.value(check.consequence, SH.maxCount) == 0
            for test in _condition(template, check)
        ],
        "narrowedWhen": [
            {"when": when, "codes": [_code(template, field, each) for each in allowed]}
            for check in refusing
            if field.choices and (when := _condition(template, check))
            if (allowed := listed_by(vocabulary, check.consequence))
        ],
    }


def _code(template: Template, field: Field, term: Term) -> str:
    """A value as it is typed, so that a boolean or a number is text too."""
    value = template.vocabulary.spelt(term, field.spelling)
    return value if isinstance(value, str) else text_of(term)


def _choice(template: Template, field: Field, term: Term, reader: ValueReader) -> Json:
    graph, vocabulary = template.graph, template.vocabulary
    code = _code(template, field, term)
    choice = {"code": code, "label": graph.label(term) or code, "definition": graph.text(term, SKOS.definition)}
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
            value = _code(template, field, test.value) if test.value else None
            tests.append({"key": field.key, "value": value} | ({"parent": vocabulary.codes[parent]} if parent else {}))
    return tests
