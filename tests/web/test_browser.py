"""The workbench, in a real Chromium."""

import csv
import json
import shlex
import subprocess
from pathlib import Path

import openpyxl
import pytest
from playwright.sync_api import expect

from otcgraph import OtcGraph
from support import (
    BASKET,
    EXAMPLES,
    LEAD_ISIN,
    SOVEREIGN,
    UNMODELLED,
    as_official,
    changed,
    id_of,
    serving,
    swaption_on,
    tool,
)
from tables import ROWS, as_workbook
from workbench import choose, copied, field, screenshot

MARKUP = "<img src=x onerror=alert(1)><b>bold</b>"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    graph = OtcGraph(data=folder)
    rates = ["LEAD-LME CASH", "LEAD-LME 3 MONTH", "ZINC-LME CASH", "NATURAL GAS-NYMEX", "OTHER"]
    (folder / "CommoditiesReferenceRate.json").write_text(
        json.dumps({"enum": rates, "LastModifyDateTime": "2026-06-17T04:49:27"})
    )
    graph.load_codesets(folder)
    swap = graph.register(SOVEREIGN).record
    graph.register_all([swaption_on(id_of(swap)), changed(SOVEREIGN, NotionalCurrency="EUR"), BASKET])
    hostile = as_official(UNMODELLED, 5)
    hostile["Derived"]["ShortName"] = MARKUP
    graph.import_records([hostile])
    with serving(folder, OTCGRAPH_DATA=str(folder)) as server:
        server.swap, server.hostile = swap, id_of(hostile)
        yield server


def test_the_2021_lead_swap(page):
    choose(page, "Commodities", "Swap", "Swap", "UPI")
    expect(page.locator("#verdict")).to_contain_text("Still to fill in: Underlier ID, Base Product")
    expect(field(page, "Base Product")).to_have_value("")
    expect(field(page, "Sub Product")).to_be_hidden()
    field(page, "Underlier ID").press_sequentially("lme lead")
    expect(page.locator("#field-UnderlierID-list option")).to_have_count(2)
    expect(page.locator("[data-key=UnderlierID]")).to_contain_text("is not in the DSB's list")
    field(page, "Underlier ID").fill("LEAD-LME CASH")
    field(page, "Base Product").select_option("NRGY")
    field(page, "Sub Product").select_option("COAL")
    expect(field(page, "Additional Sub Product")).to_be_hidden()
    field(page, "Base Product").select_option("METL")
    expect(field(page, "Sub Product")).to_have_value("")
    expect(field(page, "Sub Product").locator("option")).to_have_text(
        ["Choose…", "NonPrecious [NPRM]", "Precious [PRME]"]
    )
    for label, value in (
        ("Sub Product", "NPRM"),
        ("Additional Sub Product", "LEAD"),
        ("Return or Payout Trigger", "Contract for Difference (CFD)"),
        ("Delivery Type", "CASH"),
    ):
        field(page, label).select_option(value)
    expect(page.locator("#code")).to_have_text("STKCXC")
    expect(page.locator("#headline")).to_contain_text("NA/Swap METL LEAD")
    expect(page.locator("#details > .letters li").nth(2)).to_contain_text("from BaseProduct METL")
    expect(page.locator("[data-key=BaseProduct]")).to_contain_text("RTS 23 field 35")

    assert json.loads(copied(page, "Copy request")) == OtcGraph().map(LEAD_ISIN).request
    tool("curl")
    answer = subprocess.run(
        shlex.split(copied(page, "Copy as curl").replace("\\\n", "")), capture_output=True, check=True
    )
    assert json.loads(answer.stdout)["record"]["Derived"]["ClassificationType"] == "STKCXC"
    page.goto(copied(page, "Copy link"))
    expect(page.locator("#code")).to_have_text("STKCXC")

    page.get_by_role("button", name="Register").click()
    expect(page.locator("#done")).to_contain_text("This is a local identifier")
    page.locator("#done a").click()
    expect(page.locator("h1")).to_contain_text("local, not official")


def test_mcex_on_a_single_index_is_refused(page):
    choose(page, "Commodities", "Option", "Single_Index", "ISIN")
    page.get_by_role("button", name="Fill in an example").click()
    expect(page.locator("#parent-request")).to_contain_text('"UnderlierIDSource": "COIDX"')
    field(page, "Base Product").select_option("MCEX")
    expect(page.locator("[data-key=BaseProduct] .violation")).to_contain_text("The specification bars MCEX")
    expect(page.locator("#outcome")).to_be_hidden()
    field(page, "Rule set").select_option("dsb-current")
    expect(page.locator("#code")).to_have_text("HTIAVC")


