"""The property shapes of which templates are made."""

from dataclasses import dataclass

from otcgraph.errors import RulesError
from otcgraph.model.terms import OTC, SH, Term, is_blank, local_name, text_of
from otcgraph.model.vocabulary import Attribute, Vocabulary


@dataclass(frozen=True, eq=False)
class Field:
    shape: Term
    attribute: Attribute
    key: str
    required: bool
    many: bool
    """Whether the values are members of a basket, and so an array in JSON."""
    choices: dict[str, Term]
    """The values that it lists, as it spells them."""
    spelling: Term
    default: Term
    when_absent: Term
    expects: str
    accepts_array: bool
    instead_of_number: Term
    """A text that may stand in the place of its number."""
    implied: bool
    """Whether a request in wire form shows the value only by its structure."""
    link: Term
    """If its value names a record, the property that leads from the request to that record."""
    block: Term
    """If it holds a block of attributes, the template of that block."""


@dataclass(frozen=True)
class Test:
    """One way to meet a condition: the attribute has this value or, when there is none, any value."""

    attribute: Term
    value: Term


@dataclass(frozen=True, eq=False)
class Check:
    shape: Term
    about: Term
    """The attribute, group or link on which it reports."""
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


def read_field(vocabulary: Vocabulary, shape: Term) -> Field:
    graph = vocabulary.graph
    path = graph.object(shape, SH.path)
    attribute = vocabulary.attributes.get(end_of_path(vocabulary, shape))
    if attribute is None or not attribute.key:
        raise RulesError(f"The path of the field {local_name(shape)} is not an otc:Attribute with an otc:key.")
    spelling = graph.object(shape, OTC.speltBy)
    return Field(
        shape=shape,
        attribute=attribute,
        key=attribute.key,
        required=bool(graph.value(shape, SH.minCount)),
        many=is_blank(path),
        choices={vocabulary.spelt(each, spelling): each for each in listed_by(vocabulary, shape)},
        spelling=spelling,
        default=graph.object(shape, SH.defaultValue),
        when_absent=graph.object(shape, OTC.whenAbsent),
        expects=graph.text(shape, OTC.expects),
        accepts_array=graph.flag(shape, OTC.acceptsArray),
        instead_of_number=graph.object(shape, OTC.insteadOfNumber),
        implied=graph.flag(shape, OTC.implied),
        link=OTC.underlier if graph.flag(shape, OTC.namesUnderlier) else graph.object(shape, OTC.refersThrough),
        block=graph.object(shape, OTC.filledBy),
    )


def read_check(vocabulary: Vocabulary, shape: Term) -> Check:
    graph = vocabulary.graph
    branches = graph.items(graph.object(shape, SH["or"]))
    condition = graph.object(branches[0], SH["not"]) if len(branches) == 2 else ""
    alternatives = graph.items(graph.object(condition, SH["or"])) or [condition]
    return Check(
        shape=shape,
        about=graph.object(shape, OTC.reportsOn) or end_of_path(vocabulary, shape),
        code_set=graph.object(shape, OTC.codeSet),
        condition=tuple(_test(vocabulary, each) for each in alternatives if each),
        consequence=branches[1] if condition else shape,
        wants_underlier=graph.flag(shape, OTC.wantsUnderlier),
    )


def read_binding(vocabulary: Vocabulary, rule: Term) -> Binding:
    graph = vocabulary.graph
    identifier, source, recorded = (
        vocabulary.attributes[graph.object(rule, each)] for each in (OTC.identifierIn, OTC.sourceIn, OTC.sets)
    )
    return Binding(identifier, source, graph.object(rule, OTC.underlierSource), recorded)


def end_of_path(vocabulary: Vocabulary, shape: Term) -> Term:
    path = vocabulary.graph.object(shape, SH.path)
    return (vocabulary.graph.items(path) or [path])[-1]


def listed_by(vocabulary: Vocabulary, shape: Term) -> list[Term]:
    """The values that a shape allows, where it lists them or names their class."""
    graph = vocabulary.graph
    kind = graph.object(shape, SH["class"])
    barred = graph.items(graph.object(graph.object(shape, SH["not"]), SH["in"]))
    members = [each for each in graph.instances(kind) if each not in barred] if kind else []
    return graph.items(graph.object(shape, SH["in"])) or members


def _test(vocabulary: Vocabulary, shape: Term) -> Test:
    """A condition that is neither a value nor a presence has no attribute."""
    graph = vocabulary.graph
    constraints = {name for name in graph.about(shape) if text_of(name).startswith(SH.base)} - {SH.path}
    is_simple = constraints == {SH.hasValue} or (constraints == {SH.minCount} and graph.value(shape, SH.minCount) == 1)
    return Test(graph.object(shape, SH.path) if is_simple else "", graph.object(shape, SH.hasValue))
