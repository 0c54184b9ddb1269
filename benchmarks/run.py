"""Measures the figures of docs/performance.md, each pair in one run: python run.py [SECTION ...] [--rows N].

It needs Linux, and the DSB's schemas and code sets in ../shared.
"""

import argparse
import http.client
import json
import os
import platform
import random
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))

import books  # noqa: E402
import dsb  # noqa: E402
from modelled import MODELLED, register_underliers  # noqa: E402
from otcgraph import OtcGraph, OtcGraphError, Settings  # noqa: E402
from otcgraph.service import Service  # noqa: E402

OTCGRAPH = [sys.executable, "-m", "otcgraph"]
CORES = sorted(os.sched_getaffinity(0))
# A small process starts the one that is measured, because a child's peak memory begins at its parent's.
LAUNCHER = """
import os, subprocess, sys, time
os.sched_setaffinity(0, map(int, sys.argv[1].split(",")))
started = time.perf_counter()
child = subprocess.Popen(sys.argv[2:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - started, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status))
"""


def report(work, measured, ratio=None, goal="", met=None):
    verdict = "" if met is None else "met" if met else "**missed**"
    print(f"| {work} | {measured} | {'' if ratio is None else f'{ratio:.2f}×'} | {goal} | {verdict} |", flush=True)


