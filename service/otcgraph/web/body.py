"""The rows in the body of a request: JSON, or any file that the command line reads."""

import io
from dataclasses import fields
from itertools import islice
from typing import IO, Any, NamedTuple

from flask import request
from werkzeug.exceptions import RequestEntityTooLarge

from otcgraph import jsontext
from otcgraph.errors import InputError, LimitError
from otcgraph.files.options import ReadOptions
from otcgraph.files.reading import read_rows
from otcgraph.files.source import Source
from otcgraph.jsontext import kind_of
from otcgraph.pipeline.request import JsonText, Row
from otcgraph.web.replies import service

_NAME = "The body"
_DECLARED = {
    "application/x-ndjson": "jsonl",
    "application/jsonl": "jsonl",
    "text/turtle": "turtle",
    "application/ld+json": "jsonld",
}


class Body(NamedTuple):
    rows: list[Row]
    is_single: bool
    notices: list[str]


def raw_body() -> bytes:
    data = request.get_data(cache=False)
    # A body sent in chunks has no length to be refused by, and is cut off at the limit instead.
    if request.content_length is None and len(data) >= service().settings.max_body_bytes:
        raise RequestEntityTooLarge
    return data


def json_body() -> Any:
    with Source(_NAME, io.BytesIO(raw_body()), service().settings) as source:
        return jsontext.parse(source.whole_text(), source.settings)


def read_body(records: bool) -> Body:
    name, stream = _upload()
    head = stream.read(64).lstrip()
    stream.seek(0)
    if not head:
        raise InputError("The body is empty.")
    if request.mimetype == "application/json" and head[:1] in b"{[" and b"\0" not in head:
        try:
            text = stream.read().decode()
        except UnicodeDecodeError:
            stream.seek(0)
        else:
            return _from_json(jsontext.parse(text, service().settings))
    chosen = {each.name: request.args.get(each.name) for each in fields(ReadOptions)}
    chosen["input_format"] = chosen["input_format"] or _DECLARED.get(request.mimetype)
    if request.mimetype == "application/json" and not head.startswith(b"PK"):
        chosen["input_format"] = chosen["input_format"] or "json"
    chosen["encoding"] = chosen["encoding"] or request.mimetype_params.get("charset")
    with Source(name, stream, service().settings, ReadOptions(**chosen)) as source:
        rows = _limited(read_rows(source, service().catalogue, records).rows)
        is_single = len(rows) == 1 and source.format in ("json", "turtle", "jsonld")
        if is_single and isinstance(rows[0].content, JsonText):
            return _from_json(jsontext.parse(source.whole_text(), source.settings))._replace(notices=source.notices)
        return Body(rows, is_single, source.notices)


def _upload() -> tuple[str, IO[bytes]]:
    if request.mimetype != "multipart/form-data":
        return _NAME, io.BytesIO(raw_body())
    files = [file for _, file in request.files.items(multi=True)]
    if len(files) != 1:
        raise InputError(f"A form must hold exactly one file, not {len(files)}.")
    return jsontext.quoted(files[0].filename or _NAME), files[0].stream


def _from_json(value: Any) -> Body:
    if isinstance(value, dict):
        return Body([Row(1, value)], True, [])
    if not isinstance(value, list):
        raise InputError(f"The body must be an object or an array of them, not {kind_of(value)}.")
    return Body(_limited(Row(number, each) for number, each in enumerate(value, 1)), False, [])


def _limited(rows: Any) -> list[Row]:
    settings = service().settings
    taken = list(islice(rows, settings.max_batch_rows + 1))
    if len(taken) > settings.max_batch_rows:
        raise LimitError(
            f"The body has more than the limit of {settings.limit('max_batch_rows')}. Split it, "
            "or use the command line."
        )
    return taken
