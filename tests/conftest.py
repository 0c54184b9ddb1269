import gc
import os
import threading
import uuid
from collections import Counter
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from hypothesis import HealthCheck, settings

import dsb
from modelled import register_underliers
from otcgraph import OtcGraph, Settings
from otcgraph.service import Service
from otcgraph.web import create_app
from support import need, need_shared

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # a worker holds many graphs, and walking them all again and again is slow

POSTGRES = os.environ.get("OTCGRAPH_TEST_POSTGRES")
PGBOUNCER = os.environ.get("OTCGRAPH_TEST_PGBOUNCER")
for _name in [name for name in os.environ if name.startswith("OTCGRAPH_") and "_TEST_" not in name]:
    del os.environ[_name]
os.environ["no_proxy"] = "127.0.0.1,localhost"


def pytest_terminal_summary(terminalreporter):
    """One line for each reason to skip."""
    reasons = Counter(
        report.longrepr[2].removeprefix("Skipped: ") for report in terminalreporter.stats.get("skipped", ())
    )
    for reason, count in reasons.most_common():
        terminalreporter.write_line(f"{count:>5} skipped: {reason}")


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    """No test touches the user's own data folder."""
    monkeypatch.setenv("OTCGRAPH_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def mirror(tmp_path):
    """The address of a server that has a short list under the name of each code set."""
    (folder := tmp_path / "mirror").mkdir()
    for each in OtcGraph().reference_data():
        (folder / f"{each['name']}.json").write_text('{"enum": ["EUR", "GBP", "USD", "OTHER"]}')
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def graph():
    """With nothing loaded."""
    return OtcGraph()


@pytest.fixture
def client():
    return create_app(Service()).test_client()


def with_lists(folder):
    need_shared()
    graph = OtcGraph(Settings(data=folder))
    graph.load_codesets(dsb.CODESETS)
    graph.load_indices(dsb.INDICES)
    return graph


@pytest.fixture(scope="session")
def loaded_folder(tmp_path_factory):
    with_lists(folder := tmp_path_factory.mktemp("loaded"))
    return folder


@pytest.fixture(scope="session")
def loaded(loaded_folder):
    """With the DSB's lists loaded, and a registry that stays empty."""
    return OtcGraph(Settings(data=loaded_folder))


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, monkeypatch):
    """Points the environment at an empty registry of each kind. A test may also ask for "pgbouncer"."""
    if request.param == "sqlite":
        yield request.param
        return
    need(POSTGRES, "a PostgreSQL server, named by OTCGRAPH_TEST_POSTGRES")
    url = PGBOUNCER if request.param == "pgbouncer" else POSTGRES
    need(url, "a PgBouncer in transaction mode before that server, named by OTCGRAPH_TEST_PGBOUNCER")
    import psycopg

    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        monkeypatch.setenv("OTCGRAPH_DATABASE_URL", psycopg.conninfo.make_conninfo(url, dbname=name))
        yield request.param
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def registry(database):
    return OtcGraph()


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """A registry with the lists loaded, on each engine, and by template the records in it that a request may name."""
    graph = with_lists(folder := tmp_path_factory.mktemp("stocked"))
    return graph, OtcGraph(Settings(data=folder), engine="reference"), register_underliers(graph)