class Bench:
    def __init__(self, folder, rows):
        self.folder, self.rows = folder, rows
        self.data = self.fresh("data")

    def fresh(self, name):
        graph = OtcGraph(Settings(data=self.folder / name))
        graph.load_codesets(dsb.CODESETS)
        graph.load_indices(dsb.INDICES)
        return self.folder / name

    def environment(self, data=None):
        return {name: value for name, value in os.environ.items() if not name.startswith("OTCGRAPH_")} | {
            "OTCGRAPH_DATA": str(data or self.data)
        }

    def measure(self, *command, cores=1, data=None, status=0):
        """The seconds and the peak megabytes of one whole process."""
        launch = [sys.executable, "-c", LAUNCHER, ",".join(map(str, CORES[:cores])), *map(str, command)]
        done = subprocess.run(launch, env=self.environment(data), capture_output=True, text=True, check=True)
        seconds, megabytes, code = map(float, done.stdout.split())
        assert code == status, done.stderr
        return seconds, megabytes

    def derive(self, path, *more, output="out.jsonl", **options):
        return self.measure(*OTCGRAPH, "derive", path, "-o", self.folder / output, *more, **options)

    @cached_property
    def swaps(self):
        return books.write_lines(self.folder / "swaps.jsonl", books.distinct([books.SWAP], 1), self.rows)

    @cached_property
    def many_swaps(self):
        return books.write_lines(self.folder / "many.jsonl", books.distinct([books.SWAP], 1), self.rows * 10)

    @cached_property
    def derived_many(self):
        return self.derive(self.many_swaps, output="many-results.jsonl")

    @cached_property
    def stores(self):
        """Registries of three sizes, each with the seconds that its import took."""
        assert self.derived_many
        stores = {}
        for count in (self.rows // 10, self.rows, self.rows * 10):
            records = books.write_records(self.folder / "records.jsonl", self.folder / "many-results.jsonl", count)
            data = self.fresh(f"store-{count}")
            stores[count] = data, self.measure(*OTCGRAPH, "import", records, data=data)[0]
        return stores

    def firds(self):
        small, large = (books.write_register(self.folder / f"{each}.zip", each) for each in (25, 250))
        peaks = [self.measure(*OTCGRAPH, "audit", each, "-o", os.devnull, status=1)[1] for each in (large, small)]
        work, measured = (
            "Peak memory, `audit` of 500 MB of FIRDS against 50 MB",
            f"{peaks[0]:.0f} MB, {peaks[1]:.0f} MB",
        )
        report(work, measured, peaks[0] / peaks[1], "< 400 MB", peaks[0] < 400)

    def rates(self):
        rows, folder = self.rows, self.folder
        graph = OtcGraph(Settings(data=self.data))
        swaps = register_underliers(graph, 200)
        invalid = books.write_lines(
            folder / "invalid.jsonl", books.with_a_tenth_invalid(books.distinct([books.SWAP], 1)), rows
        )
        accepted = (each for each in books.distinct(MODELLED, 3, swaps) if graph.validate(each).valid)
        mixed = books.write_lines(folder / "mixed.jsonl", accepted, rows)
        table = books.write_csv(folder / "swaps.csv", self.swaps)
        few = books.write_lines(folder / "few.jsonl", books.distinct([books.SWAP], 1), rows // 10)
        runs = {
            "fast": lambda: self.derive(self.swaps),
            "invalid": lambda: self.derive(invalid, status=1),
            "mixed": lambda: self.derive(mixed),
            "csv": lambda: self.derive(table),
            "two": lambda: self.derive(self.swaps, "--jobs", 2, cores=2),
        } | {
            name: lambda name=name: self.measure(sys.executable, HERE / "peers.py", name, self.swaps)
            for name in ("jsonschema", "fastjsonschema", "floor")
        }
        rounds = [{name: run()[0] for name, run in runs.items()} for _ in range(3)]
        rate = {name: rows / statistics.median(each[name] for each in rounds) for name in runs}
        rate["reference"] = rows // 10 / self.derive(few, "--engine", "reference")[0]
        report(f"`derive`, {rows:,} commodity swaps, one core", f"{rate['fast']:,.0f}/s")
        peers = {
            "jsonschema": ("`jsonschema`, validating only", 2),
            "reference": (f"the reference engine, on {rows // 10:,}", 15),
            "fastjsonschema": ("`fastjsonschema`, validating only", None),
            "floor": ("reading and writing the JSON", None),
        }
        for name, (what, goal) in peers.items():
            ratio = rate["fast"] / rate[name]
            report(
                f"… against {what}", f"{rate[name]:,.0f}/s", ratio, f"≥ {goal}×" if goal else "", goal and ratio >= goal
            )
        variants = {
            "invalid": ("a tenth invalid", 0.5),
            "mixed": (f"all {len(MODELLED)} templates mixed", 0.5),
            "two": ("`--jobs 2` on two cores", 1.6),
            "csv": ("CSV as input", None),
        }
        for name, (what, goal) in variants.items():
            ratio = rate[name] / rate["fast"]
            report(
                f"The same with {what}",
                f"{rate[name]:,.0f}/s",
                ratio,
                f"≥ {goal}×" if goal else "",
                goal and ratio >= goal,
            )

    def memory(self):
        tables = [books.write_csv(path.with_suffix(".csv"), path) for path in (self.swaps, self.many_swaps)]
        peaks = {
            "JSON Lines": (self.derive(self.swaps)[1], self.derived_many[1]),
            "CSV": [self.derive(path, output="out.csv")[1] for path in tables],
        }
        for name, (small, large) in peaks.items():
            work = f"Peak memory, {name} in and out, {self.rows * 10:,} rows against {self.rows:,}"
            report(
                work,
                f"{large:.0f} MB, {small:.0f} MB",
                large / small,
                "< 500 MB, ≤ 1.2×",
                large < 500 and large / small <= 1.2,
            )

    @contextmanager
    def server(self):
        """Gives a function that times one request, in milliseconds."""
        command = [*OTCGRAPH, "serve", "--port", "0", "--workers", "1"]
        with subprocess.Popen(command, env=self.environment(), stderr=subprocess.PIPE, text=True) as server:
            try:
                port = int(re.search(r":(\d+)/", server.stderr.readline())[1])
                connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)

                def ask(path, body=None, keep_alive=True):
                    if not keep_alive:
                        connection.close()
                    started = time.perf_counter()
                    connection.request(
                        "POST" if body else "GET", path, body, {"Content-Type": "application/json"} if body else {}
                    )
                    response = connection.getresponse()
                    assert response.read() and response.status == 200
                    return (time.perf_counter() - started) * 1000

                yield ask
            finally:
                server.terminate()

    def http(self):
        bodies = (json.dumps(each) for each in books.distinct([books.SWAP], 4))

        def derive(ask, keep_alive=True):
            return lambda: ask("/api/derive", next(bodies), keep_alive)

        with self.server() as ask:
            _in_turn(200, derive(ask))
            kept = _in_turn(2000, derive(ask), lambda: ask("/healthz"))
            fresh = _in_turn(2000, derive(ask, False), lambda: ask("/healthz", None, False))
            _in_turn(self.rows, derive(ask))
            # Against a new server in turn, and not against its own past, because a machine's speed drifts.
            with self.server() as ask_new:
                _in_turn(200, derive(ask_new, False))
                aged, new = _in_turn(2000, derive(ask, False), derive(ask_new, False))
        for how, (derived, health) in (("one connection", kept), ("a connection each", fresh)):
            report(
                f"`POST /api/derive` against `/healthz`, median, {how}",
                f"{derived:.2f} ms, {health:.2f} ms",
                derived / health,
                "≤ 5×",
                derived / health <= 5,
            )
        drift = aged / new
        report(
            f"`POST /api/derive` after {self.rows:,} more, against a new server",
            f"{aged:.2f} ms, {new:.2f} ms",
            drift,
            "no slower (± 5%)",
            drift <= 1.05,
        )

    def start(self):
        commands = (
            [*OTCGRAPH, "derive", HERE.parent / "examples" / "lead-swap.json"],
            [sys.executable, "-c", "import rdflib, pyshacl"],
        )
        rounds = [[self.measure(*command, cores=2)[0] for command in commands] for _ in range(15)]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        report(
            "`derive` of one request against `import rdflib, pyshacl`",
            f"{ours:.2f} s, {theirs:.2f} s",
            ours / theirs,
            "≤ 2×",
            ours / theirs <= 2,
        )

    def registry(self):
        small, middle, large = self.stores
        rates = {count: count / seconds for count, (_, seconds) in self.stores.items()}
        derive = large / self.derived_many[0]
        report(
            f"`import` against `derive`, {large:,} records",
            f"{rates[large]:,.0f}/s, {derive:,.0f}/s",
            rates[large] / derive,
            "≥ 0.33×",
            rates[large] >= derive / 3,
        )
        ratio = rates[large] / rates[middle]
        report(
            f"`import`, {large:,} against {middle:,}",
            f"{rates[large]:,.0f}/s, {rates[middle]:,.0f}/s",
            ratio,
            "linear (≥ 0.8×)",
            ratio >= 0.8,
        )
        calls = {count: self._calls(count) for count in (large, small)}
        for name in calls[small]:
            rounds = [
                [_timed(calls[count][name][index]) for count in (large, small)]
                for index in range(len(calls[small][name]))
            ]
            big, little = map(statistics.median, zip(*rounds, strict=True))
            report(
                f"{name}, {large:,} stored against {small:,}",
                f"{big:.2f} ms, {little:.2f} ms",
                big / little,
                "≤ 2×",
                big / little <= 2,
            )

    def match(self):
        stored = max(self.stores)
        with self.many_swaps.open() as file:
            spread = [json.loads(line) for line in islice(file, 0, stored, stored // self.rows)]
        found = books.write_lines(self.folder / "found.jsonl", spread, self.rows)
        missing = books.write_lines(self.folder / "missing.jsonl", books.with_one_wrong_cell(spread), self.rows)
        data, output = self.stores[stored][0], self.folder / "out.jsonl"
        runs = (
            lambda: self.derive(found),
            lambda: self.measure(*OTCGRAPH, "match", found, "-o", output, data=data),
            lambda: self.measure(*OTCGRAPH, "match", missing, "-o", output, data=data, status=1),
        )
        derived, hit, missed = (self.rows / each for each in _in_turn(3, *(lambda run=run: run()[0] for run in runs)))
        assert all(json.loads(line)["nearest"] for line in output.read_text().splitlines())
        work = f"`match` of found products, {stored:,} stored, against `derive`"
        report(work, f"{hit:,.0f}/s, {derived:,.0f}/s", hit / derived, "≥ 0.5×", hit >= derived / 2)
        work = "The time of a missing product, with its nearest, against a found one"
        report(work, f"{missed:,.0f}/s, {hit:,.0f}/s", hit / missed, "≤ 5×", hit / missed <= 5)

    def _calls(self, count):
        copy = shutil.copytree(self.stores[count][0], self.folder / f"copy-{count}")
        graph, chosen = OtcGraph(Settings(data=copy)), set(random.Random(5).sample(range(count), min(500, count)))
        with self.many_swaps.open() as file:
            stored = [json.loads(line) for number, line in enumerate(file) if number in chosen]
        identifiers = [each["ISIN"]["ISIN"] for number, each in enumerate(graph.export()) if number in chosen]
        new = list(islice(books.distinct([books.SWAP], 6), len(stored)))
        graph = OtcGraph(Settings(data=copy))  # with nothing in its page cache
        return {
            "Get": [lambda each=each: graph.get(each) for each in identifiers],
            "Retrieve": [lambda each=each: not graph.register(each).created for each in stored],
            "Create": [lambda each=each: graph.register(each).record for each in new],
        }

    def sparql(self):
        counts, columns = list(self.stores)[1:], []
        for count in counts:
            data = self.stores[count][0]
            real = sorted((dsb.SHARED / "real").iterdir())
            self.measure(*OTCGRAPH, "import", *real, data=data)
            self.measure(*OTCGRAPH, "register", HERE.parent / "examples" / "book.csv", data=data, status=1)
            seconds, megabytes = self.measure(*OTCGRAPH, "graph", "sync", data=data, cores=2)
            columns.append({"building the graph, once": f"{seconds:.0f} s, {megabytes:.0f} MB"})
            service = Service(Settings(data=data))
            for name, query in service.catalogue.files.queries("examples").items():
                started = time.perf_counter()
                try:
                    answer = service.graph.run(query, "application/sparql-results+json", None)
                    columns[-1][f"`{name}`"] = (
                        f"{time.perf_counter() - started:.2f} s, {answer.peak_memory / 2**20:.0f} MB"
                    )
                    answer.body.close()
                except OtcGraphError as error:
                    columns[-1][f"`{name}`"] = str(error)
        print(f"\n| Query | {counts[0]:,} records | {counts[1]:,} records |\n|---|---|---|")
        for name in columns[0]:
            print(f"| {name} | {columns[0][name]} | {columns[1][name]} |")


def _in_turn(count, *timers):
    """The median of each timer, taken turn about."""
    return [
        statistics.median(each) for each in zip(*([timer() for timer in timers] for _ in range(count)), strict=True)
    ]


def _timed(call):
    started = time.perf_counter()
    assert call()
    return (time.perf_counter() - started) * 1000


def main():
    sections = ("rates", "memory", "firds", "http", "start", "registry", "match", "sparql")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)}; all by default")
    parser.add_argument("--rows", type=int, default=50_000)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()}")
    if not dsb.PRODUCTS.is_dir():
        parser.error(f"the DSB's schemas are not in {dsb.PRODUCTS}")
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"{len(CORES)} cores of {processor[1] if processor else platform.machine()}, "
        f"Python {platform.python_version()}\n"
    )
    print("| Work | Measured | Ratio | Goal | |\n|---|---|---:|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.rows)
        for section in sections:
            if section in (arguments.sections or sections):
                getattr(bench, section)()


if __name__ == "__main__":
    main()
