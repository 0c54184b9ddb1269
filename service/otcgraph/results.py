"""What the jobs give back: one result for each request, in input order."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from otcgraph.jsontext import Json

Severity = Literal["violation", "warning", "info"]


@dataclass(frozen=True, slots=True)
class Finding:
    severity: Severity
    attribute: str | None
    value: Any
    message: str
    rule: str
    component: str = field(default="", repr=False)
    """The SHACL constraint component that failed, such as MinCount; empty when the finding came from no shape."""
    term: str = field(default="", repr=False, compare=False)
    """The value as an RDF term in N-Triples, where a shape refused exactly one."""
    path: str = field(default="", repr=False, compare=False)
    """The property as an RDF term, where a shape's finding is about one. It may be unknown to the ontology."""

    def to_dict(self) -> Json:
        return {
            "severity": self.severity,
            "attribute": self.attribute,
            "value": self.value,
            "message": self.message,
            "rule": self.rule,
        }


@dataclass(slots=True, kw_only=True)
class Result:
    """The verdict on one request, as `validate` gives it."""

    row: int
    findings: list[Finding]
    columns: dict[str, Any] | None = None
    """The user's own columns, when the request came from a table that has some."""
    file: str | None = None
    """The name of the file, when a run reads several."""

    @property
    def valid(self) -> bool:
        return not self.findings or all(finding.severity != "violation" for finding in self.findings)

    @property
    def needs_attention(self) -> bool:
        """Whether a command that gives this result ends with the status 1."""
        return not self.valid

    def to_dict(self) -> Json:
        result = {"row": self.row, **self._outcome(), "findings": [finding.to_dict() for finding in self.findings]}
        if self.columns:
            result["columns"] = self.columns
        if self.file:
            result["file"] = self.file
        return result

    def _outcome(self) -> Json:
        return {"valid": self.valid}


@dataclass(slots=True, kw_only=True)
class DeriveResult(Result):
    record: Json | None = None
    explanation: Json | None = None

    def _outcome(self) -> Json:
        if self.explanation is None:
            return {"record": self.record}
        return {"record": self.record, "explanation": self.explanation}


@dataclass(slots=True, kw_only=True)
class MapResult(Result):
    request: Json | None = None

    def _outcome(self) -> Json:
        return {"request": self.request}


@dataclass(slots=True, kw_only=True)
class RegisterResult(Result):
    record: Json | None = None
    created: bool = False

    def _outcome(self) -> Json:
        return {"record": self.record, "created": self.created}


@dataclass(frozen=True, slots=True)
class Mismatch:
    """An attribute in which a record differs from a row. None stands for one that is absent."""

    attribute: str
    given: Any
    record: Any

    def to_dict(self) -> Json:
        return {"attribute": self.attribute, "given": self.given, "record": self.record}


@dataclass(frozen=True, slots=True)
class Neighbour:
    identifier: str
    differences: list[Mismatch]

    def to_dict(self) -> Json:
        return {"identifier": self.identifier, "differences": [each.to_dict() for each in self.differences]}


Verdict = Literal["right", "wrong", "withdrawn", "unknown", "malformed"]


@dataclass(frozen=True, slots=True)
class Reported:
    """The verdict on the identifier that a row reports."""

    identifier: str
    verdict: Verdict
    differences: list[Mismatch] = field(default_factory=list)
    successor: str | None = None

    def to_dict(self) -> Json:
        differences = [each.to_dict() for each in self.differences]
        told = {"identifier": self.identifier, "verdict": self.verdict, "differences": differences}
        return told | {"successor": self.successor} if self.verdict == "withdrawn" else told


MatchOutcome = Literal["found", "missing", "refused"]


@dataclass(slots=True, kw_only=True)
class MatchResult(Result):
    outcome: MatchOutcome = "refused"
    isin: str | None = None
    upi: str | None = None
    request: Json | None = None
    nearest: list[Neighbour] = field(default_factory=list)
    reported: Reported | None = None
    product: str = field(default="", repr=False)
    """The same text for all rows that describe one product."""
    trade: Json | None = field(default=None, repr=False)
    """The row as a request in wire form, whether found or missing."""

    @property
    def needs_attention(self) -> bool:
        return self.outcome != "found" or (self.reported is not None and self.reported.verdict != "right")

    def _outcome(self) -> Json:
        return {
            "outcome": self.outcome,
            "isin": self.isin,
            "upi": self.upi,
            "request": self.request,
            "nearest": [each.to_dict() for each in self.nearest],
        } | ({"reported": self.reported.to_dict()} if self.reported else {})


def note_missing(missing: dict[str, Json], results: Iterable[Result]) -> None:
    """Adds the first request for each product that a match did not find."""
    for result in results:
        if isinstance(result, MatchResult) and result.request:
            missing.setdefault(result.product, result.request)


ImportOutcome = Literal["added", "replaced", "unchanged", "conflict", "refused"]


@dataclass(slots=True, kw_only=True)
class ImportResult(Result):
    identifier: str | None = None
    outcome: ImportOutcome = "refused"

    def _outcome(self) -> Json:
        return {"identifier": self.identifier, "outcome": self.outcome}


@dataclass(frozen=True, slots=True)
class Difference:
    field: str
    issued: Any
    derived: Any


AuditOutcome = Literal["match", "partial", "different", "unchecked", "unreadable"]


@dataclass(slots=True, kw_only=True)
class AuditResult(Result):
    identifier: str | None = None
    template: str | None = None
    outcome: AuditOutcome = "unreadable"
    differences: list[Difference] = field(default_factory=list)
    unchecked: dict[str, str] = field(default_factory=dict)
    """The fields that could not be checked, each with the reason."""
    venue: str | None = None
    """For a row of FIRDS, the venue that reported it."""

    @property
    def valid(self) -> bool:
        return self.outcome not in ("different", "unreadable")

    def _outcome(self) -> Json:
        return {
            "identifier": self.identifier,
            "template": self.template,
            "outcome": self.outcome,
            "differences": [
                {"field": each.field, "issued": each.issued, "derived": each.derived} for each in self.differences
            ],
            "unchecked": self.unchecked,
        } | ({} if self.venue is None else {"venue": self.venue})
