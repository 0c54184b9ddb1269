"""What the routes share: the service, parameters, content negotiation and JSON replies."""

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import IO, Any

from flask import Response, current_app, request
from werkzeug.datastructures import MIMEAccept
from werkzeug.exceptions import BadRequest, NotAcceptable
from werkzeug.http import parse_accept_header
from werkzeug.wsgi import wrap_file

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.files.writers.output import MEDIA_TYPES
from otcgraph.files.writers.writer import Writer
from otcgraph.jsontext import quoted
from otcgraph.model.spelling import listed
from otcgraph.service import Service
from otcgraph.settings import MEGABYTE

EVERY_REPLY = {
    "Content-Security-Policy": (
        "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}
RETRY_LATER = {"Retry-After": "5"}


class ClientLeft(BadRequest):
    description = "The client closed its side of the connection, so the work was stopped."


def service() -> Service:
    found: Service = current_app.extensions["otcgraph"]
    return found


def client_check() -> Callable[[], None]:
    """A function for long work to call now and then, which stops it once nobody waits for it."""
    has_left = request.environ.get("waitress.client_disconnected", bool)

    def check() -> None:
        if has_left():
            raise ClientLeft

    return check


def json_reply(value: Any, status: int = 200) -> Response:
    return Response(jsontext.dumps(value), status, content_type="application/json")


def failure(status: int, message: str, **more: Any) -> Response:
    return json_reply({"responseCode": status, "message": message, **more}, status)


def file_reply(body: IO[bytes], media_type: str, status: int = 200) -> Response:
    """With its length, so that a client can tell if it was cut short."""
    size = body.seek(0, 2)
    body.seek(0)
    response = Response(wrap_file(request.environ, body), status, mimetype=media_type, direct_passthrough=True)
    response.content_length = size
    response.vary.add("Accept")
    return response


def written_reply(writer: Writer, items: Iterator[Any], name: str, status: int = 200) -> Response:
    """Written out whole before it is sent, so that a failure on the way still gets its own status."""
    body = tempfile.SpooledTemporaryFile(4 * MEGABYTE)  # noqa: SIM115  the server closes it
    check_client = client_check()

    def while_wanted() -> Iterator[Any]:
        for item in items:
            check_client()
            yield item

    try:
        writer.write(while_wanted(), body)
        body.flush()
    except BaseException:
        with suppress(OSError):
            body.close()
        raise
    return file_reply(body, MEDIA_TYPES[name], status)


def negotiated(offered: Mapping[str, str]) -> str:
    """The name of the format to answer in: the `format` parameter, or the best for Accept, or the first."""
    asked = request.args.get("format")
    if asked is not None:
        if asked not in offered:
            raise InputError(f"{quoted(asked)} is not a format of this route. Choose {listed(list(offered))}.")
        return asked
    if request.headers.get("Accept", "").strip() in ("", "*/*"):
        return next(iter(offered))
    best = best_type(list(offered.values()))
    if best is None:
        raise NotAcceptable(f"This route answers in {listed(list(offered.values()))}.")
    return next(name for name, media_type in offered.items() if media_type == best)


def best_type(offered: list[str]) -> str | None:
    """Parameters such as a charset are not held against a match."""
    # Java writes q=.2, which the standard does not allow.
    accept = parse_accept_header(re.sub(r"(?i)(;\s*q=)\.", r"\g<1>0.", request.headers.get("Accept", "")), MIMEAccept)
    return MIMEAccept([(value.partition(";")[0], quality) for value, quality in accept]).best_match(offered)


def flag(name: str, default: bool) -> bool:
    text = request.args.get(name)
    if text is not None and text.lower() not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {quoted(text)}.")
    return default if text is None else text.lower() == "true"


def whole_number(name: str, default: int) -> int:
    text = request.args.get(name) or str(default)
    if not (text.isascii() and text.isdecimal() and len(text) < 16):
        raise InputError(f"{name} must be a whole number above 0, not {quoted(text)}.")
    return int(text)
