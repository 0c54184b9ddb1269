"""The routes that follow the DSB's ReST API, so that a client written for it needs only a new base URL."""

import datetime
from contextlib import suppress
from typing import Any

from flask import Blueprint, Response, request
from werkzeug.exceptions import Forbidden, HTTPException, Unauthorized

from otcgraph import jsontext
from otcgraph.errors import InputError, NotFoundError
from otcgraph.files.writers.output import MEDIA_TYPES, writer_for
from otcgraph.jsontext import Json
from otcgraph.model.spelling import listed
from otcgraph.pipeline.request import Row
from otcgraph.registry.store import LARGEST_PAGE
from otcgraph.web.access import require_write_access
from otcgraph.web.body import json_body
from otcgraph.web.replies import failure, flag, json_reply, negotiated, service, whole_number, written_reply

routes = Blueprint("records", __name__)

RECORD_TYPES = {name: MEDIA_TYPES[name] for name in ("json", "turtle", "jsonld")}


@routes.post("/api/records")
def retrieve_or_create() -> Response:
    try:
        if create := flag("create", True):
            require_write_access()
    except (Unauthorized, Forbidden) as error:
        return _denied(error)
    body = json_body()
    context = _context_in(body)
    if not isinstance(body, dict) or "record" not in body:
        return failure(400, 'The body must be an object with the request under "record".', **context)
    try:
        jobs = service().jobs(None, request.args.get("engine"), request.args.get("rules"))
    except InputError as error:
        return failure(400, str(error), **context)
    [result] = jobs.register([Row(1, body["record"])], create)
    findings = [finding.to_dict() for finding in result.findings]
    if result.record is None:
        message = " ".join(finding.message for finding in result.findings if finding.severity == "violation")
        return failure(400, message, findings=findings, **context)
    return json_reply(
        {"record": result.record, "responseCode": 200, **context} | ({"findings": findings} if findings else {})
    )


def _context_in(body: Any) -> Json:
    return {"requestContext": body["requestContext"]} if isinstance(body, dict) and "requestContext" in body else {}


def _denied(error: HTTPException) -> Response:
    context = {}
    with suppress(InputError):
        context = _context_in(json_body())
    response = failure(error.code or 403, error.description or error.name, **context)
    response.headers.update({name: value for name, value in error.get_headers() if name != "Content-Type"})
    return response


@routes.get("/api/records/<identifier>")
def get(identifier: str) -> Response:
    name = negotiated(RECORD_TYPES)
    record = service().record(identifier)
    if name == "json":
        response = json_reply({"record": record, "message": "Success", "responseCode": 200})
        response.vary.add("Accept")
        return response
    writer = writer_for(name, service().catalogue)
    return written_reply(writer, iter([writer.render_record(record)]), name)


@routes.get("/api/search", strict_slashes=False)
def search() -> Response:
    context: Json = {"requestContext": request.args["requestContext"]} if "requestContext" in request.args else {}
    with suppress(InputError):
        context = {name: jsontext.parse(text, service().settings) for name, text in context.items()}
    try:
        if flag("totv", False):
            raise InputError("totv=true is refused: there is no data here on what is traded on a trading venue.")
        size, number = min(whole_number("pageSize", LARGEST_PAGE), LARGEST_PAGE), whole_number("pageNum", 1) or 1
        page = service().registry.search(request.args.get("query", ""), size, number)
    except InputError as error:
        return failure(400, str(error), **context)
    reply = {
        "query": page.query,
        "pageSize": size,
        "pageNum": number,
        "totalResults": page.total,
        "records": page.records,
    }
    return json_reply(reply | {"responseCode": 200, **context})


@routes.get("/api/schemas")
def schemas() -> Response:
    if names := request.args.getlist("schemaName"):
        return json_reply(
            {"schemas": {name: service().schema(name) for name in dict.fromkeys(names)}, "responseCode": 200}
        )
    return json_reply({"names": sorted(service().schemas().by_name), "responseCode": 200})


@routes.get("/file-download/Records/OTC-Products/Delta/<level>/<year>/<day>/<asset_class>/<name>")
def daily_file_by_year(level: str, year: str, day: str, asset_class: str, name: str) -> Response:
    return daily_file(level, day if day[:4] == year else "", asset_class, name)


@routes.get("/file-download/<level>/<day>/<asset_class>/<name>")
def daily_file(level: str, day: str, asset_class: str, name: str) -> Response:
    vocabulary = service().catalogue.vocabulary
    levels = [each.label.lower() for each in vocabulary.levels.values()]
    classes = list(vocabulary.concepts(vocabulary.header[0]))
    try:
        date = datetime.date.fromisoformat(day) if day.isdecimal() else None
    except ValueError:
        date = None
    known = level.lower() in levels and asset_class.lower() in map(str.lower, classes)
    if date is None or not known or name.lower() != f"{asset_class}-{day}.records".lower():
        raise NotFoundError(
            "A daily file is at "
            f"/file-download/<{listed(levels)}>/<YYYYMMDD>/<AssetClass>/<AssetClass>-<YYYYMMDD>.records, "
            f"where AssetClass is {listed(classes)}."
        )
    writer = writer_for("jsonl", service().catalogue)
    return written_reply(writer, map(writer.render_record, service().registry.daily(level, asset_class, date)), "jsonl")
