"""Judges requests together with the records they lean on: their underliers and their parents."""

from dataclasses import replace

from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.fields import Field
from otcgraph.model.terms import CHECK, OTC, literal, text_of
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
        """As the pipeline validates, and a request comes to name each record by the identifier that it has now."""
        self._pipeline.validate(requests, self._registry.find_current, checks)
        renamed = {}
        for request, field, named, record in _found(requests):
            current = records.identifier_of(self._vocabulary, record)
            if current != named:
                renamed[id(request)] = request
                for holder in request.members if field.many else [request.values]:
                    holder[field.attribute.term] = [literal(current)]
                self._pipeline.findings.add(request, CHECK.underlierSuperseded, "info", field.key, named, right=current)
        self._judge_again([each for each in renamed.values() if each.accepted], checks)
        self.warn_of_deleted_underliers(requests)

    def _judge_again(self, requests: list[Request], checks: Severity) -> None:
        """Two identifiers may have turned out to name one record."""
        copies = [replace(each.copy(), findings=[], given={}) for each in requests]
        self._pipeline.validate(copies, self._registry.find_current, checks)
        for request, copy in zip(requests, copies, strict=True):
            request.findings += [each for each in copy.findings if each.severity == "violation"]

    def warn_of_deleted_underliers(self, requests: list[Request]) -> None:
        deleted = [
            (request, field.key, records.identifier_of(self._vocabulary, record))
            for request, field, _, record in _found(requests)
            if records.identifier_section(self._vocabulary, record)["Status"] == "Deleted"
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
        for request, field, named, record in _found([request for request, parent in pairs if parent]):
            takes_parent = self._vocabulary.graph.objects(request.shape.mapping, OTC.takesParentOf)
            if field.attribute.term in takes_parent and not records.parent_of(self._vocabulary, record):
                self._pipeline.findings.add(request, CHECK.underlierHasParent, "violation", field.key, named)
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


def _found(requests: list[Request]) -> list[tuple[Request, Field, str, Json]]:
    """Each record that a request names and that was found, with the field and the identifier that name it."""
    return [
        (request, field, named, record)
        for request in requests
        if request.linked
        for field, named in request.references()
        if (record := request.record_at(field.link))
    ]
