"""Audits what venues reported. A report lacks inputs, and none is made up: what rests on one is left unchecked."""

import re
from collections.abc import Sequence

from otcgraph.issued.comparison import doubted, identifier_difference
from otcgraph.issued.name_match import Gap, agreement, expected_text
from otcgraph.issued.recognition import Recognised, Recogniser
from otcgraph.jsontext import shown
from otcgraph.model import records
from otcgraph.model.cfi import CODE_LENGTH
from otcgraph.model.flat import flat_record
from otcgraph.model.register import Register, register_of
from otcgraph.model.terms import OTC, RDF, Term
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.literals import date_literal, number_literal, unfit
from otcgraph.pipeline.request import Reported, Request
from otcgraph.pipeline.run import Pipeline
from otcgraph.results import AuditResult, Difference

_ANY_LETTER = "?"
_LAST_DATE = re.compile(r"(?<= )[0-9]{8}$")
_NO_PRODUCT = "the full name does not tell the product"
_READ_BACK = "no attribute of the row gives the letter; at most it was read back from the code"
_CUT = "it is cut short; what is left of it agrees"


class ReportAuditor:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._vocabulary = pipeline.catalogue.vocabulary
        self._register = register_of(self._vocabulary)
        self._recogniser = Recogniser(pipeline.catalogue, self._register.level)

    def audit(self, rows: Sequence[tuple[Reported, AuditResult]]) -> None:
        reports = []
        for row, result in rows:
            result.identifier, result.venue = shown(row.identifier), shown(row.venue)
            result.differences += identifier_difference(self._register.level, row.identifier)
            said = {each.term: texts[0] for each, texts in self._register.values(row.elements).items()}
            if found := self._recogniser.recognise(said.get(OTC.fullName, ""), said.get(OTC.classificationType, "")):
                reports.append(_Report(self._register, row, found, result))
            else:
                result.outcome = "different" if result.differences else "unchecked"
                result.unchecked = {"Derived": _NO_PRODUCT}
        self._pipeline.validate([each.request for each in reports], lambda _: {})
        for report in reports:
            report.complete()
        self._pipeline.derive([each.request for each in reports])
        for report in reports:
            report.compare()


