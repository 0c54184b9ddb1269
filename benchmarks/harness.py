"""Runs and times whole processes, of the working tree and of the release."""

import http.client
import os
import re
import shutil
import statistics
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import dsb

HERE = Path(__file__).resolve().parent
RELEASE = HERE.parent / "build" / "release"
OTCGRAPH = [sys.executable, "-P", "-m", "otcgraph"]
CORES = sorted(os.sched_getaffinity(0))
POSTGRES = os.environ.get("OTCGRAPH_TEST_POSTGRES")
# A small process starts the one that is measured, because a child's peak memory begins at its parent's.
LAUNCHER = """
import contextlib, os, subprocess, sys, threading, time, psutil
os.sched_setaffinity(0, map(int, sys.argv[1].split(",")))
started, sums = time.perf_counter(), []
child = subprocess.Popen(sys.argv[2:], stdout=subprocess.DEVNULL)

def add_up():
    while not time.sleep(1):
        with contextlib.suppress(psutil.Error):
            sums.append(sum(each.memory_full_info().pss for each in psutil.Process().children(recursive=True)))

threading.Thread(target=add_up, daemon=True).start()
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - started, max([usage.ru_maxrss * 1024, *sums]) / 2**20, os.waitstatus_to_exitcode(status))
"""


def report(work, measured, ratio=None, at_least=None, at_most=None):
    goal = f"≥ {at_least}×" if at_least else f"≤ {at_most}×" if at_most else ""
    met = goal and (ratio >= at_least if at_least else ratio <= at_most)
    verdict = "met" if met else "**missed**" if goal else ""
    print(f"| {work} | {measured} | {'' if ratio is None else f'{ratio:.2f}×'} | {goal} | {verdict} |", flush=True)


def in_turn(count, *timers):
    """The median of each timer, taken turn about, as a machine's speed drifts."""
    rounds = [[timer() for timer in timers] for _ in range(count)]
    return [statistics.median(each) for each in zip(*rounds, strict=True)]


def milliseconds(call):
    started = time.perf_counter()
    assert call()
    return (time.perf_counter() - started) * 1000


def measure(*command, environment=None, cores=1, status=0):
    """The seconds of one whole run, and the peak megabytes of all its processes together."""
    launch = [sys.executable, "-c", LAUNCHER, ",".join(map(str, CORES[:cores])), *map(str, command)]
    done = subprocess.run(launch, env=environment, capture_output=True, text=True, check=True)
    seconds, megabytes, code = map(float, done.stdout.split())
    assert code == status, done.stderr
    return seconds, megabytes


class Site:
    """A new registry with the DSB's lists loaded."""

    def __init__(self, parent, released=False, database_url=""):
        self.folder = parent / uuid.uuid4().hex
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("OTCGRAPH_")}
        self.environment |= {"OTCGRAPH_DATA": str(self.folder), "OTCGRAPH_DATABASE_URL": database_url}
        self.environment |= {"PYTHONPATH": str(RELEASE)} if released else {}
        self.run("codesets", "load", dsb.CODESETS)
        self.run("indices", "load", dsb.INDICES)

    def run(self, *arguments, **options):
        return measure(*OTCGRAPH, *arguments, environment=self.environment, **options)

    def seconds(self, *arguments, **options):
        return self.run(*arguments, **options)[0]

    def bytes_under(self, pattern):
        """A file that is linked twice counts once."""
        return sum(
            {each.stat().st_ino: each.stat().st_size for each in self.folder.glob(pattern) if each.is_file()}.values()
        )

    def remove(self):
        shutil.rmtree(self.folder, ignore_errors=True)

    @contextmanager
    def server(self):
        """Gives a function that makes one request, and returns its milliseconds and its answer."""
        command = [*OTCGRAPH, "serve", "--port", "0", "--workers", "1"]
        with subprocess.Popen(command, env=self.environment, stderr=subprocess.PIPE, text=True) as server:
            try:
                port = int(re.search(r":(\d+)/", server.stderr.readline())[1])
                connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)

                def ask(path, body=None):
                    started = time.perf_counter()
                    connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"})
                    response = connection.getresponse()
                    answer = response.read()
                    assert response.status == 200, answer
                    return (time.perf_counter() - started) * 1000, answer

                yield ask
            finally:
                server.terminate()


@contextmanager
def postgres_database():
    import psycopg

    name = f"bench_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield (
                psycopg.conninfo.make_conninfo(POSTGRES, dbname=name),
                lambda: admin.execute("SELECT pg_database_size(%s)", (name,)).fetchone()[0],
            )
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")
