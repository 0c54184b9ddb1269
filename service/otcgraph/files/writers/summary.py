"""What a run came to: its totals, the commonest reasons for refusal, and the defaults that rows took."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from otcgraph.files.writers.text_output import aligned, printable
from otcgraph.jsontext import Json, quoted
from otcgraph.model.terms import CHECK, text_of
from otcgraph.pipeline.request import Row, TableRow
from otcgraph.results import AuditResult, MatchResult, Result

_REASONS_SHOWN = 5
_MOST_REASONS_KEPT = 1000
AUDIT_OUTCOMES = ("match", "partial", "different", "unchecked", "unreadable")
_ONE_FOR_EACH_TEMPLATE = {text_of(CHECK.templateImported)}
_TITLES = {
    "violation": "Commonest reasons for refusal",
    "different": "Commonest differences",
    "nearest": "Where missing products differ from the nearest record",
    "warning": "Commonest warnings",
    "unchecked": "Not checked, because",
}

Section = tuple[str, list[tuple[int, str]]]
"""A title, and under it numbers of rows with what they have in common."""


@dataclass
class Summary:
    outcomes: Counter[str] = field(default_factory=Counter)
    verdicts: Counter[str] = field(default_factory=Counter)
    defaults: Counter[str] = field(default_factory=Counter)
    by_template: Counter[tuple[str, str]] = field(default_factory=Counter)
    by_venue: Counter[tuple[str, str]] = field(default_factory=Counter)
    reasons: Counter[tuple[str, str | None, str]] = field(default_factory=Counter)
    examples: dict[tuple[str, str | None, str], str] = field(default_factory=dict)
    failed: int = 0

    def add(self, result: Result, row: Row) -> None:
        valid = result.valid
        self.failed += result.needs_attention
        if hasattr(result, "created") and valid:
            self.outcomes["created" if result.created else "found"] += 1
        else:
            self.outcomes[getattr(result, "outcome", None) or ("accepted" if valid else "refused")] += 1
        for key, value in row.content.defaults.items() if valid and isinstance(row.content, TableRow) else ():
            self.defaults[f"{key} = {value}"] += 1
        place = f"row {result.row}" + (f" of {result.file}" if result.file else "")
        for finding in result.findings:
            if finding.severity != "info":
                kind = finding.message if finding.rule in _ONE_FOR_EACH_TEMPLATE else finding.rule
                self._count((finding.severity, finding.attribute, kind), f"{place}: {finding.message}", 1)
        if isinstance(result, AuditResult):
            self._add_audit(result, place)
        elif isinstance(result, MatchResult):
            self.verdicts.update([result.reported.verdict] if result.reported else [])
            for nearest in result.nearest[:1]:
                each = nearest.differences[0]
                example = f"{place}: {_said(each.given)}, where {nearest.identifier} has {_said(each.record)}."
                self._count(("nearest", each.attribute, ""), example, 1)

    def merge(self, other: "Summary") -> None:
        self.outcomes += other.outcomes
        self.verdicts += other.verdicts
        self.defaults += other.defaults
        self.by_template += other.by_template
        self.by_venue += other.by_venue
        self.failed += other.failed
        for reason, count in other.reasons.items():
            self._count(reason, other.examples[reason], count)

    def text(self) -> str:
        total = self.outcomes.total()
        text = f"{total:,} row{'s' * (total != 1)}{': ' + _counts(self.outcomes) if total else ''}.\n"
        text += f"Reported identifiers: {_counts(self.verdicts)}.\n" if self.verdicts else ""
        for title, totals in (("template", self.by_template), ("venue", self.by_venue)):
            names = sorted({name for name, _ in totals})
            rows = [(name, *(totals[name, each] for each in AUDIT_OUTCOMES)) for name in names]
            text += aligned([(title, *AUDIT_OUTCOMES), *rows], "  ") if rows else ""
        # The one result of a single row says all but this.
        for title, lines in self.sections() if total > 1 else self.sections(with_reasons=False):
            text += f"{title}:\n" + "".join(printable(f"{count:>8,}  {line}") + "\n" for count, line in lines)
        return text

    def sections(self, with_reasons: bool = True) -> list[Section]:
        common = self.reasons.most_common() if with_reasons else []
        sections = [
            (title, [(count, self._example(reason)) for reason, count in common if reason[0] == kind][:_REASONS_SHOWN])
            for kind, title in _TITLES.items()
        ]
        sections.append(("Defaults taken, for want of a column or a cell", _most_first(self.defaults)))
        return [each for each in sections if each[1]]

    def sheet(self) -> list[list[Any]]:
        totals = [
            ("Outcome of the match", _most_first(self.outcomes)),
            ("Reported identifier", _most_first(self.verdicts)),
        ]
        rows: list[list[Any]] = []
        for title, lines in totals + self.sections():
            rows += [["Rows", title], *map(list, lines), []] if lines else []
        return rows

    def to_dict(self) -> Json:
        sections = [{"title": title, "lines": lines} for title, lines in self.sections()]
        return {"outcomes": dict(self.outcomes), "verdicts": dict(self.verdicts), "sections": sections}

    def _add_audit(self, result: AuditResult, place: str) -> None:
        lacking = "(unreadable)" if result.venue is None else "(product not told)"
        self.by_template[result.template or lacking, result.outcome] += 1
        if result.venue is not None:
            self.by_venue[printable(result.venue) or "(none)", result.outcome] += 1
        for each in result.differences:
            example = f"{place}: {quoted(each.issued)}, where {quoted(each.derived)} is derived."
            self._count(("different", each.field, ""), example, 1)
        for reason in set(result.unchecked.values()):
            self._count(("unchecked", None, reason), reason, 1)

    def _example(self, reason: tuple[str, str | None, str]) -> str:
        return f"{reason[1]}, as in {self.examples[reason]}" if reason[1] else self.examples[reason]

    def _count(self, reason: tuple[str, str | None, str], example: str, count: int) -> None:
        if reason in self.examples or len(self.examples) < _MOST_REASONS_KEPT:
            self.examples.setdefault(reason, example)
            self.reasons[reason] += count


def _counts(counter: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in sorted(counter.items()))


def _most_first(counter: Counter[str]) -> list[tuple[int, str]]:
    return [(count, name) for name, count in counter.most_common()]


def _said(value: Any) -> str:
    return "none" if value is None else quoted(value)
