"""The one path that every request takes. It works on a batch, and one request is a batch of one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

from otcgraph.engines import Workspace, load_engine
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.reference import ReferenceData
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, RDF, RECORD, SH, Term, text_of, triple, triples_in
from otcgraph.pipeline.findings import FindingWriter
from otcgraph.pipeline.judge import Judge, overlay
from otcgraph.pipeline.reading import RequestReader
from otcgraph.pipeline.request import Properties, Request
from otcgraph.pipeline.slices import MAPPING_QUERY, Slice, Slices
from otcgraph.results import Severity
from otcgraph.settings import Settings

Underliers = Callable[[set[str]], Mapping[str, Json]]
"""Looks records up by identifier. The pipeline is handed this, and knows nothing of the registry."""


class Pipeline:
    def __init__(
        self,
        catalogue: Catalogue,
        reference: ReferenceData,
        settings: Settings,
        engine: str,
        rules: str,
        trust_lists: bool = False,
    ) -> None:
        """With `trust_lists`, a value outside a code set is only a warning: an issued record outlives the lists."""
        self.catalogue = catalogue
        self.reference = reference
        self.reader = RequestReader(catalogue, reference, settings)
        self.findings = FindingWriter(catalogue, reference)
        self._graph = catalogue.graph
        self._engine = load_engine(engine)
        self._slices = Slices(catalogue)
        switches = overlay(catalogue, reference, rules, trust_lists)
        self._refuses_wrong_checks = triple(CHECK.checkCharacters, SH.severity, SH.Violation) in switches
        self._requests = Judge(self._engine, self._slices, switches, list(catalogue.templates))
        self._records = Judge(self._engine, self._slices, switches, list(self._graph.instances(OTC.DerivedShape)))
        self._steps = sorted(self._graph.instances(OTC.Step), key=lambda step: self._graph.value(step, OTC.position))

    def read(self, contents: Iterable[Any], defaults: dict[str, str] | None = None) -> list[Request]:
        return [self.reader.read(content, defaults or {}) for content in contents]

    def validate(self, requests: Sequence[Request], underliers: Underliers, checks: Severity = "warning") -> None:
        """Add the findings to each request. `checks` is the least severity of a wrong check character."""
        readable = [request for request in requests if request.template]
        if not readable:
            return
        self._find_underliers(readable, underliers)
        data = self._graph_of(readable, self._slices.for_shapes, with_lists=True)
        results = self._requests.results({request.shape.term for request in readable}, data)
        for request in readable:
            if request.node in results:
                self.findings.report(request, results[request.node])
            self._verify_check_characters(request, "violation" if self._refuses_wrong_checks else checks)

    def require_underliers(self, requests: Sequence[Request]) -> None:
        """Refuse each swaption whose swap was not found, where deriving alone would only warn."""
        for request in requests:
            field = request.template and request.template.underlier_field
            if not field or request.underlier:
                continue
            wanting = request.shape.underlier_rules
            request.findings = [
                each for each in request.findings if each.rule not in wanting or each.severity != "warning"
            ]
            if not any(each.attribute == field.key and each.severity == "violation" for each in request.findings):
                value = text_of(request.first(field.attribute.term))
                self.findings.add(request, CHECK.underlierRequired, "violation", field.key, value)

    def normalise(self, requests: Sequence[Request]) -> None:
        """Bring the attributes of the accepted requests into the one form that their product has."""
        self._construct(requests, derive=False, mapping=False)

    def derive(self, requests: Sequence[Request]) -> None:
        """Normalise the accepted requests and fill in their derived values."""
        self._construct(requests, derive=True, mapping=False)

    def map(self, requests: Sequence[Request], derive: bool = False) -> list[Request | None]:
        """The request for the parent of each accepted request that has one, not yet validated."""
        mapped = self._construct(requests, derive=derive, mapping=True)
        parents: list[Request | None] = []
        for request in requests:
            target = self.catalogue.parent_of(request.shape) if request.accepted else None
            parents.append(Request(template=target, values=mapped[request.node]) if target else None)
        return parents

    def _find_underliers(self, requests: list[Request], underliers: Underliers) -> None:
        named = [
            (request, text_of(term))
            for request in requests
            if (field := request.shape.underlier_field) and (term := request.first(field.attribute.term))
        ]
        found = underliers({name for request, name in named if not request.underlier}) if named else {}
        for request, name in named:
            request.underlier = request.underlier or found.get(name)

    def _verify_check_characters(self, request: Request, severity: Severity) -> None:
        for field in request.shape.identifier_fields:
            scheme = self.reader.values_of(request.shape).meaning(field.attribute, request).check_scheme
            for term in request.values.get(field.attribute.term, ()) if scheme else ():
                if scheme and (right := scheme.correction(text_of(term))):
                    self.findings.add(request, CHECK.checkCharacters, severity, field.key, text_of(term), right=right)

    def _graph_of(self, requests: list[Request], slice_of: Callable[[Template], Slice], with_lists: bool) -> str:
        """The requests, the records of their underliers, and the slice of the ontology that they touch."""
        texts = []
        shared: set[str] = set()
        by_template: dict[Template, list[Request]] = defaultdict(list)
        for index, request in enumerate(requests):
            request.node = f"<r:{index}>"
            texts.append(request.ntriples())
            by_template[request.shape].append(request)
        for template, alike in by_template.items():
            described = [each.values for each in alike] + [member for each in alike for member in each.members]
            named = set(chain.from_iterable(chain.from_iterable(map(dict.values, described))))
            for subject, name, term in self._underlier_statements(template, alike):
                shared.add(triple(subject, name, term))
                named.add(term)
            shared |= slice_of(template).around(term for term in named if term[0] == "<")
            for check in template.checks.values() if with_lists else ():
                if check.code_set and check.attribute:
                    given = {term for each in described for term in each.get(check.attribute.term, ())}
                    shared.update(map(self.reference.code_sets[check.code_set].member_triples, map(text_of, given)))
        return "".join([*shared, *texts])

    def _underlier_statements(self, template: Template, requests: list[Request]) -> Iterator[tuple[Term, Term, Term]]:
        swaps: dict[Term, Json] = {}
        for request in requests:
            if request.underlier:
                swaps[swap := RECORD[f"underlier{id(request.underlier)}"]] = request.underlier
                yield request.node, OTC.underlier, swap
        for swap, record in swaps.items():
            wanted = self._slices.underlier_properties(template)
            yield from (
                each
                for each in records.statements(self.catalogue, record, swap)
                if each[0] == swap and each[1] in wanted
            )

    def _construct(self, requests: Sequence[Request], derive: bool, mapping: bool) -> dict[Term, Properties]:
        accepted = [request for request in requests if request.accepted]
        mapped: dict[Term, Properties] = defaultdict(dict)
        for request in accepted:
            for name, default in request.shape.defaults:
                request.values.setdefault(name, [default])
        needed = set().union(*{request.shape.steps for request in accepted})
        steps = [step for step in self._steps if step in needed and (derive or self._graph.flag(step, OTC.replaces))]
        if not accepted or not (steps or mapping):
            return mapped
        data = self._graph_of(accepted, lambda template: self._slices.for_queries(template, mapping), with_lists=False)
        workspace = self._engine.open_workspace(data)
        by_node = {request.node: request for request in accepted}
        made = []
        for step in steps:
            constructed = workspace.construct(self._slices.query(self._graph.text(step, OTC.file)))
            if self._graph.flag(step, OTC.replaces):
                self._replace(workspace, accepted, constructed)
                continue
            made.append(constructed)
            if self._graph.flag(step, OTC.feedsLaterSteps):
                workspace.add(constructed)
        if derive:
            self._keep_derived(by_node, "".join(made))
        if mapping:
            for node, name, term in triples_in(workspace.construct(self._slices.query(MAPPING_QUERY))):
                mapped[node][name] = [term]
        return mapped

    def _replace(self, workspace: Workspace, requests: list[Request], constructed: str) -> None:
        if not constructed:
            return
        nodes = {request.node: request.values for request in requests}
        nodes |= {each.member_node(index): member for each in requests for index, member in enumerate(each.members)}
        old, new = [], []
        for node, name, term in triples_in(constructed):
            if node in nodes:
                old += [triple(node, name, each) for each in nodes[node].pop(name, ())]
                if term != OTC.NoValue:
                    nodes[node][name] = [term]
                    new.append(triple(node, name, term))
        workspace.remove("".join(old))
        workspace.add("".join(new))

    def _keep_derived(self, by_node: dict[Term, Request], made: str) -> None:
        for node, name, term in triples_in(made):
            if node in by_node:
                by_node[node].derived.setdefault(name, []).append(term)
        types = [f"{node} {RDF.type} {request.shape.derived_shape} .\n" for node, request in by_node.items()]
        shapes = {request.shape.derived_shape for request in by_node.values()}
        for node, results in self._records.results(shapes, "".join([made, *types])).items():
            for path in sorted({self._graph.object(result.shape, SH.path) for result in results}):
                key = self.catalogue.vocabulary.attributes[path].key
                self.findings.add(by_node[node], CHECK.derivedCompletely, "violation", key, None)
