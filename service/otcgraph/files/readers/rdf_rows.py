"""Requests and records from Turtle and JSON-LD. The parser has no way to fetch anything, a remote context included."""

import re
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import unquote

import pyoxigraph as ox

from otcgraph import jsontext
from otcgraph.errors import InputError, LimitError
from otcgraph.files.readers.source import Source
from otcgraph.issued.reading import RecordError, read_record
from otcgraph.jsontext import Json, quoted
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.layout import Properties
from otcgraph.model.template import Template
from otcgraph.model.terms import BASE, OTC, RDF, RECORD, UNKNOWN, Term, local_name, text_of, value_of
from otcgraph.pipeline.request import Described, JsonText, Request, Row, Unreadable
from otcgraph.pipeline.writing import record_from

Nodes = dict[Term, Properties]
_RECORDS, _UNKNOWN = f"<{RECORD.base}", f"<{UNKNOWN.base}"
# Cut after its point, 100.5 is the number 100 and the end of a statement.
_CUT_NUMBER = re.compile(r"[\s,][-+]?\d+\.\Z")


def nodes_of(source: Source) -> Nodes:
    """Each subject with its properties, in the order of the file."""
    text = source.whole_text()
    syntax, name = (ox.RdfFormat.JSON_LD, "JSON-LD") if source.format == "jsonld" else (ox.RdfFormat.TURTLE, "Turtle")
    if source.format == "jsonld":
        try:
            jsontext.parse(text, source.settings)  # for duplicate keys and depth
        except InputError as error:
            raise type(error)(f"{source.name}: {error}") from None
    elif text.count("<<") > source.settings.max_depth:
        raise InputError(f"{source.name} holds quoted triples, which have no place in a request.")
    elif number := _CUT_NUMBER.search(text[-100:]):
        raise InputError(
            f"{source.name} ends in {number[0][1:]} and so seems to have been cut short inside a number. "
            "If it is whole, end it with a line break."
        )
    nodes: Nodes = {}
    try:
        for quad in ox.parse(text, syntax, base_iri="urn:otcgraph:file:/"):
            term = f"<<( {quad.object} )>>" if isinstance(quad.object, ox.Triple) else str(quad.object)
            values = nodes.setdefault(str(quad.subject), {}).setdefault(str(quad.predicate), [])
            if len(values) > source.settings.max_array_items or term not in values:
                values.append(term)
    except SyntaxError as error:
        remote = "LoadDocumentCallback" in str(error)
        cause = (
            "its @context is a URL, and nothing is ever fetched. Put the context in the document"
            if remote
            else error.msg
        )
        raise InputError(f"{source.name} cannot be read as {name}: {cause}.") from None
    _check_members(source, nodes)
    return nodes


def _check_members(source: Source, nodes: Nodes) -> None:
    """A member is read once for each subject that names it, so a large one would multiply the work."""
    for member in {member for properties in nodes.values() for member in properties.get(OTC.member, ())}:
        if sum(map(len, nodes.get(member, {}).values())) > source.settings.max_array_items:
            limit = source.settings.limit("max_array_items")
            raise LimitError(f"{source.name}: the member {quoted(member)} has more values than the limit of {limit}.")


def request_rows(source: Source, catalogue: Catalogue) -> list[Row]:
    nodes = nodes_of(source)
    blocks = [each.term for each in catalogue.vocabulary.blocks.values()]
    parts = {
        part for properties in nodes.values() for name in (OTC.member, *blocks) for part in properties.get(name, ())
    }

    def described(subject: Term, links: list[Term]) -> Described:
        properties = nodes.get(subject, {})
        inner = {name: terms[0] for name in links if len(terms := properties.get(name, [])) == 1 and terms[0] in nodes}
        return Described(
            subject,
            {name: values for name, values in properties.items() if name != OTC.member},
            [nodes.get(member, {}) for member in properties.get(OTC.member, ())],
            {name: described(node, []) for name, node in inner.items()},
        )

    def is_request(subject: Term, properties: Properties) -> bool:
        types = properties.get(RDF.type, ())
        is_template = [each in catalogue.templates or each.startswith(f"<{BASE}shapes/template/") for each in types]
        if any(is_template) and (subject not in parts or any(each in catalogue.templates for each in types)):
            return True
        # One that lacks its template is refused, not passed over.
        has_attributes = any(name in catalogue.vocabulary.attributes for name in properties)
        return has_attributes and subject not in parts and not any(each.startswith(f"<{BASE}") for each in types)

    found = [described(subject, blocks) for subject, properties in nodes.items() if is_request(subject, properties)]
    if not found:
        raise InputError(f"{source.name} holds no request: nothing in it is an instance of a template.")
    return [Row(number, each) for number, each in enumerate(found, 1)]


