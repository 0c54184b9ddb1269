"""Measures the figures of docs/performance.md, each pair in one run: python run.py [SECTION ...].

It needs Linux, the DSB's schemas and code sets in ../shared, and the release in build/release.
"""

import argparse
import json
import os
import platform
import random
import re
import sys
import tempfile
import time
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from urllib.parse import urlencode

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import books
import dsb
from harness import CORES, HERE, POSTGRES, RELEASE, Site, in_turn, measure, milliseconds, postgres_database, report
from modelled import MODELLED, register_underliers
from otcgraph import OtcGraph, OtcGraphError, Settings
from otcgraph.service import Service

SECTIONS = ("rates", "release", "postgres", "scale", "memory", "firds", "graph")


class Bench:
    def __init__(self, folder, rows, stored, rounds):
        self.folder, self.rows, self.stored, self.rounds = folder, rows, stored, rounds
        self.site, self.output = Site(folder), folder / "out.jsonl"

    @cached_property
    def swaps(self):
        return list(islice(books.fitting_swaps(self.site.folder, 1), self.rows))

    def book(self, name, requests, count=None):
        return books.write_lines(self.folder / f"{name}.jsonl", requests, count or self.rows)

    @cached_property
    def derived(self):
        self.site.run("derive", self.book("swaps", self.swaps), "-o", results := self.folder / "derived.jsonl", cores=2)
        return results

    def records(self, count):
        return books.write_records(self.folder / "records.jsonl", self.derived, count)

    def per_second(self, rows, *timers):
        return [rows / each for each in in_turn(self.rounds, *timers)]

    def rates(self):
        graph = OtcGraph(Settings(data=self.site.folder))
        every = books.distinct(MODELLED, 3, register_underliers(graph, 200))
        swaps = self.book("swaps", self.swaps)
        derive = partial(self.site.seconds, "derive", "-o", self.output)
        repeats = self.book("repeats", books.ten_times(self.swaps[: self.rows // 10]))
        fast, peer, repeated, in_sheet, mixed, shared = self.per_second(
            self.rows,
            partial(derive, swaps),
            lambda: measure(sys.executable, HERE / "peers.py", swaps)[0],
            partial(derive, repeats),
            partial(derive, books.write_csv(repeats)),
            partial(derive, self.book("mixed", books.accepted(graph, every))),
            partial(derive, swaps, cores=2),
        )
        against = "against `fastjsonschema` only validating"
        report(f"`derive` of {self.rows:,} distinct commodity swaps, {against}", _rates(fast, peer), fast / peer, 1)
        report("The same, with each product ten times in random order", _rates(repeated, peer), repeated / peer, 2)
        report("… and as CSV, each row with a trade number of its own", _rates(in_sheet, peer), in_sheet / peer)
        report(f"All {len(MODELLED)} templates mixed, against swaps alone", _rates(mixed, fast), mixed / fast, 0.5)
        report("Swaps on two cores, against one", _rates(shared, fast), shared / fast)

    def release(self):
        rows, swaps = self.rows, self.book("swaps", self.swaps)
        jobs = {
            "`import`": ("import", self.records(rows)),
            "`register`": ("register", swaps, "-o", self.output),
            "`derive` from xlsx to xlsx": ("derive", books.write_workbook(swaps), "-o", self.folder / "out.xlsx"),
        }

        def afresh(released, arguments):
            seconds = (site := Site(self.folder, released)).seconds(*arguments, cores=2)
            site.remove()
            return seconds

        for name, arguments in jobs.items():
            new, old = self.per_second(rows, partial(afresh, False, arguments), partial(afresh, True, arguments))
            report(f"{name}, {rows:,} rows on two cores, against the release", _rates(new, old), new / old, 2)
        sites = self.site, Site(self.folder, released=True)
        new, old = self.per_second(rows, *(partial(each.seconds, "derive", swaps, "-o", self.output) for each in sites))
        report("`derive` on one core, against the release", _rates(new, old), new / old)
        one = HERE.parent / "examples" / "lead-swap.json"
        new, old = in_turn(15, *(partial(each.seconds, "derive", one, cores=2) for each in sites))
        report("`derive` of one request, against the release", f"{new:.2f} s, {old:.2f} s", new / old, at_most=1.25)
        with sites[0].server() as ask_new, sites[1].server() as ask_old:
            bodies = map(json.dumps, self.swaps)
            posts = (lambda ask=ask: ask("/api/derive", next(bodies))[0] for ask in (ask_new, ask_old))
            new, old = in_turn(min(1000, self.rows // 2), *posts)
        report("One `POST /api/derive`, against the release", f"{new:.2f} ms, {old:.2f} ms", new / old, at_most=1.25)

    def postgres(self):
        if not POSTGRES:
            return report("PostgreSQL", "not measured: OTCGRAPH_TEST_POSTGRES names no server")
        records, book = self.records(self.rows), self.book("book", self.swaps)
        with postgres_database() as (url, size):
            sites = Site(self.folder, database_url=url), Site(self.folder)
            empty = size()
            theirs, ours = (self.rows / each.seconds("import", records, cores=2) for each in sites)
            report("`import` on PostgreSQL, against SQLite", _rates(theirs, ours), theirs / ours, 0.5)
            theirs, ours = self.per_second(
                self.rows, *(partial(each.seconds, "match", book, "-o", self.output, cores=2) for each in sites)
            )
            report("`match` on PostgreSQL, against SQLite", _rates(theirs, ours), theirs / ours, 0.5)
            return report(
                f"Disk for each of {self.rows:,} records, PostgreSQL", f"{(size() - empty) / self.rows:,.0f} bytes"
            )

    def scale(self):
        sites, rates, peaks = {}, {}, {}
        for count in (self.stored // 100, self.stored // 20, self.stored):
            records, sites[count] = self.records(count), Site(self.folder)
            seconds, peaks[count] = sites[count].run("import", records, cores=2)
            rates[count] = count / seconds
            records.unlink()
        small, middle, large = sites
        report(
            f"`import` of {large:,} records, against {middle:,}",
            _rates(rates[large], rates[middle]),
            rates[large] / rates[middle],
            0.8,
        )
        report(
            "… the memory of all its processes, against 500 MB", f"{peaks[large]:.0f} MB", peaks[large] / 500, at_most=1
        )
        report(
            f"Disk for each of {large:,} records, SQLite", f"{sites[large].bytes_under('registry*') / large:,.0f} bytes"
        )
        calls = [self._lookups(OtcGraph(Settings(data=sites[count].folder)), small) for count in (large, small)]
        for name in calls[0]:
            big, little = in_turn(300, *(lambda left=iter(each[name]): milliseconds(next(left)) for each in calls))  # noqa: B008
            report(
                f"{name}, {large:,} stored against {small:,}", f"{big:.2f} ms, {little:.2f} ms", big / little, at_most=2
            )
        rows = self.rows * 2 // 5
        found, missing = (
            self.book("found", self.swaps, rows),
            self.book("missing", books.with_one_wrong_cell(self.swaps), rows),
        )
        run = partial(sites[large].seconds, cores=1)
        derived, hit, missed = self.per_second(
            rows,
            partial(run, "derive", found, "-o", self.output),
            partial(run, "match", found, "-o", self.output),
            partial(run, "match", missing, "-o", self.output, status=1),
        )
        assert all(json.loads(line)["nearest"] for line in self.output.read_text().splitlines())
        report(
            f"`match` of found products, {large:,} stored, against `derive`", _rates(hit, derived), hit / derived, 0.5
        )
        report(
            "The time of a missing product and its nearest, against a found one",
            _rates(missed, hit),
            hit / missed,
            at_most=5,
        )
        sites[large].remove()

    def _lookups(self, graph, among):
        """Each is of one of the first records, which both registries have."""
        chosen = sorted(random.Random(5).sample(range(min(among, self.rows)), 300))
        first = list(islice(graph.export(), chosen[-1] + 1))

        def by_fields(record):
            values = record["Attributes"]
            fields = (
                f'/Attributes/{key}:"{values[key]}"' for key in ("ExpiryDate", "NotionalCurrency", "ReferenceRate")
            )
            return graph.search(" AND ".join(fields), page_size=1).total

        return {
            "Get": [partial(graph.get, first[each]["ISIN"]["ISIN"]) for each in chosen],
            "Match": [lambda each=each: graph.match(self.swaps[each]).isin for each in chosen],
            "Search by three fields": [partial(by_fields, first[each]) for each in chosen],
        }

    def memory(self):
        """Both books have more products than are remembered."""
        counts = [Settings.max_remembered_requests * tenths // 10 for tenths in (60, 12)]
        files = (self.book("many", books.with_other_multipliers(self.swaps), each) for each in counts)
        large, small = (self.site.run("derive", each, "-o", os.devnull, "-f", "jsonl")[1] for each in files)
        work = "Peak memory of `derive`, {:,} products against {:,}".format(*counts)
        report(work, f"{large:.0f} MB, {small:.0f} MB", large / small, at_most=1.2)

    def firds(self):
        files = (books.write_register(self.folder / f"{each}.zip", each) for each in (250, 25))
        large, small = (self.site.run("audit", each, "-o", os.devnull, status=1)[1] for each in files)
        report(
            "Peak memory of `audit`, 500 MB of FIRDS against 50 MB", f"{large:.0f} MB, {small:.0f} MB", large / small
        )

    def graph(self):
        site = Site(self.folder)
        site.run("graph", "sync")
        empty = site.bytes_under("graph/**/*")
        site.run("import", self.records(self.rows), dsb.SHARED / "real", cores=2)
        with site.server() as ask:
            started, progress = time.perf_counter(), {}
            while len(set(progress.values())) != 1:
                time.sleep(0.5)
                progress = json.loads(ask("/api/graph")[1])
            first, _ = ask(f"/sparql?{urlencode({'query': 'ASK { ?record a otc:Swaption }'})}")
            seconds = time.perf_counter() - started
        count = progress["changesInRegistry"]
        report(f"The service catches the graph up with {count:,} records by itself", f"{count / seconds:,.0f}/s")
        report("… the query that is asked as it has them all", f"{first / 1000:.1f} s")
        report(
            "Disk for each record, the embedded graph", f"{(site.bytes_under('graph/**/*') - empty) / count:,.0f} bytes"
        )
        service = Service(Settings(data=site.folder))
        times = {}
        for name, query in service.catalogue.files.queries("examples").items():
            started = time.perf_counter()
            try:
                service.graph.run(query, "application/sparql-results+json", None).body.close()
                times[name] = time.perf_counter() - started
            except OtcGraphError as error:
                report(f"`{name}`", str(error))
        slowest = max(times, key=times.get)
        median = sorted(times.values())[len(times) // 2]
        report(
            f"The {len(times)} example queries: the median, and `{slowest}`", f"{median:.2f} s, {times[slowest]:.2f} s"
        )


def _rates(one, other):
    return f"{one:,.0f}/s, {other:,.0f}/s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--rows", type=int, default=50_000)
    parser.add_argument("--stored", type=int, default=1_000_000, help="the records of the largest registry")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()}")
    if not (dsb.PRODUCTS.is_dir() and RELEASE.is_dir()):
        parser.error(f"it needs the DSB's schemas in {dsb.PRODUCTS}, and the release, which `make bench` installs")
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    name = processor[1] if processor else platform.machine()
    print(f"{len(CORES)} cores of {name}, Python {platform.python_version()}\n")
    print("| Work | Measured | Ratio | Goal | |\n|---|---|---:|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.rows, arguments.stored, arguments.rounds)
        for section in SECTIONS:
            if section in (arguments.sections or SECTIONS):
                getattr(bench, section)()


if __name__ == "__main__":
    main()
