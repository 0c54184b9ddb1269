"""Takes a request's triples as they stand, with no tolerant spellings, so that any SHACL engine gives our verdict."""

from urllib.parse import unquote

from otcgraph.jsontext import quoted, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.fields import Field
from otcgraph.model.layout import Properties
from otcgraph.model.spelling import did_you_mean
from otcgraph.model.terms import (
    CHECK,
    RDF,
    XSD,
    Term,
    datatype_of,
    is_blank,
    is_literal,
    literal,
    local_name,
    text_of,
)
from otcgraph.pipeline.limits import Limits
from otcgraph.pipeline.literals import boolean_literal, date_literal, is_clean, number_literal, unfit
from otcgraph.pipeline.request import Described, Request


class RdfReader:
    def __init__(self, catalogue: Catalogue, limits: Limits) -> None:
        self._catalogue = catalogue
        self._vocabulary = catalogue.vocabulary
        self._limits = limits

    def read(self, described: Described, request: Request) -> None:
        types = described.properties.get(RDF.type, [])
        templates = [self._catalogue.templates[each] for each in types if each in self._catalogue.templates]
        if len(templates) != 1:
            names = [each.name for each in self._catalogue.templates.values()]
            hint = did_you_mean(local_name(types[0]), names) if types and not templates else ""
            subject = "A nameless request" if is_blank(described.subject) else quoted(described.subject)
            message = f"{subject} must be an instance of exactly one template.{hint}"
            request.refuse(message, value=shown([text_of(each) for each in types]), rule=CHECK.knownTemplate)
            return
        for each in (described, *described.blocks.values()):
            sizes = [each.members, each.properties, *each.properties.values()]
            if self._limits.too_many(max(sizes, key=len), "The request", request):
                return
        request.template = templates[0]
        self._fill(described, request)

    def _fill(self, described: Described, request: Request) -> None:
        template, attributes = request.shape, self._vocabulary.attributes
        for name in template.blocks.keys() & described.blocks.keys():
            request.blocks[name] = Request(template=template.blocks[name])
            self._fill(described.blocks[name], request.blocks[name])
        # The links to the records that it names are for the registry to give.
        ours = (RDF.type, *template.referring_fields, *request.blocks)
        unknown = [name for name in described.properties if name not in (*ours, *attributes)]
        request.unknown_keys = [shown(unquote(local_name(name))) for name in unknown]
        left_out = {*ours, *unknown[1:]}
        request.values = self._checked({k: v for k, v in described.properties.items() if k not in left_out}, request)
        # A member's position is worked out afresh, and what else is said of it is not ours to judge.
        request.members = [
            self._checked({k: v for k, v in member.items() if k in attributes}, request) for member in described.members
        ]

    def _checked(self, properties: Properties, request: Request) -> Properties:
        checked: Properties = {}
        for name, terms in properties.items():
            checked[name] = []
            for term in terms:
                text = "a blank node" if is_blank(term) else text_of(term)
                field = request.shape.fields.get(name)
                if field and field.block:
                    request.refuse(f"{field.key} takes one node, which holds the block's attributes.", field.key)
                elif field and field.attribute.kind != "code" and not self._has_datatype_of(field, term):
                    wanted = f"xsd:{local_name(field.attribute.range)}"
                    found = f"one of the type {local_name(datatype_of(term))}" if is_literal(term) else "a node"
                    message = (
                        f"{quoted(text)} is not a valid {field.key}. "
                        f"In RDF it is a literal of the type {wanted}, not {found}."
                    )
                    request.refuse(message, field.key, shown(text), field.shape)
                key = getattr(self._vocabulary.attributes.get(name), "key", None) or local_name(name)
                if problem := self._limits.too_long(text, key):
                    request.refuse(problem, key, shown(text))
                term = _well_formed(term, text)
                checked[name].append(term)
                if term not in self._vocabulary.codes:
                    request.given[name, term] = text
        return checked

    def _has_datatype_of(self, field: Field, term: Term) -> bool:
        allowed = (field.attribute.range, XSD.integer if field.attribute.kind == "decimal" else "")
        return is_literal(term) and (datatype_of(term) in allowed or term == field.instead_of_number)


def _well_formed(term: Term, text: str) -> Term:
    if not is_literal(term):
        return term if term[0] == "<" and term[1] != "<" else unfit(term)
    datatype = datatype_of(term)
    checked: Term | None = None
    if datatype == XSD.string and is_clean(text):
        checked = literal(text)
    elif datatype in (XSD.date, XSD.boolean):
        checked = date_literal(text) if datatype == XSD.date else boolean_literal(text)
        checked = checked if checked and text_of(checked) == text else None
    elif datatype in (XSD.integer, XSD.decimal) and "e" not in text.lower():
        checked = number_literal(text, whole=False) if datatype == XSD.decimal or "." not in text else None
        checked = checked and literal(text_of(checked), datatype)
    return checked or unfit(term)
