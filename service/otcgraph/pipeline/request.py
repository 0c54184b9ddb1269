"""A request on its way through the pipeline."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from otcgraph.jsontext import Json
from otcgraph.model.fields import Field
from otcgraph.model.layout import Properties
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, RDF, Term, text_of
from otcgraph.model.vocabulary import Attribute
from otcgraph.results import Finding

_BEYOND_ANY_BATCH = 2**24


class JsonText(str):
    """A request or a record that is still text, so that the process that works on it can be the one to parse it."""

    __slots__ = ()


class Placeholder(str):
    """A cell such as N/A. It is empty, but never takes a default."""

    __slots__ = ()


class Offer(NamedTuple):
    """A cell, or a constant, that only some templates read."""

    rank: int
    """The lower wins an attribute."""
    column: str
    readings: list[Json]
    """Alternatives, each with its values by key. An empty cell gives None."""
    doubts: tuple[Finding, ...] = ()


class TableRow(dict[str, Any]):
    """A request from a table, where a UPI's underlier may stand under the heading that its record gives it."""

    def __init__(self, **sections: Any) -> None:
        super().__init__(sections)
        self.own: dict[str, Any] = {}
        """The user's own columns."""
        self.offers: list[Offer] = []
        """The reader takes those that the template reads out of the user's own columns."""
        self.aside: Collection[str] = ()
        """Those of the user's own columns that would be read as attributes, had they not been set aside."""
        self.constants: Json = {}
        """Header fields that hold unless the row or the caller gives them."""
        self.header_as_read: Json | None = None
        self.as_read: Json | None = None
        """The attributes with those offers, once the reader knows the template."""
        self.defaults: dict[str, Any] = {}
        """The defaults that the reader found it to take, by key."""


class Unreadable(NamedTuple):
    """In place of a row or of one value: what was there, and why it cannot be read."""

    value: Any
    message: str
    """Empty for the second of two values that share a cell."""


class Described(NamedTuple):
    """A request that came as RDF."""

    subject: Term
    properties: Properties
    members: list[Properties]
    blocks: dict[Term, "Described"]


class Issued(NamedTuple):
    """The attributes of a record, of any version, to be read as the request that gave them."""

    template: Template
    attributes: Json


class Reported(NamedTuple):
    """What a venue reported of an instrument to the register."""

    identifier: str
    venue: str
    elements: dict[str, list[str]]


class Row(NamedTuple):
    number: int
    content: Any
    """A dict, a JsonText, a Described, a Reported or an Unreadable."""
    columns: dict[str, Any] | None = None
    findings: tuple[Finding, ...] = ()
    """What the reader of the file has to say of this row."""

    @property
    def size(self) -> int:
        """About how many characters the row holds."""
        return (len(self.content) if isinstance(self.content, str) else _size(self.content)) + _size(self.columns)


def _size(value: Any) -> int:
    size, waiting = 0, [value]
    # A caller's own dict may hold itself, so the count stops where no batch would take more.
    while waiting and size < _BEYOND_ANY_BATCH:
        value = waiting.pop()
        if isinstance(value, dict):
            value = [*value, *value.values()]
        if isinstance(value, list | tuple):
            waiting += [each for each in value if type(each) is not str]
            size += len(value) + sum([len(each) for each in value if type(each) is str])
    return size


