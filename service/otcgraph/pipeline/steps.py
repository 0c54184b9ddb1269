"""Runs the CONSTRUCT queries that normalise, derive and map a batch of accepted requests."""

from collections import defaultdict
from collections.abc import Sequence

from otcgraph.engines import Engine, Workspace
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.layout import Properties
from otcgraph.model.terms import OTC, TRUE, Term, triple, triples_in
from otcgraph.pipeline.batch_graph import BatchGraph, by_template, number
from otcgraph.pipeline.judge import Judge
from otcgraph.pipeline.request import Request
from otcgraph.pipeline.slices import MAPPING_QUERY, Slices


class Steps:
    def __init__(self, catalogue: Catalogue, engine: Engine, slices: Slices, graphs: BatchGraph, judge: Judge) -> None:
        self._graph = graph = catalogue.graph
        self._engine = engine
        self._slices = slices
        self._graphs = graphs
        self._judge = judge
        self._in_order = sorted(graph.instances(OTC.Step), key=lambda step: graph.value(step, OTC.position))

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
