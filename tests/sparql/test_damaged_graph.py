"""A graph that is not what its state says is made anew, and never answers wrongly."""

import os
import shutil
import subprocess

import pytest
import requests

from otcgraph import OtcGraph
from otcgraph.service import Service
from otcgraph.sparql.projection import Check
from stores import COUNT, column, oxigraph_server
from support import LEAD_ISIN, LEAD_UPI, OTCGRAPH, RATES_SWAP, changed, id_of, run, tool


def tables(folder):
    return sorted(folder.rglob("*.sst"))


def emptied(folder):
    shutil.rmtree(folder)
    folder.mkdir()


def cut(folder):
    largest = max(tables(folder), key=os.path.getsize)
    os.truncate(largest, largest.stat().st_size // 2)


def rotted(folder):
    """With the sizes and the times as they were."""
    for path in tables(folder):
        status = path.stat()
        with path.open("r+b") as file:
            file.seek(status.st_size // 3)
            file.write(b"rot")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def set_back(state):
    basis, lists, sequence, last = state.read_text().split(".")
    state.write_text(f"{basis}.{lists}.{int(sequence) - 1}.{last}")


DAMAGE = {
    "empty store": (lambda graph: emptied(graph / "live"), True),
    "cut table": (lambda graph: cut(graph / "live"), True),
    "missing table": (lambda graph: tables(graph / "live")[-1].unlink(), True),
    "rotten store": (lambda graph: rotted(graph / "live"), True),
    "binary state": (lambda graph: (graph / "state").write_bytes(b"\xff\xfe\0junk"), True),
    "another state": (lambda graph: set_back(graph / "state"), True),
    "cut snapshot": (lambda graph: cut(graph / "snapshots"), False),
    "table missing from a snapshot": (lambda graph: tables(graph / "snapshots")[0].unlink(), False),
    "rotten snapshot": (lambda graph: rotted(graph / "snapshots"), False),
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    graph = OtcGraph(data=(folder := tmp_path_factory.mktemp("sound")))
    graph.register(LEAD_ISIN)
    graph.sparql("ASK {}")
    return folder


@pytest.fixture
def graph(sound, data):
    shutil.copytree(sound, data)
    return OtcGraph()


@pytest.mark.parametrize("name", DAMAGE)
def test_a_count_is_right_whatever_befell_the_store(graph, data, name):
    damage, then_write = DAMAGE[name]
    damage(data / "graph")
    if then_write:
        graph.register(RATES_SWAP)
    assert column(graph.sparql(COUNT)) == [2 + then_write]


def test_sync_reads_everything_and_rebuilds_only_what_is_damaged(graph, data, caplog):
    Service().graph.sync(check=Check.THOROUGH)
    assert not caplog.text
    rotted(data / "graph" / "live")
    assert ".sst is not as it was written" in run("graph", "sync").errors
    (data / "graph" / "state").write_bytes(b"\xff")
    Service().graph.sync(rebuild=True)
    Service().graph.sync(check=Check.THOROUGH)
    assert not caplog.text


def test_a_folder_that_cannot_be_written_is_still_queried(graph, data, tmp_path):
    # Root may write anywhere, unless it gives that right up.
    bound = [tool("setpriv"), "--bounding-set=-dac_override,-fowner"] if os.geteuid() == 0 else []
    (temporary := tmp_path / "temporary").mkdir()

    def command(*arguments):
        environment = os.environ | {"TMPDIR": str(temporary)}
        return subprocess.run([*bound, *OTCGRAPH, *arguments], capture_output=True, text=True, env=environment)

    graph.register(RATES_SWAP)  # so that the graph is behind
    subprocess.run(["chmod", "-R", "a-w", data], check=True)
    try:
        assert command("sparql", COUNT).stdout == '{"n":3}\n'
        refused = command("graph", "sync")
    finally:
        subprocess.run(["chmod", "-R", "u+w", data], check=True)
    assert refused.returncode == 2 and f"{data / 'graph'} cannot be brought up to date" in refused.stderr
    assert not list(temporary.iterdir())


def test_an_external_store_is_checked_against_its_tally(external_port, tmp_path, caplog):
    def tamper(update):
        prefix = "PREFIX otc: <https://w3id.org/otcgraph/vocab/> "
        text = prefix + update.replace("OURS", "<https://w3id.org/otcgraph/graph>")
        requests.post(f"http://127.0.0.1:{external_port}/update", data={"update": text}).raise_for_status()

    graph, runner = OtcGraph(), Service().graph
    with oxigraph_server(tmp_path, external_port):
        upi = id_of(graph.register(LEAD_UPI).record)
        runner.sync()
        graph.register(changed(LEAD_UPI, DeliveryType="PHYS"))
        runner.sync()
        runner.sync(check=Check.THOROUGH)
        assert not caplog.text

        tamper("CLEAR GRAPH OURS")
        graph.register(RATES_SWAP)
        assert column(graph.sparql(COUNT)) == [3]
        tamper(f"DELETE WHERE {{ GRAPH OURS {{ <https://w3id.org/otcgraph/records/{upi}> a otc:Record }} }}")
        assert column(graph.sparql(COUNT)) == [3]
        tamper(f'WITH OURS DELETE {{ ?r otc:upi "{upi}" }} INSERT {{ ?r otc:upi "X" }} WHERE {{ ?r otc:upi "{upi}" }}')
        runner.sync(check=Check.THOROUGH)
        assert graph.sparql(f'ASK {{ ?r otc:upi "{upi}" }}').askAnswer
