"""The registry in PostgreSQL, for several hosts."""

import math
import select
import time
from collections.abc import Generator, Sequence
from typing import Any

from otcgraph.errors import InputError
from otcgraph.registry import schema
from otcgraph.registry.database import Connection, Cursor, Database
from otcgraph.registry.search import Expression
from otcgraph.settings import Settings

try:
    import psycopg
except ImportError:
    raise InputError("OTCGRAPH_DATABASE_URL needs psycopg. Install the extra: pip install '.[postgres]'") from None

_WRITERS_LOCK = int.from_bytes(b"otcgraph")
_LAST_POSITION = 16_383
_STATEMENT_WAITS = 3  # a statement may wait for a lock, and then has its work to do


class _Impatient(psycopg.Connection[Any]):
    """Gives up on a server that has frozen. Its own timeouts cannot, and its kernel keeps the connection alive."""

    patience = math.inf

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._in_time(gen), *arguments, **options)

    def _in_time(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        deadline = time.monotonic() + self.patience
        try:
            awaited = next(steps)
            while (ready := (yield awaited)) or time.monotonic() < deadline:
                awaited = steps.send(ready)
        except StopIteration as done:
            return done.value
        self.pgconn.finish()
        raise psycopg.OperationalError(f"it did not answer within {self.patience:g} s")


class _Connection:
    def __init__(self, native: psycopg.Connection[Any]) -> None:
        self.native = native

    def execute(self, sql: str, parameters: Sequence[Any] = (), /) -> Cursor:
        return self.native.execute(sql.replace("?", "%s").encode(), parameters or None)

    def close(self) -> None:
        self.native.close()


class Postgres(Database):
    name = "PostgreSQL"
    errors = (psycopg.Error,)
    search_table = (
        "CREATE TABLE search (number BIGINT PRIMARY KEY, words TSVECTOR NOT NULL)",
        "CREATE INDEX search_by_words ON search USING GIN (words)",
    )
    search_number = "number"
    search_insert = "INSERT INTO search (number, words) VALUES (?, ?::tsvector)"
    search_match = "words @@ ?::tsquery"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        try:
            self._parameters: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(settings.database_url)
        except psycopg.Error:
            # The driver's own message would quote the URL, password and all.
            raise InputError(
                "OTCGRAPH_DATABASE_URL is not of the form postgresql://user:password@host/database."
            ) from None

    def has_table(self, connection: Connection, name: str) -> bool:
        # Not to_regclass: its cache would miss a table that another process made while this one waited for the lock.
        found = "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = ?"
        return connection.execute(found, (name,)).fetchone() is not None

    def indexed(self, words: list[str]) -> str:
        # Written out as a vector, so that PostgreSQL's own parser does not split words differently from SQLite.
        return " ".join(f"'{word}':{min(position, _LAST_POSITION)}" for position, word in enumerate(words, 1))

    def matching(self, expression: Expression) -> str:
        if expression.operator == "NOT":
            return f"!{self.matching(expression.operands[0])}"
        if expression.operator:
            joint = " & " if expression.operator == "AND" else " | "
            return f"({joint.join(map(self.matching, expression.operands))})"
        return "(" + " <-> ".join(f"'{word}'" for word in expression.words) + ":*" * expression.is_prefix + ")"

    def _connection(self, writing: bool) -> Connection:
        connection = super()._connection(writing)
        assert isinstance(connection, _Connection)
        # An idle connection has nothing to say, unless the server has hung up, as it does when it restarts.
        if connection.native.closed or select.select([connection.native], [], [], 0)[0]:
            self.close()
            return super()._connection(writing)
        return connection

    def _open(self) -> Connection:
        wait = self.settings.max_database_wait_seconds
        defaults: dict[str, Any] = {
            "connect_timeout": math.ceil(wait),
            "client_encoding": "utf8",
        }
        native = _Impatient.connect(autocommit=True, **defaults | self._parameters)
        native.patience = wait * _STATEMENT_WAITS
        connection = _Connection(native)
        try:
            connection.execute(f"SET lock_timeout = {math.ceil(wait * 1000)}")
            schema.prepare(self, connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _begin(self, connection: Connection) -> None:
        connection.execute("BEGIN ISOLATION LEVEL READ COMMITTED")
        connection.execute("SELECT pg_advisory_xact_lock(?)", (_WRITERS_LOCK,))

    def _cause(self, error: Exception) -> str:
        if isinstance(error, psycopg.errors.LockNotAvailable):
            return self._locked()
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        password = self._parameters.get("password")
        return cause.replace(password, "…") if password else cause
