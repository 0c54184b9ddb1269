"""Each job on one batch of rows: the pipeline and the registry, put together."""

from collections.abc import Sequence
from dataclasses import replace

from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.terms import CHECK, literal, text_of
from otcgraph.pipeline.explain import explain
from otcgraph.pipeline.issued import RecordError, check_identity, read_record
from otcgraph.pipeline.request import Request, Row
from otcgraph.pipeline.run import Pipeline
from otcgraph.pipeline.writing import record_of, wire_form
from otcgraph.registry import keys
from otcgraph.registry.changes import identified
from otcgraph.registry.store import Registry
from otcgraph.results import DeriveResult, Finding, ImportResult, MapResult, RegisterResult, Result, Severity


class Jobs:
    def __init__(self, pipeline: Pipeline, registry: Registry, header: dict[str, str]) -> None:
        """`header` gives the header fields that requests may lack."""
        self._pipeline = pipeline
        self._registry = registry
        self._header = header
        self._catalogue = pipeline.catalogue
        self._vocabulary = pipeline.catalogue.vocabulary

    def validate(self, rows: Sequence[Row]) -> list[Result]:
        requests = self._read(rows)
        self._pipeline.validate(requests, self._registry.find)
        return [
            Result(row=row.number, findings=request.findings, columns=row.columns)
            for row, request in zip(rows, requests, strict=True)
        ]

    def derive(self, rows: Sequence[Row], explained: bool = False) -> list[DeriveResult]:
        requests = self._read(rows)
        self._pipeline.validate(requests, self._registry.find)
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
        requests = self._with_underliers(rows, "warning")
        for request in requests:
            if request.template and not request.template.mapping:
                level = self._vocabulary.header[-1].key
                self._pipeline.findings.add(request, CHECK.mappable, "violation", level, request.template.level.code)
        pairs = self._judge_parents(list(zip(requests, self._pipeline.map(requests), strict=True)), "warning", False)
        return [
            MapResult(
                row=row.number,
                findings=request.findings,
                columns=row.columns,
                request=wire_form(parent.shape, parent.values, []) if parent and request.accepted else None,
            )
            for row, (request, parent) in zip(rows, pairs, strict=True)
        ]

    def register(self, rows: Sequence[Row], create: bool = True) -> list[RegisterResult]:
        requests = self._with_underliers(rows, "violation")
        parents = self._pipeline.map(requests, derive=True)
        derived = {index: record_of(self._catalogue, each) for index, each in enumerate(requests) if each.accepted}
        product_keys = {
            index: keys.product_key(requests[index].shape.name, each["Attributes"]) for index, each in derived.items()
        }
        # Most requests are for products that exist, and those need neither a parent nor the writers' lock.
        holders = self._registry.holders(list(set(product_keys.values())))
        found = {index: holders[key] for index, key in product_keys.items() if key in holders}
        new = [index for index in derived if index not in found]
        self._judge_parents([(requests[index], parents[index]) for index in new], "violation", True)
        new = [index for index in new if requests[index].accepted]
        created = set()
        if new and create:
            with self._registry.changes() as changes:
                for index in new:
                    parent = parents[index]
                    stored, is_new = changes.retrieve_or_create(
                        derived[index], record_of(self._catalogue, parent) if parent else None
                    )
                    found[index] = self._registry.shown(stored)
                    created |= {index} if is_new else set()
        else:
            found |= {
                index: identified(self._catalogue, derived[index], "", "", self._registry.clock()) for index in new
            }
        return [
            RegisterResult(
                row=row.number,
                findings=request.findings,
                columns=row.columns,
                record=found.get(index),
                created=index in created,
            )
            for index, (row, request) in enumerate(zip(rows, requests, strict=True))
        ]

    def import_records(self, rows: Sequence[Row]) -> list[ImportResult]:
        settings = self._registry.database.settings
        results = [ImportResult(row=row.number, findings=[], columns=row.columns) for row in rows]
        readable: list[tuple[ImportResult, Json]] = []
        for row, result in zip(rows, results, strict=True):
            try:
                record = read_record(self._catalogue, row.content, settings)
                check_identity(self._catalogue, record, settings)
            except RecordError as error:
                result.findings.append(error.finding)
            else:
                result.identifier = records.identifier_of(self._vocabulary, record)
                readable.append((result, record))
        if not readable:
            return results
        self._registry.bring_keys_up_to_date()
        product_keys = self._registry.keys_of([record for _, record in readable])
        with self._registry.changes() as changes:
            for (result, record), key in zip(readable, product_keys, strict=True):
                try:
                    result.outcome, moved_to = changes.import_record(record, key)
                except RecordError as error:
                    result.findings.append(error.finding)
                    continue
                if moved_to:
                    message = (
                        f"{result.identifier} was the local identifier of another product, which is now {moved_to}."
                    )
                    result.findings.append(
                        Finding("warning", None, result.identifier, message, text_of(CHECK.importable))
                    )
        return results

    def _read(self, rows: Sequence[Row]) -> list[Request]:
        return self._pipeline.read((row.content for row in rows), self._header)

    def _with_underliers(self, rows: Sequence[Row], checks: Severity) -> list[Request]:
        """Validated requests in which every swaption has its swap, under the identifier that swap has now."""
        requests = self._read(rows)
        self._pipeline.validate(requests, self._registry.find_current, checks)
        self._pipeline.require_underliers(requests)
        for request in requests:
            if request.underlier and (field := request.shape.underlier_field):
                named = text_of(request.first(field.attribute.term))
                current = records.identifier_of(self._vocabulary, request.underlier)
                if current != named:
                    request.values[field.attribute.term] = [literal(current)]
                    self._pipeline.findings.add(
                        request, CHECK.underlierSuperseded, "info", field.key, named, right=current
                    )
        return requests

    def _judge_parents(
        self, pairs: list[tuple[Request, Request | None]], checks: Severity, derive: bool
    ) -> list[tuple[Request, Request | None]]:
        """Refuse each request whose parent is not valid. Only a parent that is derived needs its own underlier."""
        for request, parent in pairs:
            field = parent and request.shape.underlier_field
            if field and request.underlier and not records.parent_of(self._vocabulary, request.underlier):
                value = text_of(request.first(field.attribute.term))
                self._pipeline.findings.add(request, CHECK.underlierHasParent, "violation", field.key, value)
        judged = [(request, parent) for request, parent in pairs if parent and request.accepted]
        parents = [parent for _, parent in judged]
        self._pipeline.validate(parents, self._registry.find_current, checks)
        if derive:
            self._pipeline.require_underliers(parents)
            self._pipeline.derive(parents)
        for request, parent in judged:
            wanting = {text_of(shape) for shape, check in parent.shape.checks.items() if check.wants_underlier}
            request.findings[:0] = [
                replace(each, message=f"In its parent UPI: {each.message}", rule=text_of(CHECK.parentValid))
                for each in parent.findings
                if each.severity == "violation" and (derive or each.rule not in wanting)
            ]
        return pairs
