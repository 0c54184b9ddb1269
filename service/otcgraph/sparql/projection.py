"""Brings a triple store up to date with the rules, the loaded lists and the registry's changes."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import chain
from typing import Protocol, Self

from otcgraph.errors import UnavailableError
from otcgraph.model.reference import ReferenceData
from otcgraph.model.terms import RECORD, Term
from otcgraph.registry import lists, unwritten
from otcgraph.registry.rows import Stored
from otcgraph.registry.store import Registry
from otcgraph.settings import Settings
from otcgraph.sparql.entailed import record_triples

_LAYOUT = 2  # raise it when records become different triples, and every store is rebuilt
_STATE = re.compile(r"([\w-]+)\.([\w-]*)\.([0-9]{1,18})\.(\w*)(?:\.([0-9-]{10}))?", re.ASCII)


class Check(Enum):
    """How closely a store is compared with its state before it is trusted."""

    GLANCE = auto()
    """Cheap enough for every second."""
    USUAL = auto()
    """Cheap enough for every query."""
    THOROUGH = auto()
    """All of it is read."""


@dataclass(frozen=True)
class State:
    """How far a store has got."""

    basis: str
    """Which registry and which rules. Another basis means starting again."""
    lists: str
    sequence: int = 0
    last_changed: str = ""
    """The record of that change, by which a registry that was restored from a backup is told from this one."""
    expired_by: str = ""
    """The day as of which it shows expiries that the registry could not write down, if there are any."""

    def __str__(self) -> str:
        day = f".{self.expired_by}" if self.expired_by else ""
        return f"{self.basis}.{self.lists}.{self.sequence}.{self.last_changed}{day}"

    @classmethod
    def parse(cls, text: str) -> Self | None:
        parts = _STATE.fullmatch(text)
        return cls(parts[1], parts[2], int(parts[3]), parts[4], parts[5] or "") if parts else None


class TripleStore(Protocol):
    records_at_a_time: int

    def state(self, check: Check) -> State | None:
        """None when the store is new, or does not hold what its state says."""

    def reset(self, rules: str, state: State) -> None: ...

    def replace_lists(self, code_sets: list[Term], ntriples: str, before: State, after: State) -> None: ...

    def replace_records(self, subjects: list[Term], ntriples: str, before: State, after: State) -> None: ...


def progress(registry: Registry, reached: State | None) -> tuple[int, int]:
    """How many of the registry's changes a store has, and how many there are."""
    latest = registry.latest_change()[0]
    return min(reached.sequence, latest) if reached and reached.basis == _basis(registry) else 0, latest


def _basis(registry: Registry) -> str:
    return f"{_LAYOUT}-{registry.meta('store_id')}-{registry.catalogue.files.fingerprint}"


def still_catching_up(settings: Settings, done: int, latest: int) -> UnavailableError:
    return UnavailableError(
        f"The graph was still catching up with the registry after {settings.limit('max_graph_wait_seconds')}. "
        f"It has {done:,} of {latest:,} changes. Try again shortly."
    )


def report_damage(what: str) -> None:
    logging.getLogger("otcgraph").warning("The graph is made anew, as %s.", what)


def wanted_state(registry: Registry) -> State:
    expired_by = "" if registry.record_expiries() else registry.clock().date().isoformat()
    return State(_basis(registry), registry.meta("lists_revision"), *registry.latest_change(), expired_by)


def catch_up(store: TripleStore, registry: Registry, rebuild: bool = False, check: Check = Check.USUAL) -> State:
    """Afterwards the store has every change that was committed before the call."""
    catalogue = registry.catalogue
    # First, so that it can be ahead of the registry only if the registry has gone back.
    state = None if rebuild else store.state(check)
    wanted = wanted_state(registry)
    is_foreign = state and state.sequence and not registry.has_seen(state.sequence, state.last_changed)
    if state is None or state.basis != wanted.basis or is_foreign:
        state = State(wanted.basis, "none")
        store.reset(catalogue.files.expanded, state)
    if state.lists != wanted.lists:
        reference = ReferenceData(catalogue, lists.loaded(registry.database))
        before, state = state, replace(state, lists=reference.revision)
        store.replace_lists(list(reference.code_sets), reference.ntriples(), before, state)
    changes = chain.from_iterable(registry.changed_since(state.sequence))
    for changed, last in _as_triples(registry, changes, store.records_at_a_time):
        before, state = state, replace(state, sequence=last.sequence, last_changed=last.identifier)
        store.replace_records(list(changed), "".join(changed.values()), before, state)
    if state.expired_by != wanted.expired_by:
        due = unwritten.expiries(registry.database, wanted.expired_by)
        for changed, _ in _as_triples(registry, due, store.records_at_a_time):
            store.replace_records(list(changed), "".join(changed.values()), state, state)
        before, state = state, replace(state, expired_by=wanted.expired_by)
        store.replace_records([], "", before, state)
    return state


def _as_triples(registry: Registry, rows: Iterable[Stored], at_a_time: int) -> Iterator[tuple[dict[Term, str], Stored]]:
    changed: dict[Term, str] = {}
    for row in rows:
        changed[RECORD[row.identifier]] = record_triples(registry.catalogue, registry.shown(row), row.updated_at)
        if len(changed) == at_a_time:
            yield changed, row
            changed = {}
    if changed:
        yield changed, row
