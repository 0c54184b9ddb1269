"""Turns SHACL results into findings that an analyst can act on. The wording is in the shapes."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast
from urllib.parse import unquote

from otcgraph.engines import ShapeResult
from otcgraph.jsontext import kind_of, quoted, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.fields import Check, Field, listed_by
from otcgraph.model.reference import CodeSet, ReferenceData
from otcgraph.model.spelling import MOST_KEYS_NAMED, did_you_mean, fold, listed, nearest, some_of
from otcgraph.model.terms import CHECK, OTC, RDF, SH, Term, is_literal, local_name, text_of, value_of
from otcgraph.pipeline.request import Request
from otcgraph.results import Finding, Severity

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SEVERITIES = ("violation", "warning", "info")
_MOST_CHOICES_SHOWN = 30


class FindingWriter:
    def __init__(self, catalogue: Catalogue, reference: ReferenceData) -> None:
        self._catalogue = catalogue
        self._graph = catalogue.graph
        self._vocabulary = catalogue.vocabulary
        self._reference = reference

    def report(self, request: Request, results: list[ShapeResult]) -> None:
        """Add one finding for each value at fault, from the gravest and most specific of the shapes that it fails."""
        checks = request.shape.checks

        def precedence(result: ShapeResult) -> tuple[Any, ...]:
            # Ranges last: the engines differ on whether a value of the wrong type is also out of range.
            return _rank(result.severity.lower()), result.shape in checks, result.component.endswith("clusive"), result

        unreadable = {finding.attribute for finding in request.findings if finding.attribute}.union(request.told_of)
        reported = set()
        for result in sorted(results, key=precedence):
            case = _Case(self._catalogue, self._reference, request, result)
            place = (case.key, case.terms) if case.attribute_term else (case.key, result.shape)
            if case.key not in unreadable and place not in reported:
                reported.add(place)
                request.findings.append(case.finding())
        self.sort(request)

    def add(self, request: Request, rule: Term, severity: Severity, key: str | None, value: Any, **words: str) -> None:
        """Add a finding that comes from no shape, in the words that the shapes hold for its rule."""
        words |= {"attribute": key or "", "value": quoted(value), "template": request.shape.name}
        message = _filled(self._graph.text(rule, SH.message), lambda name: words.get(name, ""))
        request.findings.append(Finding(severity, key, value, message, text_of(rule)))
        self.sort(request)

    def warn_of_guesses(self, request: Request) -> None:
        for attribute, reason in request.guesses().items():
            value = self._vocabulary.value(request.first(attribute.term)) if request.first(attribute.term) else None
            self.add(request, CHECK.guessed, "warning", attribute.key or attribute.label, value, reason=reason)

    def gather(self, request: Request) -> None:
        """Move the findings of its blocks to the request, each saying which block it is about.

        The refusal of what stood under a trade word comes to name that column.
        """
        if request.words and not request.accepted:
            request.findings[:] = [_with_column(each, request.words) for each in request.findings]
            request.words = None
        for name, block in request.blocks.items():
            wording = self._graph.text(CHECK.inBlock, SH.message)
            place = wording.format(attribute=self._vocabulary.attributes[name].key)
            request.findings += [replace(each, message=f"{place} {each.message}") for each in block.findings]
            block.findings = []
            self.sort(request)

    def sort(self, request: Request) -> None:
        def order(finding: Finding) -> tuple[int, int, str]:
            attribute = self._vocabulary.by_key.get(finding.attribute or "")
            return _rank(finding.severity), attribute.position if attribute else 0, finding.message

        request.findings.sort(key=order)


def _with_column(finding: Finding, words: dict[str, str]) -> Finding:
    if finding.severity != "violation" or finding.attribute not in words:
        return finding
    column = quoted(words[finding.attribute or ""])
    return replace(
        finding, message=f'{finding.message} It is from the column {column}, which --column "{column}=" sets aside.'
    )


class _Case:
    """One SHACL result, with what the placeholders of its message stand for."""

    def __init__(self, catalogue: Catalogue, reference: ReferenceData, request: Request, result: ShapeResult) -> None:
        self._catalogue, self._reference, self._request, self._result = catalogue, reference, request, result
        self._graph, self._vocabulary = catalogue.graph, catalogue.vocabulary
        template = request.shape
        self.check: Check | None = template.checks.get(result.shape)
        self.field: Field | None = next((each for each in template.fields.values() if each.shape == result.shape), None)
        if self.check:
            self.field = template.field_of(self.check)
        self.attribute_term = result.path or (self.field.attribute.term if self.field else "")
        self.key = self._key_of(self.attribute_term)
        if self.check and not self.field:
            self.key = self._graph.text(self.check.about, OTC.key) or None
        terms = request.values.get(self.attribute_term, [])
        own_value = result.value in terms or (
            self.field is not None and self.field.many and is_literal(result.value or "_")
        )
        if self.check and self.field and self.field.many:
            terms = request.terms(self.attribute_term)
        self.terms = (result.value,) if own_value else tuple(terms)

    def finding(self) -> Finding:
        graph, result = self._graph, self._result
        given = [self._given(term) for term in self.terms]
        self.value = shown(given[0] if len(given) == 1 else given or None)
        wording = (
            (not self.terms and graph.text(result.shape, OTC.missingMessage))
            or (self._code_set and self._code_set.only_warns and self._unchecked_wording())
            or (self._unknown_keys[1:] and graph.text(SH.ClosedConstraintComponent, OTC.severalMessage))
            or (result.component != "Closed" and graph.text(result.shape, SH.message))
            or graph.text(SH[f"{result.component}ConstraintComponent"], SH.message)
            or graph.text(SH.ConstraintComponent, SH.message)
        )
        message = _filled(wording, self._word) + (
            self._advice() or self._hint() if result.severity == "Violation" else ""
        )
        severity = cast(Severity, result.severity.lower())
        term = self.terms[0] if len(self.terms) == 1 and not self.terms[0].endswith(RDF.JSON) else ""
        rule = text_of(result.shape)
        return Finding(severity, self.key, self.value, message, rule, result.component, term, self.attribute_term)

    def _unchecked_wording(self) -> str:
        wordings = (
            self._graph.text(each, OTC.uncheckedMessage) for each in (self._result.shape, SH.ConstraintComponent)
        )
        return next(filter(None, wordings))

    @property
    def _code_set(self) -> CodeSet | None:
        return self._reference.code_sets.get(self.check.code_set) if self.check else None

    @property
    def _unknown_keys(self) -> list[str]:
        is_unknown = self._result.component == "Closed" and self.attribute_term not in self._vocabulary.attributes
        return self._request.unknown_keys if is_unknown else []

    def _key_of(self, term: Term) -> str | None:
        attribute = self._vocabulary.attributes.get(term)
        return (attribute.key if attribute else "") or (unquote(local_name(term)) if term else None)

    def _given(self, term: Term) -> Any:
        place = (self.attribute_term, term)
        if place in self._request.given:
            return self._request.given[place]
        return self._vocabulary.spelt(term, self.field.spelling if self.field else "")

    def _word(self, name: str) -> str:
        graph, template = self._graph, self._request.shape
        match name:
            case "attribute":
                return some_of(self._unknown_keys or [self.key])
            case "value":
                return quoted(self.value)
            case "template":
                return template.name
            case "choices":
                return self._choices()
            case "parent":
                return self._parent_code()
            case "list":
                return self._code_set.label.lower() if self._code_set else ""
            case "replacement":
                return self._catalogue.templates[graph.object(template.term, OTC.replacedBy)].name
            case "registration":
                return self._registration()
            case "price":
                return quoted(self._price)
            case "priced":
                branches = (each.branch_of(self._price) for each in self._reference.code_sets.values())
                return " ".join(self._vocabulary.codes[term] for term in next(filter(None, branches), []))
            case "underlier":
                record = self._request.record_at(self.field.link if self.field and self.field.link else OTC.underlier)
                if not record:
                    return ""
                kind = " ".join(str(record["Header"].get(each.key)) for each in self._vocabulary.header[:3])
                asset_type = self._vocabulary.attributes[OTC.underlyingAssetType].key
                found = record.get("Derived", {}).get(asset_type) or record["Attributes"].get(asset_type, "not given")
                return f"Its record is {quoted(kind)}, with the {asset_type} {quoted(found)}."
        return f"{{{name}}}"

    @property
    def _price(self) -> str:
        held_in = self._graph.objects(self._result.shape, OTC.pricedIn)
        return next((text_of(term) for name in held_in for term in self._request.terms(name)), "")

    def _parent_code(self) -> str:
        """The value one level up or, where that level is rightly empty, the nearest one above it."""
        attribute = self.field.attribute if self.field else None
        while attribute and attribute.narrows:
            if parent := self._request.first(attribute.narrows):
                return quoted(self._vocabulary.value(parent))
            attribute = self._vocabulary.attributes[attribute.narrows]
        return ""

    def _allowed(self) -> dict[str, Term]:
        """The concepts that the field takes in this request, by code."""
        if self.field is None:
            return {}
        if narrows := self.field.attribute.narrows:
            parent = self._request.first(narrows)
            return self._vocabulary.concepts(self.field.attribute, parent) if parent in self._vocabulary.codes else {}
        narrowed = listed_by(self._vocabulary, self.check.consequence) if self.check else ()
        return {code: term for code, term in self.field.choices.items() if not narrowed or term in narrowed}

    def _choices(self) -> str:
        template = self._request.shape
        if self._result.component == "Closed":
            return f"It takes {listed([each.key for each in template.fields.values()], 'and')}."
        if self.field is None:
            return ""
        codes = list(self._code_set.entries if self._code_set else self._allowed())
        if len(codes) > _MOST_CHOICES_SHOWN:
            return f"`otcgraph templates {template.name if template.header else 'NAME'}` lists its {len(codes)} values."
        if codes:
            return f"Choose {listed([each if isinstance(each, str) else quoted(each) for each in codes])}."
        if self.field.attribute.narrows:
            return f"It has none, so leave {self.key} out."
        return f"Give {self.field.expects}." if self.field.expects else ""

    def _registration(self) -> str:
        classes = list(self._code_set.entries.get(self._text, ())) if self._code_set else []
        if classes:
            return f"It is registered for {listed(classes, 'and')}."
        return "It is not in the list that `otcgraph indices load FILE` loads."

    @property
    def _text(self) -> str:
        """The one value at fault, when that is plain text."""
        return value_of(self.terms[0]) if len(self.terms) == 1 and self.terms[0][-1] == '"' else ""

    def _advice(self) -> str:
        """What the rules have to say of this very value or attribute."""
        graph = self._graph
        given = {self.attribute_term, *self.terms}
        advised = graph.objects(self._request.shape.term, OTC.advises)
        fitting = (each for each in advised if not given.isdisjoint(graph.objects(each, OTC.when)))
        return "".join(sorted({f" {graph.text(each, SH.message)}" for each in fitting if self._is_about(each)}))

    def _is_about(self, advice: Term) -> bool:
        attributes = self._graph.objects(advice, OTC.reportsOn)
        return not attributes or self.attribute_term in attributes

    def _hint(self) -> str:
        if self._result.component == "Closed":
            keys = [
                *self._request.shape.request_layout.keys,
                *(each.key for each in self._request.shape.fields.values()),
            ]
            hints = dict.fromkeys(did_you_mean(key, keys) for key in self._unknown_keys[:MOST_KEYS_NAMED])
            return "".join(hints)
        if self.field is None or len(self.terms) != 1:
            return ""
        if self.terms[0].endswith(RDF.JSON):
            numeric = self.field.attribute.kind in ("integer", "decimal")
            kind = kind_of(self._given(self.terms[0]))
            wanted = "a number" if numeric else "text"
            return "" if kind in ("text", wanted) else f" It must be {wanted}, not {kind}."
        meant = self._meant() if self._text else []
        if self._text in meant and self.field.attribute.kind == "code":
            return f" In RDF it is the concept {self._allowed()[self._text]}, not a string."
        return f" Did you mean {listed(meant)}?" if meant else ""

    def _meant(self) -> list[str]:
        if code_set := self._code_set:
            if self._text in code_set.entries:
                return []
            classes = tuple(self._graph.objects(self._result.shape, OTC.indexAssetClass))
            others = [terms[0] for name, terms in self._request.values.items() if terms and name != self.attribute_term]
            return code_set.suggester(classes).suggest(
                self._text, (text_of(each) for each in others if each[-1] == '"')
            )
        allowed = self._allowed()
        spellings = {fold(name): code for code, term in allowed.items() for name in self._vocabulary.spellings(term)}
        match = self._text if self._text in allowed else nearest(fold(self._text), spellings)
        return [match] if match else []


def _rank(severity: str) -> int:
    return _SEVERITIES.index(severity)


def _filled(wording: str, word: Callable[[str], str]) -> str:
    return _PLACEHOLDER.sub(lambda match: word(match[1]), wording).strip()
