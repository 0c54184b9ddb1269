"""A transaction's view of the records. It asks for many at once and adds many at once, as each call costs."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from otcgraph.registry import rows
from otcgraph.registry.database import Connection, Cursor, Database
from otcgraph.registry.rows import Stored


class Pending:
    """A connection whose new rows wait until the next statement, which thus sees them."""

    def __init__(self, database: Database, connection: Connection) -> None:
        self._database = database
        self._connection = connection
        self._new: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._rows: dict[str, Stored | None] = {}
        self._holders: dict[str, Stored | None] = {}
        self._unseen: set[str] = set()

    def execute(self, sql: str, parameters: Sequence[Any] = (), /) -> Cursor:
        self.flush()
        return self._connection.execute(sql, parameters)

    def close(self) -> None:
        self._connection.close()

    def insert(self, table: str, row: tuple[Any, ...]) -> None:
        """For a row that cannot be there yet."""
        self._new[table].append(row)

    def flush(self) -> None:
        new, self._new = self._new, defaultdict(list)
        for table, waiting in new.items():
            self._database.insert_all(self._connection, table, sorted(waiting))  # in order, each page is met once

    def expect(self, identifiers: Collection[str], product_keys: Collection[str]) -> None:
        self._rows |= dict.fromkeys(identifiers)
        self._rows |= {row.identifier: row for row in rows.select_among(self, "identifier", list(identifiers))}
        holding, others = (
            rows.select_among(self, f"holds_key = {each} AND product_key", list(product_keys)) for each in (1, 0)
        )
        self._holders |= dict.fromkeys(product_keys) | {row.product_key: row for row in holding}
        self._unseen |= set(product_keys) - {row.product_key for row in holding + others}

    def row(self, identifier: str) -> Stored | None:
        if identifier not in self._rows:
            self._rows[identifier] = rows.by_identifier(self, identifier)
        return self._rows[identifier]

    def holder(self, key: str) -> Stored | None:
        if key not in self._holders:
            self._holders[key] = next(iter(rows.select(self, "holds_key = 1 AND product_key = ?", (key,))), None)
        return self._holders[key]

    def is_unseen(self, key: str) -> bool:
        """Whether it is known that no record at all has this product."""
        return key in self._unseen

    def add(self, row: Stored) -> None:
        self.insert("records", row)
        self._rows[row.identifier] = row
        self._unseen.discard(row.product_key)
        if row.holds_key:
            self._holders[row.product_key] = row

    def update(self, assignments: str, values: Sequence[Any], *versions: Stored) -> None:
        """Changes the row of the first version. What was known of each version is forgotten."""
        self.execute(f"UPDATE records SET {assignments} WHERE number = ?", (*values, versions[0].number))
        for row in versions:
            self._rows.pop(row.identifier, None)
            self._holders.pop(row.product_key, None)
            self._unseen.discard(row.product_key)
