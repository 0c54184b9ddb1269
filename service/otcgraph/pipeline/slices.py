"""The parts of the ontology that a batch touches. Handing the engines no more than that is what makes them quick."""

from collections.abc import Iterable
from functools import cache

from otcgraph.model.catalogue import Catalogue
from otcgraph.model.files import terms_in
from otcgraph.model.template import SHAPE_LINKS, Template
from otcgraph.model.terms import DCT, OTC, RDF, RDFS, SH, SKOS, Term, is_literal, triple

MAPPING_QUERY = "map/isin-to-upi.rq"
_NOT_CONSTRAINTS = {SH.message, SH.group, SH.defaultValue, SKOS.example, DCT.source}
_CONSTRAINTS = (f"<{SH.base}", f"<{RDF.base}")
_SHACL_TYPES = {SH.NodeShape, SH.PropertyShape}
_PIECES = (OTC.namePiece, OTC.specialPiece, OTC.pairs)


class Slice:
    """The triples that can be reached from a term along the given predicates."""

    def __init__(self, catalogue: Catalogue, forwards: set[Term], backwards: set[Term], classes: set[Term]) -> None:
        self._catalogue = catalogue
        self._forwards, self._backwards, self._classes = forwards, backwards, classes
        self._reached: dict[Term, frozenset[str]] = {}
        self.always: frozenset[str] = frozenset()

    def around(self, terms: Iterable[Term]) -> set[str]:
        lines = set(self.always)
        nodes = self._catalogue.graph.nodes
        for term in terms:
            # Only concepts, so that neither this cache nor the slice depends on what else a user names.
            if term in self._reached or SKOS.notation in nodes.get(term, ()):
                if term not in self._reached:
                    self._reached[term] = self.reach([term])
                lines |= self._reached[term]
        return lines

    def reach(self, roots: list[Term]) -> frozenset[str]:
        graph = self._catalogue.graph
        lines: set[str] = set()
        seen, waiting = set(roots), list(roots)
        while waiting:
            node = waiting.pop()
            onward = []
            for predicate, values in graph.about(node).items():
                if predicate == RDF.type:
                    values = [each for each in values if each in self._classes]
                elif predicate not in self._forwards or (predicate == OTC.position and graph.is_a(node, OTC.Attribute)):
                    continue
                lines.update(triple(node, predicate, value) for value in values)
                onward += values
            for predicate in self._backwards:
                sources = graph.subjects(predicate, node)
                if graph.flag(predicate, OTC.readBackwards):
                    onward += sources
                else:
                    # A shape only asks whether there is one, and the others arrive with the requests that name them.
                    sources = sources[:1]
                lines.update(triple(source, predicate, node) for source in sources)
            waiting += [each for each in set(onward) - seen if not is_literal(each)]
            seen.update(onward)
        return frozenset(lines)


class Slices:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._graph = catalogue.graph
        self.shapes = cache(self._shapes)
        self.for_shapes = cache(self._for_shapes)
        self.for_queries = cache(self._for_queries)
        self.read_from_records = cache(self._read_from_records)
        self.read_by_step = cache(self._read_by_step)
        self.query = cache(catalogue.files.query)
        self._terms_in = cache(lambda file: terms_in(self.query(file)))

    def has_conditions(self, file: str) -> bool:
        return OTC.guard in self._terms_in(file)

    def _shapes(self, roots: tuple[Term, ...]) -> frozenset[tuple[Term, Term, Term]]:
        """The constraints of some node shapes, with every shape that they refer to."""
        found = set()
        for each in self._graph.closure(roots, SHAPE_LINKS):
            _, predicate, value = each
            is_constraint = predicate.startswith(_CONSTRAINTS) and predicate not in _NOT_CONSTRAINTS
            if value in _SHACL_TYPES if predicate == RDF.type else is_constraint:
                found.add(each)
        return frozenset(found)

    def _for_shapes(self, roots: tuple[Term, ...]) -> Slice:
        shapes = self.shapes(roots)
        backwards = {value for _, predicate, value in shapes if predicate == SH.inversePath} - {SKOS.notation}
        forwards = {value for _, _, value in shapes} - {SKOS.notation, SKOS.inScheme} | {RDFS.subClassOf}
        classes = {value for _, predicate, value in shapes if predicate == SH["class"]}
        classes |= {each for kind in classes for each in self._graph.subjects(RDFS.subClassOf, kind)}
        return Slice(self._catalogue, forwards, backwards, classes)

    def _for_queries(self, template: Template, mapping: bool) -> Slice:
        graph = self._graph
        files = [graph.text(step, OTC.file) for step in template.steps] + [MAPPING_QUERY] * mapping
        named = set().union(*map(self._terms_in, files))
        if not mapping:
            named.discard(OTC.mapsFrom)
        rules = [*graph.objects(template.term, OTC.applies), *graph.objects(template.term, OTC.cfiSlot)]
        rules += [piece for rule in rules for link in _PIECES for piece in graph.objects(rule, link)]
        links = {link for rule in rules for name in (OTC.through, OTC.by) for link in graph.objects(rule, name)}
        backwards = {each for each in named if graph.flag(each, OTC.readBackwards)}
        result = Slice(self._catalogue, named | links, backwards, named)
        constants = [each for each in named if each in self._catalogue.vocabulary.codes]
        defaults = [field.default for field in template.fields.values() if field.default]
        result.always = result.reach([template.term, *template.fields, *constants, *defaults])
        return result

    def _read_by_step(self, template: Template, step: Term) -> list[Term]:
        """The attributes that a step with an otc:readsOnlyBy reads."""
        graph = self._graph
        rules = graph.objects(template.term, graph.object(step, OTC.readsOnlyBy))
        read = {name for rule in rules for name in graph.objects(rule, OTC.reads)}
        named = self._catalogue.vocabulary.attributes.keys() & self._terms_in(graph.text(step, OTC.file))
        return sorted(read | named)

    def _read_from_records(self, template: Template) -> set[Term]:
        """The properties that the checks and rules of a template may read from a record that its requests name."""
        graph = self._graph
        read = {value for _, _, value in self.shapes((*template.checks, *template.conditions))}
        for rule in graph.objects(template.term, OTC.applies):
            read.update(
                graph.objects(rule, OTC.reads), (graph.object(each, OTC.by) for each in graph.objects(rule, OTC.pairs))
            )
        return read - {RDF.type} | {OTC.parentIdentifier}
