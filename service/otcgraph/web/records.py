"""The routes that follow the DSB's ReST API, so that a client written for it needs only a new base URL."""

import datetime

from flask import Blueprint, Response, request

from otcgraph.errors import InputError, NotFoundError
from otcgraph.files.writers.output import MEDIA_TYPES, writer_for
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
    if create := flag("create", True):
        require_write_access()
    body = json_body()
    context = {"requestContext": body["requestContext"]} if isinstance(body, dict) and "requestContext" in body else {}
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


@routes.get("/api/search")
def search() -> Response:
    context = {"requestContext": request.args["requestContext"]} if "requestContext" in request.args else {}
    try:
        size, number = min(whole_number("pageSize", LARGEST_PAGE), LARGEST_PAGE), whole_number("pageNum", 1)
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
