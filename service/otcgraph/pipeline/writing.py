"""From a request's terms to JSON: the record, and the request in the DSB's wire form."""

from collections.abc import Callable
from typing import Any

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.layout import Layout, Properties
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, Term, text_of, value_of
from otcgraph.pipeline.request import Request


def record_of(catalogue: Catalogue, request: Request) -> Json:
    record = record_from(request)
    record["Derived"]["CFI"] = catalogue.cfi.entries(request.derived)
    return record


def record_from(request: Request) -> Json:
    return {
        "TemplateVersion": request.shape.version,
        "Header": request.shape.header.copy(),
        "Attributes": recorded_attributes(request),
        "Derived": _derived(request),
    }


def recorded_attributes(request: Request) -> Json:
    return _section(request.shape.record_layout, request, request.values, recorded_attributes)


def wire_form(request: Request) -> Json:
    """The request as the DSB takes it."""
    return {"Header": request.shape.header.copy(), "Attributes": _requested(request)}


def example_of(template: Template) -> Json:
    return wire_form(_example(template))


def _example(template: Template) -> Request:
    examples = {name: terms for name, field in template.fields.items() if (terms := template.examples(field))}
    return Request(
        template=template,
        values={name: terms for name, terms in examples.items() if not template.fields[name].many},
        members=[{name: [term]} for name, terms in examples.items() if template.fields[name].many for term in terms],
        blocks={name: _example(block) for name, block in template.blocks.items()},
    )


def _requested(request: Request) -> Json:
    return _section(request.shape.request_layout, request, request.values, _requested)


def _derived(request: Request) -> Json:
    return _section(request.shape.derived_layout, request, request.derived, _derived)


def _section(layout: Layout, request: Request, values: Properties, of_block: Callable[[Request], Json]) -> Json:
    vocabulary = request.shape.vocabulary
    codes = vocabulary.codes
    written: dict[Term, Any] = {}
    for name, field in layout.fields.items():
        if field.many:
            if own := sorted((each for each in request.members if name in each), key=_place):
                written[name] = [vocabulary.value(each[name][0]) for each in own]
        elif term := (terms[0] if (terms := values.get(name)) else field.when_absent):
            spelt = field.spelling and vocabulary.graph.text(term, field.spelling)
            written[name] = spelt or codes.get(term) or value_of(term)
        elif name in request.blocks:
            written[name] = of_block(request.blocks[name])
    return layout.write(written, values)


def _place(member: Properties) -> tuple[int, str]:
    """A record's members have their positions, and a normalised request's the keys that give them."""
    position, key = member.get(OTC.position), member.get(OTC.sortKey)
    return int(value_of(position[0])) if position else 0, text_of(key[0]) if key else ""
