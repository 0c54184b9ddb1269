"""Each job on one batch of rows: the pipeline and the registry, put together."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

from otcgraph.matching.matcher import Matcher
from otcgraph.matching.verdicts import split_reported
from otcgraph.model.terms import CHECK
from otcgraph.pipeline.explain import explain
from otcgraph.pipeline.memory import key_of_request, key_of_text, rests_on_records
from otcgraph.pipeline.request import JsonText, Request, Row
from otcgraph.pipeline.run import Pipeline
from otcgraph.pipeline.writing import record_of, wire_form
from otcgraph.registry.importing import Import
from otcgraph.registry.registration import Registration
from otcgraph.registry.relatives import Relatives
from otcgraph.registry.store import Registry
from otcgraph.results import DeriveResult, ImportResult, MapResult, MatchResult, RegisterResult, Result

R = TypeVar("R", bound=Result)
Outcome = dict[str, Any]
"""The fields of a result, but for its findings and those that come from its row."""


class Jobs:
    def __init__(
        self, pipeline: Pipeline, registry: Registry, header: dict[str, str], wait_for_turn: Callable[[], None]
    ) -> None:
        """`header` gives the header fields that requests may lack.

        Where several processes share a file, `wait_for_turn` returns once the earlier batches are stored.
        """
        self._pipeline = pipeline
        self._registry = registry
        self._header = header
        self._wait_for_turn = wait_for_turn
        self._catalogue = pipeline.catalogue
        self._vocabulary = pipeline.catalogue.vocabulary

    def validate(self, rows: Sequence[Row]) -> list[Result]:
        return self._once_each(rows, "validate", self._validate, Result)

    def derive(self, rows: Sequence[Row], explained: bool = False) -> list[DeriveResult]:
        return self._once_each(rows, f"derive {explained}", partial(self._derive, explained), DeriveResult)

    def map(self, rows: Sequence[Row]) -> list[MapResult]:
        return self._once_each(rows, "map", self._map, MapResult)

    def register(self, rows: Sequence[Row], create: bool = True) -> list[RegisterResult]:
        return Registration(self._pipeline, self._registry, self._read, self._wait_for_turn).register(rows, create)

    def match(self, rows: Sequence[Row], reported: str | None = None) -> list[MatchResult]:
        """`reported` names the column, or the key beside Header and Attributes, that has the identifier to judge."""
        pairs = [split_reported(row, reported, self._registry.database.settings) for row in rows]
        requests = self._read([row for row, _ in pairs])
        results = [MatchResult(row=row.number, findings=[], columns=row.columns) for row in rows]
        Matcher(self._pipeline, self._registry).match(results, requests, [identifier for _, identifier in pairs])
        return results

    def import_records(self, rows: Sequence[Row], replace: bool = False) -> list[ImportResult]:
        """With `replace`, a record that is in conflict with the stored one takes its place."""
        return Import(self._registry, replace, self._wait_for_turn).run(rows)

    def _validate(self, requests: list[Request]) -> list[Outcome]:
        self._pipeline.validate(requests, self._registry.find)
        Relatives(self._pipeline, self._registry).warn_of_deleted_underliers(requests)
        return [{}] * len(requests)

    def _derive(self, explained: bool, requests: list[Request]) -> list[Outcome]:
        self._validate(requests)
        self._pipeline.derive(requests)
        catalogue = self._catalogue
        return [
            {"record": record_of(catalogue, each), "explanation": explain(catalogue, each) if explained else None}
            if each.accepted
            else {}
            for each in requests
        ]

    def _map(self, requests: list[Request]) -> list[Outcome]:
        relatives = Relatives(self._pipeline, self._registry)
        relatives.validate(requests, "warning")
        self._pipeline.require_underliers(requests)
        for request in requests:
            if request.template and not request.template.mapping:
                level = self._vocabulary.header[-1].key
                self._pipeline.findings.add(request, CHECK.mappable, "violation", level, request.template.level.code)
        pairs = relatives.judge_parents(
            list(zip(requests, self._pipeline.map(requests), strict=True)), "warning", False
        )
        return [{"request": wire_form(parent)} if parent and request.accepted else {} for request, parent in pairs]

    def _once_each(
        self, rows: Sequence[Row], job: str, work: Callable[[list[Request]], list[Outcome]], kind: type[R]
    ) -> list[R]:
        """A row that is text is known again by that, and any other once it has been read."""
        memory, job = self._pipeline.memory, f"{job} {self._header}"
        keys = [
            key_of_text(job, row.content) if isinstance(row.content, JsonText) and not row.findings else b""
            for row in rows
        ]
        outcomes: list[Outcome | None] = list(map(memory.get, keys))
        unread = [index for index, each in enumerate(outcomes) if not each]
        new = {}
        for index, request in zip(unread, self._read([rows[index] for index in unread]), strict=True):
            keys[index] = b"" if rests_on_records(request) else keys[index] or key_of_request(job, request)
            if not (outcome := memory.get(keys[index])):
                new[index] = request
            outcomes[index] = outcome
        for (index, request), outcome in zip(new.items(), work(list(new.values())) if new else (), strict=True):
            outcomes[index] = outcome = outcome | {"findings": request.findings}
            if keys[index] and request.accepted:
                memory.put(keys[index], outcome)
        return [
            kind(row=row.number, columns=row.columns, **each or {}) for row, each in zip(rows, outcomes, strict=True)
        ]

    def _read(self, rows: Sequence[Row]) -> list[Request]:
        requests = self._pipeline.read((row.content for row in rows), self._header)
        for row, request in zip(rows, requests, strict=True):
            request.findings += row.findings
        return requests
