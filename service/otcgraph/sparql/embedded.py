"""The embedded store: Oxigraph on disk, in the data folder.

Only one process can have it open for writing, and a query may run for a while. So whoever needs it takes a lock,
catches up, and leaves a snapshot, which costs a few hard links. Queries read snapshots and hold no lock.
"""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

import pyoxigraph as ox
from filelock import FileLock, Timeout

from otcgraph.errors import UnavailableError
from otcgraph.model.terms import OTC, SKOS, Term, text_of
from otcgraph.registry.store import Registry
from otcgraph.sparql.projection import State, catch_up, still_catching_up, wanted_state

_BULK_CHARS = 2_000_000
_GRACE_SECONDS = 30


def snapshot(folder: Path, registry: Registry, seconds: float, rebuild: bool = False) -> Path:
    """A snapshot with every change so far, which is kept for at least so many seconds."""
    snapshots, settings = folder / "snapshots", registry.database.settings
    try:
        snapshots.mkdir(parents=True, exist_ok=True)
        if not rebuild and _kept(path := snapshots / str(wanted_state(registry)), seconds):
            return path
        with FileLock(folder / "lock", timeout=settings.max_graph_wait_seconds):
            if not rebuild and _kept(path := snapshots / str(wanted_state(registry)), seconds):
                return path
            live = _Live(folder)
            try:
                path = snapshots / str(catch_up(live, registry, rebuild))
                if rebuild:
                    shutil.rmtree(path, ignore_errors=True)
                live.copy_to(path)
            finally:
                live.close()
            _kept(path, seconds)
            for other in snapshots.iterdir():
                if other != path and other.stat().st_mtime < time.time():
                    shutil.rmtree(other, ignore_errors=True)
            return path
    except Timeout:
        raise still_catching_up(settings) from None
    except (OSError, RuntimeError) as error:
        raise UnavailableError(
            f"The graph in {folder} is unavailable: {error}. `otcgraph graph rebuild` makes it anew."
        ) from None


def _kept(path: Path, seconds: float) -> bool:
    """A snapshot's time of change is the time until which it must stay."""
    with suppress(FileNotFoundError):
        until = max(path.stat().st_mtime, time.time() + seconds + _GRACE_SECONDS)
        os.utime(path, (until, until))
        return True
    return False


class _Live:
    records_at_a_time = 20_000

    def __init__(self, folder: Path) -> None:
        self._path = folder / "live"
        # The state is taken away before a change and put back after it, so a crash in between means a rebuild.
        self._state_file = folder / "state"
        self._opened: ox.Store | None = None
        self._bulk_loaded = False

    @property
    def _store(self) -> ox.Store:
        if self._opened is None:
            self._opened = ox.Store(self._path)
        return self._opened

    def close(self) -> None:
        self._opened = None

    def state(self) -> State | None:
        return State.parse(self._state_file.read_text()) if self._state_file.exists() and self._path.exists() else None

    def reset(self, rules: str, state: State) -> None:
        self._state_file.unlink(missing_ok=True)
        shutil.rmtree(self._path, ignore_errors=True)
        self._replace([], rules, state)

    def replace_lists(self, code_sets: list[Term], ntriples: str, before: State, after: State) -> None:
        members = [
            quad.subject
            for each in code_sets
            for quad in self._store.quads_for_pattern(None, _node(SKOS.inScheme), _node(each))
        ]
        self._replace([each for each in members if isinstance(each, ox.NamedNode)], ntriples, after)

    def replace_records(self, subjects: list[Term], ntriples: str, before: State, after: State) -> None:
        self._replace(list(map(_node, subjects)) if before.sequence else [], ntriples, after)

    def copy_to(self, path: Path) -> None:
        if path.exists():
            return
        if self._bulk_loaded:
            self._store.optimize()
        unfinished = path.with_name("unfinished")
        shutil.rmtree(unfinished, ignore_errors=True)
        self._store.backup(unfinished)
        unfinished.rename(path)

    def _replace(self, subjects: list[ox.NamedNode], ntriples: str, state: State) -> None:
        self._state_file.unlink(missing_ok=True)
        store, member = self._store, _node(OTC.member)
        old = [quad for subject in subjects for quad in store.quads_for_pattern(subject, None, None)]
        members = [quad.object for quad in old if quad.predicate == member and isinstance(quad.object, ox.NamedNode)]
        old += [quad for each in members for quad in store.quads_for_pattern(each, None, None)]
        for quad in old:
            store.remove(quad)
        if len(ntriples) > _BULK_CHARS:
            store.bulk_load(ntriples, ox.RdfFormat.N_TRIPLES, lenient=True)
            self._bulk_loaded = True
        else:
            store.load(ntriples, ox.RdfFormat.N_TRIPLES, lenient=True)
        store.flush()
        self._state_file.write_text(str(state))


def _node(term: Term) -> ox.NamedNode:
    return ox.NamedNode(text_of(term))
