"""Keeps the code sets and proprietary indices that users load."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from otcgraph import jsontext
from otcgraph.model.reference import Entries, Loaded
from otcgraph.registry import schema
from otcgraph.registry.database import Database
from otcgraph.registry.rows import utc_now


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


def replace(database: Database, lists: Sequence[CodeList]) -> None:
    """All of them or none."""
    with database.writing() as connection:
        for each in lists:
            connection.execute("DELETE FROM lists WHERE name = ?", (each.name,))
            row = (
                each.name,
                len(each.entries),
                each.published,
                utc_now().isoformat(),
                jsontext.dumps(each.entries).decode(),
            )
            connection.execute("INSERT INTO lists VALUES (?, ?, ?, ?, ?)", row)
        schema.set_meta(connection, "lists_revision", uuid.uuid4().hex)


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
