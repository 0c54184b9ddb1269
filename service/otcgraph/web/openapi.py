"""The OpenAPI description. What it says of requests and records comes from the shapes."""

from collections.abc import Iterable
from typing import Any

from otcgraph import __version__
from otcgraph.engines import ENGINES
from otcgraph.files.readers import options
from otcgraph.files.writers.output import MEDIA_TYPES
from otcgraph.jsontext import Json
from otcgraph.pipeline.writing import example_of
from otcgraph.registry.store import LARGEST_PAGE
from otcgraph.schemas.documents import request_name
from otcgraph.service import Service
from otcgraph.sparql.runner import GRAPH_TYPES, SOLUTION_TYPES
from otcgraph.web.records import RECORD_TYPES

TEMPLATE_TYPES = {name: MEDIA_TYPES[name] for name in ("json", "csv", "tsv", "xlsx")}

_TEXT, _WHOLE, _FLAG, _OBJECT = ({"type": kind} for kind in ("string", "integer", "boolean", "object"))
_MAYBE_TEXT = {"type": ["string", "null"]}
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
_WRITES: Json = {"security": [{}, {"bearer": []}, {"basic": []}]}


def _ref(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def _array(items: Json) -> Json:
    return {"type": "array", "items": items}


def _object(optional: Json | None = None, **required: Json) -> Json:
    return {"type": "object", "properties": required | (optional or {}), "required": list(required)}


def _choice(values: Iterable[str]) -> Json:
    return {"type": "string", "enum": list(values)}


def _parameter(name: str, description: str, schema: Json = _TEXT, place: str = "query", example: Any = None) -> Json:
    parameter = {"name": name, "in": place, "description": description, "schema": schema, "required": place == "path"}
    return parameter if example is None else parameter | {"example": example}


def _content(schema: Json | None, others: Iterable[str] = ()) -> Json:
    return {media_type: {} for media_type in others} | ({"application/json": {"schema": schema}} if schema else {})


def _operation(
    summary: str, content: Json, errors: Iterable[int] = (), parameters: Iterable[Json] = (), **more: Any
) -> Json:
    errors = {*errors, *_ON_ANY_ROUTE}
    responses = {str(status): {"description": _ERRORS[status], "content": _content(_ref("Error"))} for status in errors}
    responses = {"200": {"description": "Done.", "content": content}} | responses | more.pop("responses", {})
    return {"summary": summary, "parameters": list(parameters), "responses": dict(sorted(responses.items())), **more}


def document(service: Service) -> Json:
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "otcgraph",
            "version": __version__,
            "description": "Validates and derives OTC derivative reference data. This is not the DSB: identifiers "
            "that this service creates are local, and must not be reported.",
        },
        "paths": _job_paths(service) | _dsb_paths(service) | _other_paths(service),
        "components": {
            "schemas": _schemas(service),
            "securitySchemes": {name: {"type": "http", "scheme": name} for name in ("bearer", "basic")},
        },
    }


def _rule_parameters(service: Service) -> list[Json]:
    return [
        _parameter("rules", "The rule set.", _choice(service.catalogue.files.rule_sets)),
        _parameter("engine", "The engines that run the rules.", _choice(ENGINES)),
    ]


def _example(service: Service) -> Json:
    return example_of(next(each for each in service.catalogue.templates.values() if not each.mapping))


def _job_paths(service: Service) -> Json:
    reading = [
        _parameter("format", "The format of the answer, in place of Accept.", _choice(MEDIA_TYPES)),
        _parameter(
            "input_format", "The format of a file whose content does not show it.", _choice(options.INPUT_FORMATS)
        ),
        _parameter("encoding", "The encoding of a text file."),
        _parameter("sheet", "The sheet of a workbook that has several tables."),
        _parameter("dates", "Whether 03/04/2041 has the day or the month first.", _choice(options.DATE_ORDERS)),
        _parameter("decimal", "The decimal mark of numbers such as 1,000.", _choice(options.DECIMAL_MARKS)),
        _parameter("century", "What to add to a year of two digits.", _choice(options.CENTURIES)),
    ]
    header = [_parameter("template", "The whole header, for rows that lack it.")] + [
        _parameter(each.label.lower().replace(" ", "_"), f"{each.key}, for rows that lack it.")
        for each in service.catalogue.vocabulary.header
    ]
    rules = _rule_parameters(service)
    explain = _parameter("explain", "Add where each CFI letter and name part came from.", _FLAG)
    create = _parameter("create", "With false, nothing is stored.", _FLAG)
    replace = _parameter("replace", "Take a record that is in conflict with the stored one.", _FLAG)
    jobs = {
        "derive": ("Validate requests and derive their records", "Request", [explain, *rules, *header], False),
        "validate": ("Give the findings on requests", "Request", [*rules, *header], False),
        "map": ("Turn ISIN requests into UPI requests", "Request", [*rules, *header], False),
        "register": ("Retrieve or create records, with local identifiers", "Request", [create, *rules, *header], True),
        "import": ("Keep issued records in the registry", "Record", [replace], True),
        "audit": ("Derive issued records again and list the differences", "Record", rules, False),
    }
    paths = {}
    for name, (summary, given, parameters, writes) in jobs.items():
        result = _ref(f"{name.capitalize()}Result")
        # An array may hold anything: an entry that is not a request is refused by itself.
        body = _content({"anyOf": [_ref("Request") if given == "Request" else _OBJECT, _array({})]})
        body["application/json"] |= {"example": _example(service)} if given == "Request" else {}
        body["application/octet-stream"] = {"schema": {"type": "string", "format": "binary"}}
        refused = {"description": "The one request is refused.", "content": _content(result, MEDIA_TYPES.values())}
        operation = _operation(
            summary,
            _content({"anyOf": [result, _array(result)]}, MEDIA_TYPES.values()),
            (400, 404, 406, 413, 503, *((401, 403) if writes else ())),
            [*parameters, *reading],
            description="One object gives one result. An array, or a file (JSON Lines, CSV, TSV, xlsx, Turtle or "
            "JSON-LD, also gzipped; as the body or as the one file of a form), gives a result for each row.",
            requestBody={"required": True, "content": body},
            responses={"422": refused},
            **(_WRITES if writes else {}),
        )
        paths[f"/api/{name}"] = {"post": operation}
    rewritten = _content(_object(request={"type": ["object", "null"]}, findings=_array(_ref("Finding"))))
    flat = _content(_ref("Request"))
    flat["application/json"]["example"] = _example(service)
    paths["/api/wire-form"] = {
        "post": _operation(
            "Write one request, flat or nested, as the DSB takes it",
            rewritten,
            (413,),
            rules,
            requestBody={"required": True, "content": flat},
            responses={"422": {"description": "The request is refused.", "content": rewritten}},
        )
    }
    return paths


