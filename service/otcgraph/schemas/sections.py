"""The schema of one section of a request or a record, from its layout."""

from collections.abc import Callable

from otcgraph.jsontext import Json
from otcgraph.model.fields import Field
from otcgraph.model.layout import Group, Layout
from otcgraph.model.terms import Term
from otcgraph.model.vocabulary import Vocabulary
from otcgraph.schemas.values import closed


class Section:
    def __init__(
        self,
        vocabulary: Vocabulary,
        layout: Layout,
        value_of: Callable[[Field], Json],
        is_required: Callable[[Field], bool],
        is_loose: bool = False,
    ) -> None:
        """In a loose section no group need be there, and each nested attribute may stand at the top instead."""
        self._is_loose = is_loose
        self._vocabulary = vocabulary
        self._layout = layout
        self._value_of = value_of
        self._is_required = is_required

    def schema(self) -> Json:
        layout = self._layout
        top = [name for name in layout.fields if self._is_loose or name not in layout.places]
        return self._object(Group(holds=top, inner=layout.root.inner), "")

    def _object(self, group: Group, code: Term) -> Json:
        """`code` is the concept under which the object stands, if it is keyed."""
        properties: Json = {}
        required: list[str] = []
        size: Json = {}
        for field in map(self._layout.fields.get, group.holds):
            if field is None or (field.implied and self._layout.is_request):
                continue
            key = self._layout.key_in(group, field.attribute)
            if code and field.attribute.narrows:
                if codes := list(self._vocabulary.concepts(field.attribute, code)):
                    properties[key], required = {"type": "string", "enum": codes}, [key]
            else:
                properties[key] = _titled(field) | self._value_of(field)
                required += [key] * self._is_required(field)
        for inner in group.inner:
            schema: Json = self._branches(inner, code) if inner.keyed_by else self._object(inner, "")
            schema["minProperties"] = 1
            if inner.key and schema["properties"]:
                other = properties.get(inner.key)
                properties[inner.key] = {"anyOf": [other, schema]} if other else schema
                required += [inner.key] * self._must_be_there(inner)
            elif not inner.key:
                properties |= schema["properties"]
                size = {"minProperties": 1, "maxProperties": 1} if schema["properties"] and not inner.only else size
        return closed(properties, list(dict.fromkeys(required))) | size

    def _branches(self, group: Group, parent: Term) -> Json:
        assert group.keyed_by is not None
        field = self._layout.fields.get(group.keyed_by.term)
        concepts = self._vocabulary.concepts(group.keyed_by, parent) if group.keyed_by.narrows else {}
        terms = [group.only] if group.only else (concepts or (field.choices if field else {})).values()
        filled = {"minProperties": 1} if group.given else {}
        branches = {self._layout.code_in(group, term): self._object(group, term) | filled for term in terms if field}
        return (_titled(field) if field else {}) | closed(branches, []) | {"maxProperties": 1}

    def _must_be_there(self, group: Group) -> bool:
        field = self._layout.fields.get(group.keyed_by.term) if group.keyed_by else None
        return not (self._is_loose or group.optional or group.given) and (field is None or self._is_required(field))


def _titled(field: Field) -> Json:
    return {"title": field.attribute.label, "description": field.attribute.definition}
