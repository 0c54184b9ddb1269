"""The OpenAPI description. What it says of requests and records comes from the shapes."""

from typing import get_args

from otcgraph import __version__
from otcgraph.files.writers.output import MEDIA_TYPES
from otcgraph.jsontext import Json
from otcgraph.registry.store import LARGEST_PAGE
from otcgraph.results import MatchOutcome, Verdict
from otcgraph.schemas.documents import request_name
from otcgraph.service import Service
from otcgraph.sparql.runner import GRAPH_TYPES, SOLUTION_TYPES
from otcgraph.web.openapi.jobs import job_paths
from otcgraph.web.openapi.parts import (
    FLAG,
    MAYBE_TEXT,
    OBJECT,
    TEXT,
    WHOLE,
    WRITES,
    array_of,
    choice_of,
    content,
    example_request,
    object_of,
    operation,
    parameter,
    ref,
    rule_parameters,
)
from otcgraph.web.records import RECORD_TYPES

TEMPLATE_TYPES = {name: MEDIA_TYPES[name] for name in ("json", "csv", "tsv", "xlsx")}


def document(service: Service) -> Json:
    paths: Json = {}
    for some in (job_paths(service), _dsb_paths(service), _other_paths(service)):
        paths |= {path: paths.get(path, {}) | methods for path, methods in some.items()}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "otcgraph",
            "version": __version__,
            "description": "Validates and derives OTC derivative reference data. This is not the DSB: identifiers "
            "that this service creates are local, and must not be reported.",
        },
        "paths": paths,
        "components": {
            "schemas": _schemas(service),
            "securitySchemes": {name: {"type": "http", "scheme": name} for name in ("bearer", "basic")},
        },
    }


def _dsb_paths(service: Service) -> Json:
    vocabulary, code = service.catalogue.vocabulary, {"responseCode": WHOLE}
    envelope = content(object_of({"requestContext": {}}, record=ref("Request")))
    envelope["application/json"]["example"] = {"record": example_request(service), "requestContext": {"trade": "T1"}}
    page = object_of(
        query=TEXT, pageSize=WHOLE, pageNum=WHOLE, totalResults=WHOLE, records=array_of(ref("Record")), **code
    )
    paths: Json = {
        "/api/records": {
            "post": operation(
                "Retrieve or create one record, as the DSB does",
                content(
                    object_of(
                        {"requestContext": {}, "findings": array_of(ref("Finding"))}, record=ref("Record"), **code
                    )
                ),
                (400, 401, 403, 413, 503),
                [
                    parameter("create", 'With false, nothing is stored, and a new record has the identifier "".', FLAG),
                    *rule_parameters(service),
                ],
                requestBody={"required": True, "content": envelope},
                **WRITES,
            )
        },
        "/api/records/{identifier}": {
            "get": operation(
                "Get a record",
                content(object_of(record=ref("Record"), message=TEXT, **code), RECORD_TYPES.values()),
                (400, 404, 406, 503),
                [
                    parameter("identifier", "An ISIN or a UPI.", place="path"),
                    parameter("format", "In place of Accept.", choice_of(RECORD_TYPES)),
                ],
            )
        },
        "/api/search": {
            "get": operation(
                "Search the records",
                content(page),
                (400, 503),
                [
                    parameter(
                        "query", "Words, phrases, identifiers and fields, with AND, OR, NOT and brackets.", example="*"
                    )
                    | {"required": True},
                    parameter(
                        "pageSize",
                        f"{LARGEST_PAGE} by default, and more than that counts as that.",
                        WHOLE | {"minimum": 1},
                    ),
                    parameter("pageNum", "Pages count from 1.", WHOLE | {"minimum": 0}),
                    parameter("requestContext", "Echoed in the reply, as JSON when it is JSON."),
                    parameter("totv", "Refused when true, as there is no data on trading venues.", FLAG),
                ],
            )
        },
        "/api/schemas": {
            "get": operation(
                "List the JSON Schemas of requests and records, or get one",
                content(object_of({"names": array_of(TEXT), "schemas": OBJECT}, **code)),
                (404, 503),
                [parameter("names", "List the names."), parameter("schemaName", "The schema to get.")],
            )
        },
        "/file-download/{level}/{day}/{assetClass}/{file}": {
            "get": operation(
                "Get the records that were created or changed on a day",
                content(None, [MEDIA_TYPES["jsonl"]]),
                (404, 503),
                [
                    parameter(
                        "level",
                        "The level.",
                        choice_of(each.label.lower() for each in vocabulary.levels.values()),
                        "path",
                    ),
                    parameter("day", "YYYYMMDD, in UTC.", place="path"),
                    parameter(
                        "assetClass", "The asset class.", choice_of(vocabulary.concepts(vocabulary.header[0])), "path"
                    ),
                    parameter("file", "<AssetClass>-<YYYYMMDD>.records", place="path"),
                ],
            )
        },
    }
    daily = paths["/file-download/{level}/{day}/{assetClass}/{file}"]["get"]
    by_year = daily | {"parameters": [*daily["parameters"], parameter("year", "YYYY.", place="path")]}
    return paths | {
        "/file-download/Records/OTC-Products/Delta/{level}/{year}/{day}/{assetClass}/{file}": {"get": by_year}
    }


