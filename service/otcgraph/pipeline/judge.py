"""Runs SHACL: templates and conditions on requests, and the derived shapes on what the queries made."""

from collections import defaultdict
from functools import cache

from otcgraph.engines import Engine, ShapeResult, Validator
from otcgraph.errors import InputError
from otcgraph.model import files
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.graph import Graph
from otcgraph.model.reference import ReferenceData
from otcgraph.model.spelling import listed
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, SH, TRUE, Term, text_of, triple
from otcgraph.pipeline.slices import Slices

DEFAULT_RULES = "specification"
ISSUED_RULES = "dsb-current"
"""What the DSB has issued is held to what the DSB accepts."""


def overlay(catalogue: Catalogue, reference: ReferenceData, rule_set: str, trust_lists: bool = False) -> str:
    """What is laid over the shapes: the rule set, and lower severities for lists that are not loaded.

    With `trust_lists` it is for issued records, which outlive the lists and predate some checks.
    """
    if rule_set not in catalogue.files.rule_sets:
        raise InputError(f"There is no rule set {rule_set!r}. Choose {listed(list(catalogue.files.rule_sets))}.")
    switches = Graph(files.dump(files.load([catalogue.files.rule_sets[rule_set]])))
    later = {
        shape
        for graph in (catalogue.graph, switches)
        for shape in graph.subjects(OTC.forRequestsOnly, TRUE)
        if trust_lists
    }
    lines = [
        triple(*each)
        for each in switches.closure(switches.nodes.keys() - later)
        if text_of(each[1]).startswith(SH.base)
    ]
    lines += [triple(shape, SH.deactivated, TRUE) for shape in sorted(later)]
    for term, code_set in reference.code_sets.items():
        if code_set.only_warns or trust_lists:
            # A list that is not loaded says nothing of an issued record, and warning of it for each costs much.
            switch = (SH.deactivated, TRUE) if code_set.only_warns and trust_lists else (SH.severity, SH.Warning)
            lines += [triple(check, *switch) for check in catalogue.graph.subjects(OTC.codeSet, term)]
    return "".join(lines)


class Judge:
    def __init__(self, engine: Engine, slices: Slices, overlay: str) -> None:
        self._engine = engine
        self._slices = slices
        self._overlay = overlay
        self._validator = cache(self._compile)

    def results(self, template: Template, shapes: tuple[Term, ...], data: str) -> dict[Term, list[ShapeResult]]:
        """The results of the given node shapes on the instances of a template, by focus node."""
        by_focus = defaultdict(list)
        for result in self._validator(template, shapes)(data) if shapes else ():
            by_focus[result.focus].append(result)
        return by_focus

    def _compile(self, template: Template, roots: tuple[Term, ...]) -> Validator:
        constraints = self._slices.shapes(roots) | {(root, SH.targetClass, template.term) for root in roots}
        subjects = {subject for subject, _, _ in constraints}
        switches = [line for line in self._overlay.splitlines(keepends=True) if line.partition(" ")[0] in subjects]
        return self._engine.compile_shapes("".join([*sorted(triple(*each) for each in constraints), *switches]))
