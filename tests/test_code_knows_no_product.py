"""The rules are data."""

import ast
import re

from otcgraph.model.catalogue import load_catalogue
from support import ROOT


def test_the_code_knows_no_product():
    catalogue = load_catalogue()
    known = {code for code in catalogue.vocabulary.codes.values() if len(code) > 2} | {
        each.selector[2] for each in catalogue.templates.values()
    }
    known -= {"UPI", "ISIN", "Not applicable/undefined"}  # sections of a record, and python-stdnum's filler
    package = ROOT / "service" / "otcgraph"
    texts = {
        node.value
        for path in package.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant)
    }
    texts |= {
        text
        for path in (package / "web" / "static").glob("*.js")
        for text in re.findall(r'"([^"\n]*)"', path.read_text())
    }
    assert len(known) > 300 and texts & known == set()
