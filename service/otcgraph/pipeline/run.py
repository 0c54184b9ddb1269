"""The one path that every request takes. It works on a batch, and one request is a batch of one."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from otcgraph.engines import load_engine
from otcgraph.jsontext import Json
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.layout import Properties
from otcgraph.model.reference import ReferenceData
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, RDF, RECORD, SH, TRUE, Term, text_of, triple
from otcgraph.pipeline.batch_graph import BatchGraph, by_template, number
from otcgraph.pipeline.findings import FindingWriter
from otcgraph.pipeline.judge import Judge, overlay
from otcgraph.pipeline.memory import Memory
from otcgraph.pipeline.reading import RequestReader
from otcgraph.pipeline.request import Request, with_blocks
from otcgraph.pipeline.slices import Slices
from otcgraph.pipeline.steps import Steps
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
        self.engine = load_engine(engine)
        self.reader = RequestReader(catalogue, reference, settings)
        self.findings = FindingWriter(catalogue, reference)
        self.memory = Memory(settings.max_remembered_requests)
        self._graph = catalogue.graph
        self._slices = slices = Slices(catalogue)
        self._graphs = BatchGraph(catalogue, reference, slices, places=not trust_lists)
        switches = overlay(catalogue, reference, rules, trust_lists)
        self._refuses_wrong_checks = triple(CHECK.checkCharacters, SH.severity, SH.Violation) in switches
        self._refuses_repeats = triple(CHECK.distinctMembers, SH.deactivated, TRUE) not in switches
        self._judge = Judge(self.engine, slices, switches)
        self._steps = Steps(catalogue, self.engine, slices, self._graphs, self._judge)

    def read(self, contents: Iterable[Any], defaults: dict[str, str] | None = None) -> list[Request]:
        return [self.reader.read(content, defaults or {}) for content in contents]

    def validate(self, requests: Sequence[Request], underliers: Underliers, checks: Severity = "warning") -> None:
        """Add the findings to each request. `checks` is the least severity of a wrong check character."""
        readable = [request for request in requests if request.template]
        self._link(readable, underliers)
        for template, alike in by_template(number(readable)).items():
            data = self._graphs.of(alike, lambda each: self._slices.for_shapes((each.term,)))
            data += self._graphs.listed(template.checks.values(), alike, Request.terms)
            results = self._judge.results(template, (template.term,), data)
            for request in alike:
                if request.node in results:
                    self.findings.report(request, results[request.node])
                self._verify_check_characters(request, "violation" if self._refuses_wrong_checks else checks)
                if request.members and self._refuses_repeats:
                    self._refuse_repeats(request)
        for request in readable:
            self.findings.gather(request)

    def require_underliers(self, requests: Sequence[Request]) -> None:
        """Refuse each request that names a record which was not found, where deriving alone would only warn."""
        for request in requests:
            for field, named in request.lacking():
                wanting = request.shape.underlier_rules
                request.findings = [
                    each for each in request.findings if each.rule not in wanting or each.severity != "warning"
                ]
                if not any(each.attribute == field.key and each.severity == "violation" for each in request.findings):
                    self.findings.add(request, CHECK.underlierRequired, "violation", field.key, named)

    def normalise(self, requests: Sequence[Request]) -> None:
        """Bring the attributes of the accepted requests into the one form that their product has."""
        self._run(requests, derive=False, mapping=False)

    def derive(self, requests: Sequence[Request]) -> None:
        """Normalise the accepted requests and fill in their derived values."""
        self._run(requests, derive=True, mapping=False)

    def map(self, requests: Sequence[Request], derive: bool = False) -> list[Request | None]:
        """The request for the parent of each accepted request that has one, not yet validated."""
        mapped = self._run(requests, derive=derive, mapping=True)

        def parent_of(request: Request, template: Template) -> Request:
            taken = template.fields.keys() - template.blocks.keys()
            values = {name: terms for name, terms in mapped[request.node].items() if name in taken}
            blocks = {name: parent_of(block, template.blocks[name]) for name, block in request.blocks.items()}
            return Request(template=template, values=values, blocks=blocks)

        return [
            parent_of(request, request.shape.parent) if request.accepted and request.shape.parent else None
            for request in requests
        ]

    def _link(self, requests: list[Request], underliers: Underliers) -> None:
        named = [(request, *reference) for request in requests for reference in request.lacking()]
        found = underliers({name for _, _, name in named}) if named else {}
        for request, field, name in named:
            if name in found:
                request.values[field.link] = [RECORD[name]]
                request.linked[RECORD[name]] = found[name]

    def _verify_check_characters(self, request: Request, severity: Severity) -> None:
        for field in request.shape.identifier_fields:
            scheme = self.reader.values_of(request.shape).meaning(field.attribute, request).check_scheme
            for text in dict.fromkeys(map(text_of, request.terms(field.attribute.term))):
                if scheme and (right := scheme.correction(text)):
                    self.findings.add(request, CHECK.checkCharacters, severity, field.key, text, right=right)

    def _refuse_repeats(self, request: Request) -> None:
        """SHACL sees the values of an array as a set, and so cannot count them."""
        for name, field in request.shape.fields.items():
            if field.many and self._graph.flag(field.shape, OTC.distinct):
                for term, count in Counter(request.terms(name)).items():
                    if count > 1 and term[-1] == '"' and term not in self._graph.objects(field.shape, OTC.mayRepeat):
                        self.findings.add(request, CHECK.distinctMembers, "violation", field.key, text_of(term))

    def _run(self, requests: Sequence[Request], derive: bool, mapping: bool) -> dict[Term, Properties]:
        accepted = [request for request in requests if request.accepted]
        mapped = self._steps.run(accepted, derive, mapping)
        if derive:
            for template, alike in by_template(with_blocks(accepted)).items():
                self._judge_derived(template, alike)
            for request in accepted:
                self.findings.gather(request)
        return mapped

    def _judge_derived(self, template: Template, requests: list[Request]) -> None:
        lines = []
        for request in requests:
            node = request.node
            request.derived |= request.assumed
            lines += [f"{node} {name} {term} .\n" for name, terms in request.derived.items() for term in terms]
            lines.append(f"{node} {RDF.type} {template.term} .\n")
        checks = {
            shape: check
            for shape, check in template.derived_checks.items()
            if not check.code_set or self.reference.code_sets[check.code_set].is_loaded
        }
        lines.append(self._graphs.listed(checks.values(), requests, lambda each, name: each.derived.get(name, ())))
        results = self._judge.results(template, template.derived_shapes, "".join(lines))
        for request in requests:
            failed = {result.shape for result in results.get(request.node, ())}
            for path in sorted({self._graph.object(each, SH.path) for each in failed - template.derived_checks.keys()}):
                key = self.catalogue.vocabulary.attributes[path].key
                self.findings.add(request, CHECK.derivedCompletely, "violation", key, None)
            # A value that the DSB's own list lacks cannot be the one that it derives, so it is no more than a guess.
            for rule in failed & checks.keys():
                request.derived.setdefault(OTC.guessed, []).append(rule)
            if OTC.guessed in request.derived:
                self.findings.warn_of_guesses(request)
