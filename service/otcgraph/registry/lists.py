"""Keeps the code sets and proprietary indices that users load."""

import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from otcgraph import jsontext
from otcgraph.jsontext import quoted
from otcgraph.model.reference import Entries, Loaded
from otcgraph.registry import schema
from otcgraph.registry.database import Database
from otcgraph.registry.rows import utc_now

_MOST_NAMED = 3


@dataclass(frozen=True)
class CodeList:
    name: str
    entries: Entries
    published: str = ""


@dataclass(frozen=True)
class ListStatus:
    name: str
    size: int
    published: str
    loaded_at: str


class _Lists(Mapping[str, Entries]):
    """Parses a list when it is first used, as most runs need one or two of them."""

    def __init__(self, texts: dict[str, str]) -> None:
        self._texts = texts

    def __getitem__(self, name: str) -> Entries:
        entries: Entries = jsontext.loads(self._texts[name])
        return entries

    def __contains__(self, name: object) -> bool:
        return name in self._texts

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)


def replace(database: Database, lists: Sequence[CodeList], warn: Callable[[str], None] = warnings.warn) -> None:
    """All of them or none. A table that was cut between two rows shows only by what it lacks, so that is warned of."""
    now = utc_now().isoformat()
    new = [(each.name, len(each.entries), each.published, now, jsontext.dumps(each.entries).decode()) for each in lists]
    with database.writing() as connection:
        earlier = _Lists(dict(connection.execute("SELECT name, entries FROM lists").fetchall()))
        for row in new:
            connection.execute("DELETE FROM lists WHERE name = ?", row[:1])
            connection.execute("INSERT INTO lists VALUES (?, ?, ?, ?, ?)", row)
        schema.set_meta(connection, "lists_revision", uuid.uuid4().hex)
    for each in lists:
        if lost := _lost(earlier.get(each.name, {}), each.entries):
            named = ", ".join(lost[:_MOST_NAMED]) + (", …" if len(lost) > _MOST_NAMED else "")
            warn(
                f"The new {each.name} lacks {len(lost):,} of the earlier entries ({named}), which are refused from "
                "now on. If its file was cut short, load the whole one."
            )


def _lost(earlier: Entries, later: Entries) -> list[str]:
    lost = []
    for code, classes in earlier.items():
        if code not in later:
            lost.append(quoted(code))
        else:
            lost += [f"{quoted(code)} for {each}" for each in classes if each not in later[code]]
    return lost


def revision(database: Database) -> str:
    with database.reading() as connection:
        return schema.get_meta(connection, "lists_revision")


def loaded(database: Database) -> Loaded:
    # The revision first: should a load slip in between, it will be seen to be stale and read again.
    seen = revision(database)
    with database.reading() as connection:
        return Loaded(seen, _Lists(dict(connection.execute("SELECT name, entries FROM lists").fetchall())))


def statuses(database: Database) -> list[ListStatus]:
    with database.reading() as connection:
        found = connection.execute("SELECT name, size, published, loaded_at FROM lists ORDER BY name").fetchall()
    return [ListStatus(*row) for row in found]