def _dsb_paths(service: Service) -> Json:
    vocabulary, code = service.catalogue.vocabulary, {"responseCode": _WHOLE}
    envelope = _content(_object({"requestContext": {}}, record=_ref("Request")))
    envelope["application/json"]["example"] = {"record": _example(service), "requestContext": {"trade": "T1"}}
    page = _object(
        query=_TEXT, pageSize=_WHOLE, pageNum=_WHOLE, totalResults=_WHOLE, records=_array(_ref("Record")), **code
    )
    return {
        "/api/records": {
            "post": _operation(
                "Retrieve or create one record, as the DSB does",
                _content(
                    _object({"requestContext": {}, "findings": _array(_ref("Finding"))}, record=_ref("Record"), **code)
                ),
                (400, 401, 403, 413, 503),
                [
                    _parameter(
                        "create", 'With false, nothing is stored, and a new record has the identifier "".', _FLAG
                    ),
                    *_rule_parameters(service),
                ],
                requestBody={"required": True, "content": envelope},
                **_WRITES,
            )
        },
        "/api/records/{identifier}": {
            "get": _operation(
                "Get a record",
                _content(_object(record=_ref("Record"), message=_TEXT, **code), RECORD_TYPES.values()),
                (400, 404, 406, 503),
                [
                    _parameter("identifier", "An ISIN or a UPI.", place="path"),
                    _parameter("format", "In place of Accept.", _choice(RECORD_TYPES)),
                ],
            )
        },
        "/api/search": {
            "get": _operation(
                "Search the records",
                _content(page),
                (400, 503),
                [
                    _parameter("query", "Words, phrases and identifiers, with AND, OR, NOT and brackets.", example="*")
                    | {"required": True},
                    _parameter(
                        "pageSize",
                        f"{LARGEST_PAGE} by default, and more than that counts as that.",
                        _WHOLE | {"minimum": 1},
                    ),
                    _parameter("pageNum", "Pages count from 1.", _WHOLE | {"minimum": 1}),
                    _parameter("requestContext", "Echoed in the reply."),
                ],
            )
        },
        "/api/schemas": {
            "get": _operation(
                "List the JSON Schemas of requests and records, or get one",
                _content(_object({"names": _array(_TEXT), "schemas": _OBJECT}, **code)),
                (404, 503),
                [_parameter("names", "List the names."), _parameter("schemaName", "The schema to get.")],
            )
        },
        "/file-download/{level}/{day}/{assetClass}/{file}": {
            "get": _operation(
                "Get the records that were created or changed on a day",
                _content(None, [MEDIA_TYPES["jsonl"]]),
                (404, 503),
                [
                    _parameter(
                        "level",
                        "The level.",
                        _choice(each.label.lower() for each in vocabulary.levels.values()),
                        "path",
                    ),
                    _parameter("day", "YYYYMMDD, in UTC.", place="path"),
                    _parameter(
                        "assetClass", "The asset class.", _choice(vocabulary.concepts(vocabulary.header[0])), "path"
                    ),
                    _parameter("file", "<AssetClass>-<YYYYMMDD>.records", place="path"),
                ],
            )
        },
    }


