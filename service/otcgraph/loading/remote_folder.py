"""Fetches the files of one folder over HTTP, all within one limit of time."""

import base64
import datetime
import email.utils
import http.client
import io
import re
import socket
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from functools import partial
from typing import Any, cast
from urllib.parse import SplitResult, unquote_to_bytes, urljoin, urlsplit

from otcgraph.errors import InputError, LimitError, UnavailableError
from otcgraph.jsontext import quoted
from otcgraph.settings import Settings

_SCHEMES = ("http", "https")
_REDIRECTS = (301, 302, 303, 307, 308)
_BUSY = (429, 503)
_MOST_REDIRECTS = 10
_LONGEST_SILENCE_SECONDS = 30
_UNTOLD_WAITS = (1, 2, 4)  # in seconds, for a busy server that does not say how long
_SHORTEST_WAIT = 0.05  # doubled each time, so that "Retry-After: 0" does not make a flood


class _FetchError(Exception):
    """Its text is the cause."""


class AbsentError(UnavailableError):
    """The server has no such file."""


class RemoteFolder:
    def __init__(self, url: str, settings: Settings, tell: Callable[[str], None]) -> None:
        self._settings = settings
        self._tell = tell
        self._deadline = time.monotonic() + settings.max_download_seconds
        try:
            parts = urlsplit(url.rstrip("/"))
            self._origin = _origin(parts)
        except ValueError:
            raise UnavailableError(
                f"{quoted(_masked(url))} could not be fetched: the address is not valid. "
                "In a password, write / ? and # as %2F, %3F and %23."
            ) from None
        if parts.scheme not in _SCHEMES or not parts.hostname:
            raise InputError(
                f"{quoted(_masked(url))} is not an http or https address. For a folder, use `codesets load`."
            )
        self._url = _without_user(parts)
        user = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
        self._login = {"Authorization": f"Basic {base64.b64encode(user).decode()}"} if "@" in parts.netloc else {}
        # No handler for errors or redirects: each reply comes back as it is.
        self._opener = urllib.request.OpenerDirector()
        for handler in (urllib.request.ProxyHandler(), urllib.request.UnknownHandler(), _Handler(self._patience)):
            self._opener.add_handler(handler)

    def shown(self, name: str) -> str:
        return _masked(f"{self._url}/{name}")

    def fetch(self, name: str) -> bytes:
        try:
            with self._when_free(name) as response:
                return self._body(response, name)
        except (_FetchError, OSError, ValueError, http.client.HTTPException) as error:
            raise UnavailableError(f"{self.shown(name)} could not be fetched: {self._cause(error)}.") from None

    def _when_free(self, name: str) -> http.client.HTTPResponse:
        untold, least = iter(_UNTOLD_WAITS), _SHORTEST_WAIT
        while (response := self._followed(f"{self._url}/{name}")).status != 200:
            response.close()
            answer = f"the server answered {response.status} {http.client.responses.get(response.status, '')}".strip()
            told = _seconds_in(response.headers.get("Retry-After", ""))
            wait = next(untold, None) if told is None else max(told, least)
            if response.status == http.client.NOT_FOUND:
                raise AbsentError(f"{self.shown(name)} could not be fetched: {answer}.")
            if response.status not in _BUSY or wait is None:
                raise _FetchError(answer)
            if time.monotonic() + wait >= self._deadline:
                raise _FetchError(f"{answer}, and a wait of {wait:g} s would pass the limit of {self._limit}")
            self._tell(f"{self.shown(name)}: {answer}. Trying again in {wait:g} s.")
            time.sleep(wait)
            least *= 2
        return response

    def _followed(self, address: str) -> http.client.HTTPResponse:
        for _ in range(_MOST_REDIRECTS + 1):
            parts = urlsplit(address)
            if parts.scheme not in _SCHEMES:
                raise _FetchError("it is redirected to an address that is not http or https")
            login = self._login if _origin(parts) == self._origin else {}
            request = urllib.request.Request(_without_user(parts), headers=login)
            response: http.client.HTTPResponse = self._opener.open(request, timeout=self._patience())
            if response.status not in _REDIRECTS or "Location" not in response.headers:
                return response
            response.close()
            address = urljoin(request.full_url, response.headers["Location"].replace(" ", "%20"))
        raise _FetchError(f"it is redirected more than {_MOST_REDIRECTS} times")

    def _body(self, response: http.client.HTTPResponse, name: str) -> bytes:
        limit = self._settings.max_body_bytes
        body = response.read(limit + 1)
        if len(body) > limit:
            raise LimitError(
                f"{self.shown(name)} is larger than the limit of {self._settings.limit('max_body_bytes')}."
            )
        if response.length:  # what is still due
            raise _FetchError(f"it was cut short after {len(body):,} of its {len(body) + response.length:,} bytes")
        return body

    def _patience(self) -> float:
        """How long the next step may take."""
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise TimeoutError
        return min(left, _LONGEST_SILENCE_SECONDS)

    @property
    def _limit(self) -> str:
        return self._settings.limit("max_download_seconds")

    def _cause(self, error: Exception) -> str:
        reason = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(reason, TimeoutError):
            if time.monotonic() < self._deadline:
                return f"the server was silent for {_LONGEST_SILENCE_SECONDS} s"
            return f"the download took longer than the limit of {self._limit}"
        if isinstance(reason, http.client.IncompleteRead | ConnectionResetError):
            return "it was cut short, as the server closed the connection"
        if isinstance(reason, ValueError | http.client.InvalidURL) and not isinstance(reason, OSError):
            return "the address is not valid"  # their own words would quote it
        return str(reason).strip().rstrip(".")


class _Handler(urllib.request.AbstractHTTPHandler):
    """A socket's timeout starts afresh with each byte. Here each read is given only the time that is left."""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def __init__(self, patience: Callable[[], float]) -> None:
        super().__init__()
        self._patience = patience

    def http_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(partial(self._connection, http.client.HTTPConnection), request)

    def https_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(partial(self._connection, http.client.HTTPSConnection), request)

    def _connection(
        self, kind: type[http.client.HTTPConnection], host: str, **options: Any
    ) -> http.client.HTTPConnection:
        connection = kind(host, **options)
        connection.response_class = cast(Any, self._response)
        return connection

    def _response(self, sock: socket.socket, *arguments: Any, **options: Any) -> http.client.HTTPResponse:
        return http.client.HTTPResponse(cast(socket.socket, _TimedSocket(sock, self._patience)), *arguments, **options)


class _TimedSocket(io.RawIOBase):
    def __init__(self, sock: socket.socket, patience: Callable[[], float]) -> None:
        self._socket = sock
        self._stream = sock.makefile("rb", buffering=0)
        self._patience = patience

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        self._socket.settimeout(self._patience())
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()


def _seconds_in(retry_after: str) -> float | None:
    """The header gives either seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        when = email.utils.parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return None
    return round(when.replace(tzinfo=when.tzinfo or datetime.UTC).timestamp() - time.time(), 1)


def _origin(parts: SplitResult) -> tuple[str, str | None, int]:
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


def _without_user(parts: SplitResult) -> str:
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def _masked(url: str) -> str:
    """Without anything that could be a user and a password, however wrong the rest of it is."""
    return re.sub(r"^((?:\w+://)?+)(?:[^/]*:.*|[^/]*)@", r"\1", url, flags=re.DOTALL)
