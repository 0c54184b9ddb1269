"""The cases under ../shared/catalogue, whose values come from issued records, ESMA's register and the DSB's papers."""

import uuid

import pytest

import dsb
from cases import cases_in, fault_in, put_in_registry
from otcgraph import OtcGraph
from support import ISIN, need_shared

FILES = [
    "cases-fx-equity.jsonl",
    "cases-rates.jsonl",
    "firds-fx-equity.jsonl",
    "firds-fx-equity-stand-in.jsonl",
    "firds-rates.jsonl",
]


@pytest.fixture
def current():
    need_shared()
    graph = OtcGraph(rules="dsb-current")
    graph.load_codesets(dsb.CODESETS)
    graph.load_indices(dsb.INDICES)
    return graph


def with_stand_in(graph, case):
    """The register's swaptions are all on fixed against floating swaps, most of which it does not hold."""
    request = case["request"]
    if "isin" not in case or request["Header"]["UseCase"] != "Swaption":
        return case
    swap = graph.template(f"Rates.Swap.Fixed_Float.{ISIN}")["example"]
    return case | {"given": [{"isin": request["Attributes"]["UnderlyingInstrumentISIN"], "request": swap}]}


def assert_hold(graph, cases):
    results = zip(cases, graph.derive_all(each["request"] for each in cases), strict=True)
    faults = {case.get("name") or case["isin"]: fault_in(case, result) for case, result in results}
    assert {key: fault for key, fault in faults.items() if fault} == {}


@pytest.mark.parametrize("name", FILES)
def test_each_case_holds(current, tmp_path, name):
    cases = [with_stand_in(current, each) for each in cases_in(name)]
    # What is refused may be so for want of a record that another case gives.
    for case in (each for each in cases if "refused" in each and "given" in each):
        own = OtcGraph(data=tmp_path / uuid.uuid4().hex, rules="dsb-current")
        put_in_registry(own, case["given"])
        assert fault_in(case, own.derive(case["request"])) is None, case["name"]
    assert_hold(current, [each for each in cases if "given" not in each])
    cases = [each for each in cases if "given" in each and "refused" not in each]
    # Cases give different records the same identifier, so each round takes those that agree.
    while cases:
        given, round_, later = {}, [], []
        for case in cases:
            own = {each.get("isin") or each["upi"]: each for each in case["given"]}
            agrees = all(given.get(key, each) == each for key, each in own.items())
            (round_ if agrees else later).append(case)
            given |= own if agrees else {}
        put_in_registry(current, list(given.values()))
        assert_hold(current, round_)
        cases = later


def test_each_non_standard_case_holds(loaded):
    """Under the default rules, as two of the annex's examples have an ISIN with a wrong check digit."""
    assert_hold(loaded, cases_in("cases-non-standard.jsonl"))
