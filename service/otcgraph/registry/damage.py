"""Tells a damaged record from a sound one. An archive holds odd records, so the signs are few and sure."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import Any

from otcgraph.issued.audit import Auditor
from otcgraph.jsontext import Json, quoted, shown
from otcgraph.model import records
from otcgraph.model.spelling import fold
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, SH, SKOS, Term, text_of
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import Request, Row
from otcgraph.pipeline.run import Underliers
from otcgraph.registry.keyer import Keyer, Product
from otcgraph.results import Finding
from otcgraph.settings import Settings

_WHOLE_TIME = re.compile(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}.[0-9]{2}:?[0-9]{2}:?[0-9]{2}")


@dataclass
class Examined:
    record: Json
    product: Product
    flaws: dict[str | None, Finding] = field(default_factory=dict)
    """One warning for each key whose value is damaged."""
    derives_again: bool | None = None
    """Whether its attributes give its derived values. None until that has been tried."""
    unknown: set[str | None] = field(default_factory=set)
    """The attributes that its template does not have, which a newer version of the template may."""

    @property
    def damaged(self) -> set[str | None]:
        """The keys that count against it, beside another copy."""
        return self.flaws.keys() - self.unknown


class Examiner:
    def __init__(self, keyer: Keyer, underliers: Underliers, settings: Settings) -> None:
        self._keyer = keyer
        self._underliers = underliers
        self._settings = settings
        self._catalogue = keyer.pipeline.catalogue
        self._vocabulary = self._catalogue.vocabulary
        self._graph = self._catalogue.graph
        self._derived_tests = cache(self._tests_of_derived)

    def examine(self, issued: Sequence[Json]) -> list[Examined]:
        """What shows at little cost beyond that of keying."""
        examined = []
        for record, (product, request) in zip(issued, self._keyer.keyed(issued), strict=True):
            unknown = {finding.attribute for finding in request.findings if finding.component == "Closed"}
            examined.append(each := Examined(record, product, unknown=unknown))
            signs = self._in_values(record, request) if request.template else self._in_header(record["Header"])
            for sign in (*signs, *self._in_identity(record)):
                self._note(each, *sign)
        return examined

    def look_closer(self, examined: Sequence[Examined]) -> None:
        """Derive the records again, which is the only way to tell that a name stops short."""
        wanted = [each for each in examined if each.derives_again is None]
        if not wanted:
            return
        audits = Auditor(self._keyer.pipeline, self._settings).audit(
            [Row(0, each.record) for each in wanted], self._underliers
        )
        for each, audit in zip(wanted, audits, strict=True):
            each.derives_again = audit.outcome in ("match", "partial")
            for difference in audit.differences:
                if is_cut_from(difference.issued, difference.derived):
                    key = difference.field.partition(".")[2]
                    self._note(each, *self._worded(CHECK.valueWhole, key, difference.issued, difference.derived))

    def _in_values(self, record: Json, request: Request) -> Iterator[tuple[str | None, Any, str]]:
        template = request.shape
        for finding in request.findings:
            if finding.severity == "violation" and not self._is_excused(template, finding):
                yield finding.attribute, finding.value, finding.message
            elif self._is_cut_code(template, finding):
                yield self._worded(SH.ConstraintComponent, finding.attribute or "", finding.value)
        # A request may give a code by its first letter. In a record, that is all that is left of it.
        for key, value in record["Attributes"].items() if request.accepted else ():
            attribute = self._vocabulary.by_key.get(key)
            terms = request.values.get(attribute.term) if attribute and attribute.kind == "code" else None
            code = self._vocabulary.codes.get(terms[0]) if terms else None
            if attribute and is_cut_from(value, code) and not self._vocabulary.concept(attribute, value):
                yield self._worded(CHECK.valueWhole, key, value, code)
        for key, is_allowed in self._derived_tests(template).items():
            value = record["Derived"].get(key)
            if isinstance(value, str) and value and not is_allowed(value):
                yield self._worded(SH.ConstraintComponent, key, value)

    def _is_excused(self, template: Template, finding: Finding) -> bool:
        """Some tools put a derived value among the attributes."""
        derived = template.derived_fields.values()
        return finding.component == "Closed" and any(each.key == finding.attribute for each in derived)

    def _is_cut_code(self, template: Template, finding: Finding) -> bool:
        """A record outlives the lists, but the beginning of a standard's code was never in one."""
        check = template.checks.get(f"<{finding.rule}>")
        code_set = self._keyer.pipeline.reference.code_sets.get(check.code_set) if check else None
        codes = code_set.entries if code_set and code_set.stand_in else ()
        return any(is_cut_from(finding.value, code) for code in codes)

    def _tests_of_derived(self, template: Template) -> dict[str, Callable[[str], object]]:
        tests: dict[str, Callable[[str], object]] = {}
        for each in template.derived_fields.values():
            if pattern := self._graph.text(each.shape, SH.pattern):
                tests[each.key] = re.compile(pattern).search
            elif each.attribute.kind == "code" and not each.attribute.narrows:
                tests[each.key] = partial(self._vocabulary.concept, each.attribute)
        return tests

    def _in_header(self, header: Json) -> Iterator[tuple[str | None, Any, str]]:
        """An unknown value is one of a template that is not modelled, unless it is all but a known one."""
        asset_class = self._vocabulary.header[0]
        for attribute in self._vocabulary.header:
            value = header[attribute.key]
            known = self._spellings[attribute] if attribute.kind == "code" else self._use_cases(header[asset_class.key])
            if value not in known.values():
                longer = (right for right in known.values() if is_cut_from(value, right))
                if right := known.get(fold(value)) or next(longer, None):
                    yield self._worded(CHECK.headerExact, attribute.key, value, right)

    def _in_identity(self, record: Json) -> Iterator[tuple[str | None, Any, str]]:
        level = records.level_of(self._vocabulary, record)
        assert level is not None
        if not _WHOLE_TIME.match(time := record[level.section]["LastUpdateDateTime"]):
            yield self._worded(CHECK.timeWhole, "LastUpdateDateTime", time)
        parent = records.parent_of(self._vocabulary, record)
        if parent and not self._vocabulary.levels[level.parent].scheme.pattern.fullmatch(parent):
            yield self._worded(SH.ConstraintComponent, "Parents", parent)

    @cached_property
    def _spellings(self) -> dict[Attribute, dict[str, str]]:
        return {
            attribute: {
                fold(name): code
                for code, term in self._vocabulary.concepts(attribute).items()
                for name in self._vocabulary.spellings(term)
            }
            for attribute in self._vocabulary.header
            if attribute.kind == "code"
        }

    def _use_cases(self, asset_class: str) -> dict[str, str]:
        return self._use_cases_by_class.get(asset_class, {})

    @cached_property
    def _use_cases_by_class(self) -> dict[str, dict[str, str]]:
        graph, found = self._graph, defaultdict[str, dict[str, str]](dict)
        modelled = [each.product for each in self._catalogue.templates.values()]
        for product in (*modelled, *graph.instances(OTC.UnmodelledProduct)):
            names = graph.texts(product, OTC.useCase)
            for term in graph.objects(product, OTC.assetClass):
                found[graph.text(term, SKOS.notation)] |= {fold(name): name for name in names}
        return found

    def _worded(self, rule: Term, key: str, value: Any, right: Any = "") -> tuple[str, Any, str]:
        wording = self._graph.text(rule, SH.message)
        return key, value, wording.format(attribute=key, value=quoted(value), right=quoted(right), choices="").strip()

    def _note(self, examined: Examined, key: str | None, value: Any, reason: str) -> None:
        message = self._graph.text(CHECK.recordSound, SH.message).format(reason=reason)
        examined.flaws.setdefault(key, Finding("warning", key, shown(value), message, text_of(CHECK.recordSound)))


def is_cut_from(part: Any, whole: Any) -> bool:
    return isinstance(part, str) and isinstance(whole, str) and part != whole and whole.startswith(part)
