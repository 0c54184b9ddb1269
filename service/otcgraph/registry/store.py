"""The registry: looks records up, and opens the transactions in which they change."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from otcgraph.errors import InputError
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.registry import keys, rows, schema, search
from otcgraph.registry.changes import Changes
from otcgraph.registry.database import Database
from otcgraph.registry.keyer import Keyer
from otcgraph.registry.rows import Stored

LARGEST_PAGE = 1000
_CHUNK = 2000


@dataclass(frozen=True)
class SearchPage:
    query: str
    page_size: int
    page_number: int
    total: int
    records: list[Json]


class Registry:
    def __init__(self, database: Database, catalogue: Catalogue) -> None:
        self.database = database
        self.catalogue = catalogue
        self.clock: Callable[[], datetime.datetime] = rows.utc_now
        self._vocabulary = catalogue.vocabulary
        self.keyer = Keyer(catalogue, database.settings)
        self._keys_checked = False

    @contextmanager
    def changes(self) -> Iterator[Changes]:
        with self.database.writing() as connection:
            changes = Changes(self.database, connection, self.catalogue, self.keyer.keys_of, self.clock())
            yield changes
            changes.finish()

    def shown(self, row: Stored) -> Json:
        return row.as_of(self.clock().date().isoformat(), self._vocabulary)

    def get(self, identifier: str) -> Json | None:
        return self.find({identifier}).get(identifier)

    def find(self, identifiers: set[str]) -> dict[str, Json]:
        with self.database.reading() as connection:
            found = rows.select_among(connection, "identifier", _well_formed(identifiers))
        return {row.identifier: self.shown(row) for row in found}

    def find_current(self, identifiers: set[str]) -> dict[str, Json]:
        """Like `find`, but a superseded identifier gives its successor's record, and an ISIN names any known parent."""
        with self.database.reading() as connection:
            named = rows.select_among(connection, "identifier", _well_formed(identifiers))
            found = {row.identifier: self.shown(rows.current(connection, row)) for row in named}
        for record, key in self.keyer.parent_keys(list(found.values())):
            if (parent := self.holders([key]).get(key)) and (level := records.level_of(self._vocabulary, parent)):
                identifier = records.identifier_of(self._vocabulary, parent)
                records.identifier_section(self._vocabulary, record)["Parents"] = {level.identifier.key: identifier}
        return found

    def holders(self, product_keys: Sequence[str]) -> dict[str, Json]:
        """The records that requests for these products retrieve."""
        self.bring_keys_up_to_date()
        with self.database.reading() as connection:
            found = rows.select_among(connection, "holds_key = 1 AND product_key", product_keys)
        return {row.product_key: self.shown(row) for row in found}

    def dependants(self, identifier: str, link: str, limit: int) -> tuple[int, list[Json]]:
        """How many records have this one as their `parent` or their `underlier`, and the first of them."""
        condition = {"parent": "parent = ?", "underlier": "underlier = ?"}[link]
        with self.database.reading() as connection:
            (total,) = connection.execute(f"SELECT COUNT(*) FROM records WHERE {condition}", (identifier,)).fetchone()
            return total, [
                self.shown(row) for row in rows.select(connection, f"{condition} LIMIT ?", (identifier, limit))
            ]

    def search(self, query: str, page_size: int = LARGEST_PAGE, page_number: int = 1) -> SearchPage:
        if not 1 <= page_size <= LARGEST_PAGE:
            raise InputError(f"The page size must be from 1 to {LARGEST_PAGE}.")
        if page_number < 1:
            raise InputError("Pages count from 1.")
        database = self.database
        match = database.matching(search.parse(query, database.settings))
        self.record_expiries()
        with database.reading() as connection:
            (total,) = connection.execute(
                f"SELECT COUNT(*) FROM search WHERE {database.search_match}", (match,)
            ).fetchone()
            page = (
                f"SELECT {database.search_number} FROM search WHERE {database.search_match} ORDER BY 1 LIMIT ? OFFSET ?"
            )
            skipped = min((page_number - 1) * page_size, total)
            found = rows.select(connection, f"number IN ({page}) ORDER BY number", (match, page_size, skipped))
        return SearchPage(query, page_size, page_number, total, [self.shown(row) for row in found])

    def daily(self, level: str, asset_class: str, day: datetime.date) -> Iterator[Json]:
        """The records that were created or changed, or that expired, on a day."""
        self.record_expiries()
        page = "SELECT number FROM daily WHERE file = ? AND number > ? ORDER BY number LIMIT ?"
        file = rows.daily_file(level, asset_class, day.isoformat())
        for chunk in self._chunks(f"number IN ({page}) ORDER BY number", (file,), lambda row: row.number):
            yield from map(self.shown, chunk)

    def export(self) -> Iterator[Json]:
        """Every record as it is stored, in the order of arrival."""
        for chunk in self._chunks("number > ? ORDER BY number LIMIT ?", (), lambda row: row.number):
            yield from (row.as_stored for row in chunk)

    def changed_since(self, sequence: int) -> Iterator[list[Stored]]:
        return self._chunks("sequence > ? ORDER BY sequence LIMIT ?", (), lambda row: row.sequence, sequence)

    def latest_change(self) -> tuple[int, str]:
        """Its sequence number, and the identifier of the record that it changed."""
        with self.database.reading() as connection:
            latest = "SELECT sequence, identifier FROM records ORDER BY sequence DESC LIMIT 1"
            sequence, identifier = connection.execute(latest).fetchone() or (0, "")
        return sequence, identifier

    def has_seen(self, sequence: int, identifier: str) -> bool:
        """Whether this could be one of the registry's own changes, which it is not after a backup was restored."""
        with self.database.reading() as connection:
            at = rows.select(connection, "sequence = ?", (sequence,))
            named = rows.by_identifier(connection, identifier)
        return at[0].identifier == identifier if at else bool(named and named.number <= sequence < named.sequence)

    def meta(self, name: str) -> str:
        with self.database.reading() as connection:
            return schema.get_meta(connection, name)

    def count(self) -> int:
        with self.database.reading() as connection:
            return int(connection.execute("SELECT COUNT(*) FROM records").fetchone()[0])

    def record_expiries(self) -> None:
        while True:
            with self.database.reading() as connection:
                if not rows.select(connection, "expires_on < ? LIMIT 1", (self.clock().date().isoformat(),)):
                    return
            with self.changes() as changes:
                changes.record_expiries(_CHUNK)

    def bring_keys_up_to_date(self) -> None:
        """Key again what was stored under an older key, or before its template was modelled. Once in a process."""
        if self._keys_checked:
            return
        modelled = {template.name for template in self.catalogue.templates.values()}
        with self.database.reading() as connection:
            stored = connection.execute("SELECT name, key_version, modelled FROM templates").fetchall()
        for name, version, was_modelled in stored:
            if version < keys.KEY_VERSION or (name in modelled and not was_modelled):
                with self.changes() as changes:
                    changes.key_again(name)
        self._keys_checked = True

    def _chunks(
        self, condition: str, parameters: tuple[str, ...], position: Callable[[Stored], int], after: int = 0
    ) -> Iterator[list[Stored]]:
        while True:
            with self.database.reading() as connection:
                chunk = rows.select(connection, condition, (*parameters, after, _CHUNK))
            if chunk:
                yield chunk
            if len(chunk) < _CHUNK:
                return
            after = position(chunk[-1])


def _well_formed(identifiers: set[str]) -> list[str]:
    return [each for each in identifiers if each.isascii() and each.isalnum()]
