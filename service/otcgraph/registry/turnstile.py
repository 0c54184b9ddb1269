"""Makes SQLite's writers take turns. Left alone, one that commits and begins again at once keeps the others out."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_LONGEST_PAUSE = 0.02
_SHORTEST_PAUSE = 0.001


@contextmanager
def first_in_line(folder: Path, deadline: float) -> Iterator[None]:
    """A writer holds this while it waits for the database, so the one that is writing cannot get back in before it.

    It only orders the writers. Where a folder cannot be locked, or when the time is up, they go on without it.
    """
    with ExitStack() as held:
        with suppress(OSError):
            handle = os.open(folder, os.O_RDONLY)
            held.callback(os.close, handle)
            import fcntl  # Windows has none, and does not get here

            arrived = time.monotonic()
            while (now := time.monotonic()) < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    # Closing would not release it while a process that was forked meanwhile has the handle.
                    held.callback(fcntl.flock, handle, fcntl.LOCK_UN)
                    break
                # Whoever has waited longest asks most often.
                time.sleep(max(_SHORTEST_PAUSE, _LONGEST_PAUSE * (1 - (now - arrived))))
        yield
