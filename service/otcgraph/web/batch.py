"""The routes that take one request, an array of them, or a whole file."""

import json
from collections.abc import Iterator
from functools import partial

from flask import Blueprint, Response, request

from otcgraph import jsontext
from otcgraph.errors import OtcGraphError, system_failure
from otcgraph.files.writers.output import MEDIA_TYPES, writer_for
from otcgraph.jobs import Jobs
from otcgraph.pipeline.request import Row
from otcgraph.results import Result
from otcgraph.service import Work, batches
from otcgraph.web.access import require_write_access
from otcgraph.web.body import Body, read_body
from otcgraph.web.replies import ClientLeft, client_check, flag, json_reply, negotiated, service, written_reply

routes = Blueprint("batch", __name__, url_prefix="/api")

_LONGEST_NOTICE = 600
_MOST_NOTICES = 6


@routes.post("/derive")
def derive() -> Response:
    return _answer(partial(_jobs().derive, explained=flag("explain", False)), read_body(records=False))


@routes.post("/validate")
def validate() -> Response:
    return _answer(_jobs().validate, read_body(records=False))


@routes.post("/map")
def map_to_upi() -> Response:
    return _answer(_jobs().map, read_body(records=False))


@routes.post("/register")
def register() -> Response:
    if create := flag("create", True):
        require_write_access()
    return _answer(partial(_jobs().register, create=create), read_body(records=False))


@routes.post("/import")
def import_records() -> Response:
    require_write_access()
    return _answer(partial(service().jobs().import_records, replace=flag("replace", False)), read_body(records=True))


@routes.post("/audit")
def audit() -> Response:
    body = read_body(records=True, reports=True)
    with service().auditing(body.rows, request.args.get("engine"), request.args.get("rules")) as work:
        return _answer(work, body, may_stream=False)


def _jobs() -> Jobs:
    arguments = request.args
    return service().jobs(
        service().header_from(arguments) if arguments else None, arguments.get("engine"), arguments.get("rules")
    )


def _answer(work: Work, body: Body, may_stream: bool = True) -> Response:
    name = negotiated(MEDIA_TYPES)
    writer = writer_for(name, service().catalogue)
    if body.is_single:
        [result] = work(body.rows)
        status = 200 if result.valid else 422
        if name == "json":
            return json_reply(result.to_dict(), status)
        return written_reply(writer, iter([writer.render(result, body.rows[0])]), name, status)
    worked = _worked(work, body.rows)
    if name == "jsonl" and may_stream:
        response = Response(_streamed(worked), mimetype=MEDIA_TYPES[name])
    else:
        response = written_reply(writer, (writer.render(*pair) for batch in worked for pair in batch), name)
    response.headers["Otcgraph-Rows"] = str(len(body.rows))
    if body.notices:
        # As ASCII JSON, because a header cannot hold what a column heading can.
        response.headers["Otcgraph-Notices"] = json.dumps([_fitted(each) for each in body.notices[:_MOST_NOTICES]])
    return response


def _fitted(notice: str) -> str:
    cut = notice[:_LONGEST_NOTICE]
    while len(json.dumps(cut)) > _LONGEST_NOTICE:
        cut = cut[:-10]
    return notice if cut == notice else f"{cut}…"


def _worked(work: Work, rows: list[Row]) -> Iterator[Iterator[tuple[Result, Row]]]:
    """Batch by batch, for as long as the client stays."""
    check_client = client_check()

    def results(batch: list[Row]) -> Iterator[tuple[Result, Row]]:
        check_client()
        return zip(work(batch), batch, strict=True)

    return map(results, batches(rows, service().settings.max_batch_chars))


def _streamed(worked: Iterator[Iterator[tuple[Result, Row]]]) -> Iterator[bytes]:
    """As it is made, so that a client can show progress. The status is long gone, so a failure is the last line."""
    try:
        for batch in worked:
            yield b"".join(jsontext.dumps(result.to_dict()) + b"\n" for result, _ in batch)
    except ClientLeft as error:
        yield jsontext.dumps({"responseCode": error.code, "message": error.description}) + b"\n"
    except Exception as error:
        if not (failure := error if isinstance(error, OtcGraphError) else system_failure(error)):
            raise
        yield jsontext.dumps({"responseCode": 503, "message": str(failure)}) + b"\n"
