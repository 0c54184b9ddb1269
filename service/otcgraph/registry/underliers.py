"""Finds the underliers for an audit: in the records that are being audited, or else in the registry."""

import sqlite3
from collections.abc import Iterable
from typing import Self

from otcgraph import jsontext
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.pipeline.issued import RecordError, read_record
from otcgraph.pipeline.request import Row
from otcgraph.registry.store import Registry


class AuditUnderliers:
    def __init__(self, registry: Registry, rows: Iterable[Row]) -> None:
        """Takes a pass over the rows, as a swap may come after its swaption or in another file."""
        self._registry = registry
        self._records = sqlite3.connect("", check_same_thread=False)  # a temporary file, for a book of any size
        self._records.execute("CREATE TABLE records (identifier TEXT PRIMARY KEY, body BLOB)")
        vocabulary = registry.catalogue.vocabulary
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
        found = {
            identifier: jsontext.loads(body.decode())
            for identifier in filter(str.isalnum, identifiers)
            for (body,) in self._records.execute("SELECT body FROM records WHERE identifier = ?", (identifier,))
        }
        return self._registry.find(identifiers - found.keys()) | found
