"""A row of the table `records`."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

from otcgraph import jsontext
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.vocabulary import Vocabulary
from otcgraph.registry.database import Connection

LIVE = ("New", "Updated")


class Stored(NamedTuple):
    number: int
    sequence: int
    identifier: str
    template: str
    product_key: str
    holds_key: int
    is_local: int
    status: str
    updated_at: str
    expires_on: str | None
    parent: str | None
    underlier: str | None
    successor: str | None
    body: str

    @property
    def as_stored(self) -> Json:
        record: Json = jsontext.loads(self.body)
        return record

    def as_of(self, today: str, vocabulary: Vocabulary) -> Json:
        """The record as it stands on a day. Expiry is laid over the stored body, which stays as it was issued."""
        record = self.as_stored
        if self.status == "Expired" or (self.expires_on and self.expires_on < today):
            records.identifier_section(vocabulary, record)["Status"] = "Expired"
        return record


COLUMNS = ", ".join(Stored._fields)


def select(connection: Connection, condition: str, parameters: Sequence[Any] = ()) -> list[Stored]:
    return [
        Stored(*row)
        for row in connection.execute(f"SELECT {COLUMNS} FROM records WHERE {condition}", parameters).fetchall()
    ]


def select_among(connection: Connection, condition: str, values: Sequence[Any]) -> list[Stored]:
    """The rows for which `condition IN (values)` holds."""
    chunks = (values[start : start + 500] for start in range(0, len(values), 500))
    return [
        row for chunk in chunks for row in select(connection, f"{condition} IN ({', '.join('?' * len(chunk))})", chunk)
    ]


def by_identifier(connection: Connection, identifier: str) -> Stored | None:
    return next(iter(select(connection, "identifier = ?", (identifier,))), None)


def current(connection: Connection, row: Stored) -> Stored:
    """The row at the end of a chain of successors, as far as the registry has it."""
    seen = {row.identifier}
    while row.successor and row.successor not in seen and (successor := by_identifier(connection, row.successor)):
        seen.add(row.successor)
        row = successor
    return row


def daily_file(level: str, asset_class: str, day: str) -> str:
    return f"{day} {level} {asset_class}".casefold()


def utc_now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None, microsecond=0)
