"""A desk's book made from issued records, and a trade for every template."""

import csv
import random
import shutil

import openpyxl
import pytest

import dsb
from modelled import MODELLED
from otcgraph import OtcGraph
from support import as_official, id_of, lines_of, need_shared, run
from tables import as_workbook

WORDS = {
    "PHYS": "Physical", "CASH": "Cash", "OPTL": "Optional", "CALL": "C", "PUTO": "P", "EURO": "European",
    "AMER": "American", "BERM": "Bermudan", "Amortizing": "Amortising",
}  # fmt: skip
PRODUCTS = {"Fixed_Float": "IRS", "Fixed_Float_OIS": "OIS", "Fixed_Float_Zero_Coupon": "ZC", "CapFloor": "Cap/Floor"}
# The desk's heading for each of the DSB's attributes.
HEADINGS = {
    "NotionalCurrency": "Ccy",
    "ReferenceRate": "Floating Index",
    "UnderlyingInstrumentIndex": "Floating Index",
    "ReferenceRateTermValue": "Tenor",
    "ReferenceRateTermUnit": "Tenor",
    "UnderlyingInstrumentIndexTermValue": "Tenor",
    "UnderlyingInstrumentIndexTermUnit": "Tenor",
    "UnderlyingInstrumentUPI": "Underlying UPI",
    "NotionalSchedule": "Schedule",
    "OptionType": "C/P",
    "OptionExerciseStyle": "Exercise",
    "ValuationMethodorTrigger": "Payoff",
    "DeliveryType": "Settlement Type",
}
COLUMNS = """
[headings]
Payoff = "ValuationMethodorTrigger"
Product = ["InstrumentType", "UseCase"]
[values.InstrumentType]
IRS = "Swap"
OIS = "Swap"
ZC = "Swap"
"Cap/Floor" = "Option"
Swaption = "Option"
[values.UseCase]
IRS = "Fixed_Float"
ZC = "Fixed_Float_Zero_Coupon"
[constants]
AssetClass = "Rates"
Level = "UPI"
"""


def as_trade(record):
    trade = {"Product": PRODUCTS.get(record["Header_UseCase"], record["Header_UseCase"])}
    trade |= dict.fromkeys(HEADINGS.values(), "N/A")
    for key, heading in HEADINGS.items():
        if value := record.get(f"Attributes_{key}"):
            trade[heading] = trade[heading] + value[0] if key.endswith("Unit") else WORDS.get(value, value)
    if trade["C/P"] == "Optional":
        trade["C/P"] = "Chooser"
    return trade


def product_of(trade):
    """As the DSB tells products apart: twelve months are a year, and seven days a week."""
    term = trade["Tenor"]
    for unit, size, larger in (("M", 12, "Y"), ("D", 7, "W")):
        if term.endswith(unit) and int(term[:-1]) > 0 and int(term[:-1]) % size == 0:
            term = f"{int(term[:-1]) // size}{larger}"
    return tuple((trade | {"Tenor": term}).values())


@pytest.fixture(scope="module")
def book(loaded_folder, tmp_path_factory):
    """1,000 trades. Every tenth has one cell from another trade, which makes it a product that was not issued."""
    need_shared()
    folder, chance = tmp_path_factory.mktemp("book"), random.Random(12)
    files = sorted((dsb.SHARED / "real").glob("*.csv"))
    graph = OtcGraph(data=shutil.copytree(loaded_folder, folder / "data"))
    records = [record for path in files for record in csv.DictReader(path.read_text().splitlines())]
    assert all(each.valid for path in files for each in graph.import_records(path))
    trades = {record["Identifier_UPI"]: as_trade(record) for record in records}
    issued, rows, wrong = set(map(product_of, trades.values())), [], []
    for number, (upi, trade) in enumerate(chance.sample(sorted(trades.items()), 1000)):
        heading, row = None, trade
        while number % 10 == 0 and product_of(row) in issued:
            heading = chance.choice([each for each in sorted(set(HEADINGS.values())) if trade[each] != "N/A"])
            others = {each[heading] for each in trades.values() if each["Product"] == trade["Product"]}
            row = trade | {heading: chance.choice(sorted(others))}
        rows.append({"Deal": f"D{number}", **row, "Maturity": "19-Jul-2041", "Our UPI": upi})
        wrong.append(heading)
    (folder / "book.xlsx").write_bytes(as_workbook([list(rows[0]), *(list(row.values()) for row in rows)]))
    (folder / "desk.toml").write_text(COLUMNS)

    def match(*options):
        return run(
            "match",
            folder / "book.xlsx",
            "--columns",
            folder / "desk.toml",
            *options,
            status=1,
            OTCGRAPH_DATA=str(folder / "data"),
        )

    return match, rows, wrong


