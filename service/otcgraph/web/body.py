"""The rows in the body of a request: JSON, or any file that the command line reads."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields
from typing import IO, Any, NamedTuple

from flask import g, request
from werkzeug.exceptions import ClientDisconnected, RequestEntityTooLarge
from werkzeug.formparser import FormDataParser

from otcgraph import jsontext
from otcgraph.errors import InputError, LimitError
from otcgraph.files.readers.columns import Columns
from otcgraph.files.readers.options import ReadOptions
from otcgraph.files.readers.reading import read_rows
from otcgraph.files.readers.source import Source
from otcgraph.jsontext import kind_of
from otcgraph.pipeline.request import JsonText, Row
from otcgraph.settings import MEGABYTE, Settings
from otcgraph.web.replies import client_check, service

CUT_SHORT = "The request was cut short: it ended before all of it had arrived. Nothing was done with it."

_NAME = "The body"
_DECLARED = {
    "application/x-ndjson": "jsonl",
    "application/jsonl": "jsonl",
    "text/turtle": "turtle",
    "application/ld+json": "jsonld",
}
_BLOCK = 64 * 1024
_MOST_PARTS = 1000


class Body(NamedTuple):
    rows: list[Row]
    is_single: bool
    notices: list[str]


def too_large(settings: Settings) -> str:
    return f"The body is larger than the limit of {settings.limit('max_body_bytes')}."


def receive() -> None:
    """Takes in the whole body before any route runs. Not every WSGI server notices one that ends early."""
    declared = request.content_length
    if not declared and "HTTP_TRANSFER_ENCODING" not in request.environ and request.method != "POST":
        return
    g.body = body = tempfile.SpooledTemporaryFile(4 * MEGABYTE)  # noqa: SIM115  `release` closes it
    try:
        while body.tell() != declared and (block := request.stream.read(_BLOCK)):
            body.write(block)
    except ClientDisconnected:
        raise InputError(CUT_SHORT) from None
    except RequestEntityTooLarge:
        raise LimitError(too_large(service().settings)) from None
    if body.tell() < (declared or 0):
        raise InputError(CUT_SHORT)


def release(_: BaseException | None) -> None:
    if body := g.pop("body", None):
        with suppress(OSError):  # a full disk fails the last flush too
            body.close()


def raw_body() -> IO[bytes]:
    body: IO[bytes] = g.get("body") or io.BytesIO()
    body.seek(0)
    return body


def json_body() -> Any:
    """One value, which may be as long as a row."""
    with Source(_NAME, raw_body(), service().settings) as source:
        if _is_longer_than_a_row(source):
            raise _row_too_long()
        return jsontext.parse(source.whole_text(), source.settings)


def read_body(records: bool, reports: bool = False) -> Body:
    settings = service().settings
    with _upload() as (name, stream):
        head, size = stream.read(64).lstrip(), stream.seek(0, io.SEEK_END)
        stream.seek(0)
        if not head:
            raise InputError("The body is empty.")
        is_json = request.mimetype == "application/json" and head[:1] in b"{[" and b"\0" not in head
        if is_json and size <= settings.max_row_chars:  # parsed whole, JSON takes up to 25 times its size
            try:
                text = stream.read().decode()
            except UnicodeDecodeError:
                stream.seek(0)
            else:
                return _from_json(jsontext.parse(text, settings))
        with Source(name, stream, settings, _options(head)) as source:
            if is_json and size > settings.max_row_chars:
                return _from_long_json(source, head.startswith(b"["), records)
            rows = _limited(read_rows(source, service().catalogue, records, reports).rows)
            is_single = len(rows) == 1 and source.format in ("json", "turtle", "jsonld")
            if is_single and isinstance(rows[0].content, JsonText):
                return _from_json(jsontext.parse(source.whole_text(), settings))._replace(notices=source.notices)
            return Body(rows, is_single, source.notices)


@contextmanager
def uploaded_source() -> Iterator[Source]:
    with _upload() as (name, stream), Source(name, stream, service().settings, _options(b"PK")) as source:
        yield source


@contextmanager
def uploads() -> Iterator[list[tuple[str, IO[bytes]]]]:
    """The files of a form, each with its name. Its other fields are left in `g.fields`."""
    if request.mimetype != "multipart/form-data":
        raise InputError("The body must be a multipart form, as the names of its files say what they hold.")
    parser = FormDataParser(max_form_memory_size=MEGABYTE, max_form_parts=_MOST_PARTS, silent=False)
    try:
        _, g.fields, parts = parser.parse(raw_body(), request.mimetype, request.content_length, request.mimetype_params)
    except ValueError:
        raise InputError("The form is cut short or damaged: it does not end with its closing boundary.") from None
    except RequestEntityTooLarge:
        raise LimitError("The form holds too much that is not a file. It must hold exactly one file.") from None
    with ExitStack() as opened:
        for _, file in parts.items(multi=True):
            opened.callback(file.close)
        files = list(parts.items(multi=True))
        if len(files) > 1 and "columns" in parts:
            g.columns_file = parts["columns"].read(MEGABYTE + 1)
            files = [(field, file) for field, file in files if field != "columns"]
        yield [(jsontext.quoted(file.filename or _NAME), file.stream) for _, file in files]


@contextmanager
def _upload() -> Iterator[tuple[str, IO[bytes]]]:
    if request.mimetype != "multipart/form-data":
        yield _NAME, raw_body()
        return
    with uploads() as files:
        if len(files) != 1:
            raise InputError(f"A form must hold exactly one file, not {len(files)}.")
        yield files[0]


def _options(head: bytes) -> ReadOptions:
    chosen: dict[str, Any] = {each.name: request.args.get(each.name) for each in fields(ReadOptions)}
    chosen["input_format"] = chosen["input_format"] or _DECLARED.get(request.mimetype)
    if request.mimetype == "application/json" and not head.startswith(b"PK"):
        chosen["input_format"] = chosen["input_format"] or "json"
    chosen["encoding"] = chosen["encoding"] or request.mimetype_params.get("charset")
    chosen |= {"columns": _columns(), "reported": chosen["reported"] or None}
    return ReadOptions(**chosen)


def _columns() -> Columns | None:
    """From the form's field or file `columns`, or the parameter of that name, and the parameters `column`."""
    text = g.get("fields", {}).get("columns") or request.args.get("columns", "")
    content, pairs = g.get("columns_file") or text.encode(errors="replace"), request.args.getlist("column")
    if content.lstrip().startswith(b"{"):  # which no TOML does
        tables = jsontext.parse(content.decode(errors="replace"), service().settings)
        return Columns.of(tables, "columns").with_pairs(pairs)
    return Columns.parse(content, "columns").with_pairs(pairs) if content or pairs else None


