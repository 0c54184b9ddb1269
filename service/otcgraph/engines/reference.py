"""The engines that define what is right: pySHACL and rdflib."""

import logging
import threading
from functools import cache

import pyshacl
import rdflib
from rdflib.namespace import SH
from rdflib.plugins.sparql import prepareQuery
from rdflib.plugins.sparql.sparql import Query
from rdflib.term import Node

from otcgraph.engines.interface import ShapeResult, Validator
from otcgraph.model.terms import Term, literal, local_name, triple

# rdflib's SPARQL parser breaks for good when threads first use it together, and pySHACL changes global settings.
RDFLIB_LOCK = threading.RLock()

logging.getLogger("rdflib.term").setLevel(logging.ERROR)


def compile_shapes(ntriples: str) -> Validator:
    shapes = parse(ntriples)

    def validate(data: str) -> list[ShapeResult]:
        with RDFLIB_LOCK:
            _, report, _ = pyshacl.validate(parse(data), shacl_graph=shapes, inference="none", inplace=True)
        return [_result(report, each) for each in report.objects(None, SH.result)]

    return validate


def _result(report: rdflib.Graph, node: Node) -> ShapeResult:
    def term(predicate: Node) -> Term:
        return term_of(report.value(node, predicate))

    component = local_name(term(SH.sourceConstraintComponent)).removesuffix("ConstraintComponent")
    path = term(SH.resultPath) if component == "Closed" else ""
    severity = local_name(term(SH.resultSeverity))
    message = str(report.value(node, SH.resultMessage) or "")
    return ShapeResult(term(SH.focusNode), term(SH.sourceShape), component, severity, path, term(SH.value), message)


class RdflibWorkspace:
    def __init__(self, ntriples: str) -> None:
        self._graph = parse(ntriples)

    def construct(self, query: str) -> str:
        with RDFLIB_LOCK:
            graph = self._graph.query(_prepared(query)).graph
        assert graph is not None
        return "".join(triple(*map(term_of, each)) for each in graph)

    def add(self, ntriples: str) -> None:
        self._graph += parse(ntriples)

    def remove(self, ntriples: str) -> None:
        self._graph -= parse(ntriples)


@cache
def _prepared(query: str) -> Query:
    return prepareQuery(query)


def parse(ntriples: str) -> rdflib.Graph:
    return rdflib.Graph(bind_namespaces="none").parse(data=ntriples, format="nt")


def term_of(node: Node | None) -> Term:
    if isinstance(node, rdflib.Literal):
        if node.language:
            return f"{literal(str(node))}@{node.language}"
        plain = node.datatype in (None, rdflib.XSD.string)
        return literal(str(node), None if plain else f"<{node.datatype}>")
    if node is None:
        return ""
    return f"_:{node}" if isinstance(node, rdflib.BNode) else f"<{node}>"
