"""The docs are run, and must keep up with the product."""

import dataclasses
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import click
import pytest

from otcgraph import OtcGraph, Settings
from otcgraph.cli import otcgraph
from otcgraph.settings import variable
from support import ROOT, serving, tool

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXT = {name: path.read_text("utf-8") for name, path in PAGES.items()}
EVERYTHING = "\n".join(TEXT.values())


def blocks(language, text):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.fixture
def checkout(tmp_path):
    for folder in ("examples", "queries"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


@pytest.mark.parametrize("page", [name for name, text in TEXT.items() if blocks("console", text)])
@pytest.mark.slow
def test_each_command_prints_what_the_docs_show(checkout, page):
    """The lines shown must come in that order, among any others. An ellipsis stands for any text."""
    tool("curl")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    exports = ""
    with serving(checkout, "--workers", "1") as server:
        for step in re.split(r"^\$ ", "".join(blocks("console", TEXT[page])), flags=re.MULTILINE)[1:]:
            command, *shown = step.splitlines()
            script = exports + command.replace("127.0.0.1:8000", server.url)
            exports += f"{command}\n" * command.startswith("export ")
            done = subprocess.run(
                ["bash", "-eo", "pipefail", "-c", script.replace("; echo", " || echo")],
                cwd=checkout,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            assert done.returncode == 0, (command, done.stdout)
            printed = iter(done.stdout.splitlines())
            for line in shown:
                pattern = ".*".join(map(re.escape, line.split("…")))
                assert any(re.fullmatch(pattern, each) for each in printed), (line, done.stdout)


def test_the_python_and_the_queries_run(checkout, graph):
    [program], queries = blocks("python", EVERYTHING), blocks("sparql", EVERYTHING)
    subprocess.run([sys.executable, "-c", program], cwd=checkout, check=True)
    assert queries and all(len(graph.sparql(query)) for query in queries)


def test_every_setting_is_documented_and_every_limit_with_its_default():
    for setting in dataclasses.fields(Settings):
        default = f" {setting.default:,.0f} |" if setting.name.startswith("max_") else ""
        assert f"| `{variable(setting.name)}` |{default}" in TEXT["running.md"]
    known = {variable(setting.name) for setting in dataclasses.fields(Settings)}
    source = "".join(path.read_text("utf-8") for path in (ROOT / "service").rglob("*.py"))
    assert {name for name in re.findall(r"OTCGRAPH_[A-Z_]+", EVERYTHING + source) if "_TEST_" not in name} == known


def test_every_command_option_route_method_and_example_is_documented(client):
    def names(command, path):
        for option in command.params:
            yield from (name for name in option.opts if name.startswith("--") and name not in ("--version", "--create"))
        if isinstance(command, click.Group):
            for name, inner in command.commands.items():
                yield from names(inner, [*path, name])
        else:
            yield f"`{' '.join(path)}"

    wanted = {*names(otcgraph, []), *(f"`{name}`" for name in vars(OtcGraph) if not name.startswith("_"))}
    wanted |= {
        rule.rule.partition("<")[0]
        for rule in client.application.url_map.iter_rules()
        if not rule.rule.startswith("/static")
    }
    wanted |= {f"`{path.stem}`" for path in (ROOT / "queries" / "examples").iterdir()}
    assert sorted(name for name in wanted if name not in EVERYTHING) == []


def test_every_product_is_in_the_table_of_coverage(graph):
    products = Counter(each["header"]["AssetClass"] for each in graph.templates() if each["header"]["Level"] == "UPI")
    for asset_class, count in products.items():
        assert f"| {asset_class} | {count} |" in TEXT["rules.md"]


def test_every_link_leads_somewhere():
    for name, text in TEXT.items():
        for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
            path = PAGES[name].parent / target
            assert path.exists(), (name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (name, anchor)
