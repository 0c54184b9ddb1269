"""Gives issued records the product keys that requests for the same products get."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.reference import Loaded, ReferenceData
from otcgraph.pipeline.judge import ISSUED_RULES
from otcgraph.pipeline.request import Issued, Request
from otcgraph.pipeline.run import Pipeline
from otcgraph.pipeline.writing import recorded_attributes
from otcgraph.registry import keys, near
from otcgraph.settings import Settings


class Product(NamedTuple):
    key: str
    marks: list[int]
    """Those under which an official record is found as a near one."""
    words: list[str] | None = None
    """Those for a search, when they were worked out before the writers' lock was taken."""


class Keyer:
    def __init__(self, catalogue: Catalogue, settings: Settings) -> None:
        self._catalogue = catalogue
        self._vocabulary = catalogue.vocabulary
        self._settings = settings

    def products_of(self, issued: Sequence[Json]) -> list[Product]:
        return [product for product, _ in self.keyed(issued)]

    def keyed(self, issued: Sequence[Json]) -> Iterator[tuple[Product, Request]]:
        """The product of each record, and the request behind it, as the rules have judged it."""
        for record, (attributes, request) in zip(issued, self.normalised(issued), strict=True):
            name, template = records.template_name(self._vocabulary, record), request.template
            key = keys.key_of(request.shape, attributes) if request.accepted else keys.product_key(name, attributes)
            if template and not records.is_local(records.identifier_section(self._vocabulary, record)):
                yield Product(key, near.marks_of(template, near.values_of(template, attributes))), request
            else:
                yield Product(key, []), request

    def normalised(self, issued: Sequence[Json]) -> Iterator[tuple[Json, Request]]:
        """The attributes of each record, normalised where the rules accept them and else as they stand."""
        requests = self._requests_behind(issued)
        self.pipeline.normalise(requests)
        for record, request in zip(issued, requests, strict=True):
            yield recorded_attributes(request) if request.accepted else record["Attributes"], request

    def parent_keys(self, issued: Sequence[Json]) -> list[tuple[Json, str]]:
        """Records from before the UPI name no parent. Gives each of those with the key of the one it maps to."""
        orphans = [
            record
            for record in issued
            if (template := self._catalogue.template_of(record))
            and template.mapping
            and not records.parent_of(self._vocabulary, record)
        ]
        if not orphans:
            return []
        mapped = zip(orphans, self.pipeline.map(self._requests_behind(orphans)), strict=True)
        pairs = [(record, parent) for record, parent in mapped if parent]
        self.pipeline.normalise([parent for _, parent in pairs])
        return [(record, keys.key_of(parent.shape, recorded_attributes(parent))) for record, parent in pairs]

    def _requests_behind(self, issued: Sequence[Json]) -> list[Request]:
        templates = [self._catalogue.template_of(record) for record in issued]
        requests = self.pipeline.read(
            Issued(template, record["Attributes"]) if template else None
            for template, record in zip(templates, issued, strict=True)
        )
        self.pipeline.validate(requests, lambda _: {})
        for request in requests:
            if request.lacking():
                request.excuse_lacking()
        return requests

    @cached_property
    def pipeline(self) -> Pipeline:
        # With no lists, so that a key never depends on what happens to be loaded.
        nothing = ReferenceData(self._catalogue, Loaded())
        return Pipeline(self._catalogue, nothing, self._settings, "fast", ISSUED_RULES, trust_lists=True)
