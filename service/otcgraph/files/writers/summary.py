"""What a run came to: its totals, and the commonest reasons for refusal."""

from collections import Counter
from dataclasses import dataclass, field

from otcgraph.files.writers.text_output import aligned, printable
from otcgraph.jsontext import quoted
from otcgraph.results import AuditResult, Result

_REASONS_SHOWN = 5
_MOST_REASONS_KEPT = 1000
AUDIT_OUTCOMES = ("match", "partial", "different", "unchecked", "unreadable")


@dataclass
class Summary:
    outcomes: Counter[str] = field(default_factory=Counter)
    by_template: Counter[tuple[str, str]] = field(default_factory=Counter)
    by_venue: Counter[tuple[str, str]] = field(default_factory=Counter)
    reasons: Counter[tuple[str, str | None, str]] = field(default_factory=Counter)
    examples: dict[tuple[str, str | None, str], str] = field(default_factory=dict)
    failed: int = 0

    def add(self, result: Result) -> None:
        valid = result.valid
        self.failed += not valid
        if hasattr(result, "created") and valid:
            self.outcomes["created" if result.created else "found"] += 1
        else:
            self.outcomes[getattr(result, "outcome", None) or ("accepted" if valid else "refused")] += 1
        place = f"row {result.row}" + (f" of {result.file}" if result.file else "")
        for finding in result.findings:
            if finding.severity != "info":
                self._count((finding.severity, finding.attribute, finding.rule), f"{place}: {finding.message}", 1)
        if isinstance(result, AuditResult):
            lacking = "(unreadable)" if result.venue is None else "(product not told)"
            self.by_template[result.template or lacking, result.outcome] += 1
            if result.venue is not None:
                self.by_venue[printable(result.venue) or "(none)", result.outcome] += 1
            for each in result.differences:
                example = f"{place}: {quoted(each.issued)}, where {quoted(each.derived)} is derived."
                self._count(("different", each.field, ""), example, 1)
            for reason in set(result.unchecked.values()):
                self._count(("unchecked", None, reason), reason, 1)

    def merge(self, other: "Summary") -> None:
        self.outcomes += other.outcomes
        self.by_template += other.by_template
        self.by_venue += other.by_venue
        self.failed += other.failed
        for reason, count in other.reasons.items():
            self._count(reason, other.examples[reason], count)

    def text(self) -> str:
        total = self.outcomes.total()
        counts = ", ".join(f"{count:,} {outcome}" for outcome, count in sorted(self.outcomes.items()))
        text = f"{total:,} row{'s' * (total != 1)}{': ' + counts if counts else ''}.\n"
        for title, totals in (("template", self.by_template), ("venue", self.by_venue)):
            names = sorted({name for name, _ in totals})
            rows = [(name, *(totals[name, each] for each in AUDIT_OUTCOMES)) for name in names]
            text += aligned([(title, *AUDIT_OUTCOMES), *rows], "  ") if rows else ""
        titles = {
            "violation": "Commonest reasons for refusal",
            "different": "Commonest differences",
            "warning": "Commonest warnings",
            "unchecked": "Not checked, because",
        }
        for kind, title in titles.items() if total > 1 else ():
            common = [(reason, count) for reason, count in self.reasons.most_common() if reason[0] == kind][
                :_REASONS_SHOWN
            ]
            if common:
                text += f"{title}:\n"
            for reason, count in common:
                text += (
                    printable(f"{count:>8,}  {f'{reason[1]}, as in ' if reason[1] else ''}{self.examples[reason]}")
                    + "\n"
                )
        return text

    def _count(self, reason: tuple[str, str | None, str], example: str, count: int) -> None:
        if reason in self.examples or len(self.examples) < _MOST_REASONS_KEPT:
            self.examples.setdefault(reason, example)
            self.reasons[reason] += count