def headings_in(differences):
    return {HEADINGS[each["attribute"]] for each in differences}


def test_every_sound_row_gets_its_identifier_and_every_other_its_wrong_cell_named(book):
    match, rows, wrong = book
    done = match()
    for result, row, heading in zip(lines_of(done), rows, wrong, strict=True):
        if heading is None:
            assert (result["outcome"], result["upi"]) == ("found", row["Our UPI"]), result
        else:
            named = [headings_in(each["differences"]) for each in result["nearest"]]
            assert result["outcome"] == "missing" and {heading} in named and len(named) <= 3, (heading, result)
    assert "1,000 rows: 900 found, 100 missing." in done.errors


def test_the_workbook_marks_the_one_cell_in_which_a_reported_record_differs(book, tmp_path):
    match, _, wrong = book
    match("--reported", "Our UPI", "-o", tmp_path / "out.xlsx", "--jobs", 2)
    workbook = openpyxl.load_workbook(tmp_path / "out.xlsx")
    headings, *rows = workbook.active.rows
    for row, heading in zip(rows, wrong, strict=True):
        keys = [name.value.rpartition("_")[2] for name, cell in zip(headings, row, strict=True) if cell.font.b]
        underlier = {"Floating Index", "Underlying UPI"} & {heading}
        assert {each for key in keys for each in (underlier if key == "UnderlierID" else [HEADINGS[key]])} == {
            heading
        } - {None}
    assert {(900, "found"), (100, "missing"), (900, "right"), (100, "wrong")} < set(workbook["Summary"].values)


@pytest.mark.slow
def test_every_template_is_matched_and_no_damaged_request_stops_a_match(stocked, loaded_folder, tmp_path):
    source, _, underliers = stocked
    graph = OtcGraph(data=shutil.copytree(loaded_folder, tmp_path / "copy"))
    drawn = {name: dsb.requests(name, 3, refers_to=underliers[name], isins_only=True)[:4] for name in MODELLED}
    requests = [each for name in MODELLED for each in drawn[name]]
    pairs = [
        (one, each.record) for one, each in zip(requests, source.register_all(requests, create=False), strict=True)
    ]
    pairs = [(request, as_official(record, number)) for number, (request, record) in enumerate(pairs) if record]
    graph.import_records([record for _, record in pairs])
    results = list(graph.match_all([request | {"Ours": id_of(record)} for request, record in pairs], reported="Ours"))
    assert [(each.outcome, each.reported.verdict) for each in results] == [("found", "right")] * len(pairs)
    assert len({tuple(request["Header"].values()) for request, _ in pairs}) > 0.95 * len(MODELLED)
    first = {".".join(request["Header"].values()): (request, record) for request, record in pairs}
    damaged = [
        each.request | {"Ours": id_of(record)}
        for request, record in first.values()
        for each in dsb.mutations([request])[::4]
        if isinstance(each.request, dict)
    ]
    for result in graph.match_all(damaged, reported="Ours"):
        assert result.reported.verdict != "wrong" or result.reported.differences, result
        assert all(0 < len(each.differences) <= 2 for each in result.nearest), result