def _other_paths(service: Service) -> Json:
    answers = _content(None, [*SOLUTION_TYPES.values(), *GRAPH_TYPES.values()])
    failures = (400, 406, 413, 422, 503)
    answer_format = _parameter("format", "In place of Accept.", _choice(SOLUTION_TYPES | GRAPH_TYPES))
    query = _parameter("query", "A SELECT, ASK, CONSTRUCT or DESCRIBE.", example="ASK {}") | {"required": True}
    posted = {
        "application/sparql-query": {"schema": _TEXT},
        "application/x-www-form-urlencoded": {"schema": _object(query=_TEXT), "example": {"query": "ASK {}"}},
    }
    template = _object(
        name=_TEXT,
        header=_OBJECT,
        label=_TEXT,
        otherNames=_array(_TEXT),
        definition=_TEXT,
        mapsTo=_MAYBE_TEXT,
        replacedBy=_MAYBE_TEXT,
        issuedRecords=_FLAG,
        guesses=_array(_object(key=_TEXT, reason=_TEXT)),
    )
    lists = [each.name for each in service.pipeline().reference.code_sets.values()]
    gets = {
        "/api/cfi/{code}": _operation(
            "Decode a CFI code in both editions",
            _content(_object(code=_TEXT, editions=_array(_OBJECT), notIn=_OBJECT)),
            (400, 404),
            [_parameter("code", "Six letters.", place="path")],
        ),
        "/api/templates": _operation(
            "List the templates, or find some",
            _content(_array(template)),
            parameters=[_parameter("contains", "Words of a product's names or definition. The closest come first.")],
        ),
        "/api/templates/{name}": _operation(
            "Describe a template, or get a blank sheet for it",
            _content(
                {"allOf": [template, _object(fields=_array(_OBJECT), example=_ref("Request"))]}, TEMPLATE_TYPES.values()
            ),
            (400, 404, 406, 503),
            [
                _parameter("name", "As the list gives it.", place="path", example=service.templates()[0]["name"]),
                _parameter("format", "In place of Accept.", _choice(TEMPLATE_TYPES)),
            ],
        ),
        "/api/codesets": _operation(
            "Say which reference data is loaded",
            _content(_array(_object(name=_TEXT, loaded=_FLAG, loadedAt=_MAYBE_TEXT))),
            (503,),
        ),
        "/api/codesets/{name}": _operation(
            "Find codes in a list, for type-ahead",
            _content(_object(name=_TEXT, total=_WHOLE, codes=_array(_TEXT))),
            (404, 503),
            [
                _parameter("name", "The list.", _choice(lists), "path"),
                _parameter("contains", "Words that a code must hold."),
                _parameter("assetClass", "Only the indices of these asset classes.", _array(_TEXT)),
            ],
        ),
        "/healthz": _operation("Say that the service is alive", _content(_object(status=_TEXT, version=_TEXT))),
        "/openapi.json": _operation("Get this description", _content(_OBJECT)),
    }
    sparql = {
        "get": _operation("Query the ontology and the records", answers, failures, [query, answer_format]),
        "post": _operation(
            "The same, for a long query",
            answers,
            (*failures, 415),
            [answer_format],
            requestBody={"required": True, "content": posted},
        ),
    }
    return {"/sparql": sparql} | {path: {"get": operation} for path, operation in gets.items()}


def _schemas(service: Service) -> Json:
    generated = service.schemas(with_lists=False)
    by_template = {
        name: {key: value for key, value in build(template).items() if key != "$schema"}
        for name, (build, template) in generated.by_name.items()
        if name.startswith("Request.")
    }
    parents = sorted({request_name(each.parent) for each in service.catalogue.templates.values() if each.parent})
    maybe_record = {"anyOf": [_ref("Record"), {"type": "null"}]}
    findings = _array(_ref("Finding"))

    def result(optional: Json | None = None, **outcome: Json) -> Json:
        return _object({"columns": _OBJECT} | (optional or {}), row=_WHOLE, **outcome, findings=findings)

    tolerant = _OBJECT | {"description": "The flat form, labels for codes and other spellings are accepted too."}
    severity = _choice(("violation", "warning", "info"))
    return {
        "Request": {"anyOf": [*map(_ref, by_template), tolerant]},
        "Record": _object(
            {"TemplateVersion": {}, "ISIN": _OBJECT, "Identifier": _OBJECT},
            Header=_OBJECT,
            Attributes=_OBJECT,
            Derived=_OBJECT,
        ),
        "Finding": _object(severity=severity, attribute=_MAYBE_TEXT, value={}, message=_TEXT, rule=_TEXT),
        "Error": _object({"findings": findings, "requestContext": {}}, responseCode=_WHOLE, message=_TEXT),
        "DeriveResult": result({"explanation": _OBJECT}, record=maybe_record),
        "ValidateResult": result(valid=_FLAG),
        "MapResult": result(request={"anyOf": [*map(_ref, parents), {"type": "null"}]}),
        "RegisterResult": result(record=maybe_record, created=_FLAG),
        "ImportResult": result(
            identifier=_MAYBE_TEXT, outcome=_choice(("added", "replaced", "unchanged", "conflict", "refused"))
        ),
        "AuditResult": result(
            {"venue": _TEXT},
            identifier=_MAYBE_TEXT,
            template=_MAYBE_TEXT,
            outcome=_TEXT,
            differences=_array(_OBJECT),
            unchecked=_OBJECT,
        ),
    } | by_template
