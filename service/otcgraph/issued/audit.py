"""Derives issued records again from their attributes alone, and compares."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from otcgraph.issued.reading import RecordError, read_record
from otcgraph.jsontext import Json, shown
from otcgraph.model import records
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC, SH, Term, local_name
from otcgraph.pipeline.request import Request, Row
from otcgraph.pipeline.run import Pipeline, Underliers
from otcgraph.pipeline.writing import record_of, request_behind, ungrouped
from otcgraph.results import AuditResult, Difference
from otcgraph.settings import Settings

_NO_UNDERLIER = "its underlier is neither in the files nor in the registry"
_NO_SECURITY_MASTER = "it needs a security master"


class Auditor:
    def __init__(self, pipeline: Pipeline, settings: Settings) -> None:
        self._pipeline = pipeline
        self._settings = settings
        self._catalogue = pipeline.catalogue
        self._vocabulary = pipeline.catalogue.vocabulary
        self._graph = pipeline.catalogue.graph
        self._stand_ins: dict[Template, list[Json]] = {}

    def audit(self, rows: Sequence[Row], underliers: Underliers) -> list[AuditResult]:
        results = [AuditResult(row=row.number, findings=list(row.findings), columns=row.columns) for row in rows]
        modelled: list[tuple[AuditResult, Json, Request]] = []
        for row, result in zip(rows, results, strict=True):
            try:
                issued = read_record(self._catalogue, row.content, self._settings)
            except RecordError as error:
                result.findings.append(error.finding)
                continue
            result.identifier = shown(records.identifier_of(self._vocabulary, issued)) or None
            result.template = records.template_name(self._vocabulary, issued)
            if template := self._catalogue.template_of(issued):
                # Only the attributes go in: the derivation never sees what the record says was derived.
                [request] = self._pipeline.read([request_behind(template, issued["Attributes"])])
                modelled.append((result, issued, request))
            else:
                result.outcome, result.unchecked = "unchecked", {"Derived": "its template is not modelled"}
        names = {records.underlier_of(self._vocabulary, issued) for _, issued, _ in modelled} - {""}
        found = underliers(names) if names else {}
        attempts = [
            self._attempts(request, records.underlier_of(self._vocabulary, issued) in found)
            for _, issued, request in modelled
        ]
        every = [request for group in attempts for request in group]
        self._pipeline.validate(every, lambda _: found)
        self._pipeline.derive(every)
        for (result, issued, request), group in zip(modelled, attempts, strict=True):
            self._conclude(result, issued, group, assumed=group[0] is not request)
        return results

    def _attempts(self, request: Request, has_underlier: bool) -> list[Request]:
        """Without its swap, a swaption is derived once for each kind of swap that it could be on."""
        if has_underlier or request.template is None or request.template.underlier_field is None:
            return [request]
        return [
            replace(request, values=dict(request.values), findings=list(request.findings), derived={}, underlier=swap)
            for swap in self._possible_swaps(request.template)
        ] or [request]

    def _possible_swaps(self, template: Template) -> list[Json]:
        if template not in self._stand_ins:
            graph, allowed = self._graph, {}
            for check in template.checks:
                if graph.object(check, SH.path) == OTC.underlier:
                    for shape in graph.objects(graph.object(check, SH.node), SH.property):
                        key = self._vocabulary.attributes[graph.object(shape, SH.path)].key
                        allowed[key] = self._allowed(shape)
            self._stand_ins[template] = [
                {"Header": {}, "Attributes": dict(zip(allowed, values, strict=True))}
                for values in itertools.product(*allowed.values())
            ]
        return self._stand_ins[template]

    def _allowed(self, shape: Term) -> list[str]:
        graph = self._graph
        concepts = [*graph.objects(shape, SH.hasValue), *graph.items(graph.object(shape, SH["in"]))]
        concepts += graph.instances(graph.object(shape, SH["class"]))
        return [self._vocabulary.codes[each] for each in concepts] or ["(the swap's)"]

    def _conclude(self, result: AuditResult, issued: Json, attempts: list[Request], assumed: bool) -> None:
        derived = [request for request in attempts if request.accepted]
        if not derived:
            request = attempts[0]
            refusals = [each for each in request.findings if each.severity == "violation"]
            if all(each.component == "MinCount" and self._is_optional(each.rule) for each in refusals):
                lacking = ", ".join(str(each.attribute) for each in refusals)
                result.outcome = "unchecked"
                result.unchecked = {"Derived": f"it predates {lacking}, which a request needs today"}
            else:
                result.outcome = "different"
                result.findings += refusals
                result.differences = [Difference(f"Attributes.{each.attribute}", each.value, None) for each in refusals]
            return
        comparisons = [_Comparison(self._pipeline, issued, request, assumed) for request in derived]
        closest = min(comparisons, key=lambda each: len(each.differences))
        result.differences, result.unchecked = closest.differences, closest.unchecked
        result.outcome = "different" if result.differences else "partial" if result.unchecked else "match"

    def _is_optional(self, shape: str) -> bool:
        return self._graph.flag(f"<{shape}>", OTC.optionalInRecord)


class _Comparison:
    def __init__(self, pipeline: Pipeline, issued: Json, request: Request, assumed: bool) -> None:
        self._catalogue = catalogue = pipeline.catalogue
        self._graph = catalogue.graph
        self.differences: list[Difference] = []
        self.unchecked: dict[str, str] = {}
        template, ours = request.shape, record_of(catalogue, request)
        level = template.level
        identifier = records.identifier_of(catalogue.vocabulary, issued)
        right = level.scheme.correction(identifier)
        if right or (identifier and not level.scheme.pattern.fullmatch(identifier)):
            self.differences.append(Difference(f"{level.section}.{level.identifier.key}", shown(identifier), right))
        theirs = dict(issued["Derived"])
        our_editions, their_editions = ours["Derived"].pop("CFI"), theirs.pop("CFI", None)
        if assumed:
            self._skip_what_the_swap_gives(template, theirs, ours["Derived"])
        self._skip_what_needs_a_security_master(theirs, ours["Derived"])
        self._compare("Attributes", *(ungrouped(template, each["Attributes"]) for each in (issued, ours)))
        self._compare("Derived", theirs, ours["Derived"])
        if their_editions is not None:  # older records have no such array
            self._compare_editions(their_editions, our_editions)

    def _skip_what_the_swap_gives(self, template: Template, theirs: Json, ours: Json) -> None:
        graph = self._graph
        for rule in template.rules(OTC.UnderlierLookup):
            attribute = template.vocabulary.attributes[graph.object(rule, OTC.sets)]
            self.unchecked[f"Derived.{attribute.key}"] = _NO_UNDERLIER
            # A code was tried with each value that it could have, and stays in the comparison. A text cannot be.
            if attribute.kind == "text":
                theirs.pop(attribute.key, None)
                ours.pop(attribute.key, None)
        self.unchecked = dict(sorted(self.unchecked.items()))

    def _skip_what_needs_a_security_master(self, theirs: Json, ours: Json) -> None:
        for key in [*theirs]:
            attribute = self._catalogue.vocabulary.by_key.get(key)
            placeholder = attribute and self._graph.text(attribute.term, OTC.placeholder)
            if attribute and (
                self._graph.flag(attribute.term, OTC.needsSecurityMaster)
                or (placeholder and ours.get(key) == placeholder)
            ):
                self.unchecked[f"Derived.{key}"] = _NO_SECURITY_MASTER
                del theirs[key]
                ours.pop(key, None)

    def _compare(self, section: str, theirs: Any, ours: Any) -> None:
        self.differences += _differences(section, theirs, ours)

    def _compare_editions(self, theirs: Any, ours: list[Json]) -> None:
        if not isinstance(theirs, list):
            self.differences.append(Difference("Derived.CFI", shown(theirs), ours))
            return
        editions = {each.version: each for each in self._catalogue.cfi.editions}
        by_version = {entry["Version"]: entry for entry in ours}
        seen = set()
        for index, entry in enumerate(theirs):
            place = f"Derived.CFI.{index}"
            version = entry.get("Version") if isinstance(entry, dict) else None
            if not isinstance(version, str) or version not in editions or version in seen:
                self.differences.append(
                    Difference(f"{place}.Version", shown(version), ours[min(index, len(ours) - 1)]["Version"])
                )
            elif version not in by_version:
                self.unchecked[place] = f"no source gives this product a {version} code"
            else:
                letters = self._catalogue.cfi.letters(editions[version], by_version[version]["Value"])
                wordings = {f"{place}.Category.Value": letters[0].term, f"{place}.Group.Value": letters[1].term}
                for number, letter in enumerate(letters[2:]):
                    wordings[f"{place}.Attributes.{number}.Name"] = letter.attribute
                    wordings[f"{place}.Attributes.{number}.Value"] = letter.term
                for difference in _differences(place, entry, by_version[version]):
                    term = wordings.get(difference.field)
                    if term and not self._graph.flag(term, OTC.wordingIssued):
                        self.unchecked[difference.field] = f"the DSB's wording of {local_name(term)} is not known"
                    else:
                        self.differences.append(difference)
            seen.add(version if isinstance(version, str) else None)
        if lacking := sorted(by_version.keys() - seen):
            self.unchecked["Derived.CFI"] = f"the record has no entry for {' or '.join(lacking)}"


def _differences(section: str, theirs: Any, ours: Any) -> Iterator[Difference]:
    """A key that is absent, null or empty says the same thing, and a table cannot tell them apart."""
    issued, derived = (
        {path: value for path, value in records.leaves(each) if value not in (None, "")} for each in (theirs, ours)
    )
    for path in issued | derived:
        one, other = issued.get(path), derived.get(path)
        if one != other or isinstance(one, bool):
            yield Difference(shown(".".join(map(str, (section, *path)))), shown(one), other)
