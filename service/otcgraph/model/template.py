"""A template as its shape declares it: the fields, checks and layout that readers, writers and forms go by."""

from collections.abc import Iterable
from functools import cache, cached_property
from typing import Any

from otcgraph.errors import RulesError
from otcgraph.model.fields import Binding, Check, Field, read_binding, read_check, read_field
from otcgraph.model.graph import Graph
from otcgraph.model.layout import Layout
from otcgraph.model.terms import OTC, RDF, SH, SKOS, Term, is_blank, text_of, value_of
from otcgraph.model.vocabulary import Attribute, Vocabulary

# Every predicate by which one shape can name another.
SHAPE_LINKS = (SH.property, SH.node, SH["not"], SH.qualifiedValueShape, RDF.first)

_field_at, _check_at = cache(read_field), cache(read_check)


@cache
def template_at(vocabulary: Vocabulary, term: Term) -> "Template":
    return Template(vocabulary, term)


class Template:
    """Also that of a block, which has no header, and the wider one to which issued records are held."""

    def __init__(self, vocabulary: Vocabulary, term: Term) -> None:
        self.vocabulary = vocabulary
        self.graph: Graph = vocabulary.graph
        self.term = term
        self.product = self.graph.object(term, OTC.product)
        try:
            self.level = vocabulary.levels[self.graph.object(term, OTC.level)]
            self.selector = () if self.graph.is_a(self.product, OTC.Block) else self._selector()
        except LookupError:
            raise RulesError(
                f"The template {term} needs an otc:level, and an otc:product that has an otc:assetClass, "
                "an otc:instrumentType and an otc:useCase."
            ) from None
        self.name = ".".join(self.selector) or f"the {self.graph.label(self.product)}"
        self.header = {each.key: code for each, code in zip(vocabulary.header, self.selector, strict=False)}
        self.version: Any = self.graph.value(term, OTC.templateVersion)
        self.derived_shapes = tuple(self.graph.objects(term, OTC.derives))

    @cached_property
    def issued(self) -> "Template":
        """The template that also allows what the product's earlier record versions did."""
        return template_at(self.vocabulary, self.graph.object(self.term, OTC.issuedAs) or self.term)

    @cached_property
    def earlier_versions(self) -> list[Any]:
        return sorted(map(value_of, self.graph.objects(self.term, OTC.earlierVersion)), key=str)

    @cached_property
    def fields(self) -> dict[Term, Field]:
        """The fields of a request, by attribute, in display order."""
        return self._fields(shape for shape in self._shapes if self.graph.is_a(shape, OTC.Field))

    @cached_property
    def checks(self) -> dict[Term, Check]:
        return {shape: _check_at(self.vocabulary, shape) for shape in self._shapes if self.graph.is_a(shape, OTC.Check)}

    @cached_property
    def recorded_fields(self) -> dict[Term, Field]:
        """The fields of a record's Attributes section."""
        restated = {each.term for binding in self.bindings for each in (binding.identifier, binding.source_attribute)}
        kept = (
            field.shape
            for term, field in self.fields.items()
            if term not in restated and not self.graph.flag(field.shape, OTC.notRecorded)
        )
        return self._fields((*kept, *self.graph.objects(self.term, OTC.alsoRecords)))

    @cached_property
    def recorded_by_key(self) -> dict[str, Field]:
        return {each.key: each for each in self.recorded_fields.values()}

    @cached_property
    def derived_fields(self) -> dict[Term, Field]:
        shapes = (each for shape in self.derived_shapes for each in self.graph.objects(shape, SH.property))
        return self._fields(shape for shape in shapes if not self.graph.is_a(shape, OTC.Check))

    @cached_property
    def derived_checks(self) -> dict[Term, Check]:
        shapes = (each for shape in self.derived_shapes for each in self.graph.objects(shape, SH.property))
        return {shape: _check_at(self.vocabulary, shape) for shape in shapes if self.graph.is_a(shape, OTC.Check)}

    @cached_property
    def request_layout(self) -> Layout:
        return Layout(self.vocabulary, self.fields, self.graph.objects(self.term, OTC.nestsRequest), is_request=True)

    @cached_property
    def record_layout(self) -> Layout:
        return Layout(self.vocabulary, self.recorded_fields, self.graph.objects(self.term, OTC.nestsRecord))

    @cached_property
    def earlier_layout(self) -> Layout:
        groups = (each for link in (OTC.nestsRecord, OTC.formerlyNests) for each in self.graph.objects(self.term, link))
        return Layout(self.vocabulary, self.recorded_fields, groups)

    @cached_property
    def derived_layout(self) -> Layout:
        return Layout(self.vocabulary, self.derived_fields)

    @cached_property
    def blocks(self) -> dict[Term, "Template"]:
        """The templates of its blocks, by the attributes that hold them."""
        named = {name: template_at(self.vocabulary, field.block) for name, field in self.fields.items() if field.block}
        return {name: each.issued if self.is_for_issued else each for name, each in named.items()}

    @cached_property
    def is_for_issued(self) -> bool:
        return bool(self.graph.subjects(OTC.issuedAs, self.term))

    @cached_property
    def bindings(self) -> list[Binding]:
        return [read_binding(self.vocabulary, rule) for rule in sorted(self.graph.objects(self.term, OTC.binds))]

    @cached_property
    def other_headings(self) -> dict[str, str]:
        """The keys of attributes that the template lacks, each with the key that a table means by it."""
        return {
            self.vocabulary.attributes[other].key: field.key
            for field in (self.fields | self.recorded_fields).values()
            for other in self.graph.objects(field.shape, OTC.alsoHeaded)
            if other not in self.fields and other not in self.recorded_fields
        }

    @cached_property
    def referring_fields(self) -> dict[Term, Field]:
        """The fields that name records in the registry, by their links."""
        return {each.link: each for each in self.fields.values() if each.link}

    @cached_property
    def recorded_links(self) -> dict[Attribute, Term]:
        """The attributes of a record that may name other records, each with its link."""
        links = {each.attribute: link for link, each in self.referring_fields.items()}
        return links | {each.recorded_as: links[each.identifier] for each in self.bindings if each.identifier in links}

    @cached_property
    def underlier_rules(self) -> set[str]:
        """The rules, as findings name them, that fail only for want of a record that the request names."""
        return {text_of(shape) for shape, check in self.checks.items() if check.wants_underlier}

    @cached_property
    def rules_on_records(self) -> set[str]:
        """The rules, as findings name them, that judge the records which a request names, or their absence."""
        return {text_of(shape) for shape, check in self.checks.items() if check.about in self.referring_fields}

    @cached_property
    def identifier_fields(self) -> list[Field]:
        """The fields that may hold an identifier with check characters."""
        bound = {binding.identifier for binding in self.bindings if binding.recorded_as.check_scheme}
        return [each for each in self.fields.values() if each.attribute.check_scheme or each.attribute in bound]

    @cached_property
    def defaults(self) -> list[tuple[Term, Term]]:
        return [(name, field.default) for name, field in self.fields.items() if field.default]

    @cached_property
    def steps(self) -> frozenset[Term]:
        return frozenset(self.graph.objects(self.term, OTC.runs))

    @cached_property
    def conditions(self) -> tuple[Term, ...]:
        """The shapes that decide which of its rules hold for a request."""
        return tuple(self.graph.objects(self.term, OTC.asks))

    @cached_property
    def mapping(self) -> Term:
        return next(iter(self.graph.subjects(OTC.mapsFrom, self.term)), "")

    @cached_property
    def parent(self) -> "Template | None":
        target = self.graph.object(self.mapping, OTC.mapsTo)
        return template_at(self.vocabulary, target) if self.graph.object(target, OTC.level) else None

    def rules(self, kind: Term) -> list[Term]:
        return [rule for rule in self.graph.objects(self.term, OTC.applies) if self.graph.is_a(rule, kind)]

    def field_of(self, check: Check) -> Field | None:
        return self.fields.get(check.about) or self.referring_fields.get(check.about)

    def examples(self, field: Field) -> list[Term]:
        """Those that the product or one of its forms gives, or else the field's own."""
        graph, name = self.graph, field.attribute.term
        for examples in (graph.objects(each, SKOS.example) for each in (self.product, self.term)):
            if found := [term for example in examples for term in graph.objects(example, name)]:
                return sorted(set(found) - {OTC.NoValue})
        return sorted(graph.objects(field.shape, SKOS.example))

    def _selector(self) -> tuple[str, ...]:
        codes, graph = self.vocabulary.codes, self.graph
        market, instrument = (codes[graph.object(self.product, each)] for each in (OTC.assetClass, OTC.instrumentType))
        return market, instrument, graph.texts(self.product, OTC.useCase)[0], self.level.code

    @cached_property
    def _shapes(self) -> list[Term]:
        shapes = sorted(self.graph.objects(self.term, SH.property))
        for shape in shapes:
            if is_blank(shape) or not (self.graph.is_a(shape, OTC.Field) or self.graph.is_a(shape, OTC.Check)):
                raise RulesError(
                    f"The template {self.name} lists {shape}, which is not a named otc:Field or otc:Check."
                )
        return shapes

    def _fields(self, shapes: Iterable[Term]) -> dict[Term, Field]:
        fields = (_field_at(self.vocabulary, shape) for shape in shapes)
        by_attribute = {field.attribute.term: field for field in fields}
        return dict(sorted(by_attribute.items(), key=lambda item: (item[1].attribute.position, item[0])))
