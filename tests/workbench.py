"""Steps that the tests of the workbench share."""

import os

from playwright.sync_api import expect


def field(page, label):
    return page.get_by_label(label, exact=True)


def choose(page, *header):
    page.goto("/")
    for label, text in zip(("Asset Class", "Instrument Type", "Product", "Level"), header, strict=True):
        page.locator("#header").get_by_label(label, exact=True).select_option(label=text)


def copied(page, button):
    page.get_by_role("button", name=button).click()
    expect(page.locator("#done")).to_contain_text("clipboard")
    return page.evaluate("navigator.clipboard.readText()")


def screenshot(page, name):
    if folder := os.environ.get("OTCGRAPH_TEST_SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
