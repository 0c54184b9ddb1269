"""Says where each letter of a record's code and each part of its names came from."""

from functools import partial

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.cfi import Edition
from otcgraph.model.terms import DCT, OTC, RDF, SKOS, Term, text_of
from otcgraph.pipeline.name_pieces import holds, pieces_of
from otcgraph.pipeline.request import Request

_FIXED = "fixed for this product"


def explain(catalogue: Catalogue, request: Request) -> Json:
    return _Explainer(catalogue, request).explanation()


class _Explainer:
    def __init__(self, catalogue: Catalogue, request: Request) -> None:
        self._catalogue, self._graph, self._vocabulary = catalogue, catalogue.graph, catalogue.vocabulary
        self._request, self._template = request, request.shape

    def explanation(self) -> Json:
        graph, explanation = self._graph, {}
        for edition in reversed(self._catalogue.cfi.editions):
            if edition.attribute in self._request.derived:
                attribute = self._vocabulary.attributes[edition.attribute]
                explanation[attribute.key or attribute.label] = self._letters(edition)
        for rule in sorted(self._template.rules(OTC.NameFormat), key=lambda rule: graph.object(rule, OTC.sets)):
            attribute = self._vocabulary.attributes[graph.object(rule, OTC.sets)]
            if attribute.key and (parts := self._parts(rule)):
                explanation[attribute.key] = parts
        return explanation

    def _letters(self, edition: Edition) -> list[Json]:
        graph, template = self._graph, self._template
        code = text_of(self._request.first(edition.attribute))
        slots = {
            graph.value(slot, OTC.position): slot
            for slot in graph.objects(template.term, OTC.cfiSlot)
            if graph.object(slot, OTC.sets) == edition.attribute and graph.text(slot, OTC.prefix) == code[:2]
        }
        explained, letters = [], self._catalogue.cfi.letters(edition, code)
        for position, letter in enumerate(letters, 1):
            rule = letter.term if graph.object(letter.term, OTC.evidence) else edition.term
            if position in slots:
                rule = graph.object(slots[position], OTC.chosenBy) or rule
                origin, support = self._origin(graph.object(slots[position], OTC.reads), rule)
                rule = support if rule == edition.term else rule
            else:
                origin = self._origin_of_prefix(letter.term, position)
            rule = self._weaker(rule, letters[1].term) if position > 1 else rule
            explained.append({
                "text": letter.code, "name": letter.name, "meaning": letter.value, "term": text_of(letter.term),
                "from": origin, **self._support(rule),
            })  # fmt: skip
        return explained

    def _weaker(self, rule: Term, group: Term) -> Term:
        """A letter that several groups share is no better known than the group in which it stands."""
        graph = self._graph
        return max(rule, group, key=lambda each: graph.value(graph.object(each, OTC.evidence), OTC.position) or 0)

    def _origin_of_prefix(self, letter: Term, position: int) -> str:
        header = self._vocabulary.header[2 - position]
        if self._graph.object(self._template.product, OTC.classifiedAs):
            given = (OTC.cfiCategory, OTC.cfiGroup)[position - 1]
            return self._origin(given if given in self._request.values else RDF.type, letter)[0]
        return f"{header.key} {self._template.header[header.key]}"

    def _parts(self, rule: Term) -> list[Json]:
        pieces = pieces_of(self._request, rule)
        return [
            {"text": text, "from": self._origin(at, rule)[0], **self._support(rule, self._request.first(at))}
            for at, text in pieces
            if text
        ]

    def _origin(self, source: Term, rule: Term) -> tuple[str, Term]:
        """The value that was read, traced back to the request, and the rule that gave it."""
        graph, request = self._graph, self._request
        if source == RDF.type:
            return _FIXED, rule
        value, described = request.first(source), self._described(source)
        if source in request.values or not value:
            return described, rule
        for setter in filter(partial(holds, request), graph.objects(self._template.term, OTC.applies)):
            if graph.object(setter, OTC.sets) != source:
                continue
            if graph.is_a(setter, OTC.Lookup):
                read = graph.object(setter, OTC.reads)
                # A concept may carry weaker evidence than the rule that reads it.
                support = request.first(read) if graph.object(request.first(read), OTC.evidence) else setter
                return f"{described}, from {self._described(read)}", support
            if graph.is_a(setter, OTC.LinkedLookup):
                link = graph.object(setter, OTC["from"])
                is_there = link in request.values or link in request.blocks
                return f"{described}, {graph.text(link, OTC.wording) if is_there else 'assumed'}", setter
            if graph.object(setter, OTC.to) == value:
                return f"{described}, {_FIXED}", setter
        return described, value if graph.object(value, OTC.evidence) else rule

    def _described(self, name: Term) -> str:
        attribute, value = self._vocabulary.attributes[name], self._request.first(name)
        return f"{attribute.key or attribute.label} {self._vocabulary.value(value) if value else 'not given'}"

    def _support(self, rule: Term, value: Term = "") -> Json:
        graph, template = self._graph, self._template
        at_this_level = graph.object(rule, graph.object(template.level.term, OTC.gradedBy))
        if not set(graph.subjects(OTC.inferredFor, value)).isdisjoint(graph.objects(template.term, OTC.madeFrom)):
            at_this_level = max(graph.instances(OTC.Evidence), key=lambda each: graph.value(each, OTC.position))
        evidence = at_this_level or graph.object(rule, OTC.evidence)
        sources = graph.objects(evidence, OTC.usualSource) if at_this_level else graph.objects(rule, DCT.source)
        return {
            "evidence": f"{graph.text(evidence, SKOS.notation)}: {graph.label(evidence)}",
            "source": "; ".join(sorted(map(graph.label, sources))),
        }
