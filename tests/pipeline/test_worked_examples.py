"""The rules, against the specifications' examples and the records that the DSB issued."""

import itertools
import json

import pytest
from stdnum import cfi

import dsb
from otcgraph import OtcGraph, Settings
from support import ISIN, LEAD_ISIN, OPTION_TERMS, changed, need_shared, refusal, request_for, violations

ENGINES = pytest.mark.parametrize("engine", ["fast", "reference"])
# The table of the 2021 specification, by base product.
LETTERS = {
    "AGRI": "A",
    "NRGY": "J",
    "ENVR": "N",
    "FRGT": "G",
    "FRTL": "S",
    "METL": "K",
    "MCEX": "Q",
    "PAPR": "T",
    "POLY": "P",
}
LEVELS = ("BaseProduct", "SubProduct", "AdditionalSubProduct")


@ENGINES
def test_every_worked_example(loaded_folder, engine):
    graph = OtcGraph(Settings(data=loaded_folder), engine=engine)
    cases = [json.loads(line) for line in (dsb.SHARED / "cases" / "worked-examples.jsonl").open()]
    assert sum(case["group"] == "core" for case in cases) >= 30
    for case in cases:
        result = graph.derive(case["request"])
        if "refused" in case:
            assert result.record is None, case["name"]
            assert {each.attribute for each in violations(result)} & set(case["refused"]), case["name"]
            continue
        assert result.record, (case["name"], result.findings)
        for section, key in (("Derived", "derived"), ("Attributes", "attributes")):
            assert {name: result.record[section].get(name) for name in case.get(key, {})} == case.get(key, {}), case[
                "name"
            ]
        if "upi_request" in case:
            assert graph.map(case["request"]).request == case["upi_request"], case["name"]


@ENGINES
def test_issued_credit_swaptions_derive_again(engine):
    need_shared()
    issued = [json.loads(line) for line in (dsb.SHARED / "real" / "credit-swaptions-upi.jsonl").open()]
    requests = [
        changed(
            each,
            UnderlierID=each["Attributes"]["UnderlyingInstrumentUPI"],
            UnderlierIDSource="UPI",
            UnderlyingInstrumentUPI=...,
        )
        for each in issued
    ]
    results = OtcGraph(engine=engine).derive_all(
        {key: each[key] for key in ("Header", "Attributes")} for each in requests
    )
    for record, result in zip(issued, results, strict=True):
        del record["Identifier"], record["Derived"]["UnderlierName"], record["Derived"]["UnderlyingIssuerType"]
        assert result.record == record
        assert "UnderlierName and UnderlyingIssuerType are left out" in result.findings[0].message
    assert sum(each["Header"]["UseCase"] == "Single_Name_Swaption" for each in issued) == 21


def on_branch(kind, branch):
    terms = {
        "Swap": {"ReturnorPayoutTrigger": "Total Return"},
        "Option": OPTION_TERMS,
        "Forward": {"ReturnorPayoutTrigger": "Spreadbets"},
    }
    base = changed(LEAD_ISIN, **dict.fromkeys((*LEVELS, "ReturnorPayoutTrigger"), ...))["Attributes"]
    return request_for(
        f"Commodities.{kind}.{kind}.{ISIN}", **base | terms[kind] | dict(zip(LEVELS, branch, strict=False))
    )


@pytest.mark.parametrize(
    ("kind", "code", "short"),
    [("Swap", "ST{}TXC", "NA/Swap {}"), ("Option", "HT{}AVP", "NA/O {} Call"), ("Forward", "JT{}XSC", "NA/Fwd {}")],
)
def test_every_leaf_of_the_tree_derives(loaded, kind, code, short):
    leaves = dsb.leaves_of_tree()
    assert len(leaves) == 104
    for leaf, result in zip(leaves, loaded.derive_all(on_branch(kind, leaf) for leaf in leaves), strict=True):
        letter = "M" if (kind, leaf[0]) == ("Forward", "MCEX") else LETTERS.get(leaf[0], "M")
        derived = result.record["Derived"]
        assert derived["ClassificationType"] == code.format(letter)
        assert derived["FullName"] == f"Commodities {kind} {' '.join(leaf)} USD 20410719"
        assert derived["ShortName"] == f"{short.format(' '.join(leaf[::2]))} USD 20410719"
        assert [result.record["Attributes"][level] for level in LEVELS] == [*leaf, "", ""][:3]
        current = [each["Value"] for each in derived["CFI"] if each["Version"] == "2021"]
        assert current == [derived["ClassificationType"]] * cfi.is_valid(derived["ClassificationType"])


def test_every_wrong_branch_is_refused(loaded):
    leaves = dsb.leaves_of_tree()
    bases, subs, additional = (sorted({leaf[level] for leaf in leaves if len(leaf) > level}) for level in range(3))
    stems = sorted({leaf[:2] for leaf in leaves if len(leaf) > 1})
    branches = [*zip(bases), *itertools.product(bases, subs), *((*stem, last) for stem in stems for last in additional)]
    branches += [(base, "", last) for base in bases for last in ("GOLD", "OTHR")]
    results = list(loaded.validate_all(on_branch("Swap", branch) for branch in branches))
    assert {branch for branch, result in zip(branches, results, strict=True) if result.valid} == set(leaves)
    assert {refusal(result).attribute for result in results if not result.valid} == set(LEVELS[1:])


def test_the_tree_has_the_titles_of_the_template(graph):
    need_shared()
    schema = json.dumps(dsb.request_schema("Commodities.Swap.Swap.UPI"))
    rows = graph.sparql(
        "SELECT ?code ?label { ?c skos:inScheme code:RTS23 ; skos:notation ?code ; skos:prefLabel ?label }"
    )
    assert len(rows) == len({leaf[: depth + 1] for leaf in dsb.leaves_of_tree() for depth in range(len(leaf))})
    assert [f"{label}[{code}]" for code, label in rows if f'"{label}[{code}]"' not in schema] == []
