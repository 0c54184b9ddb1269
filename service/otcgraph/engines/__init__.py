"""The two pairs of SHACL and SPARQL engines. They take and give N-Triples, and run the same files."""

from importlib.util import find_spec

from otcgraph.engines.interface import Engine, ShapeResult, Validator, Workspace
from otcgraph.errors import InputError

__all__ = ["ENGINES", "Engine", "ShapeResult", "Validator", "Workspace", "load_engine"]

ENGINES = ("fast", "reference")


def load_engine(name: str) -> Engine:
    if name not in ENGINES:
        raise InputError(f"There is no engine {name!r}. Choose {' or '.join(ENGINES)}.")
    if name == "fast":
        from otcgraph.engines import fast

        if find_spec("shacl"):
            return Engine(fast.compile_shapes, fast.OxigraphWorkspace)
    from otcgraph.engines import reference

    return Engine(reference.compile_shapes, fast.OxigraphWorkspace if name == "fast" else reference.RdflibWorkspace)
