"""The ontology and the shapes as rdflib graphs, complete enough for any SHACL engine to give our verdict."""

import io
from typing import Any

import pyoxigraph as ox
import rdflib
from rdflib.namespace import OWL, RDF, SH, SKOS

from otcgraph.model.catalogue import Catalogue
from otcgraph.model.graph import Graph
from otcgraph.model.json_ld import json_ld
from otcgraph.model.reference import ReferenceData
from otcgraph.model.terms import BASE, OTC, is_blank, text_of
from otcgraph.pipeline.judge import overlay

_SHAPES = (f"<{BASE}shapes/", f"<{SH}")


def ontology_graph(catalogue: Catalogue, reference: ReferenceData) -> rdflib.Graph:
    """The vocabulary, code lists, products and mappings, with whatever lists are loaded."""
    graph = _graph(catalogue, _part(catalogue, shapes=False) + reference.ntriples())
    # pySHACL takes from an ontology only its classes, its properties and what is declared a named individual.
    for concept in list(graph.subjects(RDF.type, SKOS.Concept)):
        graph.add((concept, RDF.type, OWL.NamedIndividual))
    return graph


def shapes_graph(catalogue: Catalogue, reference: ReferenceData, rules: str, warnings: bool = False) -> rdflib.Graph:
    """Without `warnings`, the shapes that only advise are switched off, as SHACL counts any result as a failure."""
    graph = _graph(catalogue, _part(catalogue, shapes=True) + overlay(catalogue, reference, rules))
    for shape, severity in [] if warnings else list(graph.subject_objects(SH.severity)):
        if severity != SH.Violation:
            graph.set((shape, SH.deactivated, rdflib.Literal(True)))
    for path in list(graph.subjects(SH.zeroOrOnePath, RDF.nil)):
        graph.set((path, SH.zeroOrOnePath, rdflib.URIRef(text_of(OTC.noProperty))))
    return graph


def serialised(graph: rdflib.Graph, syntax: str) -> str:
    if syntax != "jsonld":
        return graph.serialize(format=syntax)
    triples = ox.parse("\n".join(sorted(graph.serialize(format="nt").split("\n"))), ox.RdfFormat.N_TRIPLES)
    return b"".join(json_ld(triples, {name: str(base) for name, base in graph.namespaces() if name != "xml"})).decode()


def owlready_ontology(ntriples: bytes) -> Any:
    """In a world of its own, so that nothing that a caller or a reasoner adds is shared."""
    import owlready2

    return owlready2.World().get_ontology(OTC.base).load(fileobj=io.BytesIO(ntriples), format="ntriples")


def _part(catalogue: Catalogue, shapes: bool) -> str:
    """The shapes or all the rest, told apart by their namespaces. An extension's own terms are in both."""
    graph = Graph(catalogue.files.expanded)
    inner = {value for properties in graph.nodes.values() for values in properties.values() for value in values}
    tops = [node for node in graph.nodes if not (is_blank(node) and node in inner)]
    return graph.ntriples(
        node
        for node in tops
        if node.startswith(_SHAPES) == shapes or not (node.startswith((f"<{BASE}", *_SHAPES)) or is_blank(node))
    )


def _graph(catalogue: Catalogue, ntriples: str) -> rdflib.Graph:
    graph = rdflib.Graph(bind_namespaces="core").parse(data=ntriples, format="nt")
    for name, base in catalogue.files.prefixes.items():
        graph.bind(name, base)
    return graph
