"""The embedded registry: one SQLite file in the data folder."""

import os
import shutil
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from otcgraph.errors import UnavailableError
from otcgraph.registry import schema
from otcgraph.registry.database import Connection, Database
from otcgraph.registry.search import GAP, Expression
from otcgraph.registry.turnstile import first_in_line
from otcgraph.settings import Settings

_Stamp = tuple[int, int, int] | None


class _ReadOnly(sqlite3.Connection):
    stamps: list[_Stamp]
    """Of the database, its log and the log's index, when they were opened."""
    has_locks: bool


class Sqlite(Database):
    errors = (sqlite3.DatabaseError,)
    search_table = (f"""CREATE VIRTUAL TABLE search USING fts5(words, tokenize = "ascii tokenchars '{GAP}'")""",)
    search_number = "rowid"
    search_match = "search MATCH ?"
    index_only = "WITHOUT ROWID"
    joined_numbers = "group_concat(number)"

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.path = settings.data_folder / "registry.sqlite3"
        self.name = str(self.path)
        self._files = [self.name + suffix for suffix in ("", "-wal", "-shm")]

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with super().reading() as connection:
            yield connection
        if isinstance(connection, _ReadOnly) and not connection.has_locks and connection.stamps[0] != _stamp(self.name):
            raise UnavailableError(f"The registry ({self.name}) was changed while it was being read; try again.")

    def has_table(self, connection: Connection, name: str) -> bool:
        return connection.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,)).fetchone() is not None

    def insert_all(self, connection: Connection, table: str, rows: Sequence[Sequence[Any]]) -> None:
        assert isinstance(connection, sqlite3.Connection)
        columns = "(rowid, words)" * (table == "search")
        connection.executemany(f"INSERT INTO {table} {columns} VALUES ({', '.join('?' * len(rows[0]))})", rows)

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
        known = held.get(str(os.getpid()))
        if isinstance(known, _ReadOnly) and (writing or self._is_stale(known)):
            self.close()
        if writing:
            if str(os.getpid()) not in held:
                held[str(os.getpid())] = self._open_to_write()
            return super()._connection(writing)
        if known or self._exists():
            return super()._connection(writing)
        # Reading creates nothing on disk: until the first write, the registry is an empty one in memory.
        if "empty" not in held:
            held["empty"] = sqlite3.connect(":memory:", isolation_level=None)
            schema.prepare(self, held["empty"], store_id="empty")
        empty: Connection = held["empty"]
        return empty

    def _exists(self) -> bool:
        folder = self.path.parent
        if os.path.exists(self.name):
            return True
        if os.path.isdir(folder) and not _may(os.X_OK, folder):
            raise UnavailableError(f"The data folder {folder} cannot be read: permission is denied.")
        return False

    def _open(self) -> Connection:
        if not self._protected():
            try:
                return self._open_to_write()
            except sqlite3.OperationalError as error:
                if not self._why_unwritable(error):
                    raise
        return self._open_to_read()

    def _open_to_read(self) -> Connection:
        """SQLite keeps a log and its index beside the database, and here it can make neither."""
        stamps = list(map(_stamp, self._files))
        _, log, index = stamps
        has_locks = bool(log and index and self._protected())  # on a full disk, an index is there but cannot be filled
        mode = "mode=ro" if has_locks else "mode=ro&vfs=unix-none" if log else "immutable=1"
        connection = sqlite3.connect(
            f"{self.path.absolute().as_uri()}?{mode}",
            self.settings.max_database_wait_seconds,
            isolation_level=None,
            factory=_ReadOnly,
            uri=True,
        )
        connection.stamps, connection.has_locks = stamps, has_locks
        try:
            if not has_locks:
                connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # which keeps the log's index in memory
            if not schema.stored_version(self, connection):
                schema.prepare(self, connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _is_stale(self, connection: _ReadOnly) -> bool:
        """A connection that takes no locks does not notice what the folder's owner writes."""
        return connection.stamps != list(map(_stamp, self._files))

    def _protected(self) -> str:
        """The first of the folder and its files that may not be written."""
        paths = [str(self.path.parent), *self._files]
        return next((each for each in paths if not _may(os.W_OK, each) and os.path.exists(each)), "")

    def _open_to_write(self) -> Connection:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"The data folder {self.path.parent} cannot be made: {error.strerror}. Set OTCGRAPH_DATA."
            raise UnavailableError(message) from None
        if protected := self._protected():
            raise self._unwritable(f"{protected} is read-only")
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
        wait = self.settings.max_database_wait_seconds
        deadline = time.monotonic() + wait
        with first_in_line(self.path.parent, deadline):
            connection.execute(f"PRAGMA busy_timeout = {max(0, round((deadline - time.monotonic()) * 1000))}")
            try:
                connection.execute("BEGIN IMMEDIATE")
            finally:
                connection.execute(f"PRAGMA busy_timeout = {round(wait * 1000)}")

    def _cause(self, error: Exception) -> str:
        if not _may(os.R_OK, self.path) and os.path.exists(self.name):
            return "permission to read it is denied"
        return self._locked() if "locked" in str(error) else str(error)

    def _why_unwritable(self, error: Exception) -> str:
        if getattr(error, "sqlite_errorname", "").startswith("SQLITE_READONLY"):
            return f"{self._protected() or self.name} is read-only"
        return why_no_room(error, self.path.parent)


def why_no_room(error: Exception, folder: Path) -> str:
    """The cause and its place, if SQLite failed because a file in the folder could not grow; else nothing."""
    name = getattr(error, "sqlite_errorname", "")
    if name == "SQLITE_FULL" or (name.startswith(("SQLITE_IOERR", "SQLITE_CANTOPEN")) and _is_full(folder)):
        return f"the disk that holds {folder} is full"
    if name in ("SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "SQLITE_IOERR_SHMOPEN", "SQLITE_IOERR_TRUNCATE"):
        return f"the disk that holds {folder} refused a write, as it does when it or a quota is full"
    return ""


def _is_full(folder: Path) -> bool:
    try:
        return shutil.disk_usage(folder).free == 0
    except OSError:
        return False


def _may(access: int, path: str | Path) -> bool:
    return os.access(path, access, effective_ids=os.access in os.supports_effective_ids)


def _stamp(path: str) -> _Stamp:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
