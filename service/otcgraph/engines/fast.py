"""The native engines: `shacl` and Oxigraph."""

import pyoxigraph as ox

from otcgraph.engines.interface import ShapeResult, Validator
from otcgraph.errors import RulesError

_NTRIPLES = ox.RdfFormat.N_TRIPLES


def compile_shapes(ntriples: str) -> Validator:
    import shacl

    try:
        shapes = shacl.Shapes.from_text(ntriples, "ntriples")
    except ValueError as error:
        raise RulesError(f"The shapes cannot be compiled: {error}") from None

    def validate(data: str) -> list[ShapeResult]:
        results = []
        for each in shapes.validate_text(data, "ntriples").results:
            component = each.component.removesuffix("ConstraintComponent")
            path = each.path if component == "Closed" else ""
            about = (each.focus_node, each.source_shape or "", component, each.severity)
            results.append(ShapeResult(*about, path or "", each.value or "", each.message or ""))
        return results

    return validate


class OxigraphWorkspace:
    def __init__(self, ntriples: str) -> None:
        # A new store for each batch, because one in memory slows down with everything it ever held.
        self._store = ox.Store()
        self.add(ntriples)

    def construct(self, query: str) -> str:
        try:
            triples = self._store.query(query)
        except SyntaxError as error:
            raise RulesError(f"A query of the rules cannot be parsed: {error}") from None
        if not isinstance(triples, ox.QueryTriples):
            raise RulesError("The query of a step must be a CONSTRUCT.")
        return (triples.serialize(format=_NTRIPLES) or b"").decode()

    def add(self, ntriples: str) -> None:
        # Lenient only skips checking the syntax of IRIs, and these are all our own or already parsed.
        self._store.load(ntriples, _NTRIPLES, lenient=True)

    def remove(self, ntriples: str) -> None:
        for quad in ox.parse(ntriples, _NTRIPLES, lenient=True):
            self._store.remove(quad)