def test_the_form_follows_its_conditions_and_keeps_17_digits(page):
    choose(page, "Credit", "Swap", "Total_Return_Swap", "ISIN")
    for label, text in (
        ("Notional Currency", "USD"),
        ("Expiry Date", "2041-01-15"),
        ("Underlying Instrument ISIN", "US91282CAV37"),
        ("Price Multiplier", "99999999999999999"),
    ):
        field(page, label).fill(text)
    expect(field(page, "Underlying Credit Index Series")).to_be_hidden()
    field(page, "Debt Seniority").select_option("SNDB")
    expect(page.locator("#code")).to_have_text("SCUTCP")
    assert json.loads(copied(page, "Copy record"))["Attributes"]["PriceMultiplier"] == 99999999999999999


def test_by_keyboard_alone(page):
    page.goto("/")
    expect(field(page, "Asset Class")).to_be_enabled()
    while page.evaluate("document.activeElement.id") != "AssetClass":
        page.keyboard.press("Tab")
    for letters in ("Ra", "Sw", "Fixed_Fl", "U"):
        page.keyboard.type(letters)
        page.keyboard.press("Tab")
    expect(field(page, "Notional Currency")).to_be_visible()
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.className") == "help":
            expect(page.get_by_role("tooltip")).to_have_count(1)
        if page.evaluate("document.activeElement.id") == "example":
            break
    page.keyboard.press("Enter")
    expect(page.locator("#code")).to_have_text("SRCCSC")


def test_registering_asks_for_the_key(browser, tmp_path):
    with serving(tmp_path, OTCGRAPH_API_KEYS="s3cret") as server, browser.new_page() as page:
        page.goto(f"{server.url}/?template=Rates.Swap.Fixed_Float.UPI")
        for name in ("Fill in an example", "Register"):
            page.get_by_role("button", name=name).click()
        page.get_by_label("Key for writing").fill("s3cret")
        page.get_by_role("button", name="Register").click()
        expect(page.locator("#done")).to_contain_text("Created QZ")


def test_a_late_identifier_is_not_shown_beside_another_product(page):
    held = []
    page.route("**/api/register?*", lambda route: held.append(route))
    page.goto("/?template=Credit.Swap.Sovereign.ISIN&example")
    page.get_by_role("button", name="Register").click()
    field(page, "Expiry Date").fill("2035-01-01")
    expect(page.locator("#outcome")).to_contain_text("20350101")
    with page.expect_request_finished(lambda request: "/api/register" in request.url):
        held[0].continue_()
    page.evaluate("() => fetch('/healthz')")  # a round trip, in which the page deals with the late reply
    expect(page.locator("#done")).to_be_empty()


def test_uploading_a_sheet(page, tmp_path):
    (tmp_path / "book.xlsx").write_bytes(as_workbook([*ROWS, [MARKUP, *ROWS[1][1:6], "03/04/2041", *ROWS[1][7:]]]))
    page.goto("/check")
    page.locator("#file").set_input_files(tmp_path / "book.xlsx")
    expect(page.locator("#totals p")).to_have_text(["6 rows", "4 accepted", "2 refused"])
    expect(page.locator("#refused tbody tr")).to_contain_text(
        ["6T-1005GOLD is not an additional sub product of NPRM", f"7{MARKUP}03/04/2041 could have"]
    )
    page.get_by_text("Options, for what the file does not say").click()
    page.locator("#dates").select_option("dmy")
    expect(page.locator("#totals p")).to_have_text(["6 rows", "5 accepted", "1 refused"])
    (tmp_path / "book.xlsx").write_bytes(b"edited since it was checked")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download as xlsx").click()
    download.value.save_as(tmp_path / download.value.suggested_filename)
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "book-result.xlsx").active["B"]].count(
        "refused"
    ) == 1
    page.locator("#file").set_input_files({"name": "notes.txt", "mimeType": "text/plain", "buffer": b"hello"})
    expect(page.locator("#status")).to_contain_text("notes.txt was read as a table")


