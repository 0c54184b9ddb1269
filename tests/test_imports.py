"""Imports point one way. Those inside functions and those for the type checker count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import otcgraph

# From the top down. A part imports from its own layer and from those below it.
LAYERS = [
    "__main__",
    "cli",
    "web",
    "otcgraph api",
    "service",
    "jobs loading matching",
    "files registry sparql",
    "issued describe ontology schemas",
    "pipeline",
    "engines model",
    "results jsontext settings errors",
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer.split()}
PACKAGE = Path(otcgraph.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for each in node.names:
                yield name if (name := f"{node.module}.{each.name}") in MODULES else node.module


IMPORTS = {module: MODULES.keys() & imported_by(path) for module, path in MODULES.items()}


def part_of(module):
    return module.removeprefix("otcgraph.").partition(".")[0]


def test_no_modules_import_one_another_in_a_circle():
    TopologicalSorter(IMPORTS).prepare()  # its error names the circle


def test_no_packages_import_one_another_in_a_circle():
    parts = TopologicalSorter()
    for module, imported in IMPORTS.items():
        parts.add(part_of(module), *set(map(part_of, imported)) - {part_of(module)})
    parts.prepare()


def test_no_module_imports_from_a_layer_above_it():
    assert set(map(part_of, MODULES)) == set(DEPTH)
    pairs = [(module, each) for module, imported in IMPORTS.items() for each in imported]
    assert [(module, each) for module, each in pairs if DEPTH[part_of(each)] < DEPTH[part_of(module)]] == []


def test_readers_and_writers_share_only_what_is_below_both():
    for side in ("otcgraph.files.readers", "otcgraph.files.writers"):
        users = {module for module, imported in IMPORTS.items() if any(each.startswith(side) for each in imported)}
        assert {module for module in users if part_of(module) == "files" and not module.startswith(side)} == set()
