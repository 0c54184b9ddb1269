"""A row of the table `records`."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from otcgraph import jsontext
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.vocabulary import Level, Vocabulary
from otcgraph.registry.database import Connection, Database

LIVE = ("New", "Updated")
_CHUNK = 2000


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
    """The identifiers that it names, between spaces."""
    successor: str | None
    body: str

    @property
    def as_stored(self) -> Json:
        record: Json = jsontext.loads(self.body)
        return record

    def status_on(self, today: str) -> str:
        """An expiry counts before it has been recorded."""
        return "Expired" if self.expires_on and self.expires_on < today else self.status

    def as_of(self, today: str, vocabulary: Vocabulary) -> Json:
        """The record as it stands on a day. Expiry is laid over the stored body, which stays as it was issued."""
        record = self.as_stored
        if self.status_on(today) == "Expired":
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


def chunks(
    database: Database,
    condition: str,
    parameters: Sequence[Any] = (),
    position: Callable[[Stored], int] = lambda row: row.number,
    after: int = 0,
) -> Iterator[list[Stored]]:
    """The condition takes two more parameters: the position after which to go on, and how many rows to give."""
    while True:
        with database.reading() as connection:
            chunk = select(connection, condition, (*parameters, after, _CHUNK))
        if chunk:
            yield chunk
        if len(chunk) < _CHUNK:
            return
        after = position(chunk[-1])


def by_identifier(connection: Connection, identifier: str) -> Stored | None:
    return next(iter(select(connection, "identifier = ?", (identifier,))), None)


def current(connection: Connection, row: Stored) -> Stored:
    """The row at the end of a chain of successors, as far as the registry has it."""
    seen = {row.identifier}
    while row.successor and row.successor not in seen and (successor := by_identifier(connection, row.successor)):
        seen.add(row.successor)
        row = successor
    return row


def named_in(catalogue: Catalogue, record: Json) -> list[str]:
    """The identifiers of its underliers and its parent."""
    named = (*records.references(catalogue, record).values(), records.parent_of(catalogue.vocabulary, record))
    return [each for each in named if each.isascii() and each.isalnum()]


def repointed(connection: Connection, catalogue: Catalogue, record: Json) -> Json:
    """The record, or a copy that names the successors of its superseded underliers and parent."""
    for named in named_in(catalogue, record):
        row = by_identifier(connection, named)
        if row and row.successor:
            latest = current(connection, row)
            record = renamed(record, named, latest.successor or latest.identifier)
    return record


def renamed(record: Json, old: str, new: str) -> Json:
    copy: Json = jsontext.loads(jsontext.dumps(record).decode().replace(old, new))
    return copy


def rank(row: Stored) -> tuple[int, bool]:
    """Of two records for one product, the lower is retrieved. Between equals, the first stays."""
    return row.is_local, row.status == "Deprecated"


def expiry_of(level: Level | None, record: Json) -> datetime.date | None:
    if level is None or level.expires_on is None:
        return None
    try:
        key = level.expires_on.key
        return datetime.date.fromisoformat(record["Attributes" if key in record["Attributes"] else "Derived"][key])
    except (KeyError, TypeError, ValueError):
        return None


def day_of_expiry(expires_on: datetime.date, updated_at: str) -> str:
    """The day whose file shows the record as expired."""
    return max(updated_at[:10], (expires_on + datetime.timedelta(days=1)).isoformat())


def daily_file(level: str, asset_class: str, day: str) -> str:
    return f"{day} {level} {asset_class}".casefold()


def daily_file_of(vocabulary: Vocabulary, record: Json, day: str) -> str:
    level = records.level_of(vocabulary, record)
    assert level is not None
    return daily_file(level.label, record["Header"][vocabulary.header[0].key], day)


def utc_now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None, microsecond=0)
