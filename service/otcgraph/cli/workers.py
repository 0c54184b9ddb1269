"""Shares batches out among processes, and gives their results back in order."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from otcgraph.errors import InputError, UnavailableError
from otcgraph.files.writers.summary import Summary
from otcgraph.jsontext import Json
from otcgraph.pipeline.request import Row


class Rendered(NamedTuple):
    items: list[Any]
    summary: Summary
    last_number: int
    missing: dict[str, Json]
    """The requests for the products that a match did not find, by product."""


Render = Callable[[Sequence[Row]], Rendered]
_render: Render


def in_order(render: Render, batches: Iterable[Sequence[Row]], processes: int) -> Iterator[Rendered]:
    if processes == 1:
        yield from map(render, batches)
        return
    import multiprocessing
    from concurrent.futures import Future, ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    if "fork" not in multiprocessing.get_all_start_methods():
        raise InputError("--jobs needs a system that can fork. Leave it out.")
    # Forked, so that the rules are loaded once. No engine has started a thread yet.
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start, (render, os.getpid()))
    waiting: deque[Future[Rendered]] = deque()
    try:
        for batch in batches:
            waiting.append(pool.submit(_work, batch))
            if len(waiting) > 2 * processes:  # no further ahead than that, so that memory stays flat
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenProcessPool:
        raise UnavailableError("A worker process was killed, perhaps for want of memory. Try fewer --jobs.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(render: Render, parent: int) -> None:
    global _render
    _render = render
    os.environ["RAYON_NUM_THREADS"] = "1"  # the SHACL engine would otherwise compete with the other workers
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _work(batch: Sequence[Row]) -> Rendered:
    return _render(batch)