def _other_paths(service: Service) -> Json:
    answers = content(None, [*SOLUTION_TYPES.values(), *GRAPH_TYPES.values()])
    failures = (400, 406, 413, 422, 503)
    answer_format = parameter("format", "In place of Accept.", choice_of(SOLUTION_TYPES | GRAPH_TYPES))
    query = parameter(
        "query", "A SELECT, ASK, CONSTRUCT or DESCRIBE. Without one, the endpoint describes itself.", example="ASK {}"
    )
    posted = {
        "application/sparql-query": {"schema": TEXT},
        "application/x-www-form-urlencoded": {"schema": object_of(query=TEXT), "example": {"query": "ASK {}"}},
    }
    template = object_of(
        name=TEXT,
        header=OBJECT,
        label=TEXT,
        otherNames=array_of(TEXT),
        definition=TEXT,
        mapsTo=MAYBE_TEXT,
        replacedBy=MAYBE_TEXT,
        issuedRecords=FLAG,
        guesses=array_of(object_of(key=TEXT, reason=TEXT)),
    )
    lists = [each.name for each in service.pipeline().reference.code_sets.values()]
    gets = {
        "/api/cfi/{code}": operation(
            "Decode a CFI code in both editions",
            content(object_of(code=TEXT, editions=array_of(OBJECT), notIn=OBJECT)),
            (400, 404),
            [parameter("code", "Six letters.", place="path")],
        ),
        "/api/templates": operation(
            "List the templates, or find some",
            content(array_of(template)),
            parameters=[parameter("contains", "Words of a product's names or definition. The closest come first.")],
        ),
        "/api/templates/{name}": operation(
            "Describe a template, or get a blank sheet for it",
            content(
                {"allOf": [template, object_of(fields=array_of(OBJECT), example=ref("Request"))]},
                TEMPLATE_TYPES.values(),
            ),
            (400, 404, 406, 503),
            [
                parameter("name", "As the list gives it.", place="path", example=service.templates()[0]["name"]),
                parameter("format", "In place of Accept.", choice_of(TEMPLATE_TYPES)),
            ],
        ),
        "/api/codesets": operation(
            "Say which reference data is loaded",
            content(array_of(object_of(name=TEXT, loaded=FLAG, loadedAt=MAYBE_TEXT))),
            (503,),
        ),
        "/api/codesets/{name}": operation(
            "Find codes in a list, for type-ahead",
            content(object_of({"prices": array_of(TEXT)}, name=TEXT, total=WHOLE, codes=array_of(TEXT))),
            (404, 503),
            [
                parameter("name", "The list.", choice_of(lists), "path"),
                parameter("contains", "Words that a code must hold."),
                parameter("assetClass", "Only the indices of these asset classes.", array_of(TEXT)),
            ],
        ),
        "/api/graph": operation(
            "Say how far the graph has caught up with the registry",
            content(object_of(changesInGraph=WHOLE, changesInRegistry=WHOLE)),
        ),
        "/healthz": operation("Say that the service is alive", content(object_of(status=TEXT, version=TEXT))),
        "/openapi.json": operation("Get this description", content(OBJECT)),
    }
    sparql = {
        "get": operation("Query the ontology and the records", answers, failures, [query, answer_format]),
        "post": operation(
            "The same, for a long query",
            answers,
            (*failures, 415),
            [answer_format],
            requestBody={"required": True, "content": posted},
        ),
    }
    return {"/sparql": sparql} | {path: {"get": each} for path, each in gets.items()}


def _schemas(service: Service) -> Json:
    generated = service.schemas(with_lists=False)
    by_template = {
        name: {key: value for key, value in build(template).items() if key != "$schema"}
        for name, (build, template) in generated.by_name.items()
        if name.startswith("Request.")
    }
    parents = sorted({request_name(each.parent) for each in service.catalogue.templates.values() if each.parent})
    maybe_record = {"anyOf": [ref("Record"), {"type": "null"}]}
    findings = array_of(ref("Finding"))

    def result(optional: Json | None = None, **outcome: Json) -> Json:
        return object_of({"columns": OBJECT} | (optional or {}), row=WHOLE, **outcome, findings=findings)

    compared: Json = {"identifier": TEXT, "differences": array_of(object_of(attribute=TEXT, given={}, record={}))}
    tolerant = OBJECT | {"description": "The flat form, labels for codes and other spellings are accepted too."}
    severity = choice_of(("violation", "warning", "info"))
    return {
        "Request": {"anyOf": [*map(ref, by_template), tolerant]},
        "Record": object_of(
            {"TemplateVersion": {}, "ISIN": OBJECT, "Identifier": OBJECT},
            Header=OBJECT,
            Attributes=OBJECT,
            Derived=OBJECT,
        ),
        "Finding": object_of(severity=severity, attribute=MAYBE_TEXT, value={}, message=TEXT, rule=TEXT),
        "Error": object_of({"findings": findings, "requestContext": {}}, responseCode=WHOLE, message=TEXT),
        "DeriveResult": result({"explanation": OBJECT}, record=maybe_record),
        "ValidateResult": result(valid=FLAG),
        "MapResult": result(request={"anyOf": [*map(ref, parents), {"type": "null"}]}),
        "MatchResult": result(
            {"reported": object_of({"successor": MAYBE_TEXT}, verdict=choice_of(get_args(Verdict)), **compared)},
            outcome=choice_of(get_args(MatchOutcome)),
            isin=MAYBE_TEXT,
            upi=MAYBE_TEXT,
            request={"anyOf": [ref("Request"), {"type": "null"}]},
            nearest=array_of(object_of(**compared)),
        ),
        "RegisterResult": result(record=maybe_record, created=FLAG),
        "ImportResult": result(
            identifier=MAYBE_TEXT, outcome=choice_of(("added", "replaced", "unchanged", "conflict", "refused"))
        ),
        "AuditResult": result(
            {"venue": TEXT},
            identifier=MAYBE_TEXT,
            template=MAYBE_TEXT,
            outcome=TEXT,
            differences=array_of(OBJECT),
            unchecked=OBJECT,
        ),
    } | by_template
