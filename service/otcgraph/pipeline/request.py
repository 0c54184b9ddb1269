"""A request on its way through the pipeline."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from otcgraph.jsontext import Json
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, RDF, Term, text_of
from otcgraph.results import Finding

Properties = dict[Term, list[Term]]

_BEYOND_ANY_BATCH = 2**24


class JsonText(str):
    """A request or a record that is still text, so that the process that works on it can be the one to parse it."""

    __slots__ = ()


class TableRow(dict[str, Any]):
    """A request from a table, where a UPI's underlier may stand under the heading that its record gives it."""


class Unreadable(NamedTuple):
    """In place of a row or of one value: what was there, and why it cannot be read."""

    value: Any
    message: str


class Described(NamedTuple):
    """A request that came as RDF."""

    subject: Term
    properties: Properties
    members: list[Properties]


class Row(NamedTuple):
    number: int
    content: Any
    """A dict, a JsonText, a Described or an Unreadable."""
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
    given: dict[tuple[Term, Term], Any] = field(default_factory=dict)
    """What the user wrote, by attribute and term, wherever that was not the exact code."""
    findings: list[Finding] = field(default_factory=list)
    unknown_keys: list[str] = field(default_factory=list)
    """Keys that are no attribute at all. Only the first is in the graph, and its finding names them all."""
    underlier: Json | None = None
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

    def member_node(self, index: int) -> Term:
        return f"{self.node[:-1]}:{index}>"

    def refuse(self, message: str, attribute: str | None = None, value: Any = None, rule: Term = "") -> None:
        self.findings.append(Finding("violation", attribute, value, message, text_of(rule or CHECK.readable)))

    def ntriples(self) -> str:
        node = self.node
        lines = [f"{node} {name} {value} .\n" for name, values in self.values.items() for value in values]
        lines.append(f"{node} {RDF.type} {self.shape.term} .\n")
        for index, properties in enumerate(self.members):
            member = self.member_node(index)
            lines.append(f"{node} {OTC.member} {member} .\n")
            lines += [f"{member} {name} {value} .\n" for name, values in properties.items() for value in values]
        return "".join(lines)