@dataclass(slots=True)
class Request:
    template: Template | None = None
    values: Properties = field(default_factory=dict)
    members: list[Properties] = field(default_factory=list)
    blocks: dict[Term, "Request"] = field(default_factory=dict)
    """Each is judged and derived as a request of its own. Its findings end up in those of the whole."""
    given: dict[tuple[Term, Term], Any] = field(default_factory=dict)
    """What the user wrote, by attribute and term, wherever that was not the exact code."""
    findings: list[Finding] = field(default_factory=list)
    unknown_keys: list[str] = field(default_factory=list)
    """Keys that are no attribute at all. Only the first is in the graph, and its finding names them all."""
    told_of: tuple[str, ...] = ()
    """Keys that cannot be read, as the finding on another key from the same cell says."""
    words: dict[str, str] | None = None
    """By key, the trade words under which its values stood."""
    linked: dict[Term, Json] = field(default_factory=dict)
    """The records that it names and that were found, by their nodes. `values` has the links to those."""
    assumed: Properties = field(default_factory=dict)
    """Derived values that are taken as given, for want of a record that it names."""
    met: set[Term] | None = None
    """The conditions that it meets. None until they are asked, and again when it changes."""
    derived: Properties = field(default_factory=dict)
    node: Term = ""

    @property
    def accepted(self) -> bool:
        return not self.findings or all(finding.severity != "violation" for finding in self.findings)

    @property
    def shape(self) -> Template:
        """The template of a request that is known to have one."""
        assert self.template is not None
        return self.template

    def first(self, attribute: Term) -> Term:
        found = self.values.get(attribute) or self.derived.get(attribute)
        return found[0] if found else ""

    def terms(self, attribute: Term) -> list[Term]:
        """Its values of an attribute, those of its members included."""
        own = self.values.get(attribute, [])
        return own + [term for each in self.members for term in each.get(attribute, ())] if self.members else own

    def record_at(self, link: Term) -> Json | None:
        return self.linked.get(self.first(link))

    def references(self) -> list[tuple[Field, str]]:
        """The identifiers by which it names records. A field that may be left out can name a security instead."""
        named = [(each, self.terms(each.attribute.term)) for each in self.shape.referring_fields.values()]
        return [
            (each, text_of(terms[0]))
            for each, terms in named
            if terms and not (each.many and self.members[1:])
            if each.required or self.shape.vocabulary.level_of(text_of(terms[0]))
        ]

    def lacking(self) -> list[tuple[Field, str]]:
        """The references whose records were not found."""
        if not (self.template and self.template.referring_fields):
            return []
        return [(each, name) for each, name in self.references() if each.link not in self.values]

    def excuse_lacking(self) -> None:
        """Drop the findings that say no more than that a record which it names was not found."""
        self.findings = [each for each in self.findings if each.rule not in self.shape.underlier_rules]

    def guesses(self) -> dict[Attribute, str]:
        """The derived values that rest on a guess, each with the reason."""
        graph, template = self.shape.graph, self.shape
        return {
            template.vocabulary.attributes[name]: graph.text(rule, OTC.guess)
            for rule in sorted(self.derived.get(OTC.guessed, ()), key=lambda rule: graph.text(rule, OTC.guess))
            for name in graph.objects(rule, OTC.doubts)
            if name in template.derived_fields or not template.vocabulary.attributes[name].key
        }

    def copy(self) -> "Request":
        return replace(
            self,
            values=dict(self.values),
            members=[dict(each) for each in self.members],
            blocks={name: each.copy() for name, each in self.blocks.items()},
            findings=list(self.findings),
            derived={},
        )

    def member_node(self, index: int) -> Term:
        return f"{self.node[:-1]}:{index}>"

    def refuse(self, message: str, attribute: str | None = None, value: Any = None, rule: Term = "") -> None:
        self.findings.append(Finding("violation", attribute, value, message, text_of(rule or CHECK.readable)))

    def ntriples(self) -> str:
        node = self.node
        lines = [f"{node} {name} {value} .\n" for name, values in self.values.items() for value in values]
        lines.append(f"{node} {RDF.type} {self.shape.term} .\n")
        lines += [f"{node} {name} {block.node} .\n" for name, block in self.blocks.items()]
        for index, properties in enumerate(self.members):
            member = self.member_node(index)
            lines.append(f"{node} {OTC.member} {member} .\n")
            lines += [f"{member} {name} {value} .\n" for name, values in properties.items() for value in values]
        return "".join(lines)


def with_blocks(requests: Iterable[Request]) -> list[Request]:
    return [each for request in requests for each in (request, *request.blocks.values())]
