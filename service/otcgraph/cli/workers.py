"""Shares batches out among processes, and gives their results back in order."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from otcgraph.errors import InputError, UnavailableError
from otcgraph.files.writers.summary import Summary
from otcgraph.jsontext import Json
from otcgraph.pipeline.request import Row
from otcgraph.service import BATCH_ROWS


class Rendered(NamedTuple):
    items: list[Any]
    summary: Summary
    last_number: int
    missing: dict[str, Json]
    """The requests for the products that a match did not find, by product."""


Render = Callable[[Sequence[Row]], Rendered]
_MOST_BY_DEFAULT = 8
_BATCHES_WORTH_SHARING = 4
_STOPPED = -1
_render: Render
_turns: Any = None
"""In a worker: a condition, the number of the batch whose turn it is, and that of its own."""


def processes_for(rows: int | None) -> int:
    """One for each core, when there are enough rows and this system forks safely."""
    if sys.platform != "linux" or (rows or 0) < _BATCHES_WORTH_SHARING * BATCH_ROWS:
        return 1
    return min(len(os.sched_getaffinity(0)), _MOST_BY_DEFAULT)


def wait_for_turn() -> None:
    """Until the earlier batches are done, so that records are stored in the order of the file."""
    if _turns:
        changed, turn, own = _turns
        with changed:
            changed.wait_for(lambda: turn.value in (own, _STOPPED))
        if turn.value == _STOPPED:
            raise UnavailableError("An earlier batch failed, so this one was not stored.")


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
    context = multiprocessing.get_context("fork")
    changed, turn = context.Condition(), context.RawValue("q", 0)
    pool = ProcessPoolExecutor(processes, context, _start, (render, os.getpid(), changed, turn))
    waiting: deque[Future[Rendered]] = deque()
    try:
        for number, batch in enumerate(batches):
            waiting.append(pool.submit(_work, number, batch))
            if len(waiting) > 2 * processes:  # no further ahead than that, so that memory stays flat
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenProcessPool:
        raise UnavailableError("A worker process was killed, perhaps for want of memory. Try fewer --jobs.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(render: Render, parent: int, changed: Any, turn: Any) -> None:
    global _render, _turns
    _render, _turns = render, [changed, turn, 0]
    os.environ["RAYON_NUM_THREADS"] = "1"  # the SHACL engine would otherwise compete with the other workers
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _work(number: int, batch: Sequence[Row]) -> Rendered:
    changed, turn, _ = _turns
    _turns[2], following = number, _STOPPED
    try:
        rendered, following = _render(batch), number + 1
        return rendered
    finally:
        with changed:
            changed.wait_for(lambda: turn.value in (number, _STOPPED))
            turn.value = following if turn.value == number else _STOPPED
            changed.notify_all()
