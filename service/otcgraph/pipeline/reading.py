"""Reads a request, nested or flat, into the properties of one node."""

from itertools import islice
from typing import Any

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.jsontext import kind_of, quoted, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.fields import Field
from otcgraph.model.flat import flat_record, formerly_given, unbound
from otcgraph.model.layout import Group, Layout
from otcgraph.model.reference import ReferenceData
from otcgraph.model.spelling import SPACES, did_you_mean, fold
from otcgraph.model.template import Template
from otcgraph.model.terms import UNKNOWN, Term
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.header import HeaderReader
from otcgraph.pipeline.limits import Limits
from otcgraph.pipeline.literals import is_clean, unclean_part, unfit
from otcgraph.pipeline.offers import with_offers
from otcgraph.pipeline.rdf_reading import RdfReader
from otcgraph.pipeline.request import Described, Issued, JsonText, Placeholder, Request, TableRow, Unreadable
from otcgraph.pipeline.values import ValueReader
from otcgraph.settings import Settings

_SECTIONS = ("Header", "Attributes")
_ENVELOPE = {"record", "requestContext"}  # as the DSB's ReST API takes a request


class RequestReader:
    def __init__(self, catalogue: Catalogue, reference: ReferenceData, settings: Settings) -> None:
        self._vocabulary = catalogue.vocabulary
        self._reference = reference
        self._settings = settings
        self._limits = Limits(settings)
        self._rdf = RdfReader(catalogue, self._limits)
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
            self._rdf.read(content, request)
        elif isinstance(content, Issued):
            request.template = template = content.template.issued
            flat = flat_record(template, content.attributes)
            given = {key: flat[key] for key in flat if key not in formerly_given(template)}
            self._read_attributes(given, request, as_recorded=True)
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
        if isinstance(content, TableRow) and content.constants:
            defaults = content.constants | defaults
            content.header_as_read = defaults | header
        request.template = self._headers.read(header, defaults, request) if isinstance(header, dict) else None
        if not isinstance(attributes, dict):
            request.template = None
        elif request.template:
            if isinstance(content, TableRow):
                self._read_row(content, request)
            else:
                self._read_attributes(attributes, request, as_recorded=False)

    def _read_row(self, row: TableRow, request: Request) -> None:
        template = request.shape
        row.as_read = with_offers(row, request) if row.offers else row["Attributes"]
        self._read_attributes(row.as_read, request, as_recorded=True)
        row.defaults = {
            template.fields[name].key: self._vocabulary.value(default)
            for name, default in template.defaults
            if name not in request.values
        }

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

    def _read_attributes(self, attributes: dict[Any, Any], request: Request, as_recorded: bool) -> None:
        """With `as_recorded`, an underlier may stand under the key that a record gives it."""
        template = request.shape
        if self._limits.too_many(attributes, "Attributes", request):
            request.template = None
            return
        if as_recorded:
            renamed = {heading: key for heading, key in template.other_headings.items() if key not in attributes}
            attributes = unbound(template, {renamed.get(name, name): value for name, value in attributes.items()})
        found: dict[Term, list[Any]] = {}
        layout = template.request_layout
        given = list(islice(layout.read(attributes), self._settings.max_array_items + 1))
        if self._limits.too_many(given, "Attributes", request):
            request.template = None
            return
        for name, attribute, value, group in given:
            if field := self._field_for(name, attribute, value, group, layout, request):
                found.setdefault(field.attribute.term, []).append(value)
        reader = self.values_of(template)
        # In the order of the fields, so that a parent or a source is known before the value that depends on it.
        for name, field in template.fields.items():
            if not (values := found.get(name)):
                continue
            if len(values) == 1 and not field.many and (code := reader.exact(field, values[0], request)):
                request.values[name] = [code]
                continue
            if len(values) > 1 and (field.many or field.block):
                request.refuse(f"{field.key} is given more than once. Give all of it in one place.", field.key)
            for value in values:
                if field.block:
                    self._add_block(field, value, request, as_recorded)
                else:
                    self._add(field, value, reader, request)

    def _field_for(
        self, name: Any, attribute: Attribute | None, value: Any, group: Group, layout: Layout, request: Request
    ) -> Field | None:
        """The field that takes a value. A value that none takes is left for the shapes to refuse."""
        field = layout.fields.get(attribute.term) if attribute else None
        if _is_empty(value) and not (field and field.default):
            return None
        if field and not layout.belongs_in(group, field.attribute.term):
            where = group.key or (group.keyed_by.key if group.keyed_by else "")
            message = f"{field.key} does not belong in {where}. Put it directly under Attributes."
            request.refuse(message, field.key, shown(value))
        elif field and isinstance(value, dict) and layout.is_keyed_by(field.attribute):
            form = "{CODE: {…}}, with exactly one code"
            message = f"{quoted(value)} is not a valid {field.key}. In the nested form it is written {form}."
            request.refuse(message, field.key, shown(value))
        elif field:
            return field
        elif attribute:
            self._disallow(attribute.term, value, request)
        elif key := next((each.key for each in group.inner if each.key and fold(each.key) == fold(str(name))), None):
            request.refuse(f"{key} must be an object, not {kind_of(value)}.", key, shown(value))
        else:
            if not request.unknown_keys:
                self._disallow(UNKNOWN[shown(str(name))], value, request)
            request.unknown_keys.append(shown(str(name)))
        return None

    def _disallow(self, name: Term, value: Any, request: Request) -> None:
        """Put the property in the graph, where the closed shape will find it."""
        value = value.value if isinstance(value, Unreadable) else value
        term = unfit(value)
        request.values[name] = [term]
        request.given[name, term] = value

    def _add_block(self, field: Field, value: Any, request: Request, as_recorded: bool) -> None:
        if not isinstance(value, dict):
            request.refuse(f"{field.key} must be an object, not {kind_of(value)}.", field.key, shown(value))
        elif not self._limits.too_many(value, field.key, request):
            block = request.blocks[field.attribute.term] = Request(request.shape.blocks[field.attribute.term])
            self._read_attributes(value, block, as_recorded)

    def _add(self, field: Field, value: Any, reader: ValueReader, request: Request) -> None:
        name = field.attribute.term
        if isinstance(value, list) and field.many:
            # Beyond the limit the first members still go on, or the shapes would say that there are none.
            members = value[:2] if self._limits.too_many(value, field.key, request) else value
            request.members += [{name: [self._term(field, each, reader, request)]} for each in members]
            return
        if isinstance(value, list) and field.accepts_array and len(value) == 1:
            value = value[0]
        if _is_empty(value):
            if field.default:
                default = self._vocabulary.value(field.default)
                state = quoted(str(value)) if type(value) is Placeholder else "empty"
                request.refuse(f"{field.key} is {state}. Give a value, or leave it out to get {default}.", field.key)
            return
        term = self._term(field, value, reader, request)
        if field.many:
            request.members.append({name: [term]})
        elif term not in request.values.setdefault(name, []):
            request.values[name].append(term)

    def _term(self, field: Field, value: Any, reader: ValueReader, request: Request) -> Term:
        if isinstance(value, str) and (problem := self._limits.too_long(value, field.key)):
            value = Unreadable(shown(value), problem)
        elif isinstance(value, str) and not is_clean(value):
            message = f"{field.key} {quoted(value)} holds {unclean_part(value)}. Take it out."
            request.refuse(message, field.key, shown(value), field.shape)
            return unfit(value)
        if not isinstance(value, Unreadable):
            return reader.term(field, value, request)
        if value.message:
            request.refuse(value.message, field.key, value.value)
        else:
            request.told_of += (field.key,)
        return unfit(value.value)


def _is_empty(value: Any) -> bool:
    if isinstance(value, str):
        return type(value) is Placeholder or not value.strip(SPACES)
    return value is None or (type(value) is list and not value)
