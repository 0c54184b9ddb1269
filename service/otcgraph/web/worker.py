"""A process of the service. Gunicorn starts it and watches over it, and Waitress speaks HTTP in it."""

import logging
import os
import resource
import socket
import sys
import time
from contextlib import suppress
from typing import Any

from gunicorn.workers.base import Worker as GunicornWorker
from waitress import wasyncore
from waitress.server import create_server

from otcgraph.settings import MEGABYTE, Settings
from otcgraph.web.connection import Connection
from otcgraph.web.lanes import Lanes

_TICK_SECONDS = 0.1
_FILES_PER_CONNECTION = 4  # its socket, and what waits for it on disk
_SWITCH_SECONDS = 0.0005  # a small request needs the interpreter dozens of times, and waits this long for each


class Worker(GunicornWorker):  # type: ignore[misc]
    def run(self) -> None:
        Connection.settings = settings = self.wsgi.extensions["otcgraph"].settings
        room = _room_for(settings.max_connections)
        sys.setswitchinterval(_SWITCH_SECONDS)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # that requests queue is no news
        watched: dict[int, Any] = {}
        server = self._server(settings, watched)
        connections, next_tick, stop_by = server.active_channels, 0.0, None
        while self.ppid == os.getppid():
            wasyncore.poll2(_TICK_SECONDS, watched)
            if len(connections) > room:
                _make_room(list(connections.values()))
            server.accepting = self.alive and len(connections) <= room
            if (now := time.monotonic()) < next_tick:
                continue
            next_tick = now + _TICK_SECONDS
            self.notify()
            for each in list(connections.values()):
                each.keep_time()
            if not self.alive:
                stop_by = stop_by or now + self.cfg.graceful_timeout
                if now > stop_by or not any(each.is_in_use for each in connections.values()):
                    return

    def _server(self, settings: Settings, watched: dict[int, Any]) -> Any:
        lanes: Any = Lanes(settings)
        server: Any = create_server(
            self.wsgi,
            watched,
            _dispatcher=lanes,
            sockets=[socket.socket(fileno=os.dup(self.sockets[0].fileno()))],
            ident="otcgraph",
            url_prefix=os.environ.get("SCRIPT_NAME", ""),
            clear_untrusted_proxy_headers=False,  # they are how a write through a proxy is told from a local one
            max_request_body_size=settings.max_body_bytes + 1,
            max_request_header_size=settings.max_header_bytes + 1,
            channel_request_lookahead=1,  # reading on is how a client is seen to leave
            recv_bytes=MEGABYTE // 4,
            outbuf_overflow=4 * MEGABYTE,
            outbuf_high_watermark=16 * MEGABYTE,
            log_socket_errors=False,
            # The loop above sees to these two.
            connection_limit=sys.maxsize,
            channel_timeout=sys.maxsize,
        )
        server.channel_class = Connection
        return server


def _room_for(connections: int) -> int:
    """As many of them as the system's limit on open files can be raised to allow."""
    wanted = (connections + 64) * _FILES_PER_CONNECTION
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard))
        return max(8, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // _FILES_PER_CONNECTION - 64)
    return connections


def _make_room(connections: list[Connection]) -> None:
    """The client that has kept us waiting longest gives way, so that the stalled cannot fill every place."""
    waits = {each: since for each in connections if (since := each.waiting_since) is not None}
    if waits and time.time() - min(waits.values()) > _TICK_SECONDS:
        min(waits, key=waits.__getitem__).drop()
