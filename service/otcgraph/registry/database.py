"""What the registry needs of a SQL database, and the connection handling that both kinds share."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from otcgraph.errors import UnavailableError
from otcgraph.registry.search import Expression
from otcgraph.settings import Settings


class UnwritableError(UnavailableError):
    """The registry is read-only, or its disk is full. It can still be read."""


class Cursor(Protocol):
    def fetchone(self) -> Any: ...

    def fetchall(self) -> list[Any]: ...


class Connection(Protocol):
    def execute(self, sql: str, parameters: Sequence[Any] = ..., /) -> Cursor: ...

    def close(self) -> None: ...


class Database(ABC):
    name: str
    errors: tuple[type[Exception], ...]
    search_table: tuple[str, ...]
    """The statements that make the table `search`, whose rows are keyed by `search_number`."""
    search_number: str
    search_match: str
    index_only: str
    """What ends the definition of a table that is no more than its primary key."""
    joined_numbers: str
    """The aggregate that gives the column `number` between commas."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._local = threading.local()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._translated(writing=False):
            yield self._connection(writing=False)

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction. Writers take turns, so changes commit in the order of their sequence numbers."""
        with self._translated(writing=True):
            connection = self._connection(writing=True)
            with self.transaction(connection):
                yield connection

    @contextmanager
    def transaction(self, connection: Connection) -> Iterator[None]:
        try:
            self._begin(connection)
            yield
            connection.execute("COMMIT")
        except BaseException:
            with suppress(*self.errors):
                connection.execute("ROLLBACK")
            raise

    def close(self) -> None:
        """Close this thread's connection. The next use opens another."""
        connection = vars(self._local).pop(str(os.getpid()), None)
        if connection is not None:
            with suppress(*self.errors):
                connection.close()

    @abstractmethod
    def has_table(self, connection: Connection, name: str) -> bool: ...

    @abstractmethod
    def insert_all(self, connection: Connection, table: str, rows: Sequence[Sequence[Any]]) -> None: ...

    @abstractmethod
    def indexed(self, words: list[str]) -> str:
        """The words of a record, as the table `search` takes them."""

    @abstractmethod
    def matching(self, expression: Expression) -> str:
        """A search, as `search_match` takes it."""

    @abstractmethod
    def _open(self) -> Connection: ...

    @abstractmethod
    def _begin(self, connection: Connection) -> None: ...

    @abstractmethod
    def _cause(self, error: Exception) -> str: ...

    @abstractmethod
    def _why_unwritable(self, error: Exception) -> str:
        """The cause and its place, if the error says that nothing can be written; else nothing."""

    def _connection(self, writing: bool) -> Connection:
        # By process as well as by thread: a connection must not be used on both sides of a fork.
        held, process = vars(self._local), str(os.getpid())
        if process not in held:
            held[process] = self._open()
        connection: Connection = held[process]
        return connection

    def _locked(self) -> str:
        return f"it stayed locked by another writer for {self.settings.limit('max_database_wait_seconds')}; try again"

    def _unwritable(self, cause: str) -> UnwritableError:
        return UnwritableError(f"The registry ({self.name}) cannot be written: {cause}.")

    @contextmanager
    def _translated(self, writing: bool) -> Iterator[None]:
        try:
            yield
        except self.errors as error:
            self.close()
            if writing and (cause := self._why_unwritable(error)):
                raise self._unwritable(cause) from None
            raise UnavailableError(f"The registry ({self.name}) is unavailable: {self._cause(error)}.") from None
