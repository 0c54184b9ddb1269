"""Remembers what came of the latest distinct requests, as a book names the same product many times."""

import pickle
import threading
from collections import OrderedDict
from hashlib import blake2b
from typing import Any

from otcgraph.pipeline.request import Request

_LONGEST = 8192


class Memory:
    """What it gives back is a copy, which the caller may change."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept: OrderedDict[bytes, bytes] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: bytes) -> Any:
        kept = self._kept.get(key)
        return kept and pickle.loads(kept)

    def put(self, key: bytes, value: Any) -> None:
        if len(kept := pickle.dumps(value)) <= _LONGEST:
            with self._lock:
                self._kept[key] = kept
                if len(self._kept) > self._size:
                    self._kept.popitem(last=False)


def key_of_text(*texts: str) -> bytes:
    return blake2b("\0".join(texts).encode(errors="surrogatepass"), digest_size=16).digest()


def key_of_request(job: str, request: Request) -> bytes:
    """Of all that was read. Nothing for one that was refused there."""
    parts = (request, *request.blocks.values())
    if request.template is None or not all(each.accepted for each in parts):
        return b""
    read = [(each.shape.term, each.values, each.members, each.findings) for each in parts]
    # A warning quotes a value as it was written.
    given = [value for each in parts for value in each.given.values() if isinstance(value, str)]
    return key_of_text(job, repr(read), repr(given))


def rests_on_records(request: Request) -> bool:
    """Then its result changes with the registry."""
    return any(each.template and each.template.referring_fields for each in (request, *request.blocks.values()))
