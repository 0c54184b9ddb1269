"""Runs the CONSTRUCT queries that normalise, derive and map a batch of accepted requests."""

from collections import defaultdict
from collections.abc import Sequence

from otcgraph.engines import Engine, Workspace
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.layout import Properties
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, TRUE, Term, triple, triples_in
from otcgraph.pipeline.batch_graph import BatchGraph, by_template, number
from otcgraph.pipeline.judge import Judge
from otcgraph.pipeline.request import Request
from otcgraph.pipeline.slices import MAPPING_QUERY, Slices

_MOST_REMEMBERED = 20_000
Inputs = tuple[Term, Template, tuple[tuple[Term, Term], ...]]
"""A step, and all that it reads of a request."""


class Steps:
    def __init__(self, catalogue: Catalogue, engine: Engine, slices: Slices, graphs: BatchGraph, judge: Judge) -> None:
        self._graph = graph = catalogue.graph
        self._engine = engine
        self._slices = slices
        self._graphs = graphs
        self._judge = judge
        self._in_order = sorted(graph.instances(OTC.Step), key=lambda step: graph.value(step, OTC.position))
        self._made: dict[Inputs, list[str]] = {}

    def run(self, accepted: Sequence[Request], derive: bool, mapping: bool) -> dict[Term, Properties]:
        """Changes the requests in place. With `mapping`, gives the values of each node's parent."""
        graph, every = self._graph, number(accepted)
        for request in every:
            request.met = None
            for name, default in request.shape.defaults:
                request.values.setdefault(name, [default])
        needed = set().union(*{request.shape.steps for request in every})
        steps = [
            step
            for step in self._in_order
            if step in needed
            if derive or graph.flag(step, OTC.replaces) or (mapping and graph.flag(step, OTC.feedsLaterSteps))
        ]
        mapped: dict[Term, Properties] = defaultdict(dict)
        if not every or not (steps or mapping):
            return mapped
        data = self._graphs.of(list(accepted), lambda template: self._slices.for_queries(template, mapping))
        workspace = self._engine.open_workspace(data)
        by_node = {request.node: request for request in every}
        for step in steps:
            if graph.object(step, OTC.readsOnlyBy):
                made = self._once_for_alike(step, every)
            else:
                made = self._construct(workspace, every, graph.text(step, OTC.file))
            if graph.flag(step, OTC.replaces):
                self._replace(workspace, every, made)
                continue
            if graph.flag(step, OTC.feedsLaterSteps):
                workspace.add(made)
            for node, name, term in triples_in(made) if derive else ():
                if node in by_node and term not in (terms := by_node[node].derived.setdefault(name, [])):
                    terms.append(term)
        for node, name, term in triples_in(self._construct(workspace, every, MAPPING_QUERY)) if mapping else ():
            mapped[node][name] = [term]
        return mapped

    def _once_for_alike(self, step: Term, requests: list[Request]) -> str:
        """What a step makes of each request, from one run on the distinct inputs that it has not met yet."""
        inputs = [self._inputs(step, request) for request in requests]
        known = self._made if len(self._made) < _MOST_REMEMBERED else {}
        if new := {each: _stand_in(each) for each in set(inputs) - known.keys()}:
            stand_ins = number(new.values())
            data = self._graphs.of(stand_ins, lambda template: self._slices.for_queries(template, False))
            query, made = self._slices.query(self._graph.text(step, OTC.file)), defaultdict(list)
            for node, name, term in triples_in(self._engine.open_workspace(data).construct(query)):
                made[node].append(f" {name} {term} .\n")
            known |= {each: made[stand_in.node] for each, stand_in in new.items()}
        self._made = known
        pairs = zip(requests, inputs, strict=True)
        return "".join([request.node + rest for request, each in pairs for rest in known[each]])

    def _inputs(self, step: Term, request: Request) -> Inputs:
        values, derived, template = request.values, request.derived, request.shape
        names = self._slices.read_by_step(template, step)
        pairs = [(name, term) for name in names for each in (values, derived) for term in each.get(name, ())]
        return step, template, tuple(pairs)

    def _construct(self, workspace: Workspace, requests: list[Request], file: str) -> str:
        if self._slices.has_conditions(file):
            self._ask(workspace, [each for each in requests if each.met is None and each.shape.conditions])
        return workspace.construct(self._slices.query(file))

    def _ask(self, workspace: Workspace, requests: list[Request]) -> None:
        """SHACL says which conditions each request meets, and the queries find that as a property of the request."""
        for template, alike in by_template(requests).items():
            data = self._graphs.of(alike, lambda each: self._slices.for_shapes(each.conditions))
            results = self._judge.results(template, template.conditions, data)
            for request in alike:
                request.met = {result.shape for result in results.get(request.node, ())}
            workspace.add("".join(triple(each.node, met, TRUE) for each in alike for met in each.met or ()))

    def _replace(self, workspace: Workspace, requests: list[Request], made: str) -> None:
        if not made:
            return
        nodes = {each.node: (each, each.values) for each in requests}
        nodes |= {each.member_node(at): (each, member) for each in requests for at, member in enumerate(each.members)}
        old, new, changed = [], [], set()
        for node, name, term in triples_in(made):
            if node in nodes:
                request, properties = nodes[node]
                old += [triple(node, name, each) for each in properties.pop(name, ())]
                changed.add(request.node)
                if term != OTC.NoValue:
                    properties[name] = [term]
                    new.append(triple(node, name, term))
        for request in requests:
            if request.met is not None and any(each.node in changed for each in (request, *request.blocks.values())):
                old += [triple(request.node, met, TRUE) for met in request.met]
                request.met = None
        workspace.remove("".join(old))
        workspace.add("".join(new))


def _stand_in(inputs: Inputs) -> Request:
    _, template, pairs = inputs
    request = Request(template=template)
    for name, term in pairs:
        request.values.setdefault(name, []).append(term)
    return request
