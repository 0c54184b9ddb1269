"""The registry: looks records up, and opens the transactions in which they change."""

import datetime
import heapq
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, groupby
from typing import NamedTuple, TypeVar

from otcgraph.errors import InputError
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.registry import keys, near, rows, schema, search, unwritten
from otcgraph.registry.changes import Changes, Expected
from otcgraph.registry.database import Connection, Database, UnwritableError
from otcgraph.registry.keyer import Keyer
from otcgraph.registry.repointing import Progress
from otcgraph.registry.rows import Stored
from otcgraph.registry.search_fields import Fields, Wanted

LARGEST_PAGE = 1000
_TURNS_IN_A_WAIT = 10
_KEYED_AT_A_TIME = 100
_DAY = datetime.timedelta(days=1)

T = TypeVar("T")


@dataclass(frozen=True)
class SearchPage:
    query: str
    page_size: int
    page_number: int
    total: int
    records: list[Json]


class Normalised(NamedTuple):
    row: Stored
    header: Json
    values: Json


class Registry:
    def __init__(self, database: Database, catalogue: Catalogue) -> None:
        self.database = database
        self.catalogue = catalogue
        self.clock: Callable[[], datetime.datetime] = rows.utc_now
        self._vocabulary = catalogue.vocabulary
        self.keyer = Keyer(catalogue, database.settings)
        self._keys_checked = False
        self._fresh_keys: tuple[tuple[int, str], unwritten.FreshKeys] | None = None

    @contextmanager
    def changes(self) -> Iterator[Changes]:
        with self.database.writing() as connection:
            changes = Changes(self.database, connection, self.catalogue, self.keyer.products_of, self.clock())
            yield changes
            changes.finish()

    def in_turns(
        self,
        items: Iterable[T],
        step: Callable[[Changes, T], object],
        repointing: bool = False,
        expected: Expected | None = None,
    ) -> None:
        """Take a step for each item, in transactions so short that no other writer has to give up waiting.

        With `repointing`, the records that name a superseded one are brought up to date before each next step.
        """
        left, progress = deque(items), Progress()
        turn = self.database.settings.max_database_wait_seconds / _TURNS_IN_A_WAIT
        has_work = bool(left)
        while has_work:
            with self.changes() as changes:
                if expected and left:
                    changes.expect(expected)
                ends = time.monotonic() + turn
                while has_work:
                    if repointing and changes.repointing.identifiers:
                        changes.refresh(changes.repointing.take(_KEYED_AT_A_TIME, progress))
                    elif left:
                        step(changes, left.popleft())
                    has_work = bool(left or (repointing and changes.repointing.identifiers))
                    if time.monotonic() > ends:
                        break

    def shown(self, row: Stored) -> Json:
        return row.as_of(self._today, self._vocabulary)

    def get(self, identifier: str) -> Json | None:
        return self.find({identifier}).get(identifier)

    def find(self, identifiers: set[str]) -> dict[str, Json]:
        return {row.identifier: self.shown(row) for row in self.stored(identifiers)}

    def stored(self, identifiers: set[str]) -> list[Stored]:
        with self.database.reading() as connection:
            return rows.select_among(connection, "identifier", _well_formed(identifiers))

    def keys_of(self, identifiers: set[str]) -> dict[str, str]:
        """The product keys of stored records."""
        return self.keys_of_rows(self.stored(identifiers) if identifiers else [])

    def keys_of_rows(self, found: Sequence[Stored]) -> dict[str, str]:
        if self._fresh_keys:
            return {row.identifier: self._fresh_keys[1].key_of(row) for row in found}
        return {row.identifier: row.product_key for row in found}

    def current(self, identifiers: set[str]) -> dict[str, Stored]:
        """A superseded identifier gives its successor's row."""
        with self.database.reading() as connection:
            named = rows.select_among(connection, "identifier", _well_formed(identifiers))
            return {row.identifier: rows.current(connection, row) for row in named}

    def find_current(self, identifiers: set[str]) -> dict[str, Json]:
        """Like `find`, but a superseded identifier gives its successor's record, and an ISIN names any known parent."""
        found = {identifier: self.shown(row) for identifier, row in self.current(identifiers).items()}
        for record, key in self.keyer.parent_keys(list(found.values())):
            if (parent := self.holders([key]).get(key)) and (level := records.level_of(self._vocabulary, parent)):
                identifier = records.identifier_of(self._vocabulary, parent)
                records.identifier_section(self._vocabulary, record)["Parents"] = {level.identifier.key: identifier}
        return found

    def holders(self, product_keys: Sequence[str]) -> dict[str, Json]:
        """The records that requests for these products retrieve."""
        found = self._by_product("holds_key = 1", product_keys)
        return {row.product_key: self.shown(row) for row in found if row.holds_key}

    def official(self, product_keys: Sequence[str]) -> dict[str, Stored]:
        """The holders that the DSB issued."""
        found = self._by_product("holds_key = 1", list(set(product_keys)))
        return {row.product_key: row for row in found if row.holds_key and not row.is_local}

    def marked(self, marks: Sequence[int]) -> dict[int, list[int]]:
        """The numbers of the first official records that have each of these marks."""
        if not marks:
            return {}
        fresh = self._keys_unless_written()
        with self.database.reading() as connection:
            found = near.numbers_under(self.database, connection, sorted(set(marks)))
        return found | {mark: fresh.marked[mark] for mark in marks if mark in fresh.marked} if fresh else found

    def with_official_records(self, templates: set[str]) -> set[str]:
        marks = {near.mark_of_template(name): name for name in templates}
        return {marks[mark] for mark in self.marked(list(marks))}

    def normalised(self, numbers: set[int]) -> dict[int, Normalised]:
        """Most records stand in normal form, as their keys show, and only the others go through the rules."""
        with self.database.reading() as connection:
            found = rows.select_among(connection, "number", list(numbers))
            issued = [
                rows.repointed(connection, self.catalogue, row.as_stored) if row.underlier else row.as_stored
                for row in found
            ]
        key_of = self.keys_of_rows(found)
        others = [
            record
            for row, record in zip(found, issued, strict=True)
            if keys.product_key(row.template, record["Attributes"]) != key_of[row.identifier]
        ]
        for record, (attributes, _) in zip(others, self.keyer.normalised(others), strict=True) if others else ():
            record["Attributes"] = attributes
        return {
            row.number: Normalised(row, record["Header"], near.values_of(template, given) if template else given)
            for row, record in zip(found, issued, strict=True)
            for template, given in [(self.catalogue.template_of(record), record["Attributes"])]
        }

    def deleted(self, product_keys: Sequence[str]) -> dict[str, str]:
        """For each of these products whose official records are all deleted, the identifier of the last to go."""
        found = self._by_product("holds_key = 0 AND is_local = 0 AND status = 'Deleted'", product_keys)
        deleted = {
            row.product_key: row.identifier
            for row in sorted(found, key=lambda row: row.updated_at)
            if row.status == "Deleted" and not row.is_local
        }
        holders = self._by_product("holds_key = 1", list(deleted))
        standing = {row.product_key for row in holders if row.holds_key and not row.is_local}
        return {key: identifier for key, identifier in deleted.items() if key not in standing}

    def dependants(self, identifier: str, link: str, limit: int) -> tuple[int, list[Json]]:
        """How many records have this one as their `parent` or their `underlier`, and the first of them."""
        with self.database.reading() as connection:
            condition = {"parent": "parent = ?", "underlier": "underlier = ?"}[link]
            if link == "underlier" and self.database.has_table(connection, "links"):
                condition = "number IN (SELECT number FROM links WHERE identifier = ?)"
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
        expression = search.parse(query, database.settings, Fields(self._vocabulary, self._has_words_from))
        stale = self._stale_for_search() if expression.names_field else set()
        if (not self.record_expiries() and unwritten.turns_on_expiry(self._vocabulary, expression)) or stale:
            numbers = unwritten.search_numbers(database, self._vocabulary, expression, self._today, stale)
            with database.reading() as connection:
                found = rows.select_among(connection, "number", numbers[(page_number - 1) * page_size :][:page_size])
            return SearchPage(query, page_size, page_number, len(numbers), [self.shown(row) for row in sorted(found)])
        match = database.matching(expression)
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
        """The records that were created or changed, or that expired, on a day.

        One expires in the last second of its day, and is in the next day's file too.
        """
        following = self._in_daily_file(level, asset_class, day + _DAY) if day < datetime.date.max else ()
        ended = (row for row in following if self._expired_on(row) == day)
        for row, _ in groupby(heapq.merge(self._in_daily_file(level, asset_class, day), ended)):
            record = self.shown(row)
            if (expired_on := self._expired_on(row)) and expired_on <= day:
                records.identifier_section(self._vocabulary, record)["LastUpdateDateTime"] = f"{expired_on}T23:59:59"
            yield record

    def export(self) -> Iterator[Json]:
        """Every record as it is stored, in the order of arrival."""
        for chunk in rows.chunks(self.database, "number > ? ORDER BY number LIMIT ?"):
            yield from (row.as_stored for row in chunk)

    def changed_since(self, sequence: int) -> Iterator[list[Stored]]:
        return rows.chunks(
            self.database, "sequence > ? ORDER BY sequence LIMIT ?", (), lambda row: row.sequence, sequence
        )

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

    def record_expiries(self) -> bool:
        """False when some are due and the registry cannot be written."""
        due = "SELECT number FROM records WHERE expires_on < ? LIMIT 2000"
        while True:
            with self.database.reading() as connection:
                numbers = _numbers(connection, due, self._today)
            if not numbers:
                return True
            try:
                self.in_turns(numbers, Changes.record_expiry)
            except UnwritableError:
                return False

    def bring_keys_up_to_date(self) -> None:
        """Key again what was stored under an older key, or before its template was modelled. Once in a process."""
        if self._keys_checked:
            return
        for name, modelled in self._keyed_otherwise().items():
            with self.database.reading() as connection:
                numbers = _numbers(connection, "SELECT number FROM records WHERE template = ? ORDER BY number", name)
            chunks = (numbers[start : start + _KEYED_AT_A_TIME] for start in range(0, len(numbers), _KEYED_AT_A_TIME))
            self.in_turns(chunks, Changes.key_again, repointing=True)
            with self.changes() as changes:
                changes.note_keyed(name, modelled)
        self._keys_checked, self._fresh_keys = True, None

    @property
    def _today(self) -> str:
        return self.clock().date().isoformat()

    def _in_daily_file(self, level: str, asset_class: str, day: datetime.date) -> Iterator[Stored]:
        file = rows.daily_file(level, asset_class, day.isoformat())
        is_written = self.record_expiries()
        due = () if is_written else unwritten.expiries_in(self.database, self._vocabulary, file, self._today)
        page = "SELECT number FROM daily WHERE file = ? AND number > ? ORDER BY number LIMIT ?"
        listed = chain.from_iterable(rows.chunks(self.database, f"number IN ({page}) ORDER BY number", (file,)))
        return heapq.merge(listed, due)

    def _expired_on(self, row: Stored) -> datetime.date | None:
        """For a record that has expired since its last change."""
        if row.status_on(self._today) != "Expired":
            return None
        record = row.as_stored
        day = rows.expiry_of(records.level_of(self._vocabulary, record), record)
        was_live = records.identifier_section(self._vocabulary, record)["Status"] in rows.LIVE
        return day if day and was_live and row.updated_at < f"{day}T23:59:59" else None

    def _stale_for_search(self) -> set[str]:
        """The templates whose fields are not in the index, and cannot be put there."""
        with suppress(UnwritableError):
            self.bring_keys_up_to_date()
            return set()
        return set(self._keyed_otherwise())

    def _has_words_from(self, starts: list[str]) -> bool:
        database, wanted = self.database, search.any_of([Wanted(each, True) for each in starts])
        if self._stale_for_search():
            return True
        with database.reading() as connection:
            first = f"SELECT 1 FROM search WHERE {database.search_match} LIMIT 1"
            return connection.execute(first, (database.matching(wanted),)).fetchone() is not None

    def _keyed_otherwise(self) -> dict[str, bool]:
        """The templates whose stored keys are out of date, and whether each is modelled."""
        modelled = {template.name for template in self.catalogue.templates.values()}
        with self.database.reading() as connection:
            stored = connection.execute("SELECT name, key_version, modelled FROM templates").fetchall()
        return {
            name: name in modelled
            for name, version, was_modelled in stored
            if version < keys.KEY_VERSION or (name in modelled and not was_modelled)
        }

    def _by_product(self, condition: str, product_keys: Sequence[str]) -> list[Stored]:
        """The rows of these products that meet the condition and, when they cannot be keyed again, maybe others."""
        if not product_keys:
            return []
        fresh = self._keys_unless_written()
        with self.database.reading() as connection:
            found = rows.select_among(connection, f"{condition} AND product_key", product_keys)
            if fresh:
                found = [row for row in found if row.template not in fresh.templates]
                found += fresh.rows_of(connection, product_keys)
        return found

    def _keys_unless_written(self) -> unwritten.FreshKeys | None:
        """The keys in memory, when the stored ones are out of date and must stay so."""
        with suppress(UnwritableError):
            self.bring_keys_up_to_date()
            return None
        known, latest = self._fresh_keys, self.latest_change()
        if known is None or known[0] != latest:
            fresh = unwritten.FreshKeys(self.database, self.keyer, self.catalogue, set(self._keyed_otherwise()))
            known = self._fresh_keys = latest, fresh
        return known[1]


def _numbers(connection: Connection, query: str, parameter: str) -> list[int]:
    return [number for (number,) in connection.execute(query, (parameter,)).fetchall()]


def _well_formed(identifiers: set[str]) -> list[str]:
    return [each for each in identifiers if each.isascii() and each.isalnum()]
