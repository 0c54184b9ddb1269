"""The pieces of which the description is made."""

from collections.abc import Iterable
from typing import Any

from otcgraph.engines import ENGINES
from otcgraph.jsontext import Json
from otcgraph.pipeline.writing import example_of
from otcgraph.service import Service

TEXT, WHOLE, FLAG, OBJECT = ({"type": kind} for kind in ("string", "integer", "boolean", "object"))
MAYBE_TEXT = {"type": ["string", "null"]}
_ERRORS = {
    400: "The body or a parameter cannot be read, or the request is refused.",
    401: "A key is needed.",
    403: "Writing is not allowed from here.",
    404: "There is no such thing.",
    406: "None of the formats that were asked for is offered.",
    408: "The request stalled.",
    413: "A limit is exceeded.",
    414: "The address is too long.",
    415: "The body is not of a type that this route takes.",
    422: "The query was stopped at a limit.",
    431: "The headers are too large.",
    503: "The registry, the triple store or the temporary folder is unavailable, or too many queries wait.",
}
_ON_ANY_ROUTE = (400, 408, 414, 431, 503)
WRITES: Json = {"security": [{}, {"bearer": []}, {"basic": []}]}


def ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def array_of(items: Json) -> Json:
    return {"type": "array", "items": items}


def object_of(optional: Json | None = None, **required: Json) -> Json:
    return {"type": "object", "properties": required | (optional or {}), "required": list(required)}


def choice_of(values: Iterable[str]) -> Json:
    return {"type": "string", "enum": list(values)}


def parameter(name: str, description: str, schema: Json = TEXT, place: str = "query", example: Any = None) -> Json:
    described = {"name": name, "in": place, "description": description, "schema": schema, "required": place == "path"}
    return described if example is None else described | {"example": example}


def content(schema: Json | None, others: Iterable[str] = ()) -> Json:
    return {media_type: {} for media_type in others} | ({"application/json": {"schema": schema}} if schema else {})


def operation(
    summary: str, answer: Json, errors: Iterable[int] = (), parameters: Iterable[Json] = (), **more: Any
) -> Json:
    errors = {*errors, *_ON_ANY_ROUTE}
    responses = {str(status): {"description": _ERRORS[status], "content": content(ref("Error"))} for status in errors}
    responses = {"200": {"description": "Done.", "content": answer}} | responses | more.pop("responses", {})
    return {"summary": summary, "parameters": list(parameters), "responses": dict(sorted(responses.items())), **more}


def rule_parameters(service: Service) -> list[Json]:
    return [
        parameter("rules", "The rule set.", choice_of(service.catalogue.files.rule_sets)),
        parameter("engine", "The engines that run the rules.", choice_of(ENGINES)),
    ]


def example_request(service: Service) -> Json:
    return example_of(next(each for each in service.catalogue.templates.values() if not each.mapping))
