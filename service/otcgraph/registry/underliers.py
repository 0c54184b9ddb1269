"""Finds the underliers for an audit: in the records that are being audited, or else in the registry."""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from otcgraph import jsontext
from otcgraph.errors import UnavailableError
from otcgraph.issued.reading import RecordError, read_record
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.pipeline.request import Row
from otcgraph.registry.sqlite import why_no_room
from otcgraph.registry.store import Registry


class AuditUnderliers:
    def __init__(self, registry: Registry, rows: Iterable[Row]) -> None:
        """Takes a pass over the rows, as a swap may come after its swaption or in another file."""
        self._registry = registry
        self._records = sqlite3.connect("", check_same_thread=False)  # a temporary file, for a book of any size
        vocabulary = registry.catalogue.vocabulary
        with self._translated():
            self._records.execute("CREATE TABLE records (identifier TEXT PRIMARY KEY, body BLOB)")
            for row in rows:
                try:
                    record = read_record(registry.catalogue, row.content, registry.database.settings)
                except RecordError:
                    continue  # the audit itself reports it
                if (identifier := records.identifier_of(vocabulary, record)).isalnum():
                    self._records.execute("REPLACE INTO records VALUES (?, ?)", (identifier, jsontext.dumps(record)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._records.close()

    def __call__(self, identifiers: set[str]) -> dict[str, Json]:
        with self._translated():
            found = {
                identifier: jsontext.loads(body.decode())
                for identifier in filter(str.isalnum, identifiers)
                for (body,) in self._records.execute("SELECT body FROM records WHERE identifier = ?", (identifier,))
            }
        return self._registry.find(identifiers - found.keys()) | found

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            self._records.close()
            folder = _temporary_folder()
            cause = why_no_room(error, folder) or f"{error}, in {folder}"
            raise UnavailableError(
                f"The audit's temporary file cannot be written: {cause}. TMPDIR names another folder for it."
            ) from None


def _temporary_folder() -> Path:
    """Where SQLite keeps a database that has no name: the first of its places that it may write to."""
    places = (os.environ.get("SQLITE_TMPDIR"), os.environ.get("TMPDIR"), "/var/tmp", "/usr/tmp", "/tmp")
    return Path(next((each for each in places if each and os.access(each, os.W_OK | os.X_OK)), "."))
