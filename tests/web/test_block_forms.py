"""Blocks and narrowed choices in the form, on a product that the page cannot have heard of."""

import json

import pytest
from playwright.sync_api import expect

from support import serving
from workbench import copied, field

HYBRID = """
@prefix otc: <https://w3id.org/otcgraph/vocab/> .
@prefix code: <https://w3id.org/otcgraph/codes/> .
@prefix evidence: <https://w3id.org/otcgraph/codes/evidence/> .
@prefix rule: <https://w3id.org/otcgraph/rules/> .
@prefix field: <https://w3id.org/otcgraph/shapes/field/> .
@prefix check: <https://w3id.org/otcgraph/shapes/check/> .
@prefix derived: <https://w3id.org/otcgraph/shapes/derived/> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix sh: <http://www.w3.org/ns/shacl#> .
@prefix my: <https://example.org/hybrid/> .

my:rain a otc:Attribute, owl:ObjectProperty ; rdfs:range otc:BlockOfAttributes ; rdfs:label "Rain" ; otc:key "Rain" .
my:wind a otc:Attribute, owl:ObjectProperty ; rdfs:range otc:BlockOfAttributes ; rdfs:label "Wind" ; otc:key "Wind" .
my:Rain a otc:Block ; rdfs:label "rain" ; otc:standsAt my:rain ; otc:takes field:notionalCurrency, check:currency .
my:Wind a otc:Block ; rdfs:label "wind" ; otc:standsAt my:wind ; otc:takes field:notionalCurrency, check:currency .
field:UnderlyingAssetClass a sh:PropertyGroup ; otc:key "UnderlyingAssetClass" .

my:windIsCash a otc:Check ; sh:path [ sh:zeroOrOnePath () ] ; otc:reportsOn otc:deliveryType ;
    sh:or ( [ sh:not [ sh:path my:wind ; sh:minCount 1 ] ]
            [ sh:path otc:deliveryType ; sh:in ( code:DeliveryType-CASH ) ] ) ;
    sh:message "Wind cannot be delivered." .

my:Hybrid a otc:Product ; rdfs:label "Weather hybrid" ;
    otc:assetClass code:AssetClass-Commodities ; otc:instrumentType code:InstrumentType-Swap ; otc:useCase "Hybrid" ;
    otc:takes field:swapTrigger, field:cashOrPhysicalDelivery, my:windIsCash ; otc:hasBlock my:Rain, my:Wind ;
    otc:derives derived:Product ; otc:onlyVersion 1 ;
    otc:follows rule:commodity, rule:swapDelivery,
        [ otc:sets otc:underlyingAssetType ; otc:to code:AssetType-Environmental ; otc:evidence evidence:Inferred ],
        [ otc:sets otc:shortName ; otc:parts ( "NA/Swap Hybrid" ) ; otc:evidence evidence:Inferred ],
        [ otc:sets otc:underlierName ; otc:parts ( "Weather" ) ; otc:evidence evidence:Inferred ] .
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, extensions = tmp_path_factory.mktemp("blocks"), tmp_path_factory.mktemp("hybrid")
    (extensions / "hybrid.ttl").write_text(HYBRID)
    with serving(folder, OTCGRAPH_DATA=str(folder), OTCGRAPH_EXTENSIONS=str(extensions)) as server:
        yield server


def test_blocks_are_switched_on_and_keep_their_own_values_and_findings(page):
    page.goto("/?template=Commodities.Swap.Hybrid.UPI&ReturnorPayoutTrigger=Total Return&DeliveryType=CASH")
    rain, wind = (field(page.locator(f"[data-key={key}]"), "Notional Currency") for key in ("Rain", "Wind"))
    field(page, "Rain").check()
    rain.fill("EUR")
    expect(wind).to_be_hidden()
    ruled_out = field(page, "Delivery Type").locator("optgroup option")
    expect(ruled_out).to_have_count(0)
    field(page, "Wind").check()
    expect(ruled_out).to_have_attribute("value", "PHYS")
    expect(page.locator("#verdict")).to_have_text("Still to fill in: Wind: Notional Currency.")
    wind.fill("QQQ")
    expect(page.locator("[data-key='Wind.NotionalCurrency'] .violation")).to_contain_text("QQQ")
    expect(page.locator("[data-key=Rain] .violation")).to_have_count(0)
    wind.fill("USD")
    page.goto(copied(page, "Copy link"))
    assert json.loads(copied(page, "Copy request"))["Attributes"]["UnderlyingAssetClass"] == {
        "Rain": {"NotionalCurrency": "EUR"},
        "Wind": {"NotionalCurrency": "USD"},
    }
    expect(page.locator("#details")).to_contain_text("Wind: Notional CurrencyUSD")
    page.get_by_role("button", name="Register").click()
    page.locator("#done a").click()
    expect(page.locator("dt", has_text="Notional Currency")).to_have_text(
        ["Rain: Notional Currency", "Wind: Notional Currency"]
    )
