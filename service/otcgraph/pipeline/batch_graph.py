"""A batch as the engines are given it: the requests, the records that they name, and a slice of the ontology."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.fields import Check
from otcgraph.model.reference import ReferenceData
from otcgraph.model.template import Template
from otcgraph.model.terms import Term, text_of, triple
from otcgraph.pipeline.request import Request, with_blocks
from otcgraph.pipeline.slices import Slice, Slices


def number(requests: Iterable[Request]) -> list[Request]:
    """Give each request, and each of its blocks, a node. Returns them all."""
    every = with_blocks(requests)
    for index, request in enumerate(every):
        request.node = f"<r:{index}>"
    return every


def by_template(requests: Iterable[Request]) -> dict[Template, list[Request]]:
    alike: dict[Template, list[Request]] = defaultdict(list)
    for request in requests:
        alike[request.shape].append(request)
    return alike


class BatchGraph:
    def __init__(self, catalogue: Catalogue, reference: ReferenceData, slices: Slices, places: bool) -> None:
        """With `places`, the shapes are told what the rules make of the names in a list."""
        self._places = places
        self._catalogue = catalogue
        self._reference = reference
        self._slices = slices

    def of(self, requests: list[Request], slice_of: Callable[[Template], Slice]) -> str:
        """For requests that have their nodes."""
        every = with_blocks(requests)
        shared: set[str] = set()
        for template, alike in by_template(every).items():
            parts = with_blocks(alike) if template.blocks else alike  # a rule of the whole may read a block's value
            described = [each.values for each in parts] + [member for each in parts for member in each.members]
            named = set(chain.from_iterable(chain.from_iterable(map(dict.values, described))))
            for subject, name, term in self._linked(template, alike) if template.referring_fields else ():
                shared.add(triple(subject, name, term))
                named.add(term)
            shared |= slice_of(template).around(term for term in named if term[0] == "<")
        return "".join([*shared, *(request.ntriples() for request in every)])

    def listed(
        self, checks: Iterable[Check], requests: list[Request], values: Callable[[Request, Term], Iterable[Term]]
    ) -> str:
        """What the code sets hold of the values that these checks look up."""
        lines: list[str] = []
        for check in (each for each in checks if each.code_set):
            code_set = self._reference.code_sets[check.code_set]
            codes = set(map(text_of, {term for request in requests for term in values(request, check.about)}))
            lines += map(code_set.member_triples, codes)
            lines.append(code_set.placement_triples(codes) if self._places else "")
        return "".join(lines)

    def _linked(self, template: Template, requests: list[Request]) -> Iterator[tuple[Term, Term, Term]]:
        wanted = self._slices.read_from_records(template)
        for node, record in {node: each for request in requests for node, each in request.linked.items()}.items():
            statements = records.statements(self._catalogue, record, node)
            yield from (each for each in statements if each[0] == node and each[1] in wanted)
