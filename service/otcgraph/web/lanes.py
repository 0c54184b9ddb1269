"""Each kind of request has threads of its own, so that it can only ever wait behind its like."""

from typing import Any

from waitress.task import ThreadedTaskDispatcher

from otcgraph.settings import MEGABYTE, Settings
from otcgraph.web.sparql import queries_in_hand

_SMALL_BYTES = 16 * 1024
_PACKED = (b"\x1f\x8b", b"PK")
# Rough guesses at how much more work a byte is when it may be packed, and in the reference engine.
_PACKING, _REFERENCE_ENGINE = 20, 20


class Lanes:
    """Stands in for Waitress's one pool of threads."""

    def __init__(self, settings: Settings) -> None:
        # One thread more than there can be queries, to refuse the next at once.
        threads = {"instant": 1, "small": 6, "medium": 2, "large": 2, "query": queries_in_hand(settings) + 1}
        self._pools = {name: ThreadedTaskDispatcher() for name in threads}
        for name, count in threads.items():
            self._pools[name].set_thread_count(count)

    def add_task(self, connection: Any) -> None:
        self._pools[_lane_of(connection.requests[0])].add_task(connection)


def _lane_of(request: Any) -> str:
    if request.error or (request.path.endswith("/healthz") and not request.body_rcv):
        return "instant"
    if request.path.endswith("/sparql"):
        return "query"
    if "/file-download/" in request.path or request.path.endswith("/codesets/update"):
        return "large"
    work = 0
    if request.body_rcv:
        body = request.body_rcv.getbuf()
        work = len(body)
        if body.get(2).startswith(_PACKED) or "multipart" in request.headers.get("CONTENT_TYPE", "").lower():
            work = _SMALL_BYTES + work * _PACKING
    if "engine=reference" in request.query:
        work *= _REFERENCE_ENGINE
    return "small" if work <= _SMALL_BYTES else "medium" if work <= MEGABYTE else "large"
