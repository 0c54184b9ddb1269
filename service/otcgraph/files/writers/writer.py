"""What every writer does. Rendering is apart from writing, so that other processes can do it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any

from otcgraph.jsontext import Json, quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.pipeline.request import Row
from otcgraph.results import AuditResult, MatchResult, Mismatch, Reported, Result


class Writer(ABC):
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.summary: Callable[[], list[list[Any]]] | None = None
        """Gives a second sheet, once all items are in, to a format that has sheets."""

    @abstractmethod
    def render(self, result: Result, row: Row) -> Any: ...

    @abstractmethod
    def render_record(self, record: Json) -> Any: ...

    def render_request(self, request: Json) -> Any:
        return self.render_record(request)

    @abstractmethod
    def write(self, items: Iterator[Any], stream: IO[bytes]) -> None: ...

    def write_records(self, records: Iterable[Json], stream: IO[bytes]) -> None:
        self.write(map(self.render_record, records), stream)


def notes_on(result: Result) -> list[str]:
    """All that a result has to say, in sentences."""
    notes = [f"{each.severity}: {each.message}" for each in result.findings]
    if isinstance(result, AuditResult):
        for field, issued, derived in ((each.field, each.issued, each.derived) for each in result.differences):
            notes.append(f"{field}: issued {quoted(issued)}, derived {quoted(derived)}.")
        notes += [f"{field} was not checked: {reason}." for field, reason in result.unchecked.items()]
    if isinstance(result, MatchResult):
        notes += [f"nearest: {each.identifier} {_has(each.differences)}." for each in result.nearest]
        if result.reported and result.reported.verdict != "right":
            notes.append(f"reported: {_fault_of(result.reported)}")
    return notes


def _fault_of(reported: Reported) -> str:
    said = {
        "wrong": f"is wrong: it {_has(reported.differences)}" if reported.differences else "is wrong",
        "withdrawn": f"is withdrawn, in favour of {reported.successor}" if reported.successor else "is withdrawn",
        "unknown": "is not an official record in the registry, or the row is too broken to tell",
        "malformed": "is not an ISIN or a UPI of an OTC derivative, or its check character is wrong",
    }
    return f"{reported.identifier} {said[reported.verdict]}."


def _has(differences: Sequence[Mismatch]) -> str:
    def worded(each: Mismatch) -> str:
        has = f"no {each.attribute}" if each.record is None else f"{each.attribute} {quoted(each.record)}"
        return f"{has}, where the row has {'none' if each.given is None else quoted(each.given)}"

    return "has " + "; and ".join(map(worded, differences))
