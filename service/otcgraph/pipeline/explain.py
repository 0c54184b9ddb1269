"""Says where each letter of a record's code and each part of its names came from."""

from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.cfi import Edition
from otcgraph.model.graph import Graph
from otcgraph.model.terms import DCT, OTC, RDF, SKOS, XSD, Term, text_of
from otcgraph.pipeline.request import Request


def explain(catalogue: Catalogue, request: Request) -> Json:
    graph = catalogue.graph
    explanation: Json = {}
    for edition in reversed(catalogue.cfi.editions):
        if edition.attribute in request.derived:
            attribute = catalogue.vocabulary.attributes[edition.attribute]
            explanation[attribute.key or attribute.label] = _letters(catalogue, request, edition)
    for rule in sorted(request.shape.rules(OTC.NameFormat), key=lambda rule: graph.object(rule, OTC.sets)):
        attribute = catalogue.vocabulary.attributes[graph.object(rule, OTC.sets)]
        if parts := _parts(catalogue, request, rule):
            explanation[attribute.key] = parts
    return explanation


def _letters(catalogue: Catalogue, request: Request, edition: Edition) -> list[Json]:
    graph, template = catalogue.graph, request.shape
    slots = {
        graph.value(slot, OTC.position): slot
        for slot in graph.objects(template.term, OTC.cfiSlot)
        if graph.object(slot, OTC.sets) == edition.attribute
    }
    asset_class, instrument_type = catalogue.vocabulary.header[:2]
    explained = []
    for position, letter in enumerate(catalogue.cfi.letters(edition, text_of(request.first(edition.attribute))), 1):
        rule = edition.term
        if position in slots:
            origin, rule = _origin(catalogue, request, graph.object(slots[position], OTC.reads), rule)
            if graph.object(slots[position], OTC.through) == slots[position]:
                rule = _letter_rule(graph, template.product, letter.attribute)
        else:
            key = (instrument_type if position == 1 else asset_class).key
            origin = f"{key} {template.header[key]}"
        explained.append({
            "text": letter.code, "name": letter.name, "meaning": letter.value, "term": text_of(letter.term),
            "from": origin, **_support(graph, rule),
        })  # fmt: skip
    return explained


def _parts(catalogue: Catalogue, request: Request, rule: Term) -> list[Json]:
    graph = catalogue.graph
    parts = []
    for piece in sorted(graph.objects(rule, OTC.namePiece), key=lambda piece: graph.value(piece, OTC.position)):
        source = (
            graph.object(piece, OTC.reads)
            or graph.object(piece, OTC.copies)
            or graph.object(piece, OTC.copiesDate)
            or RDF.type
        )
        value = request.first(source)
        if source == RDF.type:
            text = graph.text(piece, OTC.text)
        elif not value:
            continue
        else:
            text = graph.text(value, graph.object(piece, OTC.through)) or text_of(value)
            text = text.replace("-", "") if value.endswith(XSD.date) else text
        parts.append({"text": text, "from": _origin(catalogue, request, source, rule)[0], **_support(graph, rule)})
    return parts


def _origin(catalogue: Catalogue, request: Request, source: Term, rule: Term) -> tuple[str, Term]:
    """The value that was read, traced back to the request, and the rule that gave it."""
    graph, vocabulary = catalogue.graph, catalogue.vocabulary
    if source == RDF.type:
        return "fixed for this product", rule
    value = request.first(source)
    described = f"{vocabulary.attributes[source].key} {vocabulary.value(value)}"
    if source in request.values:
        return described, rule
    for setter in graph.objects(request.shape.term, OTC.applies):
        if graph.object(setter, OTC.sets) != source:
            continue
        if graph.is_a(setter, OTC.Lookup):
            read = graph.object(setter, OTC.reads)
            concept = request.first(read)
            # A concept may carry weaker evidence than the rule that reads it.
            support = concept if graph.object(concept, OTC.evidence) else setter
            return f"{described}, from {vocabulary.attributes[read].key} {vocabulary.value(concept)}", support
        if graph.is_a(setter, OTC.UnderlierLookup):
            return f"{described}, {'from the underlying swap' if request.underlier else 'assumed'}", setter
        if graph.object(setter, OTC.to) == value:
            return f"{described}, fixed for this product", setter
    return described, value if graph.object(value, OTC.evidence) else rule


def _letter_rule(graph: Graph, product: Term, cfi_attribute: Term) -> Term:
    followed = graph.closure([product], [OTC.follows])
    return next(rule for rule, predicate, value in followed if (predicate, value) == (OTC.letterOf, cfi_attribute))


def _support(graph: Graph, rule: Term) -> Json:
    evidence = graph.object(rule, OTC.evidence)
    return {
        "evidence": f"{graph.text(evidence, SKOS.notation)}: {graph.label(evidence)}",
        "source": "; ".join(sorted(map(graph.label, graph.objects(rule, DCT.source)))),
    }