class _Report:
    def __init__(self, register: Register, row: Reported, found: Recognised, result: AuditResult) -> None:
        self._register, self._candidate, self._result = register, found.candidate, result
        self._template = template = found.candidate.template
        self._graph, self._vocabulary = template.graph, template.vocabulary
        self._unproven = set(found.by_letters)
        self._wrong_letters = False
        self._given: set[Term] = set()
        self.request = Request(template)
        result.template = template.name
        said = register.values(row.elements, self._graph.object(template.product, OTC.assetClass))
        self._said = {self._meant(each).term: texts for each, texts in said.items()}
        self._code = self._said.get(OTC.classificationType, [""])[0]
        for name, field in template.fields.items():
            terms = self._terms(name)
            if field.many:
                self.request.members += [{name: [each]} for each in terms]
            elif len(terms) == 1 and not field.spelling:  # its own words tell apart what a report's codes do not
                self.request.values[name] = terms

    def complete(self) -> None:
        """After validation, in which only a value that is there can be at fault."""
        request, template = self.request, self._template
        fields = {each.key: name for name, each in template.fields.items()}
        for each in request.findings:
            name = fields.get(each.attribute or "", "")
            is_own = name in self._said and each.value is not None and each.rule not in template.underlier_rules
            if is_own and not self._is_open(f"<{each.rule}>"):
                self._result.findings.append(each)
                if each.severity == "violation":
                    self._result.differences.append(Difference(f"Attributes.{each.attribute}", each.value, None))
                    request.values.pop(name, None)
        request.findings = []
        # What a record takes from its legs, its swap or its blocks, a row has itself.
        linked = {self._graph.object(rule, OTC.sets) for rule in template.rules(OTC.LinkedLookup)}
        request.values |= {name: terms[:1] for name in linked if (terms := self._terms(name))}
        for index, name, table in self._candidate.group(self._code)[1]:
            if (name in template.fields or name in linked) and name not in request.values:
                self._read_back(index, name, table)
        if (expiry := template.level.expires_on) and expiry.term in {*template.fields, *linked} - self._said.keys():
            self._read_date_back(expiry)
        self._given = set(request.values)

    def compare(self) -> None:
        result = self._result
        self._forget_what_is_not_settled()
        for name, field in self._template.derived_fields.items():
            said = self._said.get(name, [""])[0]
            if name == OTC.classificationType:
                self._compare_code(field.attribute)
            elif name in self._candidate.formats:
                self._compare_name(field.attribute, said)
            elif said and name not in self._given:
                self._compare_value(field.attribute, said)
        result.outcome = "different" if result.differences else "partial" if result.unchecked else "match"

    def _meant(self, attribute: Attribute) -> Attribute:
        return self._vocabulary.by_key[self._template.other_headings.get(attribute.key, attribute.key)]

    def _terms(self, name: Term) -> list[Term]:
        attributes = self._vocabulary.attributes
        attribute, texts = attributes[name], self._said.get(name, [])
        above = {attributes[each].key: own[0] for each, own in self._said.items()} if attribute.narrows else {}
        respelt = (flat_record(self._template, {attribute.key: each})[attribute.key] for each in texts)
        if attribute.kind == "integer":
            return [number_literal(each, whole=True) or unfit(each) for each in respelt]
        return [records.term_of(self._vocabulary, attribute, each, above) for each in respelt]

    def _is_open(self, rule: Term) -> bool:
        """Whether it turns on an input of which the row's silence tells nothing."""
        fields, carried = self._template.fields, self._register.attributes
        lacking = (name for name in self._candidate.inputs_behind(rule) if not self.request.terms(name))
        return any(
            not self.request.members if fields[name].many else fields[name].required or name not in carried
            for name in lacking
        )

    def _read_date_back(self, attribute: Attribute) -> None:
        """The names then check each other."""
        names = (self._said.get(each, [""])[0] for each in self._candidate.formats)
        found = (date_literal(match[0]) for each in names if (match := _LAST_DATE.search(each)))
        if date := next(filter(None, found), None):
            self.request.values[attribute.term] = [date]
            self._result.unchecked[f"Attributes.{attribute.key}"] = "the row lacks it, so it was read back from a name"

    def _read_back(self, index: int, name: Term, table: Term) -> None:
        """It serves to check the names. A letter that no value of the product gives is a fault all the same."""
        graph, field = self._graph, self._template.fields.get(name)
        possible = field.choices if field else self._vocabulary.concepts(self._vocabulary.attributes[name])
        fitting = [each for each in possible.values() if graph.text(each, table) == self._code[index : index + 1]]
        if fitting:
            self._unproven.add(index)
        if len(fitting) == 1:
            self.request.values[name] = fitting
        elif not fitting:
            self._wrong_letters = True

    def _forget_what_is_not_settled(self) -> None:
        """Defaults are not the venue's word, and nor is what rests on an attribute that the row lacks."""
        request, graph = self.request, self._graph
        for name, _ in self._template.defaults:
            if name not in self._given:
                del request.values[name]
        for rule in filter(self._is_open, graph.objects(self._template.term, OTC.applies)):
            request.derived.pop(graph.object(rule, OTC.sets), None)
        for name in [*request.values, *request.derived]:
            if any(self._is_needed(each) and not request.first(each) for each in graph.objects(name, OTC.restsOn)):
                request.values.pop(name, None)
                request.derived.pop(name, None)

    def _is_needed(self, name: Term) -> bool:
        field = self._template.fields.get(name) or self._template.derived_fields.get(name)
        return bool(field and field.required)

    def _compare_code(self, attribute: Attribute) -> None:
        prefix, slots = self._candidate.group(self._code)
        values = (self._template.term if each.reads == RDF.type else self.request.first(each.reads) for each in slots)
        letters = [*prefix, *(self._graph.text(value, slot.table) for value, slot in zip(values, slots, strict=True))]
        known = {at: letter for at, letter in enumerate(letters) if letter and at not in self._unproven}
        is_wrong = any(self._code[at : at + 1] != letter for at, letter in known.items())
        if is_wrong or self._wrong_letters or len(self._code) != CODE_LENGTH:
            self._differs(attribute, self._code, "".join(known.get(at, _ANY_LETTER) for at in range(CODE_LENGTH)))
        else:
            unknown = (at + 1 for at in range(CODE_LENGTH) if at not in known)
            self._result.unchecked |= {f"Derived.{attribute.key}, letter {place}": _READ_BACK for place in unknown}

    def _compare_value(self, attribute: Attribute, said: str) -> None:
        if not (term := self.request.first(attribute.term)):
            self._result.unchecked[f"Derived.{attribute.key}"] = "the row lacks what it follows from"
        elif (ours := self._vocabulary.value(term)) != said:
            self._differs(attribute, said, ours)

    def _compare_name(self, attribute: Attribute, said: str) -> None:
        place, attributes = f"Derived.{attribute.key}", self._vocabulary.attributes
        pieces = [
            text or Gap("wording" if source == RDF.type else attributes[source].label, self._is_needed(source))
            for source, text in self._candidate.pieces(self.request, attribute.term, self._is_open)
        ]
        if not said:
            self._result.unchecked[place] = "the row does not have it"
        elif (found := agreement(said, pieces, self._register.cut_lengths)) is None:
            self._differs(attribute, said, expected_text(pieces))
        elif found.is_cut:
            self._result.unchecked[place] = _CUT
        elif found.filled:
            self._result.unchecked[place] = f"the row does not settle its {found.filled[0]}; the rest agrees"

    def _differs(self, attribute: Attribute, said: str, ours: str) -> None:
        difference = Difference(f"Derived.{attribute.key}", shown(said), ours)
        if guess := self.request.guesses().get(attribute):
            self._result.unchecked[difference.field] = doubted(difference, guess)
        else:
            self._result.differences.append(difference)
