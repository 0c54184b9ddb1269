"""Reads a request, nested or flat or as RDF, into the properties of one node."""

from typing import Any
from urllib.parse import unquote

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.jsontext import kind_of, quoted, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.reference import ReferenceData
from otcgraph.model.spelling import SPACES, did_you_mean, fold
from otcgraph.model.template import Field, Template
from otcgraph.model.terms import (
    CHECK,
    OTC,
    RDF,
    UNKNOWN,
    XSD,
    Term,
    datatype_of,
    is_blank,
    is_literal,
    literal,
    local_name,
    text_of,
)
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.header import HeaderReader
from otcgraph.pipeline.literals import date_literal, is_clean, number_literal, unclean_part, unfit
from otcgraph.pipeline.request import Described, JsonText, Properties, Request, TableRow, Unreadable
from otcgraph.pipeline.values import ValueReader
from otcgraph.pipeline.writing import request_behind
from otcgraph.settings import Settings

_SECTIONS = ("Header", "Attributes")
_ENVELOPE = {"record", "requestContext"}  # as the DSB's ReST API takes a request
_Found = dict[Term, list[Any]]


class RequestReader:
    def __init__(self, catalogue: Catalogue, reference: ReferenceData, settings: Settings) -> None:
        self._catalogue = catalogue
        self._vocabulary = catalogue.vocabulary
        self._reference = reference
        self._settings = settings
        self._headers = HeaderReader(catalogue)
        self._value_readers: dict[Template, ValueReader] = {}

    def values_of(self, template: Template) -> ValueReader:
        if template not in self._value_readers:
            self._value_readers[template] = ValueReader(template, self._reference)
        return self._value_readers[template]

    def read(self, content: Any, defaults: dict[str, str]) -> Request:
        """`defaults` gives the header fields that the request may lack."""
        request = Request()
        if isinstance(content, JsonText):
            try:
                content = jsontext.parse(content, self._settings)
            except InputError as error:
                content = Unreadable(None, str(error))
        if isinstance(content, dict) and "request" in content and "findings" in content:
            content = content["request"] or Unreadable(
                None, "This is a result of `map` that was refused, so it holds no request."
            )
        if isinstance(content, dict) and "record" in content and content.keys() <= _ENVELOPE:
            content = content["record"]
        if isinstance(content, dict):
            self._read_json(content, defaults, request)
        elif isinstance(content, Described):
            self._read_rdf(content, request)
        elif isinstance(content, Unreadable):
            request.refuse(content.message, value=content.value)
        else:
            request.refuse(f"A request is an object with Header and Attributes, not {kind_of(content)}.")
        return request

    def _read_json(self, content: dict[Any, Any], defaults: dict[str, str], request: Request) -> None:
        if len(content) != len(_SECTIONS) or "Header" not in content or "Attributes" not in content:
            content = self._sections(content, request)
        header, attributes = content.get("Header", {}), content.get("Attributes")
        for name, section in zip(_SECTIONS, (header, attributes), strict=True):
            if not isinstance(section, dict):
                problem = f"must be an object, not {kind_of(section)}" if name in content else "is missing"
                request.refuse(
                    f"{name} {problem}. A request has the objects Header and Attributes.", name, shown(section)
                )
        template = self._headers.read(header, defaults, request) if isinstance(header, dict) else None
        if template is None or not isinstance(attributes, dict) or self._too_many(attributes, "Attributes", request):
            return
        request.template = template
        if isinstance(content, TableRow):
            for heading, key in template.other_headings.items():
                if heading in attributes and key not in attributes:
                    attributes = {key if name == heading else name: value for name, value in attributes.items()}
            if template.bindings:
                attributes = request_behind(template, attributes)["Attributes"]
        found: _Found = {}
        self._collect(attributes, found, request, "")
        reader = self.values_of(template)
        # In the order of the fields, so that a parent or a source is known before the value that depends on it.
        for term, field in template.fields.items():
            values = found.get(term, ())
            if len(values) == 1 and not field.many and (code := reader.exact(field, values[0], request)):
                request.values[term] = [code]
                continue
            if len(values) > 1 and field.many:
                request.refuse(f"{field.key} is given more than once. Give its members in one array.", field.key)
            for value in values:
                self._add(field, value, reader, request)

    def _sections(self, content: dict[Any, Any], request: Request) -> dict[str, Any]:
        sections: dict[str, Any] = {}
        others = []
        for key, value in content.items():
            name = next((each for each in _SECTIONS if fold(each) == fold(str(key))), None)
            if name and name not in sections:
                sections[name] = value
            else:
                others.append(key)
        if others:
            hint = " This looks like a record: `audit` and `import` take those." if "Derived" in others else ""
            message = f"A request has only Header and Attributes, not {', '.join(map(quoted, others[:10]))}."
            request.refuse(message + (hint or did_you_mean(others[0], _SECTIONS)), shown(str(others[0])))
        return sections

    def _collect(self, section: dict[Any, Any], found: _Found, request: Request, within: str) -> None:
        template = request.shape
        for name, value in section.items():
            attribute = self._vocabulary.by_key.get(name) or self._vocabulary.named(str(name))
            field = template.fields.get(attribute.term) if attribute else None
            if _is_empty(value) and not (field and field.default):
                continue
            if within and field and field.group != within:
                request.refuse(
                    f"{field.key} does not belong in {within}. Put it directly under Attributes.",
                    field.key,
                    shown(value),
                )
            elif attribute is not None:
                if isinstance(value, dict) and attribute.term in self._vocabulary.narrower:
                    self._collect_tree(attribute, value, found, request)
                else:
                    self._keep(attribute, value, found, request)
            elif not within and (
                group := next((each for each in template.groups if fold(each) == fold(str(name))), None)
            ):
                if not isinstance(value, dict):
                    request.refuse(f"{group} must be an object, not {kind_of(value)}.", group, shown(value))
                elif not self._too_many(value, group, request):
                    self._collect(value, found, request, group)
            else:
                if not request.unknown_keys:
                    self._disallow(UNKNOWN[shown(str(name))], value, request)
                request.unknown_keys.append(shown(str(name)))

    def _collect_tree(self, attribute: Attribute, branch: dict[Any, Any], found: _Found, request: Request) -> None:
        """Flatten {CODE: {CODE: {KEY: CODE}}}, from the level that `attribute` is at."""
        if len(branch) == 1:
            [(name, inner)] = branch.items()
            if attribute.nested_key:
                if name == attribute.nested_key or fold(str(name)) == fold(attribute.nested_key):
                    return self._keep(attribute, inner, found, request)
            elif isinstance(inner, dict):
                self._keep(attribute, name, found, request)
                if inner and (narrower := self._vocabulary.narrower.get(attribute.term)):
                    self._collect_tree(narrower, inner, found, request)
                return None
        form = f'{{"{attribute.nested_key}": CODE}}' if attribute.nested_key else "{CODE: {…}}, with exactly one code"
        message = f"{quoted(branch)} is not a valid {attribute.key}. In the nested form it is written {form}."
        return self._keep(attribute, Unreadable(shown(branch), message), found, request)

    def _keep(self, attribute: Attribute, value: Any, found: _Found, request: Request) -> None:
        if attribute.term in request.shape.fields:
            found.setdefault(attribute.term, []).append(value)
        else:
            self._disallow(attribute.term, value.value if isinstance(value, Unreadable) else value, request)

    def _disallow(self, name: Term, value: Any, request: Request) -> None:
        """Put the property in the graph, where the closed shape will find it."""
        term = unfit(value)
        request.values[name] = [term]
        request.given[name, term] = value

    def _add(self, field: Field, value: Any, reader: ValueReader, request: Request) -> None:
        name = field.attribute.term
        if isinstance(value, list) and field.many:
            # Beyond the limit the first members still go on, or the shapes would say that there are none.
            members = value[:2] if self._too_many(value, field.key, request) else value
            request.members += [{name: [self._term(field, each, reader, request)]} for each in members]
            return
        if isinstance(value, list) and field.accepts_array and len(value) == 1:
            value = value[0]
        if _is_empty(value):
            if field.default:
                default = self._vocabulary.value(field.default)
                request.refuse(f"{field.key} is empty. Give a value, or leave it out to get {default}.", field.key)
            return
        term = self._term(field, value, reader, request)
        if field.many:
            request.members.append({name: [term]})
        elif term not in request.values.setdefault(name, []):
            request.values[name].append(term)

    def _term(self, field: Field, value: Any, reader: ValueReader, request: Request) -> Term:
        if isinstance(value, str) and len(value) > self._settings.max_text_chars:
            value = Unreadable(shown(value), self._too_long(field.key))
        elif isinstance(value, str) and not is_clean(value):
            message = f"{field.key} {quoted(value)} holds {unclean_part(value)}. Take it out."
            request.refuse(message, field.key, shown(value), field.shape)
            return unfit(value)
        if not isinstance(value, Unreadable):
            return reader.term(field, value, request)
        request.refuse(value.message, field.key, value.value)
        return unfit(value.value)

    def _too_long(self, key: str) -> str:
        return f"{key} is longer than the limit of {self._settings.limit('max_text_chars')}."

    def _too_many(self, items: Any, key: str, request: Request) -> bool:
        too_many = len(items) > self._settings.max_array_items
        if too_many:
            request.refuse(f"{key} has more entries than the limit of {self._settings.limit('max_array_items')}.", key)
        return too_many

    def _read_rdf(self, described: Described, request: Request) -> None:
        """RDF is taken as it stands, with no tolerant spellings, so that any SHACL engine gives the same verdict."""
        types = described.properties.get(RDF.type, [])
        templates = [self._catalogue.templates[each] for each in types if each in self._catalogue.templates]
        if len(templates) != 1:
            names = [each.name for each in self._catalogue.templates.values()]
            hint = did_you_mean(local_name(types[0]), names) if types and not templates else ""
            subject = "A nameless request" if is_blank(described.subject) else quoted(described.subject)
            message = f"{subject} must be an instance of exactly one template.{hint}"
            request.refuse(message, value=shown([text_of(each) for each in types]), rule=CHECK.knownTemplate)
            return
        sizes = [described.members, described.properties, *described.properties.values()]
        if self._too_many(max(sizes, key=len), "The request", request):
            return
        request.template = templates[0]
        # The link to a swaption's swap is for the registry to give.
        ours = (RDF.type, OTC.underlier) if templates[0].underlier_field else (RDF.type,)
        unknown = [name for name in described.properties if name not in (*ours, *self._vocabulary.attributes)]
        request.unknown_keys = [shown(unquote(local_name(name))) for name in unknown]
        left_out = {*ours, *unknown[1:]}
        request.values = self._checked({k: v for k, v in described.properties.items() if k not in left_out}, request)
        # A member's position is worked out afresh, and what else is said of it is not ours to judge.
        request.members = [
            self._checked({k: v for k, v in member.items() if k in self._vocabulary.attributes}, request)
            for member in described.members
        ]

    def _checked(self, properties: Properties, request: Request) -> Properties:
        checked: Properties = {}
        for name, terms in properties.items():
            checked[name] = []
            for term in terms:
                text = "a blank node" if is_blank(term) else text_of(term)
                field = request.shape.fields.get(name)
                if field and field.attribute.kind != "code" and not _has_datatype_of(field, term):
                    wanted = f"xsd:{local_name(field.attribute.range)}"
                    found = f"one of the type {local_name(datatype_of(term))}" if is_literal(term) else "a node"
                    message = (
                        f"{quoted(text)} is not a valid {field.key}. "
                        f"In RDF it is a literal of the type {wanted}, not {found}."
                    )
                    request.refuse(message, field.key, shown(text), field.shape)
                if len(text) > self._settings.max_text_chars:
                    key = getattr(self._vocabulary.attributes.get(name), "key", None) or local_name(name)
                    request.refuse(self._too_long(key), key, shown(text))
                term = _well_formed(term, text)
                checked[name].append(term)
                if term not in self._vocabulary.codes:
                    request.given[name, term] = text
        return checked


def _is_empty(value: Any) -> bool:
    return not value.strip(SPACES) if isinstance(value, str) else value is None or (type(value) is list and not value)


def _has_datatype_of(field: Field, term: Term) -> bool:
    allowed = (field.attribute.range, XSD.integer if field.attribute.kind == "decimal" else "")
    return is_literal(term) and datatype_of(term) in allowed


def _well_formed(term: Term, text: str) -> Term:
    if not is_literal(term):
        return term if term[0] == "<" and term[1] != "<" else unfit(term)
    datatype = datatype_of(term)
    checked: Term | None = None
    if datatype == XSD.string and is_clean(text):
        checked = literal(text)
    elif datatype == XSD.date and (checked := date_literal(text)):
        checked = checked if text_of(checked) == text else None
    elif datatype in (XSD.integer, XSD.decimal) and "e" not in text.lower():
        checked = number_literal(text, whole=False) if datatype == XSD.decimal or "." not in text else None
        checked = checked and literal(text_of(checked), datatype)
    return checked or unfit(term)
