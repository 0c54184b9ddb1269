"""Judges requests together with the records they lean on: their underliers and their parents."""

from dataclasses import replace

from otcgraph.model import records
from otcgraph.model.terms import CHECK, literal, text_of
from otcgraph.pipeline.request import Request
from otcgraph.pipeline.run import Pipeline
from otcgraph.registry.store import Registry
from otcgraph.results import Severity


class Relatives:
    def __init__(self, pipeline: Pipeline, registry: Registry) -> None:
        self._pipeline = pipeline
        self._registry = registry
        self._vocabulary = pipeline.catalogue.vocabulary

    def validate(self, requests: list[Request], checks: Severity) -> None:
        """As the pipeline validates, and a swaption comes to name its swap by the identifier that it has now."""
        self._pipeline.validate(requests, self._registry.find_current, checks)
        for request in requests:
            if request.underlier and (field := request.shape.underlier_field):
                named = text_of(request.first(field.attribute.term))
                current = records.identifier_of(self._vocabulary, request.underlier)
                if current != named:
                    request.values[field.attribute.term] = [literal(current)]
                    self._pipeline.findings.add(
                        request, CHECK.underlierSuperseded, "info", field.key, named, right=current
                    )
        self.warn_of_deleted_underliers(requests)

    def warn_of_deleted_underliers(self, requests: list[Request]) -> None:
        deleted = [
            (request, field.key, records.identifier_of(self._vocabulary, request.underlier))
            for request in requests
            if request.underlier
            and records.identifier_section(self._vocabulary, request.underlier)["Status"] == "Deleted"
            and (field := request.shape.underlier_field)
        ]
        standing = self._registry.find_current({named for _, _, named in deleted}) if deleted else {}
        for request, key, named in deleted:
            current = records.identifier_of(self._vocabulary, standing[named]) if named in standing else named
            rule = CHECK.underlierDeleted if current == named else CHECK.underlierDeletedForAnother
            self._pipeline.findings.add(request, rule, "warning", key, named, right=current)

    def judge_parents(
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
            request.findings[:0] = [
                replace(each, message=f"In its parent UPI: {each.message}", rule=text_of(CHECK.parentValid))
                for each in parent.findings
                if each.severity == "violation" and (derive or each.rule not in parent.shape.underlier_rules)
            ]
        return pairs
