"""Validate and derive OTC derivative reference data. Not a service of the DSB.

`OtcGraph` offers every job. The commonest are also functions of this module, on the environment's settings.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from otcgraph.api import OtcGraph, cfi, derive, map, ontology_graph, owl_ontology, register, validate
    from otcgraph.errors import (
        InputError,
        LimitError,
        NotFoundError,
        OtcGraphError,
        QueryStoppedError,
        RulesError,
        UnavailableError,
    )
    from otcgraph.files.readers.columns import Columns
    from otcgraph.files.readers.options import ReadOptions
    from otcgraph.registry.store import SearchPage
    from otcgraph.results import (
        AuditResult,
        DeriveResult,
        Difference,
        Finding,
        ImportResult,
        MapResult,
        MatchResult,
        Mismatch,
        Neighbour,
        RegisterResult,
        Reported,
        Result,
    )
    from otcgraph.settings import Settings

__version__ = "0.1.0"
__all__ = [
    "AuditResult", "Columns", "DeriveResult", "Difference", "Finding", "ImportResult", "InputError", "LimitError",
    "MapResult", "MatchResult", "Mismatch", "Neighbour", "NotFoundError", "OtcGraph", "OtcGraphError",
    "QueryStoppedError", "ReadOptions", "RegisterResult", "Reported", "Result", "RulesError", "SearchPage", "Settings",
    "UnavailableError",
    "cfi", "derive", "map", "ontology_graph", "owl_ontology", "register", "validate",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line and the query process start quickly.
    if name in __all__:
        for module in ("errors", "results", "settings", "files.readers.columns", "api"):
            if hasattr(found := import_module(f"otcgraph.{module}"), name):
                return getattr(found, name)
    raise AttributeError(f"module 'otcgraph' has no attribute {name!r}")
