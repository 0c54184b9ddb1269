"""The files that the benchmark works on."""

import csv
import datetime
import json
import random
import zipfile
from collections import defaultdict
from functools import cache
from itertools import count as counting
from itertools import islice

import xlsxwriter

import dsb
from otcgraph import Settings, jsontext
from otcgraph.model.catalogue import load_catalogue
from otcgraph.model.flat import flat_request
from otcgraph.registry import keys, rows
from otcgraph.registry.changes import identified
from otcgraph.service import Service

SWAP = "Commodities.Swap.Swap.InstRefDataReporting"
PRICES = "CommoditiesReferenceRate"


def distinct(templates, seed, swaps=None):
    """Requests for each template in turn. One that has few products drops out when they are used up."""
    chance, seen, left = random.Random(seed), set(), list(templates)
    while True:
        for template in list(left):
            for _ in range(20):
                request = dsb.generate(template, chance, refers_to=swaps[template] if swaps else (), isins_only=True)
                if (mark := hash(json.dumps(request))) not in seen:
                    seen.add(mark)
                    yield request
                    break
            else:
                left.remove(template)


def fitting_swaps(data, seed):
    """Each has a listed price that does not contradict its classification."""
    service, chance = Service(Settings(data=data)), random.Random(seed)
    template, codes = service.catalogue.template(SWAP), service.catalogue.vocabulary.codes
    prices = next(each for each in service.pipeline().reference.code_sets.values() if each.name == PRICES)
    by_branch = defaultdict(list)
    for price in prices.entries:
        by_branch[tuple(codes[each] for each in prices.branch_of(price))].append(price)
    for request in distinct([SWAP], seed):
        flat = flat_request(template, request["Attributes"])
        branch = tuple(flat[key] for key in ("BaseProduct", "SubProduct", "AdditionalSubProduct") if key in flat)
        fitting = [price for depth in range(1, len(branch) + 1) for price in by_branch[branch[:depth]]]
        request["Attributes"]["ReferenceRate"] = chance.choice(fitting or by_branch[()])
        yield request


def accepted(graph, requests):
    while batch := list(islice(requests, 2000)):
        yield from (request for request, result in zip(batch, graph.validate_all(batch), strict=True) if result.valid)


def ten_times(requests):
    return random.Random(0).sample(requests * 10, len(requests) * 10)


def write_lines(path, requests, count):
    with path.open("w") as file:
        file.writelines(json.dumps(request) + "\n" for request in islice(requests, count))
    return path


def _table(lines):
    template = load_catalogue().template(SWAP)
    yield (headings := ["Trade", *template.header, *(field.key for field in template.fields.values())])
    for number, request in enumerate(map(jsontext.loads, lines.read_text().splitlines()), 1):
        cells = {"Trade": f"T{number}"} | request["Header"] | flat_request(template, request["Attributes"])
        cells["ExpiryDate"] = datetime.date.fromisoformat(cells["ExpiryDate"])
        yield [cells.get(each) for each in headings]


def write_csv(lines):
    with (path := lines.with_suffix(".csv")).open("w", newline="") as file:
        csv.writer(file).writerows(_table(lines))
    return path


def write_workbook(lines):
    """With dates and numbers as such, but for those that have more digits than a spreadsheet keeps."""
    with xlsxwriter.Workbook(path := lines.with_suffix(".xlsx"), {"default_date_format": "yyyy-mm-dd"}) as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate(_table(lines)):
            sheet.write_row(number, 0, [str(each) if len(str(each)) > 15 else each for each in row])
    return path


def with_other_multipliers(requests):
    """Distinct, and without an end."""
    for multiplier in counting(7_000_000):
        yield from (each | {"Attributes": each["Attributes"] | {"PriceMultiplier": multiplier}} for each in requests)


def write_records(path, results, count):
    """Derived records, as if they were official. Each names a parent, which many share and none stores.

    When they are used up, they come again with another multiplier, which no derived value shows.
    """
    catalogue, now = load_catalogue(), rows.utc_now()
    template = catalogue.template(SWAP)
    derived = [jsontext.loads(line)["record"] for line in results.read_text().splitlines()]
    parent_of = cache(lambda price: next(keys.local_identifiers(template.parent.level, price)))
    with path.open("wb") as file:
        for number in range(count):
            turn, record = number // len(derived), derived[number % len(derived)]
            if turn:
                record["Attributes"]["PriceMultiplier"] = 7_000_000 + turn
            identifier = next(keys.local_identifiers(template.level, str(number)))
            record = identified(catalogue, record, identifier, parent_of(record["Attributes"]["ReferenceRate"]), now)
            record["ISIN"]["StatusReason"] = ""
            file.write(jsontext.dumps(record) + b"\n")
    return path


def with_one_wrong_cell(requests):
    """Each has a date that no other has, so that it is missing and has a near record."""
    return (each | {"Attributes": each["Attributes"] | {"ExpiryDate": "2199-12-31"}} for each in requests)


def write_register(path, times):
    """The rows of the FIRDS sample, 2 MB, so many times over."""
    [sample] = (dsb.SHARED / "firds").glob("*.zip")
    with zipfile.ZipFile(sample) as archive:
        text = archive.read(archive.namelist()[0])
    start, end = text.index(b"<FinInstrm>"), text.rindex(b"</FinInstrm>") + len(b"</FinInstrm>")
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.xml", "w") as file,
    ):
        file.writelines([text[:start], *[text[start:end]] * times, text[end:]])
    return path
