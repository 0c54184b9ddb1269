"""Commodity prices in the RTS 23 tree. The expected branches are what the names say, by the tree's own labels."""

import json

import pytest

import dsb
from support import GOLD, ISIN, LEAD_ISIN, LEAD_UPI, RTS23, changed, request_for

LEVELS = ("BaseProduct", "SubProduct", "AdditionalSubProduct")


def classified(request, branch, prefix=""):
    codes = [*branch.split("-"), ..., ...]
    return changed(request, **{prefix + level: code for level, code in zip(LEVELS, codes, strict=False)})


def doubted(result):
    assert result.valid, result.findings
    return [each.attribute for each in result.findings if each.rule.endswith("FitsPrice")]


def test_nine_in_ten_are_placed_and_each_no_deeper_than_its_name_makes_sure(loaded):
    listed = json.loads((dsb.CODESETS / "CommoditiesReferenceRate.json").read_text())["enum"]
    rows = list(loaded.sparql("SELECT ?name ?node { ?price otc:prices ?node ; skos:notation ?name }"))
    placed = {str(name): node.removeprefix(str(RTS23)) for name, node in rows}
    assert len(rows) == len(placed) >= 0.9 * len(listed)
    expected = {
        "LEAD-LME CASH": "METL-NPRM-LEAD",
        "ALUMINIUM ALLOY-LME CASH": "METL-NPRM-ALUA",
        "OIL-WTI-NYMEX": "NRGY-OILP-WTIO",
        "NATURAL GAS-NBP MONTHLY-HEREN": "NRGY-NGAS-NBPG",
        "NATURAL GAS-NBPL (VENTURA TP)-INSIDE FERC": "NRGY-NGAS",
        "ENER-NATURAL GAS LIQUID-BUSHTON-ISOBUTANE KM-OPIS": "NRGY",
        "ELECTRICITY-COB OFF-PEAK-ICE": "NRGY-ELEC-OFFP",
        "ELECTRICITY-CAISO-FOUR CORNERS (FOURCORN_3_N501)-DAY AHEAD": "NRGY-ELEC",
        "BIODIESEL-RAPESEED OME ROTTERDAM-ARGUS BIOFUELS": "NRGY",
        "AGRI-SOYBEAN-OIL-CBOT": "AGRI-GROS",
        "AGRI-WHEAT-CBOT": "AGRI",
        "AGRI-UAN-FUTURES-FOB-NOLA-CME": "FRTL-UAAN",
        "RUBBER-TOCOM": None,
        "OTHER": None,
    }
    assert expected.keys() <= set(listed) and {name: placed.get(name) for name in expected} == expected


@pytest.mark.parametrize(
    ("price", "branch", "level"),
    [
        ("LEAD-LME CASH", "METL-NPRM-LEAD", None),
        ("LEAD-LME CASH", "METL-NPRM-ZINC", "AdditionalSubProduct"),
        ("LEAD-LME CASH", "METL-PRME-GOLD", "SubProduct"),
        ("LEAD-LME CASH", "NRGY-COAL", "BaseProduct"),
        ("LEAD-LME CASH", "METL-NPRM-OTHR", None),
        ("LEAD-LME CASH", "OTHR", None),
        ("LEAD-LME CASH", "MCEX", None),
        ("OTHER", "METL-PRME-GOLD", None),
        ("NATURAL GAS-NYMEX", "NRGY-NGAS-LNGG", None),
        ("AGRI-WHEAT-CBOT", "AGRI-GRIN-MWHT", None),
        ("AGRI-WHEAT-CBOT", "AGRI-GROS-FWHT", None),
        ("CHICAGO ETHANOL - PLATTS", "NRGY-RNNG", None),
    ],
)
def test_a_contradiction_is_one_warning_on_the_first_level_at_fault(loaded, price, branch, level):
    for request in (changed(LEAD_UPI, UnderlierID=price), changed(LEAD_ISIN, ReferenceRate=price)):
        assert doubted(loaded.derive(classified(request, branch))) == [level] * bool(level)


def test_the_warning_needs_no_list_and_says_what_the_name_suggests(graph):
    [message] = [each.message for each in graph.derive(GOLD).findings if each.attribute == "SubProduct"]
    assert message.startswith("PRME does not fit the price LEAD-LME CASH, whose name suggests METL NPRM LEAD.")


def test_the_second_leg_and_a_non_standard_product_are_judged_but_no_basket(loaded):
    basis = request_for(
        f"Commodities.Swap.Basis_Swap.{ISIN}", **LEAD_ISIN["Attributes"], OtherReferenceRate="GOLD-COMEX"
    )
    assert doubted(loaded.derive(classified(basis, "METL-PRME-GOLD", "Other"))) == []
    assert doubted(loaded.derive(classified(basis, "METL-PRME-SLVR", "Other"))) == ["OtherAdditionalSubProduct"]
    other = request_for(f"Commodities.Swap.Non_Standard.{ISIN}", **LEAD_ISIN["Attributes"], PriceMultiplier=1)
    assert doubted(loaded.derive(changed(other, ReferenceRate=["GOLD-COMEX"]))) == ["SubProduct"]
    assert doubted(loaded.derive(changed(other, ReferenceRate=["GOLD-COMEX", "OTHER"]))) == []
