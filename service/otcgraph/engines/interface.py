"""What an engine offers."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from otcgraph.model.terms import Term


class ShapeResult(NamedTuple):
    focus: Term
    shape: Term
    component: str
    """The constraint component without its suffix, such as MinCount."""
    severity: str
    path: Term
    """Only for the Closed component, where it names the property that is not allowed."""
    value: Term
    message: str
    """The shape's own message, as the engine gives it."""


Validator = Callable[[str], list[ShapeResult]]


class Workspace(Protocol):
    """A graph that lives for one batch."""

    def construct(self, query: str) -> str: ...

    def add(self, ntriples: str) -> None: ...

    def remove(self, ntriples: str) -> None: ...


class Engine(NamedTuple):
    compile_shapes: Callable[[str], Validator]
    open_workspace: Callable[[str], Workspace]
