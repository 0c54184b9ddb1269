"""Finds the official identifiers for a batch of requests. It stores no record, and never gives a local identifier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from otcgraph.matching.nearest import nearest_to
from otcgraph.matching.trade import Trade
from otcgraph.matching.verdicts import Verdicts
from otcgraph.model import records
from otcgraph.model.terms import CHECK
from otcgraph.pipeline.request import Request
from otcgraph.pipeline.run import Pipeline
from otcgraph.pipeline.writing import wire_form
from otcgraph.registry.relatives import Relatives
from otcgraph.registry.rows import Stored
from otcgraph.registry.store import Registry
from otcgraph.results import MatchResult


@dataclass
class _Case:
    result: MatchResult
    trade: Trade
    reported: str
    holder: Stored | None = None
    parent: Trade | None = None
    parent_identifier: str = ""

    @property
    def request(self) -> Request:
        return self.trade.given


class Matcher:
    def __init__(self, pipeline: Pipeline, registry: Registry) -> None:
        self._pipeline = pipeline
        self._registry = registry
        self._vocabulary = pipeline.catalogue.vocabulary

    def match(self, results: Sequence[MatchResult], requests: list[Request], reported: Sequence[str]) -> None:
        """Fills in each result. `reported` has the identifier that each row reports, or nothing."""
        Relatives(self._pipeline, self._registry).validate(requests, "warning")
        every = [
            _Case(result, Trade(request, replace(request.copy(), findings=[])), named)
            for result, request, named in zip(results, requests, reported, strict=True)
        ]
        # A refused row is normalised too, to compare it with the record that it reports.
        known = [each for each in every if each.request.template and (each.reported or _may_have_record(each.request))]
        self._pipeline.normalise([each.trade.normal for each in known])
        self._look_up([each for each in known if _may_have_record(each.request)])
        self._find_parents([each for each in known if each.request.shape.parent])
        missing = [each for each in known if each.result.outcome == "missing"]
        self._say_why_missing(missing)
        verdicts = Verdicts(self._registry, set(reported) - {""})
        for each in every:
            each.result.findings = each.request.findings
            if each.reported:
                trades = [trade for trade in (each.trade, each.parent) if trade and trade.given.template]
                each.result.reported = verdicts.on(each.reported, trades, each.parent_identifier)
        wanted = [(each.trade, verdicts.stored.get(each.reported)) for each in missing]
        for each, nearest in zip(missing, nearest_to(self._registry, wanted), strict=True):
            each.result.nearest = nearest

    def _look_up(self, cases: list[_Case]) -> None:
        holders = self._registry.official([each.trade.key for each in cases])
        for each in cases:
            request, result = each.request, each.result
            each.holder = holders.get(each.trade.key)
            if each.holder:
                # It stands whatever has become of the records that it names.
                request.findings = [one for one in request.findings if one.rule not in request.shape.rules_on_records]
                if each.holder.status == "Deprecated":
                    self._pipeline.findings.add(
                        request, CHECK.recordDeprecated, "warning", None, each.holder.identifier
                    )
                self._name(result, request.shape.level.identifier.key, each.holder.identifier)
            else:
                self._judge_named_records(request)
            if request.accepted:
                result.outcome = "found" if each.holder else "missing"
                result.product, result.trade = each.trade.key, wire_form(request)
                result.request = None if each.holder else result.trade

    def _judge_named_records(self, request: Request) -> None:
        """The DSB may have a record that the registry lacks, and never has a local one."""
        if lacking := request.lacking():
            request.excuse_lacking()
        for field, named in lacking:
            self._pipeline.findings.add(request, CHECK.underlierAtHand, "warning", field.key, named)
        for field, named in request.references() if request.linked else ():
            record = request.record_at(field.link)
            if record and records.is_local(records.identifier_section(self._vocabulary, record)):
                self._pipeline.findings.add(request, CHECK.underlierOfficial, "violation", field.key, named)

    def _find_parents(self, cases: list[_Case]) -> None:
        """The one that the record names, or else that of the product to which the row maps."""
        named = self._registry.current({each.holder.parent for each in cases if each.holder and each.holder.parent})
        for each in cases:
            if each.holder and each.holder.parent:
                stored = named.get(each.holder.parent)
                if stored is None or not stored.is_local:
                    each.parent_identifier = stored.identifier if stored else each.holder.parent
        wanted = [
            each
            for each in cases
            if not each.parent_identifier
            or (each.reported and each.holder and each.reported not in (each.holder.identifier, each.parent_identifier))
        ]
        mapped = self._pipeline.map([replace(each.request.copy(), findings=[]) for each in wanted])
        for each, request in zip(wanted, mapped, strict=True):
            each.parent = Trade(request, request.copy()) if request else None
        parents = [(each, each.parent) for each in wanted if each.parent]
        self._pipeline.normalise([parent.normal for _, parent in parents])
        holders = self._registry.official([parent.key for _, parent in parents])
        for each, parent in parents:
            if each.result.outcome != "refused" and not each.parent_identifier and parent.key in holders:
                each.parent_identifier = holders[parent.key].identifier
        for each in cases:
            if each.parent_identifier:
                level = self._vocabulary.levels[each.request.shape.level.parent]
                self._name(each.result, level.identifier.key, each.parent_identifier)

    def _say_why_missing(self, cases: list[_Case]) -> None:
        deleted = self._registry.deleted(list({each.trade.key for each in cases}))
        imported = self._registry.with_official_records({each.request.shape.name for each in cases})
        for each in cases:
            if each.trade.key in deleted:
                self._pipeline.findings.add(
                    each.request, CHECK.productDeleted, "warning", None, deleted[each.trade.key]
                )
            if each.request.shape.name not in imported:
                self._pipeline.findings.add(each.request, CHECK.templateImported, "warning", None, None)

    @staticmethod
    def _name(result: MatchResult, key: str, identifier: str) -> None:
        setattr(result, key.lower(), identifier)


def _may_have_record(request: Request) -> bool:
    excused = request.shape.rules_on_records
    return all(each.severity != "violation" or each.rule in excused for each in request.findings)
