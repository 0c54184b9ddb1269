"""The registry in PostgreSQL, for several hosts.

No setting or prepared statement is kept in the session, as a pooler may give each transaction another one.
"""

import math
import selectors
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, repeat
from operator import add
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
_IN_TRANSACTION = (psycopg.pq.TransactionStatus.INTRANS, psycopg.pq.TransactionStatus.INERROR)
_POSITIONS = [f"':{position} " for position in range(1, 16_384)]  # as far as a vector counts
_STATEMENT_WAITS = 3  # a statement may wait for a lock, and then has its work to do
_LONGEST_STALL_SECONDS = 60  # of a client inside a transaction, where it may hold the writers' lock
# The first schema on the search path that holds a registry or, for a new one, the first of all.
_HOME = """
    SELECT COALESCE(quote_ident(name), '""') FROM (
        SELECT name, place FROM unnest(current_schemas(false)) WITH ORDINALITY AS path (name, place)
        WHERE 3 = (
            SELECT COUNT(*) FROM pg_tables WHERE schemaname = name AND tablename IN ('meta', 'records', 'daily')
        )
        UNION ALL SELECT current_schema(), NULL
    ) AS homes ORDER BY place NULLS LAST LIMIT 1
"""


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
        self.search_path = "DEFAULT"
        self.is_behind = False  # whether the store is of an earlier format, as it could not be written

    @property
    def in_transaction(self) -> bool:
        return self.native.info.transaction_status in _IN_TRANSACTION

    @property
    def is_lost(self) -> bool:
        """An idle connection has nothing to say, unless the server has hung up, as it does when it restarts."""
        if self.native.closed:
            return True
        # Not select, which takes no file number above 1,023.
        with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
            selector.register(self.native, selectors.EVENT_READ)
            return bool(selector.select(0))

    def execute(self, sql: str, parameters: Sequence[Any] = (), /) -> Cursor:
        return self.native.execute((sql.replace("?", "%s") if parameters else sql).encode(), parameters or None)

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
    search_match = "words @@ ?::tsquery"
    index_only = ""
    joined_numbers = "string_agg(number::text, ',')"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        try:
            self._parameters: dict[str, Any] = psycopg.conninfo.conninfo_to_dict(settings.database_url)
        except psycopg.Error:
            # The driver's own message would quote the URL, password and all.
            raise InputError(
                "OTCGRAPH_DATABASE_URL is not of the form postgresql://user:password@host/database."
            ) from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with super().reading() as connection:
            assert isinstance(connection, _Connection)
            if connection.in_transaction:
                yield connection
            else:
                with self._read_transaction(connection):
                    yield connection

    def has_table(self, connection: Connection, name: str) -> bool:
        # Not to_regclass: its cache would miss a table that another process made while this one waited for the lock.
        found = "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = ?"
        return connection.execute(found, (name,)).fetchone() is not None

    def insert_all(self, connection: Connection, table: str, rows: Sequence[Sequence[Any]]) -> None:
        assert isinstance(connection, _Connection)
        with connection.native.cursor().copy(f"COPY {table} FROM STDIN".encode()) as copy:
            for row in rows:
                copy.write_row(row)

    def indexed(self, words: list[str]) -> str:
        # Written out as a vector, so that PostgreSQL's own parser does not split words differently from SQLite.
        ends = chain(_POSITIONS, repeat(_POSITIONS[-1]))
        return "'" + "'".join(map(add, words, ends))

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
        if not connection.in_transaction and connection.is_lost:
            self.close()
            connection = super()._connection(writing)
            assert isinstance(connection, _Connection)
        if writing:
            self._bring_up_to_date(connection)
        return connection

    def _open(self) -> Connection:
        wait = self.settings.max_database_wait_seconds
        defaults: dict[str, Any] = {
            "connect_timeout": math.ceil(wait),
            "client_encoding": "utf8",
        }
        native = _Impatient.connect(autocommit=True, prepare_threshold=None, **defaults | self._parameters)
        native.patience = wait * _STATEMENT_WAITS
        connection = _Connection(native)
        try:
            with self._read_transaction(connection):
                (connection.search_path,) = connection.execute(_HOME).fetchone()
            with self._read_transaction(connection):
                version = schema.stored_version(self, connection)
            connection.is_behind = version != len(schema.MIGRATIONS)
            try:
                self._bring_up_to_date(connection)
            except self.errors as error:
                if not (version and self._why_unwritable(error)):
                    raise
        except BaseException:
            connection.close()
            raise
        return connection

    def _bring_up_to_date(self, connection: _Connection) -> None:
        if connection.is_behind:
            schema.migrate(self, connection)
            connection.is_behind = False

    @contextmanager
    def _read_transaction(self, connection: _Connection) -> Iterator[None]:
        try:
            connection.execute(self._opening(connection))
            yield
        finally:
            with suppress(*self.errors):
                connection.execute("ROLLBACK")

    def _begin(self, connection: Connection) -> None:
        assert isinstance(connection, _Connection)
        connection.execute(f"{self._opening(connection)}; SELECT pg_advisory_xact_lock({_WRITERS_LOCK})")

    def _opening(self, connection: _Connection) -> str:
        wait = self.settings.max_database_wait_seconds
        seconds = {
            "lock_timeout": wait,
            "statement_timeout": wait * _STATEMENT_WAITS + 1,  # ends the work that this side has given up on
            "idle_in_transaction_session_timeout": max(wait * _STATEMENT_WAITS, _LONGEST_STALL_SECONDS),
        }
        limits = [f"SET LOCAL {name} = {min(math.ceil(each * 1000), 2**31 - 1)}" for name, each in seconds.items()]
        path = f"SET LOCAL search_path TO {connection.search_path}"
        return "; ".join(["BEGIN ISOLATION LEVEL READ COMMITTED", *limits, path])

    def _why_unwritable(self, error: Exception) -> str:
        errors = psycopg.errors
        if not isinstance(error, errors.ReadOnlySqlTransaction | errors.InsufficientPrivilege | errors.DiskFull):
            return ""
        place = "/".join(str(self._parameters[name]) for name in ("host", "dbname") if name in self._parameters)
        return f"{self._cause(error)} (at {place})" if place else self._cause(error)

    def _cause(self, error: Exception) -> str:
        if isinstance(error, psycopg.errors.LockNotAvailable):
            return self._locked()
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        password = self._parameters.get("password")
        return cause.replace(password, "…") if password else cause
