"""A template as its shape declares it: the fields, checks and layout that readers, writers and forms go by."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from otcgraph.errors import RulesError
from otcgraph.model.graph import Graph
from otcgraph.model.terms import OTC, RDF, SH, SKOS, Term, is_blank, local_name, text_of
from otcgraph.model.vocabulary import Attribute, Vocabulary

# Every predicate by which one shape can name another.
SHAPE_LINKS = (SH.property, SH.node, SH["not"], SH.qualifiedValueShape, RDF.first)


@dataclass(frozen=True, eq=False)
class Field:
    shape: Term
    attribute: Attribute
    group: str
    required: bool
    many: bool
    """Whether the values are members of a basket, and so an array in JSON."""
    choices: tuple[Term, ...]
    default: Term
    when_absent: Term
    expects: str
    accepts_array: bool

    @property
    def key(self) -> str:
        return self.attribute.key


@dataclass(frozen=True)
class Test:
    """One way to meet a condition: the attribute has this value or, when there is none, any value."""

    attribute: Term
    value: Term


@dataclass(frozen=True, eq=False)
class Check:
    shape: Term
    attribute: Attribute | None
    key: str | None
    """What a finding names: the attribute's key, or a group's."""
    code_set: Term
    condition: tuple[Test, ...]
    """For a rule of the form "if A then B", the alternatives of A."""
    consequence: Term
    wants_underlier: bool


@dataclass(frozen=True)
class Binding:
    identifier: Attribute
    source_attribute: Attribute
    source: Term
    recorded_as: Attribute


class Template:
    def __init__(self, vocabulary: Vocabulary, term: Term) -> None:
        self.vocabulary = vocabulary
        self.graph: Graph = vocabulary.graph
        self.term = term
        self.product = self.graph.object(term, OTC.product)
        try:
            self.level = vocabulary.levels[self.graph.object(term, OTC.level)]
            self.selector = (
                vocabulary.codes[self.graph.object(self.product, OTC.assetClass)],
                vocabulary.codes[self.graph.object(self.product, OTC.instrumentType)],
                self.graph.texts(self.product, OTC.useCase)[0],
                self.level.code,
            )
        except LookupError:
            raise RulesError(
                f"The template {term} needs an otc:level, and an otc:product that has an otc:assetClass, "
                "an otc:instrumentType and an otc:useCase."
            ) from None
        self.name = ".".join(self.selector)
        self.header = {each.key: code for each, code in zip(vocabulary.header, self.selector, strict=True)}
        self.version: Any = self.graph.value(term, OTC.templateVersion)
        self.derived_shape = self.graph.object(term, OTC.derives)

    @cached_property
    def fields(self) -> dict[Term, Field]:
        """The fields of a request, by attribute, in display order."""
        return self._fields(shape for shape in self._shapes if self.graph.is_a(shape, OTC.Field))

    @cached_property
    def checks(self) -> dict[Term, Check]:
        return {shape: self._check(shape) for shape in self._shapes if self.graph.is_a(shape, OTC.Check)}

    @cached_property
    def recorded_fields(self) -> dict[Term, Field]:
        """The fields of a record's Attributes section."""
        restated = {each.term for binding in self.bindings for each in (binding.identifier, binding.source_attribute)}
        kept = (field.shape for term, field in self.fields.items() if term not in restated)
        return self._fields((*kept, *self.graph.objects(self.term, OTC.alsoRecords)))

    @cached_property
    def derived_fields(self) -> dict[Term, Field]:
        return self._fields(self.graph.objects(self.derived_shape, SH.property))

    @cached_property
    def groups(self) -> list[str]:
        return sorted({field.group for field in self.fields.values() if field.group})

    @cached_property
    def bindings(self) -> list[Binding]:
        parts = (OTC.identifierIn, OTC.sourceIn, OTC.sets)
        bindings = []
        for rule in sorted(self.graph.objects(self.term, OTC.binds)):
            identifier, source, recorded = (self.vocabulary.attributes[self.graph.object(rule, each)] for each in parts)
            bindings.append(Binding(identifier, source, self.graph.object(rule, OTC.underlierSource), recorded))
        return bindings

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
    def underlier_field(self) -> Field | None:
        """The field that names a record in the registry, if this is a swaption."""
        return next((each for each in self.fields.values() if self.graph.flag(each.shape, OTC.namesUnderlier)), None)

    @cached_property
    def underlier_rules(self) -> set[str]:
        """The rules, as findings name them, that fail only for want of the underlier's record."""
        return {text_of(shape) for shape, check in self.checks.items() if check.wants_underlier}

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
    def mapping(self) -> Term:
        return next(iter(self.graph.subjects(OTC.mapsFrom, self.term)), "")

    def rules(self, kind: Term) -> list[Term]:
        return [rule for rule in self.graph.objects(self.term, OTC.applies) if self.graph.is_a(rule, kind)]

    def narrower_field(self, field: Field) -> Field | None:
        narrower = self.vocabulary.narrower.get(field.attribute.term)
        return self.fields.get(narrower.term) if narrower else None

    def examples(self, field: Field) -> list[Term]:
        return sorted(self.graph.objects(field.shape, SKOS.example))

    @cached_property
    def _shapes(self) -> list[Term]:
        shapes = sorted(self.graph.objects(self.term, SH.property))
        for shape in shapes:
            if is_blank(shape) or not (self.graph.is_a(shape, OTC.Field) or self.graph.is_a(shape, OTC.Check)):
                raise RulesError(
                    f"The template {self.name} lists {shape}, which is not a named otc:Field or otc:Check."
                )
        return shapes

    def _fields(self, shapes: Any) -> dict[Term, Field]:
        by_attribute = {field.attribute.term: field for field in map(self._field, shapes)}
        return dict(sorted(by_attribute.items(), key=lambda item: (item[1].attribute.position, item[0])))

    def _field(self, shape: Term) -> Field:
        graph = self.graph
        path = graph.object(shape, SH.path)
        attribute = self._attribute_at(path)
        if attribute is None or not attribute.key:
            raise RulesError(f"The path of the field {local_name(shape)} is not an otc:Attribute with an otc:key.")
        kind = graph.object(shape, SH["class"])
        return Field(
            shape=shape,
            attribute=attribute,
            group=graph.text(graph.object(shape, SH.group), OTC.key),
            required=bool(graph.value(shape, SH.minCount)),
            many=is_blank(path),
            choices=tuple(graph.items(graph.object(shape, SH["in"])) or (graph.instances(kind) if kind else ())),
            default=graph.object(shape, SH.defaultValue),
            when_absent=graph.object(shape, OTC.whenAbsent),
            expects=graph.text(shape, OTC.expects),
            accepts_array=graph.flag(shape, OTC.acceptsArray),
        )

    def _attribute_at(self, path: Term) -> Attribute | None:
        return self.vocabulary.attributes.get((self.graph.items(path) or [path])[-1])

    def _check(self, shape: Term) -> Check:
        graph = self.graph
        path = graph.object(shape, SH.path)
        named = graph.object(shape, OTC.reportsOn)
        attribute = self._attribute_at(named or path)
        if path == OTC.underlier and self.underlier_field:
            attribute = self.underlier_field.attribute
        branches = graph.items(graph.object(shape, SH["or"]))
        condition = graph.object(branches[0], SH["not"]) if len(branches) == 2 else ""
        alternatives = graph.items(graph.object(condition, SH["or"])) or [condition]
        return Check(
            shape=shape,
            attribute=attribute,
            key=attribute.key if attribute else graph.text(named, OTC.key) or None,
            code_set=graph.object(shape, OTC.codeSet),
            condition=tuple(
                Test(graph.object(each, SH.path), graph.object(each, SH.hasValue)) for each in alternatives if each
            ),
            consequence=branches[1] if condition else shape,
            wants_underlier=graph.flag(shape, OTC.wantsUnderlier),
        )
