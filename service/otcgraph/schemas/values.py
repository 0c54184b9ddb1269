"""What a shape demands of one value."""

from otcgraph.jsontext import Json
from otcgraph.model.fields import Field
from otcgraph.model.terms import SH, Term
from otcgraph.model.vocabulary import Vocabulary

NEVER: Json = {"not": {}}
TEXT: Json = {"type": "string"}
KEYWORDS = {
    SH.pattern: "pattern",
    SH.minLength: "minLength",
    SH.maxLength: "maxLength",
    SH.minInclusive: "minimum",
    SH.minExclusive: "minimum",
    SH.maxInclusive: "maximum",
    SH.maxExclusive: "maximum",
}
_TYPES = {"integer": "integer", "decimal": "number", "boolean": "boolean"}


def closed(properties: Json, required: list[str]) -> Json:
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return schema | {"required": required} if required else schema


def of_field(vocabulary: Vocabulary, field: Field) -> Json:
    schema = {"type": _TYPES.get(field.attribute.kind, "string")} | of_shape(vocabulary, field.shape, field)
    if field.choices:
        schema["enum"] = list(field.choices)
    if field.default:
        schema["default"] = vocabulary.value(field.default)
    if field.attribute.kind == "date":
        schema["format"] = "date"
    if field.instead_of_number:
        schema = {"anyOf": [schema, {"enum": [vocabulary.value(field.instead_of_number)]}]}
    return schema


def of_shape(vocabulary: Vocabulary, shape: Term, field: Field) -> Json:
    graph = vocabulary.graph
    schema: Json = {}
    for constraint, keyword in KEYWORDS.items():
        limit = graph.value(shape, constraint)
        if limit is not None and isinstance(limit, str) == (keyword == "pattern"):
            schema[keyword] = limit
    if allowed := graph.items(graph.object(shape, SH["in"])) or graph.objects(shape, SH.hasValue):
        schema["enum"] = [vocabulary.spelt(term, field.spelling) for term in allowed]
    limits = (*graph.objects(shape, SH.minExclusive), *graph.objects(shape, SH.maxExclusive))
    barred = [of_shape(vocabulary, each, field) for each in graph.objects(shape, SH["not"])]
    barred += [{"enum": [vocabulary.value(each)]} for each in limits]
    return schema | ({"not": barred[0] if len(barred) == 1 else {"anyOf": barred}} if barred else {})
