"""Finds and parses the Turtle and SPARQL files that hold the rules."""

import hashlib
import os
import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import orjson
import pyoxigraph as ox

from otcgraph.errors import InputError, RulesError
from otcgraph.model import standards
from otcgraph.model.cache import kept
from otcgraph.model.graph import Graph
from otcgraph.model.terms import Term

_PACKAGE = Path(__file__).resolve().parent.parent
# A wheel carries the three folders inside the package; a checkout has them at its top.
ROOT = _PACKAGE / "rdf" if (_PACKAGE / "rdf").is_dir() else _PACKAGE.parent.parent

_PREFIX = re.compile(r"^(?:@prefix|PREFIX) ([\w-]*): <([^>]*)>", re.MULTILINE)


class RuleFiles:
    """The shipped rules, and the `.ttl` and `.rq` files in the user's extension folders."""

    def __init__(self, extensions: str = "") -> None:
        self._extension_folders = [Path(folder) for folder in extensions.split(os.pathsep) if folder]
        for folder in self._extension_folders:
            if not folder.is_dir():
                raise InputError(f"OTCGRAPH_EXTENSIONS names {folder}, which is not a folder.")
        shapes = ROOT / "shapes"
        self.rule_sets = {path.stem: path for path in sorted((shapes / "rule-sets").glob("*.ttl"))}
        self.hygiene = sorted((shapes / "hygiene").glob("*.ttl"))
        self.ontology = sorted((ROOT / "ontology").rglob("*.ttl"))
        self.shapes = sorted(set(shapes.rglob("*.ttl")) - {*self.rule_sets.values(), *self.hygiene})
        self.extensions = [path for folder in self._extension_folders for path in sorted(folder.rglob("*.ttl"))]
        self.all = self.ontology + self.shapes + self.extensions

    @cached_property
    def expanded(self) -> str:
        """The rules in N-Triples, with all that the queries under expand/ spell out. This is what users see."""

        def expand() -> bytes:
            store = load(self.all)
            store.load(standards.countries(), ox.RdfFormat.N_TRIPLES)
            return self._after("expand", store).encode()

        return kept(f"{self.fingerprint}.nt", expand).decode()

    def prepared_graph(self) -> Graph:
        """Everything, with the working triples that the queries under prepare/ add."""

        def prepare() -> bytes:
            store = ox.Store()
            store.load(self.expanded, ox.RdfFormat.N_TRIPLES)
            return orjson.dumps(Graph(self._after("prepare", store)).nodes)

        return Graph.of(orjson.loads(kept(f"{self.fingerprint}.json", prepare)))

    def _after(self, folder: str, store: ox.Store) -> str:
        for query in self.queries(folder).values():
            triples = store.query(query)
            assert isinstance(triples, ox.QueryTriples)
            store.extend([ox.Quad(*each) for each in triples])
        return "".join(sorted(f"{line}\n" for line in dump(store).split("\n") if line))

    def query(self, name: str) -> str:
        for folder in (ROOT / "queries", *self._extension_folders):
            if (folder / name).is_file():
                return (folder / name).read_text("utf-8")
        raise RulesError(f"A step names the query {name}, which is neither under queries/ nor in an extension folder.")

    def queries(self, folder: str) -> dict[str, str]:
        return {path.stem: path.read_text("utf-8") for path in sorted((ROOT / "queries" / folder).glob("*.rq"))}

    @cached_property
    def prefixes(self) -> dict[str, str]:
        return {name: base for path in self.all for name, base in _PREFIX.findall(path.read_text("utf-8"))}

    @cached_property
    def fingerprint(self) -> str:
        queries = [path for name in ("expand", "prepare") for path in sorted((ROOT / "queries" / name).glob("*.rq"))]
        read = [*self.all, *queries, standards.countries_file(), Path(standards.__file__), Path(__file__)]
        return hashlib.sha256(b"".join(map(_bytes_of, read))).hexdigest()[:16]


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise RulesError(f"{path} cannot be read: {error.strerror}.") from None


def load(paths: Iterable[Path]) -> ox.Store:
    store = ox.Store()
    for path in paths:
        try:
            store.load(path=path, format=ox.RdfFormat.TURTLE)
        except (SyntaxError, OSError) as error:
            raise RulesError(f"{path} cannot be read as Turtle: {error}") from None
    return store


def dump(store: ox.Store) -> str:
    return (store.dump(format=ox.RdfFormat.N_TRIPLES, from_graph=ox.DefaultGraph()) or b"").decode()


def terms_in(query: str) -> set[Term]:
    """The IRIs that a query of ours names, which decide the slice of the ontology that it is given."""
    prefixes = dict(_PREFIX.findall(query))
    body = re.sub(r"^\s*(#|PREFIX ).*", "", query, flags=re.MULTILINE)
    prefixed = {f"<{prefixes[name]}{local}>" for name, local in re.findall(r"(\w*):([\w-]+)", body) if name in prefixes}
    return prefixed | set(re.findall(r"<https?://[^>\s]*>", body))
