"""The embedded store: Oxigraph on disk, in the data folder.

Only one process can have it open for writing, and a query may run for a while. So whoever needs it takes a lock,
catches up, and leaves a snapshot, which costs a few hard links. Queries read snapshots and hold no lock.
The store and each snapshot are sealed, and whatever does not match its seal is made anew.
"""

import errno
import os
import shutil
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import pyoxigraph as ox
from filelock import FileLock, Timeout

from otcgraph.errors import UnavailableError
from otcgraph.model.terms import SKOS, Term, text_of
from otcgraph.registry.store import Registry
from otcgraph.sparql import seal
from otcgraph.sparql.projection import Check, State, catch_up, progress, report_damage, still_catching_up, wanted_state

_BULK_CHARS = 2_000_000
_GRACE_SECONDS = 30


class EmbeddedStore:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._settings = registry.database.settings
        self._folder = self._settings.data_folder / "graph"
        self._stand_in: tempfile.TemporaryDirectory[str] | None = None
        self._making_stand_in = threading.Lock()

    def snapshot(self, rebuild: bool, check: Check, for_query: bool) -> Path:
        """A sound snapshot with every change so far, which is kept for as long as a query may run."""
        folder = self._folder
        try:
            try:
                return self._snapshot_in(folder, rebuild, check)
            except OSError as error:
                if not (for_query and _is_read_only(error)):
                    raise
            folder = self._stand_in_folder()
            return self._snapshot_in(folder, rebuild, check)
        except Timeout:
            raise still_catching_up(self._settings, *progress(self._registry, self.reached())) from None
        except (OSError, RuntimeError) as error:
            raise UnavailableError(f"The graph in {folder} cannot be brought up to date: {error}.") from None

    def reached(self) -> State | None:
        """How far the store has got, also while another process catches it up."""
        folder = self._folder
        return _state_in(folder / "state") or (_state_in(folder / "progress") if _is_locked(folder) else None)

    def _stand_in_folder(self) -> Path:
        """For a data folder that cannot be written: a copy of the graph, which lasts as long as this process."""
        with self._making_stand_in:
            if self._stand_in is None:
                self._stand_in = tempfile.TemporaryDirectory(prefix="otcgraph-graph-", ignore_cleanup_errors=True)
                copy = Path(self._stand_in.name)
                with suppress(OSError):  # it only saves time, and its seal tells whether the copy is whole
                    (copy / "live").mkdir()
                    for path in [*(self._folder / "live").iterdir(), self._folder / "state"]:
                        shutil.copyfile(path, copy / path.relative_to(self._folder))
            return Path(self._stand_in.name)

    def _snapshot_in(self, folder: Path, rebuild: bool, check: Check) -> Path:
        snapshots, may_reuse = folder / "snapshots", not rebuild and check is not Check.THOROUGH
        if may_reuse and (path := self._current(snapshots)):
            return path
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock", timeout=self._settings.max_graph_wait_seconds):
            if may_reuse and (path := self._current(snapshots)):
                return path
            if not snapshots.is_dir():
                _remove(snapshots)
                snapshots.mkdir()
            path = None
            if not rebuild:
                try:
                    path = self._caught_up(folder, False, check)
                except RuntimeError as error:  # how Oxigraph reports damage, which a seal can miss until it is read
                    report_damage(f"it cannot be read ({error})")
            path = path or self._caught_up(folder, True, check)
            self._keep(path)
            for other in snapshots.iterdir():
                with suppress(OSError):
                    if other != path and other.stat().st_mtime < time.time():
                        _remove(other)
            return path

    def _caught_up(self, folder: Path, rebuild: bool, check: Check) -> Path:
        live = _Live(folder)
        try:
            state = str(catch_up(live, self._registry, rebuild, check))
            path = folder / "snapshots" / state
            if rebuild or seal.damage(path, state, check is Check.THOROUGH):
                live.copy_to(path)
        finally:
            live.close()
        return path

    def _current(self, snapshots: Path) -> Path | None:
        path = snapshots / str(wanted_state(self._registry))
        self._keep(path)
        return None if seal.damage(path, path.name) else path

    def _keep(self, path: Path) -> None:
        """A snapshot's time of change is the time until which it must stay. A reader may have no right to set it."""
        with suppress(OSError):
            until = max(path.stat().st_mtime, time.time() + self._settings.max_query_seconds + _GRACE_SECONDS)
            os.utime(path, (until, until))


def _state_in(path: Path) -> State | None:
    with suppress(OSError):
        return State.parse(path.read_text("ascii", "replace"))
    return None


def _is_locked(folder: Path) -> bool:
    try:
        if folder.is_dir():
            with FileLock(folder / "lock", timeout=0):
                pass
    except OSError as error:
        return isinstance(error, Timeout)
    return False


def _is_read_only(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EROFS


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


class _Live:
    records_at_a_time = 20_000

    def __init__(self, folder: Path) -> None:
        self._path = folder / "live"
        # The state is taken away on opening and put back on closing, so a crash in between means a rebuild.
        self._state_file = folder / "state"
        self._progress_file = folder / "progress"
        self._reached: State | None = None
        self._opened: ox.Store | None = None
        self._bulk_loaded = False

    @property
    def _store(self) -> ox.Store:
        if self._opened is None:
            _remove(self._state_file)
            self._opened = ox.Store(self._path)
        return self._opened

    def close(self) -> None:
        was_open, self._opened = self._opened is not None, None
        if was_open and self._reached:
            seal.write(self._path, str(self._reached))
            self._state_file.write_text(str(self._reached))

    def state(self, check: Check) -> State | None:
        if not self._state_file.is_file():
            return None
        state = State.parse(self._state_file.read_text("ascii", "replace"))
        if state is None:
            report_damage(f"{self._state_file} holds no state")
        elif damage := seal.damage(self._path, str(state), check is Check.THOROUGH):
            report_damage(damage)
        else:
            self._reached = state
        return self._reached

    def reset(self, rules: str, state: State) -> None:
        _remove(self._state_file)
        _remove(self._path)
        self._reached = None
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
        state, self._reached = self._reached, None
        if self._bulk_loaded:
            self._store.optimize()
        unfinished = path.with_name("unfinished")
        _remove(unfinished)
        self._store.backup(unfinished)
        self._reached = state
        self.close()
        seal.write(unfinished, str(state), linked=self._path)
        _remove(path)
        unfinished.rename(path)

    def _replace(self, subjects: list[ox.NamedNode], ntriples: str, state: State) -> None:
        # What was reached before, so that the end shows only once a query can have it.
        unfinished = self._progress_file.with_suffix(".new")
        unfinished.write_text(str(self._reached or ""))
        unfinished.replace(self._progress_file)
        self._reached = None
        store = self._store
        while subjects:
            old = [quad for subject in subjects for quad in store.quads_for_pattern(subject, None, None)]
            for quad in old:
                store.remove(quad)
            subjects = [quad.object for quad in old if isinstance(quad.object, ox.NamedNode) and _is_part(quad)]
        if len(ntriples) > _BULK_CHARS:
            store.bulk_load(ntriples, ox.RdfFormat.N_TRIPLES, lenient=True)
            self._bulk_loaded = True
        else:
            store.load(ntriples, ox.RdfFormat.N_TRIPLES, lenient=True)
        store.flush()
        self._reached = state


def _node(term: Term) -> ox.NamedNode:
    return ox.NamedNode(text_of(term))


def _is_part(quad: ox.Quad) -> bool:
    """A record's blocks and members are named after it."""
    return str(quad.object).startswith(f"{str(quad.subject)[:-1].partition('#')[0]}#")
