"""The pieces of a name, one by one, as derive/names.rq joins them."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

from otcgraph.model.graph import Graph
from otcgraph.model.terms import OTC, RDF, XSD, Term, text_of
from otcgraph.pipeline.request import Request


class Piece(NamedTuple):
    source: Term
    """The attribute that it reads, or rdf:type for a fixed text."""
    text: str
    """Empty when the request has nothing to give it."""


def holds(request: Request, rule: Term) -> bool:
    known = {RDF.type, *(request.met or ()), *request.values, *request.derived, *request.blocks}
    return not known.isdisjoint(request.shape.graph.objects(rule, OTC.guard) or known)


def pieces_of(
    request: Request, name_format: Term, is_open: Callable[[Term], bool] = lambda _: False
) -> Iterator[Piece]:
    """A piece of which `is_open` says that it may or may not be there comes as an empty text."""
    graph = request.shape.graph
    for piece, source, fixed, link, joined in _read(graph, name_format):
        if is_open(piece):
            yield Piece(RDF.type, "")
        elif not graph.object(piece, OTC.guard) or holds(request, piece):
            value = request.shape.term if source == RDF.type else request.first(source)
            text = value and (graph.text(value, link) if link else fixed or text_of(value))
            text = text.replace("-", "") if value.endswith(XSD.date) else text
            yield Piece(source, text + text_of(request.first(joined)) if text and request.first(joined) else text)


@cache
def _read(graph: Graph, name_format: Term) -> list[tuple[Term, Term, str, Term, Term]]:
    pieces = [*graph.objects(name_format, OTC.namePiece), *graph.objects(name_format, OTC.specialPiece)]
    return [
        (
            piece,
            next(
                filter(None, (graph.object(piece, each) for each in (OTC.reads, OTC.copies, OTC.copiesDate))), RDF.type
            ),
            graph.text(piece, OTC.text),
            graph.object(piece, OTC.through),
            graph.object(piece, OTC.joinedTo),
        )
        for piece in sorted(pieces, key=lambda piece: graph.value(piece, OTC.position))
    ]
