"""Each job on one batch of rows: the pipeline and the registry, put together."""

from collections.abc import Sequence

from otcgraph.matching.matcher import Matcher
from otcgraph.matching.verdicts import split_reported
from otcgraph.model.terms import CHECK
from otcgraph.pipeline.explain import explain
from otcgraph.pipeline.request import Request, Row
from otcgraph.pipeline.run import Pipeline
from otcgraph.pipeline.writing import record_of, wire_form
from otcgraph.registry.importing import Import
from otcgraph.registry.registration import Registration
from otcgraph.registry.relatives import Relatives
from otcgraph.registry.store import Registry
from otcgraph.results import DeriveResult, ImportResult, MapResult, MatchResult, RegisterResult, Result


class Jobs:
    def __init__(self, pipeline: Pipeline, registry: Registry, header: dict[str, str]) -> None:
        """`header` gives the header fields that requests may lack."""
        self._pipeline = pipeline
        self._registry = registry
        self._header = header
        self._catalogue = pipeline.catalogue
        self._vocabulary = pipeline.catalogue.vocabulary

    def validate(self, rows: Sequence[Row]) -> list[Result]:
        requests = self._validated(rows)
        return [
            Result(row=row.number, findings=request.findings, columns=row.columns)
            for row, request in zip(rows, requests, strict=True)
        ]

    def derive(self, rows: Sequence[Row], explained: bool = False) -> list[DeriveResult]:
        requests = self._validated(rows)
        self._pipeline.derive(requests)
        results = []
        for row, request in zip(rows, requests, strict=True):
            result = DeriveResult(row=row.number, findings=request.findings, columns=row.columns)
            if request.accepted:
                result.record = record_of(self._catalogue, request)
                result.explanation = explain(self._catalogue, request) if explained else None
            results.append(result)
        return results

    def map(self, rows: Sequence[Row]) -> list[MapResult]:
        requests, relatives = self._read(rows), Relatives(self._pipeline, self._registry)
        relatives.validate(requests, "warning")
        self._pipeline.require_underliers(requests)
        for request in requests:
            if request.template and not request.template.mapping:
                level = self._vocabulary.header[-1].key
                self._pipeline.findings.add(request, CHECK.mappable, "violation", level, request.template.level.code)
        pairs = relatives.judge_parents(
            list(zip(requests, self._pipeline.map(requests), strict=True)), "warning", False
        )
        return [
            MapResult(
                row=row.number,
                findings=request.findings,
                columns=row.columns,
                request=wire_form(parent) if parent and request.accepted else None,
            )
            for row, (request, parent) in zip(rows, pairs, strict=True)
        ]

    def register(self, rows: Sequence[Row], create: bool = True) -> list[RegisterResult]:
        return Registration(self._pipeline, self._registry, self._read).register(rows, create)

    def match(self, rows: Sequence[Row], reported: str | None = None) -> list[MatchResult]:
        """`reported` names the column, or the key beside Header and Attributes, that has the identifier to judge."""
        pairs = [split_reported(row, reported, self._registry.database.settings) for row in rows]
        requests = self._read([row for row, _ in pairs])
        results = [MatchResult(row=row.number, findings=[], columns=row.columns) for row in rows]
        Matcher(self._pipeline, self._registry).match(results, requests, [identifier for _, identifier in pairs])
        return results

    def import_records(self, rows: Sequence[Row], replace: bool = False) -> list[ImportResult]:
        """With `replace`, a record that is in conflict with the stored one takes its place."""
        return Import(self._registry, replace).run(rows)

    def _validated(self, rows: Sequence[Row]) -> list[Request]:
        requests = self._read(rows)
        self._pipeline.validate(requests, self._registry.find)
        Relatives(self._pipeline, self._registry).warn_of_deleted_underliers(requests)
        return requests

    def _read(self, rows: Sequence[Row]) -> list[Request]:
        requests = self._pipeline.read((row.content for row in rows), self._header)
        for row, request in zip(rows, requests, strict=True):
            request.findings += row.findings
        return requests
