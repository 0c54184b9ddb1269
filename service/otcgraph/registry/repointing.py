"""The identifiers whose dependants have yet to be pointed at their successors.

One record can be the parent of any number, so that work may take several transactions. What is left of it is noted in
the table `meta`, where the next import finds it if this one is killed.
"""

import uuid
from collections import deque
from dataclasses import dataclass, field

from otcgraph import jsontext
from otcgraph.registry.database import Connection


@dataclass
class Progress:
    """Kept from one transaction to the next, so that the dependants of an identifier are listed once."""

    ticket: str = ""
    numbers: deque[int] = field(default_factory=deque)


class Repointing:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        noted = connection.execute("SELECT value FROM meta WHERE name = 'repointing'").fetchone()
        self._noted: dict[str, str] = jsontext.loads(noted[0]) if noted else {}
        self.identifiers = dict(self._noted)
        """Each with a ticket, which is new whenever its dependants must be gone through afresh."""

    def add(self, identifier: str) -> None:
        self.identifiers[identifier] = uuid.uuid4().hex

    def take(self, most: int, progress: Progress) -> list[int]:
        """The numbers of the next dependants, which the caller must bring up to date."""
        identifier, ticket = next(iter(self.identifiers.items()))
        if progress.ticket != ticket:
            progress.ticket, progress.numbers = ticket, deque(self.dependants(identifier))
        taken = [progress.numbers.popleft() for _ in range(min(most, len(progress.numbers)))]
        if not progress.numbers:
            del self.identifiers[identifier]
        return taken

    def dependants(self, identifier: str) -> list[int]:
        found = "SELECT number FROM records WHERE parent = ? UNION SELECT number FROM links WHERE identifier = ?"
        return sorted(number for (number,) in self._connection.execute(found, (identifier, identifier)).fetchall())

    def save(self) -> None:
        if self.identifiers == self._noted:
            return
        self._connection.execute("DELETE FROM meta WHERE name = 'repointing'")
        if self.identifiers:
            noted = jsontext.dumps(self.identifiers).decode()
            self._connection.execute("INSERT INTO meta VALUES ('repointing', ?)", (noted,))
