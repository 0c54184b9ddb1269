"""The routes that describe the service and its rules."""

import io

from flask import Blueprint, Response, request

from otcgraph import __version__
from otcgraph.describe import matching
from otcgraph.errors import InputError, NotFoundError
from otcgraph.files.writers.output import MEDIA_TYPES
from otcgraph.files.writers.sheets import write_blank_sheet
from otcgraph.jsontext import quoted
from otcgraph.model.cfi import CODE_LENGTH
from otcgraph.model.spelling import fold_name
from otcgraph.pipeline.request import Row
from otcgraph.pipeline.writing import wire_form
from otcgraph.web import openapi
from otcgraph.web.body import json_body
from otcgraph.web.replies import file_reply, json_reply, negotiated, service

routes = Blueprint("catalogue", __name__)

_SUGGESTIONS = 50


@routes.get("/healthz")
def health() -> Response:
    return json_reply({"status": "ok", "version": __version__})


@routes.get("/openapi.json")
def description() -> Response:
    return json_reply(openapi.document(service()))


@routes.get("/api/graph")
def graph() -> Response:
    done, latest = service().graph.progress()
    return json_reply({"changesInGraph": done, "changesInRegistry": latest})


@routes.get("/api/cfi/<code>")
def cfi(code: str) -> Response:
    try:
        return json_reply(service().catalogue.cfi.describe(code))
    except InputError as error:
        if len(code) == CODE_LENGTH and code.isascii() and code.isalpha():
            raise NotFoundError(str(error)) from None
        raise


@routes.get("/api/templates")
def templates() -> Response:
    words = request.args.get("contains")
    return json_reply(matching(service().catalogue, words) if words else service().templates())


@routes.post("/api/wire-form")
def as_the_dsb_takes_it() -> Response:
    content, choice = json_body(), (request.args.get("engine"), request.args.get("rules"))
    [result] = service().jobs(None, *choice).validate([Row(1, content)])
    written = wire_form(service().pipeline(*choice).read([content])[0]) if result.valid else None
    findings = [finding.to_dict() for finding in result.findings]
    return json_reply({"request": written, "findings": findings}, 200 if result.valid else 422)


@routes.get("/api/templates/<name>")
def template(name: str) -> Response:
    kind, described = negotiated(openapi.TEMPLATE_TYPES), service().template(name)
    if kind == "json":
        return json_reply(described)
    sheet = io.BytesIO()
    write_blank_sheet(kind, service().catalogue, described, sheet)
    response = file_reply(sheet, MEDIA_TYPES[kind])
    response.headers.set("Content-Disposition", "attachment", filename=f"{described['name']}.{kind}")
    return response


@routes.get("/api/codesets")
def code_sets() -> Response:
    return json_reply(service().reference_data())


@routes.get("/api/codesets/<name>")
def codes(name: str) -> Response:
    """The first codes that hold every word of `contains`, those that begin with it first.

    When it is the name of a price, `prices` has the codes of the branch that the name suggests.
    """
    code_set = next((each for each in service().pipeline().reference.code_sets.values() if each.name == name), None)
    if code_set is None:
        raise NotFoundError(f"There is no list {quoted(name)}. /api/codesets names them.")
    typed, classes = fold_name(request.args.get("contains", "")), set(request.args.getlist("assetClass"))
    words = set(typed.split())
    found = [
        code
        for code, registered in code_set.entries.items()
        if all(word in code.casefold() for word in words) and (not classes or classes.intersection(registered))
    ]
    found.sort(key=lambda code: (not code.casefold().startswith(typed), code))
    reply = {"name": name, "total": len(found), "codes": found[:_SUGGESTIONS]}
    given = request.args.get("contains", "")[: service().settings.max_text_chars]
    if branch := code_set.branch_of(given if given in code_set.entries else code_set.spellings.get(typed, given)):
        reply["prices"] = [service().catalogue.vocabulary.codes[each] for each in branch]
    return json_reply(reply)