def _from_json(value: Any) -> Body:
    if isinstance(value, dict):
        return Body([Row(1, value)], True, [])
    if not isinstance(value, list):
        raise InputError(f"The body must be an object or an array of them, not {kind_of(value)}.")
    return Body(_limited(Row(number, each) for number, each in enumerate(value, 1)), False, [])


def _from_long_json(source: Source, is_array: bool, records: bool) -> Body:
    if not is_array:
        if _is_longer_than_a_row(source):
            raise _row_too_long()
        return _from_json(jsontext.parse(source.whole_text(), source.settings))
    rows = _limited(read_rows(source, service().catalogue, records).rows)
    for row in rows:  # they stay text, but what spoils a short body as a whole spoils a long one
        if isinstance(row.content, JsonText):
            try:
                jsontext.parse(row.content, source.settings)
            except InputError as error:
                raise type(error)(f"Row {row.number}: {error}") from None
    return Body(rows, False, source.notices)


def _is_longer_than_a_row(source: Source) -> bool:
    return len(source.text().read(source.settings.max_row_chars + 1)) > source.settings.max_row_chars


def _row_too_long() -> LimitError:
    limit = service().settings.limit("max_row_chars")
    return LimitError(f"The body is one request or record, and is longer than the limit of {limit}.")


def _limited(rows: Iterable[Row]) -> list[Row]:
    settings, check_client = service().settings, client_check()
    taken: list[Row] = []
    for row in rows:
        if len(taken) == settings.max_batch_rows:
            raise LimitError(
                f"The body has more than the limit of {settings.limit('max_batch_rows')}. Split it, "
                "or use the command line."
            )
        check_client()
        taken.append(row)
    return taken
