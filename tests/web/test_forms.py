"""Finding a product and filling in its form, in a real Chromium."""

import json

import pytest
from playwright.sync_api import expect

from otcgraph import OtcGraph
from otcgraph.pipeline.writing import wire_form
from otcgraph.service import Service
from support import ISIN, id_of, request_for, serving
from workbench import copied, field

EVERY_FORM = """async () => {
  const [{ Form, pairsOf }, { call }] = await Promise.all([import("/static/form.js"), import("/static/common.js")]);
  const templates = await call("/api/templates");
  const requests = [];
  for (const { name } of templates) {
    const template = await call(`/api/templates/${name}`);
    const given = new URLSearchParams(pairsOf(template.flatExample));
    requests.push([new Form(template, templates, document.createElement("div"), given).request(), template.example]);
  }
  return JSON.stringify(requests);
}"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forms")
    graph = OtcGraph(data=folder)
    pair = {"NotionalCurrency": "EUR", "OtherNotionalCurrency": "USD"}
    forwards = [
        request_for(f"Foreign_Exchange.Forward.{product}.{ISIN}", **pair, ExpiryDate=day, **more)
        for product, day, more in (
            ("Forward", "2041-03-01", {}),
            ("Forward", "2041-09-02", {}),
            ("NDF", "2041-03-01", {"SettlementCurrency": "USD"}),
        )
    ]
    near, far, _ = (id_of(each.record) for each in graph.register_all(forwards))
    with serving(folder, OTCGRAPH_DATA=str(folder)) as server:
        server.legs = near, far
        yield server


def attributes(page):
    expect(page.locator("#outcome")).not_to_have_attribute("inert", "")
    return json.loads(copied(page, "Copy request"))["Attributes"]


def test_the_form_of_every_template_gives_its_example(page):
    page.goto("/")
    filled, examples = zip(*json.loads(page.evaluate(EVERY_FORM)), strict=True)
    service = Service()
    assert len(filled) == len(service.templates())
    for request, example in zip(service.pipeline().read(filled), examples, strict=True):
        assert (wire_form(request), request.findings) == (example, [])


def test_finding_a_product_by_keyboard(page):
    page.goto("/")
    field(page, "Find a product").press_sequentially("ndf")
    page.keyboard.press("Enter")
    expect(page.locator("#UseCase")).to_have_value("NDF")
    expect(page.locator("#about .good")).to_contain_text("Issued records stand behind")
    page.locator("#Level").select_option("UPI")
    field(page, "Find a product").fill("no such thing")
    expect(page.locator("#found-count")).to_have_text("No products match.")
    field(page, "Find a product").fill("fx redemption")
    expect(page.locator("#found li").first).to_contain_text("(TARF) no issued records guesses")
    field(page, "Find a product").fill("fx swap")
    expect(page.locator("#found [aria-selected=true]")).to_contain_text("· FX_Swap")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page).to_have_url(page.url.partition("?")[0] + "?template=Foreign_Exchange.Swap.Non_Deliverable_FX_Swap.UPI"
                             "&UnderlierIDSource=CCY&OtherUnderlierIDSource=CCY")  # fmt: skip
    expect(page.locator("#field-PlaceofSettlement-list option")).to_have_count(249)


def test_browsing_to_a_product_with_guesses(page):
    page.goto("/")
    page.locator("summary", has_text="Foreign Exchange").click()
    page.get_by_role("link", name="Target redemption forward").click()
    expect(page.locator("#about")).to_contain_text("No issued records stand behind")
    page.get_by_text("What may be a guess").click()
    expect(page.locator("#about .warning").last).to_contain_text("No source prints the names of a TARF")
    expect(page.locator("#general .warning")).to_contain_text(
        ["FullName rests on a guess", "ShortName rests on a guess"]
    )


def test_a_strike_on_a_basket(page):
    page.goto("/?template=Equity.Option.Basket.ISIN&example")
    field(page, "Underlying Instrument ISIN 3").fill("GB0002634946")
    page.locator("#field-StrikePriceType").select_option("Percentage")
    field(page, "Strike Price").fill("high")
    expect(page.locator("[data-key=StrikePrice] .violation")).to_contain_text("high")
    field(page, "Strike Price").fill("102.5")
    given = attributes(page)
    assert given["StrikePriceType"] == {"StrikePriceType": "Percentage", "StrikePrice": 102.5}
    assert given["Underlying"] == {"UnderlyingInstrumentISIN": ["US0378331005", "US5949181045", "GB0002634946"]}


def test_a_basket_in_place_of_one_underlier(page):
    page.goto("/?template=Rates.Forward.Debt.UPI&example")
    field(page, "Underlier Characteristic").select_option("Basket")
    expect(field(page, "Underlier ID")).to_be_hidden()
    assert attributes(page)["Underlying"] == {"Basket": {}}


def test_a_term_by_its_effective_date(page):
    page.goto("/?template=Rates.Swap.Fixed_Float.ISIN&example")
    field(page, "Effective Date").fill("2031-07-19")
    expect(field(page, "Term of Contract Value")).to_be_hidden()
    field(page, "Expiry Date Adjusted").select_option("false")
    field(page, "Tenor Calculation Method").select_option("ESMA")
    given = attributes(page)
    assert given["ExpiryDateAdjusted"] is False and "TermofContractValue" not in given
    expect(page.locator("#headline")).to_contain_text("10 YEAR")


def test_the_legs_of_an_fx_swap_are_picked_from_the_registry(page, site):
    page.goto("/?template=Foreign_Exchange.Swap.FX_Swap.ISIN")
    near, far = (page.locator(f"[data-key=InstrumentISIN{leg}Leg]") for leg in ("Near", "Far"))
    near.get_by_text("Pick from the registry").click()
    expect(near.locator("li code")).to_have_text(list(site.legs))
    expect(near.get_by_role("link")).to_have_text(["FX forward"])
    near.locator("li button").first.click()
    far.get_by_text("Pick from the registry").click()
    far.get_by_role("searchbox").fill("eur 204109")
    expect(far.locator("li")).to_have_count(1)
    far.locator("li button").click()
    expect(page.locator("#code")).to_have_text("SFCXXP")
    page.get_by_role("button", name="Register").click()
    page.locator("#done a").click()
    page.locator("svg.links a", has_text="far leg").click()
    expect(page.locator("h1")).to_contain_text(site.legs[1])
    expect(page.locator("svg.links")).to_contain_text("has it as far leg")
