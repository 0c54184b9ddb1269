"""A progress bar on standard error, for work that lasts, when a person is there to see it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from otcgraph.files.writers.text_output import printable

_QUIET_SECONDS = 0.5


@contextmanager
def progress_bar(name: str, total: int | None, hidden: bool) -> Iterator[Callable[[int], None]]:
    started = time.monotonic()
    bar: Any = None

    def advance(done: int) -> None:
        nonlocal bar
        if hidden or not sys.stderr.isatty() or time.monotonic() - started < _QUIET_SECONDS:
            return
        if bar is None:
            bar = shown.enter_context(_bar())
            bar.add_task(printable(name), total=total or None)
        bar.update(bar.task_ids[0], completed=done, refresh=True)

    with ExitStack() as shown:
        yield advance


def _bar() -> Any:
    from rich import console, progress

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
