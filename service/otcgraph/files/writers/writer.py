"""What every writer does. Rendering is apart from writing, so that other processes can do it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import IO, Any

from otcgraph.jsontext import Json, quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.pipeline.request import Row
from otcgraph.results import AuditResult, Result


class Writer(ABC):
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue

    @abstractmethod
    def render(self, result: Result, row: Row) -> Any: ...

    @abstractmethod
    def render_record(self, record: Json) -> Any: ...

    @abstractmethod
    def write(self, items: Iterator[Any], stream: IO[bytes]) -> None: ...


def notes_on(result: Result) -> list[str]:
    """All that a result has to say, in sentences."""
    notes = [f"{each.severity}: {each.message}" for each in result.findings]
    if isinstance(result, AuditResult):
        for field, issued, derived in ((each.field, each.issued, each.derived) for each in result.differences):
            notes.append(f"{field}: issued {quoted(issued)}, derived {quoted(derived)}.")
        notes += [f"{field} was not checked: {reason}." for field, reason in result.unchecked.items()]
    return notes
