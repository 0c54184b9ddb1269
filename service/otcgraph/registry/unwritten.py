"""What upkeep would have written to a registry that cannot be written, worked out in memory for those who read it."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

from otcgraph.model.catalogue import Catalogue
from otcgraph.model.vocabulary import Vocabulary
from otcgraph.registry import near, rows, search
from otcgraph.registry.database import Connection, Database
from otcgraph.registry.keyer import Keyer
from otcgraph.registry.rows import LIVE, Stored
from otcgraph.registry.search import Expression


class FreshKeys:
    """The keys that the records of some templates would be given today."""

    def __init__(self, database: Database, keyer: Keyer, catalogue: Catalogue, templates: set[str]) -> None:
        self.templates = templates
        self._keys: dict[int, str] = {}
        self._numbers: dict[str, list[int]] = defaultdict(list)
        self.marked: dict[int, list[int]] = defaultdict(list)
        """The numbers of the official records, by mark."""
        for template in templates:
            for chunk in rows.chunks(database, "template = ? AND number > ? ORDER BY number LIMIT ?", (template,)):
                with database.reading() as connection:
                    current = [rows.repointed(connection, catalogue, row.as_stored) for row in chunk]
                for row, (key, marks, _) in zip(chunk, keyer.products_of(current), strict=True):
                    self._keys[row.number] = key
                    self._numbers[key].append(row.number)
                    standing = marks if row.status != "Deleted" else []
                    for mark in (*standing, near.mark_of_template(template)) if marks else ():
                        if len(self.marked[mark]) < near.MOST_PER_MARK:
                            self.marked[mark].append(row.number)

    def key_of(self, row: Stored) -> str:
        return self._keys.get(row.number, row.product_key)

    def rows_of(self, connection: Connection, product_keys: Sequence[str]) -> list[Stored]:
        """As they would be stored: under these keys, and with one holder for each."""
        found = []
        for key in filter(self._numbers.__contains__, product_keys):
            alike = rows.select_among(connection, "number", self._numbers[key])
            standing = (row for row in alike if row.status != "Deleted")
            holder = min(standing, key=lambda row: (rows.rank(row), -row.holds_key, row.number), default=None)
            found += [row._replace(product_key=key, holds_key=int(row is holder)) for row in alike]
        return found


def expiries(database: Database, today: str) -> Iterator[Stored]:
    """The records that have expired since that was last written down."""
    for chunk in rows.chunks(database, "expires_on < ? AND number > ? ORDER BY number LIMIT ?", (today,)):
        yield from chunk


def expiries_in(database: Database, vocabulary: Vocabulary, file: str, today: str) -> Iterator[Stored]:
    """Those that belong in a daily file."""
    for row in expiries(database, today):
        day = rows.day_of_expiry(datetime.date.fromisoformat(row.expires_on or ""), row.updated_at)
        if file.startswith(day) and rows.daily_file_of(vocabulary, row.as_stored, day) == file:
            yield row


def turns_on_expiry(vocabulary: Vocabulary, expression: Expression) -> bool:
    """Whether a search names a status that an expiry changes."""
    if expression.operator:
        return any(turns_on_expiry(vocabulary, each) for each in expression.operands)
    sections = {level.section: {"Status": ""} for level in vocabulary.levels.values()}
    return expression.words != (search.GAP,) and any(
        search.matches(expression, search.words_of(vocabulary, sections, status)) for status in (*LIVE, "Expired")
    )


def search_numbers(
    database: Database, vocabulary: Vocabulary, expression: Expression, today: str, stale: set[str]
) -> list[int]:
    """The numbers of the records that a search would find, in order. The index is out of date for `stale` templates."""
    with database.reading() as connection:
        indexed = f"SELECT {database.search_number} FROM search WHERE {database.search_match}"
        found = {number for (number,) in connection.execute(indexed, (database.matching(expression),)).fetchall()}
    of_template = "template = ? AND number > ? ORDER BY number LIMIT ?"
    unindexed = (row for each in stale for chunk in rows.chunks(database, of_template, (each,)) for row in chunk)
    for row in chain(unindexed, expiries(database, today)):
        is_found = search.matches(expression, search.words_of(vocabulary, row.as_stored, row.status_on(today)))
        (found.add if is_found else found.discard)(row.number)
    return sorted(found)
