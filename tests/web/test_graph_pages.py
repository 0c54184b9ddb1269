"""What the workbench shows of the graph, in Chromium."""

import json

import pytest
from playwright.sync_api import expect

from otcgraph import OtcGraph
from support import GOLD, LEAD_ISIN, RATES_SWAP, serving
from workbench import field, screenshot


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    graph = OtcGraph(data=(folder := tmp_path_factory.mktemp("site")))
    prices = ["LEAD-LME CASH", "NATURAL GAS-NYMEX", "OTHER"]
    (folder / "CommoditiesReferenceRate.json").write_text(json.dumps({"enum": prices}))
    graph.load_codesets(folder)
    graph.register_all([LEAD_ISIN, GOLD, RATES_SWAP])
    with serving(folder, "--workers", "1", OTCGRAPH_DATA=str(folder)) as server:
        yield server


def test_each_class_and_node_shows_its_count(page):
    page.goto("/browse")
    expect(page.locator("#counted")).to_contain_text("Beside each entry")
    expected = {
        "vocab/Swap": "4", "vocab/Option": "0", "vocab/PreciousMetalSwap": "1", "codes/rts23/METL": "3",
        "codes/rts23/METL-NPRM-LEAD": "2", "codes/AssetClass-Rates": "1", "products/CommoditySwap": "3",
        "codes/cfi/2015-ST": "3",
    }  # fmt: skip
    for term, records in expected.items():
        expect(page.locator(f'li[data-iri="https://w3id.org/otcgraph/{term}"] .count').first).to_have_text(records)
    page.locator("#filter").fill("metal")
    screenshot(page, "counts")


def test_the_form_proposes_a_classification_and_leaves_the_user_s_own(page):
    page.goto("/?template=Commodities.Swap.Swap.UPI")
    levels = [field(page, label) for label in ("Base Product", "Sub Product", "Additional Sub Product")]
    for price, codes in (("LEAD-LME CASH", ("METL", "NPRM", "LEAD")), ("NATURAL GAS-NYMEX", ("NRGY", "NGAS", ""))):
        field(page, "Underlier ID").fill(price)
        for level, code in zip(levels, codes, strict=True):
            expect(level).to_have_value(code)
    expect(page.locator('[data-key="BaseProduct"]').get_by_text("Proposed from the name of the price")).to_be_visible()
    expect(page.get_by_text("Still to fill in")).not_to_contain_text("Base Product")
    screenshot(page, "proposed")
    levels[2].select_option("TTFG")
    field(page, "Underlier ID").fill("LEAD-LME CASH")
    expect(page.locator('[data-key="BaseProduct"]')).to_contain_text("NRGY does not fit the price")
    expect(levels[2]).to_have_value("TTFG")


def test_the_records_are_searched_by_field(page):
    page.goto("/records")
    page.get_by_role("searchbox").fill("/Header/UseCase:Fixed_Float OR ExpiryDate:[2041-01-01 TO *]")
    page.get_by_role("button", name="Search").click()
    expect(page.get_by_role("status")).to_have_text("2 records.")


def test_a_banner_shows_the_progress_while_the_graph_is_far_behind(page):
    page.route(
        "**/api/graph", lambda route: route.fulfill(json={"changesInGraph": 20_000, "changesInRegistry": 50_000})
    )
    page.goto("/query")
    expect(banner := page.locator("#catching-up")).to_contain_text("it has 20,000 of 50,000 changes")
    screenshot(page, "catching-up")
    page.unroute("**/api/graph")
    expect(banner).to_be_hidden()
