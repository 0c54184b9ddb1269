"""One client's connection. Waitress receives and sends for all of them in one loop, so a slow one holds no thread.

What is added to it here: deadlines, a reply to a request that is cut short, and errors as JSON.
"""

import socket
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any, ClassVar

from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.task import ErrorTask
from waitress.utilities import Error

from otcgraph import jsontext
from otcgraph.errors import system_failure
from otcgraph.settings import Settings
from otcgraph.web.body import CUT_SHORT, too_large
from otcgraph.web.replies import EVERY_REPLY, RETRY_LATER

_PROGRESS_BYTES = 16 * 1024  # what earns a request more time, so that a drip earns none
_CHUNKED_SLICE = 4096  # Waitress copies the rest of what it is given for each chunk in it
_LAST_WORD_SECONDS = 1.0  # a client that only closed its sending side looks like one that left, and may yet read


def _error(status: int, message: str) -> Error:
    error = Error(message)
    error.code = status
    return error


class _Request(HTTPRequestParser):
    path = ""  # Waitress logs it when a client leaves, even one that never sent it

    def __init__(self, adjustments: Any, settings: Settings) -> None:
        super().__init__(adjustments)
        self._settings = settings

    def received(self, data: bytes) -> int:
        settings = self._settings
        if not self.headers_finished:
            first_line = (self.header_plus + data).lstrip().partition(b"\r\n")[0]
            if len(first_line) > settings.max_url_bytes:
                limit = settings.limit("max_url_bytes")
                self.refuse(414, f"The address is longer than the limit of {limit}. Post a long SPARQL query.")
                return len(data)
        try:
            taken = super().received(data[:_CHUNKED_SLICE] if self.chunked else data)
        except OSError as error:
            self.refuse(503, str(system_failure(error)))
        except ValueError:
            self.refuse(400, "The request is not valid HTTP: its address or its length cannot be read.")
        else:
            framing = len(getattr(self.body_rcv, "control_line", "")) + len(getattr(self.body_rcv, "trailer", ""))
            if framing > settings.max_header_bytes or (self.error and self.error.code == 431):
                self.refuse(431, f"The headers are larger than the limit of {settings.limit('max_header_bytes')}.")
            elif self.error and self.error.code == 413:
                self.refuse(413, too_large(settings))
            elif self.error:
                self.refuse(self.error.code, f"The request is not valid HTTP: {self.error.body[:200].rstrip('.')}.")
            else:
                self.expect_continue &= not self.completed
                return taken
        return len(data)

    def refuse(self, status: int, message: str) -> None:
        self.error, self.completed, self.expect_continue = _error(status, message), True, False

    def close(self) -> None:
        with suppress(OSError):  # a full disk fails the last flush too
            super().close()


class _Refusal(ErrorTask):
    def execute(self) -> None:
        request: Any = self.request
        error = request.error
        body = jsontext.dumps({"responseCode": error.code, "message": error.body})
        headers = {"Content-Type": "application/json"} | EVERY_REPLY | (RETRY_LATER if error.code == 503 else {})
        self.status = f"{error.code} {HTTPStatus(error.code).phrase}"
        self.response_headers = [*headers.items(), ("Connection", "close")]
        self.close_on_finish, self.content_length = True, len(body)
        self.write(body)


class Connection(HTTPChannel):
    settings: ClassVar[Settings]
    error_task_class = _Refusal

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.parser_class = lambda adjustments: _Request(adjustments, self.settings)  # type: ignore[assignment]
        self._progressed_at = time.time()
        self._uncounted_bytes = 0
        self._ended_at: float | None = None
        self._is_refused = self._is_draining = False
        super().__init__(*arguments, **options)

    @property
    def waiting_since(self) -> float | None:
        """Since when we have waited for the client. None while it is the client that waits."""
        if self.requests and not self.total_outbufs_len:
            return None
        is_sending = self._is_draining or (self.request is not None and not self.total_outbufs_len)
        return self._progressed_at if is_sending else self.last_activity

    @property
    def is_in_use(self) -> bool:
        return bool(self.requests or self.total_outbufs_len or (self.request and not self._is_refused))

    def keep_time(self) -> None:
        if self.waiting_since is None:
            self.last_activity = time.time()  # the time that we take is not held against the client
        if self.requests or self.total_outbufs_len:
            self._progressed_at = time.time()  # nothing more is read meanwhile
        elif self._ended_at and self.request is not None and not self._is_refused:
            self._refuse(400, CUT_SHORT)
        elif self._ended_at:
            self.drop()
        since, limit = self.waiting_since, "max_stall_seconds"
        if self.connected and since is not None and time.time() - since > self.settings.max_stall_seconds:
            if self.total_outbufs_len:
                self.handle_write()  # poll reports room only when there is much of it
                if self.connected and self.waiting_since == since:
                    self.drop()
            elif self.request is None or self._is_refused:
                self.drop()
            else:
                self._refuse(408, f"The request stalled for longer than the limit of {self.settings.limit(limit)}.")

    def drop(self) -> None:
        super().handle_close()

    def check_client_disconnected(self) -> bool:  # type: ignore[override]
        return not self.connected or (self._ended_at is not None and time.time() - self._ended_at > _LAST_WORD_SECONDS)

    def readable(self) -> bool:
        return self._ended_at is None and super().readable()

    def handle_read(self) -> None:
        try:
            data = self.socket.recv(self.adj.recv_bytes) if self.socket else b""
        except BlockingIOError:
            return
        except OSError:
            self.drop()
            return
        if not data:
            self._ended_at = time.time()
            self.keep_time()
            return
        self.last_activity = time.time()
        self._uncounted_bytes += len(data)
        if self._uncounted_bytes >= _PROGRESS_BYTES or (self.request is None and not self._is_refused):
            self._progressed_at, self._uncounted_bytes = self.last_activity, 0
        if not self._is_refused:
            self.received(data)

    def service(self) -> None:
        self._is_refused |= bool(self.requests and self.requests[0].error)
        if self.requests:
            super().service()

    def handle_close(self) -> None:
        if not self._is_refused or self._is_draining or self._ended_at or not self.socket:
            self.drop()
            return
        # Closing on a client that is still sending resets the connection, and it would never see why it was refused.
        self._is_draining, self.will_close, self._progressed_at = True, False, time.time()
        try:
            self.socket.shutdown(socket.SHUT_WR)
        except OSError:
            self.drop()

    def _flush_outbufs_below_high_watermark(self) -> None:
        """Waitress would hold the thread until the client reads. The reply waits in temporary files instead."""

    def _refuse(self, status: int, message: str) -> None:
        """Answer the request that is still arriving."""
        request: Any = self.request
        request.refuse(status, message)
        self.request, self.requests, self._is_refused = None, [request], True
        self.server.add_task(self)  # type: ignore[arg-type]
