"""The templates of 2017, against their specification."""

import pytest

from support import ISIN, LEAD_ISIN, changed, refusal, request_for, swaption_on


def test_the_2017_swaption_at_level_2(graph):
    request = swaption_on(
        "EZ1122334455",
        "Commodities.Option.Commodities_Swaption",
        UnderlyingAssetType="K - Metals",
        TransactionType="OPTN",
    )
    request["Header"]["Level"] = 2
    result = graph.derive(request)
    assert result.record["Header"]["Level"] == ISIN and result.record["Derived"]["PriceMultiplier"] == 1
    assert [each.severity for each in result.findings] == ["warning", "warning", "info"]
    assert f"Commodities.Option.Swaption.{ISIN}" in result.findings[-1].message
    assert refusal(graph.validate(LEAD_ISIN | {"Header": LEAD_ISIN["Header"] | {"Level": "2"}})).attribute == "Level"


def test_a_2017_swap_has_a_parent_on_the_rate_other(graph):
    old = request_for(
        f"Commodities.Swap.Commodities_Swap.{ISIN}", **changed(LEAD_ISIN, ReferenceRate=...)["Attributes"]
    )
    assert graph.map(old).request == graph.map(changed(LEAD_ISIN, ReferenceRate="OTHER")).request


@pytest.mark.parametrize("asset_type", ["W - Swap", "O - Options", "R - Forwards", "F - Futures", "I - Index"])
def test_the_swaption_of_2017_takes_the_asset_types_of_annex_5(either, asset_type):
    request = either.template(f"Commodities.Option.Commodities_Swaption.{ISIN}")["example"]
    derived = either.derive(changed(request, UnderlyingAssetType=asset_type)).record["Derived"]
    assert derived["ClassificationType"][:3] == f"HT{asset_type[0]}"
