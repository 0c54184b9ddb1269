"""What the jobs give back: one result for each request, in input order."""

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