def test_running_a_query(page):
    page.goto("/query")
    page.get_by_label("Examples").select_option(label="Which commodity products are under Energy?")
    page.locator("#query").press("Control+Enter")
    expect(page.locator("#status")).to_have_text("42 rows.")
    page.get_by_role("link", name="rts23:NRGY-OILP-BRNT").click()
    expect(page.locator("main")).to_contain_text("The benchmark crude of the North Sea.")
    page.goto("/query")
    page.locator("#query").fill(
        "SELECT ?name ?rate "
        "{ ?r otc:shortName ?name ; <https://w3id.org/otcgraph/vocab/other/OtherLegReferenceRate> ?rate }"
    )
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#results td")).to_have_text([MARKUP, "=1+1 «é»"])
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert list(csv.reader(Path(download.value.path()).read_text("utf-8").splitlines()))[1] == [MARKUP, "'=1+1 «é»"]
    page.locator("#query").fill("DROP ALL")
    page.get_by_role("button", name="Run").click()
    expect(page.locator("#status")).to_contain_text("read-only")


def test_browsing(page):
    page.goto("/browse")
    page.get_by_label("Search the tables below").fill("palladium")
    expect(page.locator(".tree a:visible", has_not_text="More")).to_have_text(["Palladium"])
    page.get_by_label("Search the tables below").fill("ndf")
    expect(page.get_by_role("link", name="Non-deliverable forward")).to_be_visible()
    page.get_by_label("Decode a CFI code").fill("hcuapp")
    page.keyboard.press("Enter")
    expect(page.locator(".letters").first).to_contain_text("Other path dependent")


def test_a_record_shows_its_links(page, site):
    page.goto("/records?query=Sovereign USD")
    page.get_by_role("link", name=id_of(site.swap)).click()
    expect(page.locator("svg.links")).to_contain_text("has it as underlier")
    page.locator("svg.links a", has_text="parent UPI").click()
    expect(page.locator("svg.links a", has_text="its ISIN")).to_have_count(2)


def test_markup_in_a_value_is_shown_as_text(page, site):
    addresses = [
        f"/records/{site.hostile}",
        "/records",
        f"/?template=Commodities.Swap.Swap.UPI&UnderlierID={MARKUP}&BaseProduct={MARKUP}",
        f"/?template={MARKUP}",
        f"/browse?cfi={MARKUP}",
        f"/term?iri={MARKUP}",
    ]
    for address in addresses:
        page.goto(address)
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert page.locator("main img, main b:text('bold')").count() == 0


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.slow
def test_every_page_fits_its_screen(page, site, width):
    """With OTCGRAPH_TEST_SCREENSHOTS naming a folder, it leaves a picture of each page there."""

    def example(page):
        page.get_by_role("button", name="Fill in an example").click()
        expect(page.locator("#code")).to_be_visible()

    def find(page):
        field(page, "Find a product").fill("swap basket")
        expect(page.get_by_role("listbox")).to_be_visible()

    def upload(page):
        page.locator("#file").set_input_files(EXAMPLES / "book.csv")
        expect(page.locator("#refused")).to_be_visible()

    def query(page):
        page.get_by_role("button", name="Run").click()
        expect(page.locator("#results table")).to_be_visible()

    pages = {
        "empty": ("/", lambda page: page.locator("summary", has_text="Equity").click()),
        "find": ("/", find),
        "legs": ("/?template=Foreign_Exchange.Swap.FX_Swap.ISIN", lambda page: page.locator(".picker").first.click()),
        "build": ("/?template=Commodities.Swap.Swap.InstRefDataReporting", example),
        "basket": (
            "/?template=Commodities.Option.Multi_Exotic_Option.InstRefDataReporting&ReferenceRate=LEAD&NotionalCurrency=USD",
            lambda page: expect(page.locator("#fields .violation").first).to_be_visible(),
        ),
        "check": ("/check", upload),
        "browse": ("/browse?cfi=STKCXC", lambda page: page.locator("#filter").fill("metal")),
        "term": ("/term?iri=https://w3id.org/otcgraph/products/CommoditySwap", None),
        "records": ("/records", None),
        "record": (f"/records/{id_of(site.swap)}", None),
        "query": ("/query", query),
        "api": ("/api", lambda page: page.locator("summary").first.click()),
        "data": ("/data", None),
        "missing": ("/records/QZJRCCVMXGHB", None),
    }
    page.set_viewport_size({"width": width, "height": 800})
    for name, (address, act) in pages.items():
        assert "default-src 'self'" in page.goto(address).headers["content-security-policy"]
        if act:
            act(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name
        unlabelled = "(controls) => controls.filter((each) => !each.labels.length && !each.ariaLabel).length"
        assert page.locator("input, select, textarea").evaluate_all(unlabelled) == 0, name
        screenshot(page, f"{name}-{width}")
