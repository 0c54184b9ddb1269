"""Answers SPARQL queries, within limits of time, memory and size."""

import json
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from os import fstat
from typing import IO

import psutil

from otcgraph.errors import InputError, LimitError, QueryStoppedError, UnavailableError
from otcgraph.model.terms import RECORD
from otcgraph.registry.store import Registry
from otcgraph.sparql import embedded
from otcgraph.sparql.projection import catch_up, still_catching_up, wanted_state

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
_AT_ONCE = 3  # in each process; fewer than its threads, so that queries cannot starve the other routes
_POLL_SECONDS = 0.01


class FormatError(InputError):
    """None of the formats that were asked for suits the kind of query."""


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
        self._slots = threading.BoundedSemaphore(_AT_ONCE)
        self._catching_up = threading.Lock()
        self.prefixes = registry.catalogue.files.prefixes | {"record": RECORD.base}

    def sync(self, rebuild: bool = False) -> str:
        """Bring the graph up to date. Returns the snapshot to read, when the store is the embedded one."""
        settings = self._settings
        if not settings.sparql_url:
            return str(
                embedded.snapshot(settings.data_folder / "graph", self._registry, settings.max_query_seconds, rebuild)
            )
        from otcgraph.sparql.external import ExternalStore

        store = ExternalStore(settings)
        if not self._catching_up.acquire(timeout=settings.max_graph_wait_seconds):
            raise still_catching_up(settings)
        try:
            for _ in range(20):
                reached = catch_up(store, self._registry, rebuild)
                # Another host may have got in between, and then some of these changes did not apply.
                found, rebuild = store.state(), False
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

    def run(self, query: str, solutions_type: str | None, graph_type: str | None) -> Answer:
        settings = self._settings
        if len(query) > settings.max_query_chars:
            raise LimitError(f"The query is longer than the limit of {settings.limit('max_query_chars')}.")
        if not query.strip():
            raise InputError("The query is empty.")
        if not self._slots.acquire(timeout=settings.max_query_seconds):
            raise UnavailableError("Too many queries are running at once. Try again shortly.")
        try:
            job = {
                "query": query.lstrip("\ufeff"),
                "prefixes": self.prefixes,
                "snapshot": self.sync(),
                "url": settings.sparql_url,
                "seconds": settings.max_query_seconds,
                "solutions_type": solutions_type,
                "graph_type": graph_type,
            }
            return self._in_a_process(json.dumps(job).encode())
        finally:
            self._slots.release()

    def _in_a_process(self, job: bytes) -> Answer:
        with ExitStack() as on_failure, tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as said:
            body = on_failure.enter_context(tempfile.TemporaryFile())
            given.write(job)
            given.seek(0)
            command = [sys.executable, "-P", "-m", "otcgraph.sparql.child"]
            process = subprocess.Popen(command, stdin=given, stdout=body, stderr=said)
            try:
                peak = self._watch(process, body)
            finally:
                process.kill()
                process.wait()
            said.seek(0)
            if process.returncode != 0:
                raise QueryStoppedError("The query engine gave up on this query. It may be nested too deeply.")
            outcome = json.loads(said.read().splitlines()[-1])
            if "kind" in outcome:
                errors = {"refused": InputError, "format": FormatError, "unavailable": UnavailableError}
                raise errors[outcome["kind"]](outcome["message"])
            body.seek(0)
            on_failure.pop_all()
            return Answer(outcome["media_type"], body, peak)

    def _watch(self, process: subprocess.Popen[bytes], body: IO[bytes]) -> int:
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
            time.sleep(_POLL_SECONDS)
