"""The rules as the browsing pages show them."""

from dataclasses import dataclass, field, replace
from functools import cache
from urllib.parse import unquote

from otcgraph.errors import NotFoundError
from otcgraph.jsontext import quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.graph import Graph
from otcgraph.model.reference import ReferenceData
from otcgraph.model.terms import BASE, OTC, OWL, RDF, RDFS, SKOS, Term, is_blank, is_literal, local_name, text_of

_IN_THE_HEADING = (SKOS.prefLabel, RDFS.label, SKOS.definition)


@dataclass
class Node:
    """A term for display: text, a link, a list, or a nameless node with its own properties."""

    text: str
    iri: str = ""
    code: str = ""
    other_names: str = ""
    definition: str = ""
    children: list["Node"] = field(default_factory=list)
    properties: list[tuple["Node", list["Node"]]] = field(default_factory=list)

    @property
    def is_ours(self) -> bool:
        return self.iri.startswith(BASE)


class Terms:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._graph = Graph(catalogue.files.expanded)  # without the working triples

    def node(self, term: Term) -> Node:
        graph = self._graph
        if is_literal(term):
            return Node(text_of(term))
        if is_blank(term):
            members = graph.items(term)
            return Node(
                "", children=[self.node(each) for each in members], properties=[] if members else self._properties(term)
            )
        name = graph.label(term) or unquote(local_name(term))
        code, other_names = graph.text(term, SKOS.notation), " ".join(graph.texts(term, SKOS.altLabel))
        return Node(name, text_of(term), code, other_names, graph.text(term, SKOS.definition))

    def page(self, iri: str, reference: ReferenceData) -> tuple[Node, list[tuple[Node, list[Node]]]]:
        """A term with its properties, and what refers to it."""
        term = f"<{iri}>"
        if term not in self._graph.nodes:
            scheme, _, code = iri.rpartition("/")
            code_set = reference.code_sets.get(f"<{scheme}>")
            if code_set is None or unquote(code) not in code_set.entries:
                raise NotFoundError(f"There is no term {quoted(iri)}.")
            properties = [(self.node(SKOS.inScheme), [self.node(code_set.term)])]
            if classes := list(code_set.entries[unquote(code)]):
                properties.append((self.node(OTC.indexAssetClass), [Node(each) for each in classes]))
            if branch := code_set.branch_of(unquote(code)):
                properties.append((self.node(OTC.prices), [self.node(branch[-1])]))
            return Node(unquote(code), iri, definition="A member of a list that was loaded.", properties=properties), []
        node = self.node(term)
        node.properties = self._properties(term)
        referring: dict[Term, list[Node]] = {}
        for subject, about in self._graph.nodes.items():
            for predicate, values in about.items():
                if term in values and not is_blank(subject):
                    referring.setdefault(predicate, []).append(self.node(subject))
        return node, [(self.node(predicate), _ordered(nodes)) for predicate, nodes in sorted(referring.items())]

    def commodity_tree(self) -> list[Node]:
        def branch(term: Term) -> Node:
            node = self.node(term)
            node.children = _ordered([branch(each) for each in self._graph.subjects(SKOS.broader, term)])
            return node

        return _ordered([branch(each) for each in self._graph.instances(OTC.BaseProduct)])

    def cfi_tables(self) -> list[Node]:
        """Editions, their groups, each group's four attributes, and their letters."""
        graph, editions = self._graph, []
        for edition in self._catalogue.cfi.editions:
            editions.append(self.node(edition.term))
            for term in (
                each for each in graph.subjects(SKOS.inScheme, edition.term) if graph.is_a(each, OTC.CFIGroup)
            ):
                group, category = self.node(term), self.node(graph.object(term, SKOS.broader))
                group.code, group.text = category.code + group.code, f"{category.text}: {group.text}"
                for attribute in graph.items(graph.object(term, OTC.cfiAttributes)):
                    group.children.append(self.node(attribute))
                    group.children[-1].children = [self.node(each) for each in graph.subjects(SKOS.inScheme, attribute)]
                editions[-1].children.append(group)
        return editions

    def classes(self) -> list[Node]:
        """The defined classes, each under those that its definition names."""
        graph = self._graph
        defined = graph.defined_classes()
        wider = {
            each: {
                *graph.objects(each, RDFS.subClassOf),
                *graph.items(graph.object(graph.object(each, OWL.equivalentClass), OWL.intersectionOf)),
            }
            for each in defined
        }

        def branch(term: Term, above: set[Term]) -> Node:
            below = (each for each in defined if term in wider[each] and each not in above)
            return replace(self.node(term), children=_ordered([branch(each, above | {each}) for each in below]))

        return _ordered([branch(each, {each}) for each in defined if wider[each].isdisjoint(defined)])

    def schemes(self) -> list[Node]:
        graph = self._graph
        plain = (each for each in graph.instances(SKOS.ConceptScheme) if len(graph.objects(each, RDF.type)) == 1)
        return _ordered([self.node(each) for each in plain])

    def products(self) -> list[Node]:
        """Asset classes, their instrument types, and their products."""
        graph = self._graph
        tree: dict[Term, dict[Term, list[Node]]] = {}
        for product in {each.product for each in self._catalogue.templates.values()}:
            market, instrument = (graph.object(product, each) for each in (OTC.assetClass, OTC.instrumentType))
            tree.setdefault(market, {}).setdefault(instrument, []).append(self.node(product))

        def branch(term: Term, children: list[Node]) -> Node:
            return replace(self.node(term), code="", children=_ordered(children))

        return _ordered([branch(market, [branch(*each) for each in kinds.items()]) for market, kinds in tree.items()])

    def _properties(self, term: Term) -> list[tuple[Node, list[Node]]]:
        about = self._graph.about(term).items()
        shown = [
            (self.node(name), _ordered([self.node(each) for each in values]))
            for name, values in about
            if name not in _IN_THE_HEADING
        ]
        return sorted(shown, key=lambda pair: (pair[0].text != "type", pair[0].text.lower()))


def _ordered(nodes: list[Node]) -> list[Node]:
    return sorted(nodes, key=lambda node: (not node.text, node.text.lower()))


terms_of = cache(Terms)
