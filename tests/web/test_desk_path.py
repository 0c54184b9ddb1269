"""An analyst's whole path in Chromium, with no terminal: import, lists, columns, match and download."""

import json

import openpyxl
import pytest
from playwright.sync_api import expect

from clients import client_with
from support import EXAMPLES, serving
from tables import as_workbook, zip_of
from workbench import screenshot

MARKUP = "<img src=x onerror=alert(1)>"
BOOK = [
    ["Deal", "Type", "Ccy", "Floating Index", "Tenor", "Dlv", "Our UPI", MARKUP],
    *[["D-1", "IRS", "EUR", "EUR-EURIBOR", "6M", "Physical", "QZXMPL00001H", MARKUP]] * 3,
    ["D-2", "IRS", "EUR", "Euribor", "3M", "Cash", "QZXMPL00002F", ""],
]


@pytest.fixture
def site(tmp_path, mirror):
    with serving(tmp_path, "--workers", "1", OTCGRAPH_API_KEYS="sesame", OTCGRAPH_CODESETS_URL=mirror) as server:
        yield server


def drop(page, zone, name, content):
    files = page.evaluate_handle(
        "([name, bytes]) => { const given = new DataTransfer(); "
        "given.items.add(new File([new Uint8Array(bytes)], name)); return given; }",
        [name, list(content)],
    )
    page.locator(".drop", has_text=zone).dispatch_event("drop", {"dataTransfer": files})


def look(page, name):
    for width in (380, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name
        screenshot(page, f"{name}-{width}")


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()


def test_from_the_dsb_s_files_to_a_matched_book(page):
    records = (EXAMPLES / "made-up-records.jsonl").read_bytes()
    page.goto("/data")
    drop(page, "Drop the DSB's files", "Rates-20260101.records", records)
    expect(page.locator("#imported")).to_contain_text("Writing needs a key")
    page.get_by_label("Key for writing").fill("sesame")
    page.get_by_role("button", name="Try again").click()
    expect(page.locator("#imported")).to_contain_text("Rates-20260101.records: 4 added.")
    expect(page.locator("#held")).to_contain_text("4 records")
    page.get_by_role("button", name="Update the code sets").click()
    expect(page.locator("#loaded")).to_contain_text("Loaded ISOCurrencyCode: 4.")
    rates = json.dumps({"enum": ["EUR-EURIBOR", "USD-SOFR-COMPOUND", "GBP-SONIA-COMPOUND"]})
    drop(
        page,
        "Drop code sets",
        "sets.zip",
        zip_of({"codesets/FpmlRatesReferenceRate.json": rates, "codesets/x.json": "{}"}),
    )
    expect(page.locator("#loaded")).to_contain_text("Loaded FpmlRatesReferenceRate: 3.")
    drop(page, "Drop proprietary indices", "indices.csv", b"Index Name,Asset Class\n1-MADE UP,Equity\n")
    expect(page.locator("#lists tr", has_text="Proprietary")).not_to_contain_text("not loaded")
    look(page, "data-loaded")

    page.get_by_role("link", name="match a book").click()
    drop(page, "Drop a spreadsheet", "book.xlsx", as_workbook(BOOK))
    expect(page.locator("#status")).to_contain_text("Nothing is run on a guess")
    expect(page.locator("#meanings tr", has_text="Dlv")).to_contain_text("a guess")
    expect(page.get_by_label("What Dlv is read as")).to_have_value("DeliveryType")
    expect(page.locator("#meanings tr").last.locator("td").nth(3)).to_have_text(MARKUP)
    page.get_by_label("What Type is read as").select_option("UseCase")
    for key, code in {"Asset Class": "Rates", "Instrument Type": "Swap", "Level": "UPI"}.items():
        page.get_by_label(f"{key} of every row").select_option(code)
    page.locator("#fixed select").select_option("NotionalSchedule")
    page.locator("#fixed input").first.fill("Constant")
    page.get_by_label("What Euribor stands for").fill("EUR-EURIBOR")
    page.get_by_label("Column with the identifier").select_option("Our UPI")
    look(page, "columns")
    page.get_by_role("button", name="Confirm the columns").click()
    page.get_by_label("What IRS stands for").fill("Fixed_Float")
    page.get_by_role("button", name="Confirm the columns").click()
    totals = ["4 rows", "3 found", "1 missing", "0 refused", "3 reported right", "1 reported wrong"]
    expect(page.locator("#totals p")).to_have_text(totals)
    expect(page.locator("#refused tbody")).to_contain_text(
        "Nearest: QZXMPL00002F has DeliveryType PHYS, where the row has CASH."
    )
    look(page, "matched")
    with downloaded(page, "Download as xlsx").open("rb") as file:
        assert [row[3] for row in openpyxl.load_workbook(file).active.values] == [
            "Official UPI",
            *["QZXMPL00001H"] * 3,
            None,
        ]
    assert json.loads(downloaded(page, "Requests for the DSB").read_text())["Attributes"]["DeliveryType"] == "CASH"

    page.goto("/check?job=match")
    drop(page, "Drop a spreadsheet", "tomorrow.xlsx", as_workbook(BOOK))
    expect(page.locator("#totals p")).to_have_text(totals)
    page.get_by_text("Columns, as you kept them").click()
    assert '"IRS" = "Fixed_Float"' in downloaded(page, "Save for --columns").read_text()
    page.get_by_role("radio", name="Check").check()
    expect(page.locator("#totals p")).to_contain_text(["4 rows", "4 accepted", "0 refused"])
    page.get_by_role("radio", name="Audit").check()
    drop(page, "Drop a spreadsheet", "issued.jsonl", records.replace(b"SRCCSP", b"SRCCSC", 1))
    expect(page.locator("#refused tbody")).to_contain_text("was issued as SRCCSC, and derives as SRCCSP.")
    look(page, "audited")


@pytest.mark.parametrize("route", ["codesets", "codesets/update", "indices"])
def test_loading_lists_is_a_write(mirror, route):
    assert client_with(exposed=True, codesets_url=mirror).post(f"/api/{route}").status_code == 403
    client = client_with(codesets_url=mirror)
    assert client.post(f"/api/{route}", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
