"""Derives issued records again from their attributes alone, and compares."""

from collections.abc import Sequence
from functools import cached_property

from otcgraph.issued.comparison import Comparison
from otcgraph.issued.reading import RecordError, read_record
from otcgraph.issued.reports import ReportAuditor
from otcgraph.jsontext import Json, shown
from otcgraph.model import records
from otcgraph.model.flat import flat_record
from otcgraph.model.terms import OTC, Term
from otcgraph.pipeline.request import Issued, Reported, Request, Row
from otcgraph.pipeline.run import Pipeline, Underliers
from otcgraph.results import AuditResult, Difference
from otcgraph.settings import Settings


class Auditor:
    def __init__(self, pipeline: Pipeline, settings: Settings) -> None:
        self._pipeline = pipeline
        self._settings = settings
        self._catalogue = pipeline.catalogue
        self._vocabulary = pipeline.catalogue.vocabulary
        self._graph = pipeline.catalogue.graph

    def audit(self, rows: Sequence[Row], underliers: Underliers) -> list[AuditResult]:
        results = [AuditResult(row=row.number, findings=list(row.findings), columns=row.columns) for row in rows]
        modelled: list[tuple[AuditResult, Json, Request]] = []
        pairs = list(zip(rows, results, strict=True))
        if reported := [(row.content, result) for row, result in pairs if isinstance(row.content, Reported)]:
            self._reports.audit(reported)
        for row, result in pairs:
            if isinstance(row.content, Reported):
                continue
            try:
                issued = read_record(self._catalogue, row.content, self._settings)
            except RecordError as error:
                result.findings.append(error.finding)
                continue
            result.identifier = shown(records.identifier_of(self._vocabulary, issued)) or None
            result.template = records.template_name(self._vocabulary, issued)
            if template := self._catalogue.template_of(issued):
                # Only the attributes go in: the derivation never sees what the record says was derived.
                [request] = self._pipeline.read([Issued(template, issued["Attributes"])])
                modelled.append((result, issued, request))
            else:
                result.outcome, result.unchecked = "unchecked", {"Derived": "its template is not modelled"}
        requests = [request for _, _, request in modelled]
        self._pipeline.validate(requests, underliers)
        for _, issued, request in modelled:
            if request.lacking():
                request.excuse_lacking()
                self._assume_from(issued, request)
        self._pipeline.derive(requests)
        for result, issued, request in modelled:
            self._conclude(result, issued, request)
        return results

    @cached_property
    def _reports(self) -> ReportAuditor:
        return ReportAuditor(self._pipeline)

    def _assume_from(self, issued: Json, request: Request) -> None:
        """What a missing record would have given is taken from the issued one, so that all the rest can be checked."""
        graph, template = self._graph, request.shape
        said = flat_record(template, issued["Attributes"]) | issued["Derived"]
        lacking = {field.link for field, _ in request.lacking()}
        for rule in template.rules(OTC.LinkedLookup):
            attribute = self._vocabulary.attributes[graph.object(rule, OTC.sets)]
            value = said.get(attribute.key)
            if graph.object(rule, OTC["from"]) in lacking and isinstance(value, str) and value:
                term = records.term_of(self._vocabulary, attribute, value, {})
                if self._could_give(rule, term):
                    request.assumed[attribute.term] = request.values[attribute.term] = [term]

    def _could_give(self, rule: Term, term: Term) -> bool:
        link = self._graph.object(rule, OTC.through)
        return not link or bool(self._graph.subjects(link, term))

    def _conclude(self, result: AuditResult, issued: Json, request: Request) -> None:
        if not request.accepted:
            refusals = [each for each in request.findings if each.severity == "violation"]
            result.outcome = "different"
            result.findings += refusals
            result.differences = [self._refused(issued, request, each.attribute, each.value) for each in refusals]
            return
        comparison = Comparison(self._catalogue, issued, request)
        result.differences, result.unchecked = comparison.differences, comparison.unchecked
        result.outcome = "different" if result.differences else "partial" if result.unchecked else "match"

    def _refused(self, issued: Json, request: Request, key: str | None, value: object) -> Difference:
        derived = request.template and any(each.key == key for each in request.shape.derived_fields.values())
        if derived and value is None:
            return Difference(f"Derived.{key}", shown(issued["Derived"].get(key)), None)
        return Difference(f"Attributes.{key}", value, None)