def record_rows(source: Source, catalogue: Catalogue) -> Iterator[Row]:
    nodes = nodes_of(source)
    subjects = [subject for subject, properties in nodes.items() if OTC.Record in properties.get(RDF.type, ())]
    if not subjects:
        raise InputError(f"{source.name} holds no record: nothing in it is an otc:Record.")
    for number, subject in enumerate(subjects, 1):
        try:
            yield Row(number, _exact(source, catalogue, nodes, subject) or _rebuilt(catalogue, nodes, subject))
        except (ValueError, ArithmeticError):
            yield Row(number, Unreadable(text_of(subject), f"{subject} has a literal that is not of its datatype."))


def _exact(source: Source, catalogue: Catalogue, nodes: Nodes, subject: Term) -> Json | None:
    """The JSON that an export put beside the triples, as long as the triples still say the same."""
    links = [OTC.member, *(each.term for each in catalogue.vocabulary.blocks.values())]
    for term in nodes[subject].get(OTC.exactJSON, ()):
        try:
            record = read_record(catalogue, JsonText(text_of(term)), source.settings)
        except RecordError:
            return None
        inner = [each for name in links for each in nodes[subject].get(name, ())]
        described = {subject, *inner, *(each for node in inner for each in nodes.get(node, {}).get(OTC.member, ()))}
        given = (
            (node, name, value) for node in described for name, terms in nodes.get(node, {}).items() for value in terms
        )
        if _facts(catalogue, given) == _facts(catalogue, records.statements(catalogue, record, subject)):
            return record
    return None


def _facts(catalogue: Catalogue, triples: Iterable[tuple[Term, Term, Term]]) -> set[tuple[Term, str, str]]:
    """What triples say of a record, in a form that does not depend on how much was modelled when they were written."""
    vocabulary = catalogue.vocabulary
    facts = set()
    for node, name, value in triples:
        attribute = vocabulary.attributes.get(name)
        key = attribute.key or name if attribute else unquote(local_name(name)) if name.startswith(_UNKNOWN) else name
        attribute = vocabulary.by_key.get(key)
        is_link = name == OTC.member or value.startswith(_RECORDS) or (attribute and attribute.kind == "block")
        if not is_link and name not in (OTC.exactJSON, OTC.template, OTC.product):
            text = vocabulary.codes.get(value) or text_of(value)
            text = vocabulary.codes.get(vocabulary.concept(attribute, text), text) if attribute else text
            facts.add((node if "#member-" in node else "", key, text))
    return facts


def _as_request(template: Template, nodes: Nodes, subject: Term) -> Request:
    properties = nodes.get(subject, {})
    blocks = {
        name: _as_request(block, nodes, properties[name][0])
        for name, block in template.blocks.items()
        if name in properties
    }
    values = {name: terms for name, terms in properties.items() if name not in blocks}
    members = [nodes.get(each, {}) for each in properties.get(OTC.member, ())]
    return Request(template, values, members, blocks, derived=values)


def _rebuilt(catalogue: Catalogue, nodes: Nodes, subject: Term) -> Any:
    properties = nodes[subject]
    template = catalogue.templates.get(next(iter(properties.get(OTC.template, ())), ""))
    if template is None:
        message = f"{subject} has no modelled otc:template, and no otc:exactJSON that agrees with its triples."
        return Unreadable(text_of(subject), message)
    repeated = [
        name for name, values in properties.items() if len(values) > 1 and name in catalogue.vocabulary.attributes
    ]
    if repeated:
        return Unreadable(text_of(subject), f"{subject} has several values for {repeated[0]}.")
    record = record_from(_as_request(template, nodes, subject))
    level = template.level
    for term in properties.get(OTC.templateVersion, ()):
        text = text_of(term)
        if text != str(template.version):
            record["TemplateVersion"] = int(text) if text.isdecimal() and not level.parent else text
    if OTC.cfi2021 in properties:
        try:
            record["Derived"]["CFI"] = catalogue.cfi.entries(properties)
        except (InputError, IndexError):
            return Unreadable(text_of(subject), f"{subject} has a CFI code that is not in the tables.")
    names = (level.identifier.term, OTC.status, OTC.statusReason, OTC.lastUpdateDateTime)
    if level.identifier.term in properties:
        section = {
            catalogue.vocabulary.attributes[name].key: value_of(properties.get(name, ['""'])[0]) for name in names
        }
        for parent in properties.get(OTC.parentIdentifier, ()) if level.parent else ():
            section["Parents"] = {catalogue.vocabulary.levels[level.parent].identifier.key: text_of(parent)}
        record[level.section] = section
    return record
