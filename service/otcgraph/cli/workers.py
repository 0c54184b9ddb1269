"""Shares tasks out among processes, and gives their results back in order."""

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from otcgraph.errors import InputError, UnavailableError
from otcgraph.service import BATCH_ROWS

Task = TypeVar("Task")
Done = TypeVar("Done")
_MOST_BY_DEFAULT = 8
_BATCHES_WORTH_SHARING = 4
_POLL_SECONDS = 0.001


@dataclass
class _Worker:
    """The two shared values need no lock, which a killed process could leave taken."""

    work: Callable[[Any], Any]
    turn: Any
    """The number of the first task that is not done. Only the worker that has that task changes it."""
    stopped: Any
    own: int = 0

    def go_on(self) -> None:
        if self.stopped.value:
            raise UnavailableError("The run was stopped, so this batch was not stored.")

    def wait_for_turn(self) -> None:
        while self.turn.value != self.own and not self.stopped.value:
            time.sleep(_POLL_SECONDS)


_worker: _Worker | None = None


def processes_for(rows: int) -> int:
    """One for each core, when there are enough rows and this system forks safely."""
    if sys.platform != "linux" or rows < _BATCHES_WORTH_SHARING * BATCH_ROWS:
        return 1
    return min(len(os.sched_getaffinity(0)), _MOST_BY_DEFAULT)


def wait_for_turn() -> None:
    """Until the earlier tasks are done, so that records are stored in the order of the file."""
    if _worker:
        _worker.wait_for_turn()
        _worker.go_on()


def in_order(work: Callable[[Task], Done], tasks: Iterable[Task], processes: int) -> Generator[Done, None, None]:
    """Close it to stop the processes."""
    if processes == 1:
        yield from map(work, tasks)
        return
    import multiprocessing
    from concurrent.futures import Future, ProcessPoolExecutor
    from concurrent.futures.process import BrokenProcessPool

    if "fork" not in multiprocessing.get_all_start_methods():
        raise InputError("--jobs needs a system that can fork. Leave it out.")
    # Forked, so that the rules are loaded once. No engine has started a thread yet.
    context = multiprocessing.get_context("fork")
    worker = _Worker(work, context.RawValue("q", 0), context.RawValue("b", False))
    pool = ProcessPoolExecutor(processes, context, _start, (worker, os.getpid()))
    waiting: deque[Future[Done]] = deque()
    try:
        for number, task in enumerate(tasks):
            waiting.append(pool.submit(_work, number, task))
            if len(waiting) > 2 * processes:  # no further ahead than that, so that memory stays flat
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenProcessPool:
        raise UnavailableError("A worker process was killed, perhaps for want of memory. Try fewer --jobs.") from None
    finally:
        worker.stopped.value = True
        before = signal.signal(signal.SIGINT, signal.SIG_IGN)  # a pool that is interrupted as it closes never ends
        pool.shutdown(cancel_futures=True)
        signal.signal(signal.SIGINT, before)


def _start(worker: _Worker, parent: int) -> None:
    global _worker
    _worker = worker
    os.environ["RAYON_NUM_THREADS"] = "1"  # the SHACL engine would otherwise compete with the other workers
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def _work(number: int, task: Any) -> Any:
    assert _worker
    _worker.own = number
    try:
        _worker.go_on()
        done = _worker.work(task)
    except BaseException:
        _worker.wait_for_turn()  # the earlier tasks go on
        _worker.stopped.value = True
        raise
    _worker.wait_for_turn()
    _worker.turn.value = number + 1
    return done
