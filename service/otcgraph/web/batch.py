"""The routes that take one request, an array of them, or a whole file."""

import json
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from flask import Blueprint, Response, request

from otcgraph import jsontext
from otcgraph.errors import OtcGraphError, system_failure
from otcgraph.files.writers.output import MEDIA_TYPES, request_writer, writer_for
from otcgraph.files.writers.summary import Summary
from otcgraph.jobs import Jobs
from otcgraph.jsontext import Json
from otcgraph.pipeline.request import Row
from otcgraph.results import Result, note_missing
from otcgraph.service import Work, batches
from otcgraph.web.access import require_write_access
from otcgraph.web.body import Body, read_body, uploaded_source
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


@routes.post("/match")
def match() -> Response:
    work, body = partial(_jobs().match, reported=request.args.get("reported") or None), read_body(records=False)
    if not flag("missing", False):
        return _answer(work, body, has_summary_sheet=True)
    name = negotiated(MEDIA_TYPES)
    writer, missing = request_writer(name, service().catalogue), dict[str, Json]()
    note_missing(missing, (result for batch in _worked(work, body.rows) for result, _ in batch))
    return written_reply(writer, map(writer.render_request, missing.values()), name)


@routes.post("/columns")
def columns() -> Response:
    with uploaded_source() as source:
        draft = service().draft(source, service().header_from(request.args), flag("guess", True))
        return json_reply(draft.to_dict() | {"notices": source.notices})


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


def _answer(work: Work, body: Body, may_stream: bool = True, has_summary_sheet: bool = False) -> Response:
    name = negotiated(MEDIA_TYPES)
    writer, summary = writer_for(name, service().catalogue), Summary()
    ends_in_summary = flag("summary", False) and name == "jsonl"
    if ends_in_summary or (has_summary_sheet and name == "xlsx"):
        work, writer.summary = partial(_summed, work, summary), summary.sheet
    if body.is_single and not ends_in_summary:
        [result] = work(body.rows)
        status = 200 if result.valid else 422
        if name == "json":
            return json_reply(result.to_dict(), status)
        return written_reply(writer, iter([writer.render(result, body.rows[0])]), name, status)
    worked = _worked(work, body.rows)
    last = (jsontext.dumps({"summary": each.to_dict()}) for each in [summary] * ends_in_summary)
    if name == "jsonl" and may_stream:
        response = Response(_streamed(worked, last), mimetype=MEDIA_TYPES[name])
    else:
        response = written_reply(
            writer, chain((writer.render(*pair) for batch in worked for pair in batch), last), name
        )
    response.headers["Otcgraph-Rows"] = str(len(body.rows))
    if body.notices:
        # As ASCII JSON, because a header cannot hold what a column heading can.
        response.headers["Otcgraph-Notices"] = json.dumps([_fitted(each) for each in body.notices[:_MOST_NOTICES]])
    return response


def _summed(work: Work, summary: Summary, rows: Sequence[Row]) -> Sequence[Result]:
    results = work(rows)
    for result, row in zip(results, rows, strict=True):
        summary.add(result, row)
    return results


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


def _streamed(worked: Iterator[Iterator[tuple[Result, Row]]], last: Iterator[bytes]) -> Iterator[bytes]:
    """As it is made, so that a client can show progress. The status is long gone, so a failure is the last line."""
    try:
        for batch in worked:
            yield b"".join(jsontext.dumps(result.to_dict()) + b"\n" for result, _ in batch)
        yield from (line + b"\n" for line in last)
    except ClientLeft as error:
        yield jsontext.dumps({"responseCode": error.code, "message": error.description}) + b"\n"
    except Exception as error:
        if not (failure := error if isinstance(error, OtcGraphError) else system_failure(error)):
            raise
        yield jsontext.dumps({"responseCode": 503, "message": str(failure)}) + b"\n"
