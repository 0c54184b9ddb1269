"""The files that the benchmark works on. No request occurs twice in one."""

import csv
import json
import random
import zipfile
from itertools import islice

import dsb
from otcgraph import jsontext
from otcgraph.model.catalogue import load_catalogue
from otcgraph.model.flat import flat_request
from otcgraph.registry import keys, rows
from otcgraph.registry.changes import identified

SWAP = "Commodities.Swap.Swap.InstRefDataReporting"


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


def with_a_tenth_invalid(requests):
    """Half of the faults are typos in a reference rate, for which the nearest of 2,426 names is looked for."""
    chance = random.Random(0)
    for number, request in enumerate(requests):
        if number % 20 == 0:
            request["Attributes"]["ReferenceRate"] += "x"
        whole = request
        while number % 20 == 10 and dsb.request_validator(SWAP).is_valid(request):
            request = chance.choice(dsb.mutations([whole], seed=number)).request
        yield request


def write_lines(path, requests, count):
    with path.open("w") as file:
        file.writelines(json.dumps(request) + "\n" for request in islice(requests, count))
    return path


def write_csv(path, lines):
    template = load_catalogue().template(SWAP)
    with lines.open() as source, path.open("w", newline="") as file:
        writer = csv.DictWriter(file, ["Trade", *template.header, *(field.key for field in template.fields.values())])
        writer.writeheader()
        for number, request in enumerate(map(json.loads, source)):
            attributes = {"PriceMultiplier": 1} | flat_request(template, request["Attributes"])
            writer.writerow({"Trade": f"T{number}"} | request["Header"] | attributes)
    return path


def write_records(path, results, count):
    """Derived records, as if they were official. Each names a parent, which many share and none stores."""
    catalogue, now = load_catalogue(), rows.utc_now()
    template = catalogue.template(SWAP)
    parent_level = template.parent.level
    with results.open() as source, path.open("wb") as file:
        for line in islice(source, count):
            record = jsontext.loads(line)["record"]
            identifier = next(keys.local_identifiers(template.level, keys.product_key(SWAP, record["Attributes"])))
            parent = next(keys.local_identifiers(parent_level, json.dumps(record["Attributes"]["ReferenceRate"])))
            record = identified(catalogue, record, identifier, parent, now)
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
