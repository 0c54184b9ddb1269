"""The embedded registry: one SQLite file in the data folder."""

import os
import sqlite3
import time

from otcgraph.errors import UnavailableError
from otcgraph.registry import schema
from otcgraph.registry.database import Connection, Database
from otcgraph.registry.search import GAP, Expression
from otcgraph.settings import Settings


class Sqlite(Database):
    errors = (sqlite3.DatabaseError,)
    search_table = (f"""CREATE VIRTUAL TABLE search USING fts5(words, tokenize = "ascii tokenchars '{GAP}'")""",)
    search_number = "rowid"
    search_insert = "INSERT INTO search (rowid, words) VALUES (?, ?)"
    search_match = "search MATCH ?"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.path = settings.data_folder / "registry.sqlite3"
        self.name = str(self.path)

    def has_table(self, connection: Connection, name: str) -> bool:
        return connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone() is not None

    def indexed(self, words: list[str]) -> str:
        return " ".join(words)

    def matching(self, expression: Expression) -> str:
        if expression.operator == "NOT":
            # FTS5 can only subtract, and every record holds the gap.
            return f'("{GAP}" NOT {self.matching(expression.operands[0])})'
        if expression.operator:
            return "(" + f" {expression.operator} ".join(map(self.matching, expression.operands)) + ")"
        return f'"{" ".join(expression.words)}"' + "*" * expression.is_prefix

    def _connection(self, writing: bool) -> Connection:
        held = vars(self._local)
        if writing or str(os.getpid()) in held or os.path.exists(self.name):
            return super()._connection(writing)
        # Reading creates nothing on disk: until the first write, the registry is an empty one in memory.
        if "empty" not in held:
            held["empty"] = sqlite3.connect(":memory:", isolation_level=None)
            schema.prepare(self, held["empty"], store_id="empty")
        empty: Connection = held["empty"]
        return empty

    def _open(self) -> Connection:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"The data folder {self.path.parent} cannot be made: {error.strerror}. Set OTCGRAPH_DATA."
            raise UnavailableError(message) from None
        connection = sqlite3.connect(self.path, self.settings.max_database_wait_seconds, isolation_level=None)
        try:
            schema.stored_version(self, connection)  # refuses a newer store before anything is written to it
            self._use_write_ahead_log(connection)
            connection.execute("PRAGMA synchronous = FULL")
            connection.execute("PRAGMA cache_size = -65536")
            connection.execute("PRAGMA wal_autocheckpoint = 10000")  # an import dirties the same index pages often
            schema.prepare(self, connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _use_write_ahead_log(self, connection: Connection) -> None:
        """So that readers never wait. SQLite's own timeout does not cover this switch."""
        deadline = time.monotonic() + self.settings.max_database_wait_seconds
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def _begin(self, connection: Connection) -> None:
        connection.execute("BEGIN IMMEDIATE")

    def _cause(self, error: Exception) -> str:
        return self._locked() if "locked" in str(error) else str(error)
