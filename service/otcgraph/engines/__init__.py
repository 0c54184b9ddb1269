"""The two pairs of SHACL and SPARQL engines. They take and give N-Triples, and run the same files."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import NamedTuple, Protocol

from otcgraph.errors import InputError
from otcgraph.model.terms import Term

ENGINES = ("fast", "reference")


class ShapeResult(NamedTuple):
    focus: Term
    shape: Term
    component: str
    """The constraint component without its suffix, such as MinCount."""
    severity: str
    path: Term
    """Only for the Closed component, where it names the property that is not allowed."""
    value: Term


Validator = Callable[[str], list[ShapeResult]]


class Workspace(Protocol):
    """A graph that lives for one batch."""

    def construct(self, query: str) -> str: ...

    def add(self, ntriples: str) -> None: ...

    def remove(self, ntriples: str) -> None: ...


class Engine(NamedTuple):
    compile_shapes: Callable[[str], Validator]
    open_workspace: Callable[[str], Workspace]


def load_engine(name: str) -> Engine:
    if name not in ENGINES:
        raise InputError(f"There is no engine {name!r}. Choose {' or '.join(ENGINES)}.")
    if name == "fast":
        from otcgraph.engines import fast

        if find_spec("shacl"):
            return Engine(fast.compile_shapes, fast.OxigraphWorkspace)
    from otcgraph.engines import reference

    return Engine(reference.compile_shapes, fast.OxigraphWorkspace if name == "fast" else reference.RdflibWorkspace)
