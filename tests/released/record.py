"""Writes the files under data/ that say what a release offered, gave and stored.

Run it with that release on the path and an empty PostgreSQL database as its argument, and never with a later one:
the files are the promise that later releases are held to.
"""

import json
import os
import re
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import offered
from made_up import UNMODELLED

from otcgraph import OtcGraph, jsontext

DATA = Path(__file__).parent / "data"
SWAP_UNDER = {
    "Commodities.Option.Swaption": "Commodities.Swap.Swap",
    "Commodities.Option.Commodities_Swaption": "Commodities.Swap.Swap",
    "Credit.Option.Single_Name_Swaption": "Credit.Swap.Sovereign",
    "Credit.Option.Index_Swaption": "Credit.Swap.Index",
    "Rates.Option.Swaption": "Rates.Swap.Fixed_Float",
}


def write_lines(name, items):
    (DATA / name).write_bytes(b"".join(jsontext.dumps(each) + b"\n" for each in items))


def register_one_of_each(graph):
    names = sorted((each["name"] for each in graph.templates()), key=lambda name: "Swaption" in name)
    identifiers = {}
    for name in names:
        request, (product, _, level) = graph.template(name)["example"], name.rpartition(".")
        if product in SWAP_UNDER:
            key = "UnderlierID" if level == "UPI" else "UnderlyingInstrumentISIN"
            request["Attributes"][key] = identifiers[f"{SWAP_UNDER[product]}.{level}"]
        record = graph.register(request).record
        section = record.get("ISIN") or record["Identifier"]
        identifiers[name] = section.get("ISIN") or section["UPI"]
        yield {
            "request": request,
            "identifier": identifiers[name],
            "parent": section.get("Parents", {}).get("UPI"),
            "derived": graph.derive(request).record,
            "mapped": graph.map(request).request,
        }


def stock(graph, folder):
    """A few templates of each kind, a superseded record, a list, and records of templates that are not modelled."""
    (folder / "FpmlRatesReferenceRate.json").write_text('{"enum": ["USD-SOFR", "EUR-EURIBOR", "GBP-SONIA", "OTHER"]}')
    graph.load_codesets(folder)
    lines = [json.loads(line) for line in (DATA / "templates.jsonl").read_text().splitlines()]
    kept = ("Swap", "Fixed_Float", "Multi_Exotic_Swap", "Sovereign", "Single_Name_Swaption")
    registered = graph.register_all(each["request"] for each in lines if each["request"]["Header"]["UseCase"] in kept)
    official = next(each.record for each in registered if each.record["Header"]["UseCase"] == "Sovereign")
    official["ISIN"] |= {"ISIN": "EZ0000000029", "StatusReason": "", "LastUpdateDateTime": "2025-01-02T03:04:05"}
    imported = graph.import_records([official, *(record for record, _ in UNMODELLED)])
    assert {each.outcome for each in imported} == {"added"}


def main(database_url):
    scratch = Path(tempfile.mkdtemp())
    os.environ["OTCGRAPH_DATA"] = str(scratch / "first")
    interface = {"python": offered.python_names(), "flags": sorted(offered.flags()), "routes": sorted(offered.routes())}
    (DATA / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")
    write_lines("terms.jsonl", sorted(offered.terms()))
    write_lines("templates.jsonl", register_one_of_each(OtcGraph()))
    graph = OtcGraph(data=scratch / "examples", extensions=str(DATA / "examples" / "extension"))
    given = {path.name: path for path in sorted((DATA / "examples").glob("*.*"))}
    given["extension"] = [graph.template("Commodities.Swap.Rainfall.UPI")["example"]]
    write_lines("examples.jsonl", ([name, [each.record for each in graph.derive_all(given[name])]] for name in given))
    write_lines("answers.jsonl", answers(OtcGraph()))

    stock(OtcGraph(data=scratch / "store"), scratch)
    (DATA / "sqlite.sql").write_text(sqlite_dump(scratch / "store" / "registry.sqlite3"))
    stock(OtcGraph(database_url=database_url), scratch)
    dump = subprocess.check_output(["pg_dump", "--inserts", "--no-owner", "--no-privileges", database_url], text=True)
    (DATA / "postgres.sql").write_text(re.sub(r"^(--.*|\\.*|SET .*|SELECT pg_catalog.*)?\n", "", dump, flags=re.M))


def answers(graph):
    for path in sorted((DATA / "queries").glob("*.rq")):
        yield path.name, sorted([str(cell) for cell in row] for row in graph.sparql(path.read_text()))


def sqlite_dump(path):
    """The full-text table by its rows, as Python's own dump of one cannot be loaded."""
    connection = sqlite3.connect(path)
    [(search,)] = connection.execute("SELECT sql FROM sqlite_master WHERE name = 'search'")
    words = connection.execute("SELECT rowid, quote(words) FROM search")
    ours = re.compile(r"""(CREATE \w+ ?\w* |INSERT INTO ")(meta|records|duplicates|daily|templates|lists)""")
    lines = [*filter(ours.match, connection.iterdump()), f"{search};"]
    return "\n".join([*lines, *(f"INSERT INTO search (rowid, words) VALUES ({n}, {text});" for n, text in words), ""])


if __name__ == "__main__":
    main(sys.argv[1])
