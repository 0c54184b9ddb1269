"""Brings the files of an export within OWL 2 DL. The graph that queries read stays as it is."""

from collections.abc import Iterator

import rdflib
from rdflib.namespace import DCTERMS, OWL, RDF, RDFS, XSD
from rdflib.term import Node

from otcgraph.model.terms import BASE, OTC

_ONTOLOGY, _SHAPES = rdflib.URIRef(OTC.base), rdflib.URIRef(f"{BASE}shapes/")
_VALUES_ARE, _NO_VALUE = (rdflib.URIRef(OTC.base + name) for name in ("valuesAre", "NoValue"))
_BUILT_IN = tuple(map(str, (OWL, RDF, RDFS, XSD)))
_DATES = (XSD.date, XSD.time, XSD.gYear, XSD.gYearMonth, XSD.gMonth, XSD.gMonthDay, XSD.gDay)
_NOT_IN_OWL = (*_DATES, XSD.duration, XSD.dayTimeDuration, XSD.yearMonthDuration)
_PROPERTY_KINDS = (OWL.ObjectProperty, OWL.DatatypeProperty, OWL.AnnotationProperty)
_BETWEEN_PROPERTIES = (RDFS.subPropertyOf, OWL.equivalentProperty, OWL.inverseOf, OWL.propertyDisjointWith)
_BETWEEN_CLASSES = (RDFS.subClassOf, OWL.equivalentClass, OWL.disjointWith)


def within_owl_2_dl(graph: rdflib.Graph, ontology: rdflib.Graph) -> None:
    """Declares what the graph uses, as the ontology has it, and keeps datatypes that OWL lacks from reasoners."""
    for datatype in _NOT_IN_OWL:
        for name in list(graph.subjects(RDFS.range, datatype)):
            graph.remove((name, RDFS.range, datatype))
            graph.add((name, RDFS.range, RDFS.Literal))
            graph.add((name, _VALUES_ARE, datatype))
    # An example may say that it leaves an attribute out, but a reasoner would hold otc:NoValue to the range.
    for example, name in list(graph.subject_predicates(_NO_VALUE)):
        if _needs_declaring(name) and _kind_of(name, ontology) != OWL.AnnotationProperty:
            graph.remove((example, name, _NO_VALUE))
    if (_ONTOLOGY, RDF.type, OWL.Ontology) not in graph:
        _name_shapes(graph, ontology)
    related = {each for link in _BETWEEN_PROPERTIES for pair in graph.subject_objects(link) for each in pair}
    for name in filter(_needs_declaring, related | set(graph.predicates())):
        graph.add((name, RDF.type, _kind_of(name, ontology)))
    for name in set(filter(_needs_declaring, _classes(graph))):
        graph.add((name, RDF.type, OWL.Class))


def _name_shapes(graph: rdflib.Graph, ontology: rdflib.Graph) -> None:
    """The shapes on their own have the ontology's version and licence."""
    graph.add((_SHAPES, RDF.type, OWL.Ontology))
    for version in ontology.objects(_ONTOLOGY, OWL.versionIRI):
        graph.add((_SHAPES, OWL.versionIRI, rdflib.URIRef(str(version).replace(_ONTOLOGY, _SHAPES))))
    for licence in ontology.objects(_ONTOLOGY, DCTERMS.license):
        graph.add((_SHAPES, DCTERMS.license, licence))


def _needs_declaring(term: Node) -> bool:
    return isinstance(term, rdflib.URIRef) and not str(term).startswith(_BUILT_IN)


def _kind_of(name: Node, ontology: rdflib.Graph) -> Node:
    """Its own kind, or that of the nearest property to which an axiom ties it. Any other only annotates."""
    reached = [name]
    for each in reached:
        for kind in _PROPERTY_KINDS:
            if (each, RDF.type, kind) in ontology:
                return kind
        for link in _BETWEEN_PROPERTIES:
            tied = (*ontology.objects(each, link), *ontology.subjects(link, each))
            reached += sorted((other for other in tied if other not in reached), key=str)
    return OWL.AnnotationProperty


def _classes(graph: rdflib.Graph) -> Iterator[Node]:
    yield from graph.objects(None, RDF.type)
    for link in _BETWEEN_CLASSES:
        for pair in graph.subject_objects(link):
            yield from pair
    for kind, link in (
        (OWL.ObjectProperty, RDFS.range),
        (OWL.ObjectProperty, RDFS.domain),
        (OWL.DatatypeProperty, RDFS.domain),
    ):
        for name in graph.subjects(RDF.type, kind):
            yield from graph.objects(name, link)
