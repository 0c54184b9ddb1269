"""The path and the value of a result, as SHACL defines them."""

from decimal import Decimal

import pytest
import rdflib
from rdflib.namespace import SH, XSD

from support import EXAMPLES, LEAD_ISIN, OTC, changed

TURTLE = (EXAMPLES / "lead-swap-isin.ttl").read_text()


def violation(graph, request):
    report = graph.to_graph([graph.validate(request)])
    [result] = report.subjects(SH.resultSeverity, SH.Violation)
    return [report.value(result, name) for name in (SH.sourceConstraintComponent, SH.resultPath, SH.value)]


def with_currency(text):
    return rdflib.Graph().parse(data=TURTLE.replace('"USD"', text))


def test_a_property_that_is_not_allowed_is_the_path(graph):
    found = violation(graph, with_currency('"USD" ; <urn:desk:book> <urn:desk:metals>'))
    assert found == [SH.ClosedConstraintComponent, rdflib.URIRef("urn:desk:book"), rdflib.URIRef("urn:desk:metals")]


def test_a_count_has_no_value(graph):
    found = violation(graph, with_currency('"USD", "EUR"'))
    assert found == [SH.MaxCountConstraintComponent, OTC.notionalCurrency, None]


@pytest.mark.parametrize(("given", "datatype"), [(5, XSD.integer), (Decimal("2.5"), XSD.decimal), (True, XSD.boolean)])
def test_what_is_refused_for_not_being_text_is_not_shown_as_text(graph, given, datatype):
    _, path, value = violation(graph, changed(LEAD_ISIN, NotionalCurrency=given))
    assert (path, value.value, value.datatype) == (OTC.notionalCurrency, given, datatype)
