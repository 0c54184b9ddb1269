"""Answers SPARQL queries, within limits of time, memory and size."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from os import fstat
from typing import IO, Any

import psutil

from otcgraph.errors import InputError, LimitError, QueryStoppedError, UnavailableError, system_failure
from otcgraph.model.terms import RECORD
from otcgraph.registry.store import Registry
from otcgraph.sparql.embedded import EmbeddedStore
from otcgraph.sparql.projection import Check, catch_up, progress, still_catching_up, wanted_state

SOLUTION_TYPES = {
    "json": "application/sparql-results+json",
    "xml": "application/sparql-results+xml",
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
}
GRAPH_TYPES = {
    "turtle": "text/turtle",
    "ntriples": "application/n-triples",
    "xml": "application/rdf+xml",
    "jsonld": "application/ld+json",
}
AT_ONCE = 3  # in each process
_POLL_SECONDS = 0.01


class FormatError(InputError):
    """None of the formats that were asked for suits the kind of query."""


class _DamagedError(UnavailableError):
    pass


_ERRORS = {"refused": InputError, "format": FormatError, "unavailable": UnavailableError, "damaged": _DamagedError}


@dataclass(frozen=True)
class Answer:
    """The whole of a result, in a temporary file that the caller closes."""

    media_type: str
    body: IO[bytes]
    peak_memory: int


class QueryRunner:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._settings = registry.database.settings
        self._slots = threading.BoundedSemaphore(AT_ONCE)
        self._embedded = EmbeddedStore(registry)
        self._catching_up = threading.Lock()
        self.prefixes = registry.catalogue.files.prefixes | {"record": RECORD.base}

    def sync(self, rebuild: bool = False, check: Check = Check.USUAL, for_query: bool = False) -> str:
        """Bring the graph up to date. Returns the snapshot to read, when the store is the embedded one."""
        settings = self._settings
        if not settings.sparql_url:
            return str(self._embedded.snapshot(rebuild, check, for_query))
        from otcgraph.sparql.external import ExternalStore

        store = ExternalStore(settings)
        if not self._catching_up.acquire(timeout=settings.max_graph_wait_seconds):
            raise still_catching_up(settings, *self.progress())
        try:
            for _ in range(20):
                reached = catch_up(store, self._registry, rebuild, check)
                # Another host may have got in between, and then some of these changes did not apply.
                found, rebuild = store.state(Check.GLANCE), False
                current_lists = (reached.lists, wanted_state(self._registry).lists)
                if (
                    found
                    and found.basis == reached.basis
                    and found.sequence >= reached.sequence
                    and found.lists in current_lists
                ):
                    return ""
        finally:
            self._catching_up.release()
        raise UnavailableError(
            "The triple store keeps changing under this service. Do all its writers have the same rules?"
        )

    def progress(self) -> tuple[int, int]:
        """How many of the registry's changes the graph has, and how many there are."""
        if not self._settings.sparql_url:
            return progress(self._registry, self._embedded.reached())
        from otcgraph.sparql.external import ExternalStore

        return progress(self._registry, ExternalStore(self._settings).state(Check.GLANCE))

    def run(
        self, query: str, solutions_type: str | None, graph_type: str | None, go_on: Callable[[], None] = lambda: None
    ) -> Answer:
        """`go_on` is called while the query waits and runs, and stops it by raising."""
        settings = self._settings
        if len(query) > settings.max_query_chars:
            raise LimitError(f"The query is longer than the limit of {settings.limit('max_query_chars')}.")
        if not query.strip():
            raise InputError("The query is empty.")
        job = {
            "query": query.lstrip("\ufeff"),
            "prefixes": self.prefixes,
            "url": settings.sparql_url,
            "seconds": settings.max_query_seconds,
            "solutions_type": solutions_type,
            "graph_type": graph_type,
        }
        deadline = time.monotonic() + settings.max_query_seconds
        while not self._slots.acquire(timeout=10 * _POLL_SECONDS):
            go_on()
            if time.monotonic() > deadline:
                raise UnavailableError("Too many queries are running at once. Try again shortly.")
        try:
            with suppress(_DamagedError):
                return self._in_a_process(job | {"snapshot": self.sync(for_query=True)}, go_on)
            return self._in_a_process(job | {"snapshot": self.sync(check=Check.THOROUGH, for_query=True)}, go_on)
        except OSError as error:
            raise system_failure(error) or error from None
        finally:
            self._slots.release()

    def _in_a_process(self, job: dict[str, Any], go_on: Callable[[], None]) -> Answer:
        with ExitStack() as on_failure, tempfile.TemporaryFile() as given:
            body = on_failure.enter_context(tempfile.TemporaryFile())
            given.write(json.dumps(job).encode())
            given.seek(0)
            command = [sys.executable, "-P", "-m", "otcgraph.sparql.child"]
            # Through a pipe, so that it can still tell of a full temporary folder.
            process = subprocess.Popen(command, stdin=given, stdout=body, stderr=subprocess.PIPE)
            try:
                peak = self._watch(process, body, go_on)
            finally:
                process.kill()
                _, said = process.communicate()
            if process.returncode != 0:
                raise QueryStoppedError("The query engine gave up on this query. It may be nested too deeply.")
            outcome = json.loads(said.splitlines()[-1])
            if "errno" in outcome:
                raise OSError(outcome["errno"], outcome["message"])
            if "kind" in outcome:
                raise _ERRORS[outcome["kind"]](outcome["message"])
            body.seek(0)
            on_failure.pop_all()
            return Answer(outcome["media_type"], body, peak)

    def _watch(self, process: subprocess.Popen[bytes], body: IO[bytes], go_on: Callable[[], None]) -> int:
        settings, started, peak = self._settings, time.monotonic(), 0
        while True:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            running = process.poll() is None
            used = {
                "max_query_seconds": ("time", time.monotonic() - started if running else 0),
                "max_query_memory_bytes": ("memory", peak),
                "max_result_bytes": ("result", fstat(body.fileno()).st_size),
            }
            for name, (what, amount) in used.items():
                if amount > getattr(settings, name):
                    raise QueryStoppedError(
                        f"The query was stopped at its {what} limit of {settings.limit(name)}. Narrow it, "
                        "or add a LIMIT."
                    )
            if not running:
                return peak
            go_on()
            time.sleep(_POLL_SECONDS)
