"""Results as RDF: the records or mapped requests, and one SHACL validation report with the findings."""

import tempfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import IO
from urllib.parse import quote

import pyoxigraph as ox

from otcgraph import jsontext
from otcgraph.files.writers.writer import Writer, notes_on
from otcgraph.jsontext import Json, quoted
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.flat import flat_request
from otcgraph.model.json_ld import json_ld
from otcgraph.model.terms import CHECK, DCT, OTC, RDF, RDFS, RECORD, SH, UNKNOWN, XSD, Term, literal, triple
from otcgraph.pipeline.request import Described, Row
from otcgraph.results import AuditResult, Finding, MatchResult, Result

REPORT = "<urn:otcgraph:report>"
# SHACL gives their results no sh:value, as no one value is at fault.
_WITHOUT_VALUE = ("MinCount", "MaxCount", "QualifiedMinCount", "QualifiedMaxCount", "HasValue", "UniqueLang")
Item = tuple[str, bool | None]
"""N-Triples, and whether the request conformed, which in SHACL any finding rules out; None for a record on its own."""


class RdfWriter(Writer):
    def __init__(self, catalogue: Catalogue, syntax: str) -> None:
        super().__init__(catalogue)
        self._syntax = syntax

    def render(self, result: Result, row: Row) -> Item:
        base = (
            f"urn:otcgraph:{quote(result.file, safe='', errors='replace') + ':' if result.file else ''}row:{result.row}"
        )
        named = isinstance(row.content, Described) and row.content.subject.startswith("<")
        focus: Term = row.content.subject if named else f"<{base}>"
        outcome = result.to_dict()
        text = ""
        if record := outcome.get("record"):
            if identifier := records.identifier_of(self.catalogue.vocabulary, record):
                text += triple(focus, RDFS.seeAlso, RECORD[identifier]) + records.ntriples(self.catalogue, record)
            else:
                text += records.ntriples(self.catalogue, record, f"<{base}:record>")
                text += triple(f"<{base}:record>", DCT.source, focus)
        if request := outcome.get("request"):
            node = f"<{base}:{'request' if isinstance(result, MatchResult) else 'parent'}>"
            text += self._request(request, node) + triple(focus, RDFS.seeAlso, node)
        if isinstance(result, MatchResult):
            text += "".join(triple(focus, RDFS.seeAlso, RECORD[each]) for each in (result.isin, result.upi) if each)
        if result.columns:
            text += triple(f"<{base}:columns>", DCT.subject, focus)
            text += "".join(
                triple(f"<{base}:columns>", UNKNOWN[name], _text(value)) for name, value in result.columns.items()
            )
        findings = [*result.findings, *_audited(result), *_matched(result)]
        for number, finding in enumerate(findings, 1):
            text += self._finding(finding, f"<{base}:finding:{number}>", focus)
        return text, not findings

    def render_record(self, record: Json) -> Item:
        subject = RECORD[records.identifier_of(self.catalogue.vocabulary, record)]
        exact = triple(subject, OTC.exactJSON, literal(jsontext.dumps(record).decode()))
        return records.ntriples(self.catalogue, record) + exact, None

    def write(self, items: Iterator[Item], stream: IO[bytes]) -> None:
        self._write(items, stream, True)

    def write_records(self, records: Iterable[Json], stream: IO[bytes]) -> None:
        self._write(map(self.render_record, records), stream, False)

    def _write(self, items: Iterator[Item], stream: IO[bytes], reports_on_nothing: bool) -> None:
        verdicts = set()
        with tempfile.SpooledTemporaryFile(1 << 20) as waiting:
            for text, conforms in items:
                waiting.write(text.encode(errors="replace"))
                verdicts.add(conforms)
            if verdicts - {None} or (reports_on_nothing and not verdicts):
                conforms_term = literal("false" if False in verdicts else "true", XSD.boolean)
                report = triple(REPORT, RDF.type, SH.ValidationReport) + triple(REPORT, SH.conforms, conforms_term)
                waiting.write(report.encode())
            waiting.seek(0)
            known = self.catalogue.files.prefixes
            shown = ("otc", "code", "rts23", "product", "template", "field", "check", "dct", "rdfs", "sh", "xsd")
            prefixes = {name: known[name] for name in shown} | {"record": RECORD.base}
            triples = ox.parse(waiting, ox.RdfFormat.N_TRIPLES)
            if self._syntax == "jsonld":
                stream.writelines(json_ld(triples, prefixes))
            else:
                ox.serialize(triples, stream, ox.RdfFormat.TURTLE, prefixes=prefixes)

    def _request(self, request: Json, subject: Term) -> str:
        template = self.catalogue.template_of(request)
        assert template is not None
        values = records.values(self.catalogue.vocabulary, flat_request(template, request["Attributes"]), subject, True)
        blocks = {name: each.term for name, each in template.blocks.items()}
        lines = [triple(subject, RDF.type, template.term)]
        for node, name, term in values:
            lines += [triple(node, name, term), triple(term, RDF.type, blocks[name]) if name in blocks else ""]
        return "".join(lines)

    def _finding(self, finding: Finding, node: Term, focus: Term) -> str:
        attribute = self.catalogue.vocabulary.by_key.get(finding.attribute or "")
        component = finding.component
        properties = {
            RDF.type: SH.ValidationResult,
            SH.focusNode: focus,
            SH.resultSeverity: SH[finding.severity.capitalize()],
            SH.resultMessage: _text(finding.message),
            SH.resultPath: finding.path or (attribute.term if attribute else ""),
            SH.value: "" if component in _WITHOUT_VALUE else finding.term or _value(finding.value),
            SH.sourceShape: f"<{finding.rule}>",
            SH.sourceConstraintComponent: SH[f"{component}ConstraintComponent"] if component else CHECK.OutsideShapes,
        }
        return "".join(triple(node, *each) for each in properties.items() if each[1]) + triple(REPORT, SH.result, node)


def _value(value: object) -> Term:
    """A number stays one, or the report would show the text "5" as refused for not being text."""
    if isinstance(value, bool):
        return literal(str(value).lower(), XSD.boolean)
    if isinstance(value, int | float | Decimal):
        text = str(value)
        return literal(
            text, XSD.integer if isinstance(value, int) else XSD.double if "e" in text.lower() else XSD.decimal
        )
    return "" if value is None else _text(value)


def _text(value: object) -> Term:
    return literal(value if isinstance(value, str) else quoted(value))


def _matched(result: Result) -> Iterator[Finding]:
    if isinstance(result, MatchResult):
        notes = ["No official record has this product."] * (result.outcome == "missing")
        for note in notes + notes_on(result)[len(result.findings) :]:
            yield Finding("warning", None, None, note, "urn:otcgraph:match")


def _audited(result: Result) -> Iterator[Finding]:
    if isinstance(result, AuditResult):
        rule = "urn:otcgraph:audit"
        for each in result.differences:
            message = (
                f"{result.identifier}: "
                f"{each.field} was issued as {quoted(each.issued)} and derives as {quoted(each.derived)}."
            )
            yield Finding("violation", each.field.rpartition(".")[2], each.issued, message, rule)
        for field, reason in result.unchecked.items():
            yield Finding(
                "info", field.rpartition(".")[2], None, f"{result.identifier}: {field} was not checked: {reason}.", rule
            )
