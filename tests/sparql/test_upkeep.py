"""The service catches the graph up by itself."""

import psutil
import pytest
import requests
from filelock import FileLock

from stores import COUNT, ask
from support import LEAD_ISIN, changed, serving, wait_for


@pytest.mark.slow
def test_after_many_changes_the_graph_is_ready_before_any_query(graph, data, tmp_path):
    graph.register_all(changed(LEAD_ISIN, PriceMultiplier=each) for each in range(1, 1101))
    assert graph._service.graph.progress() == (0, 1101)
    with serving(tmp_path, "--workers", "2") as server:

        def is_ready():
            progress = requests.get(f"{server.url}/api/graph", timeout=60).json()
            return progress == {"changesInGraph": 1101, "changesInRegistry": 1101}

        wait_for(is_ready, "the graph")
        assert ask(server, COUNT, headers={"Accept": "text/csv"}).text.split() == ["n", "1101"]


def test_a_catch_up_that_was_cut_off_counts_for_nothing(graph, data):
    runner = graph._service.graph
    for multiplier in (1, 2):
        graph.register(changed(LEAD_ISIN, PriceMultiplier=multiplier))
        runner.sync()
    assert runner.progress() == (3, 3)
    (data / "graph" / "state").unlink()  # as while the store is open
    with FileLock(data / "graph" / "lock"):
        assert runner.progress() == (2, 3)
    assert runner.progress() == (0, 3)


@pytest.mark.slow
def test_the_catching_up_ends_with_the_service(graph, data, tmp_path):
    graph.register_all(changed(LEAD_ISIN, PriceMultiplier=each) for each in range(1, 1101))
    with FileLock(data / "graph" / "lock"), serving(tmp_path, "--workers", "1") as server:
        children = psutil.Process(server.pid).children
        [child] = wait_for(lambda: [each for each in children(True) if "sync" in each.cmdline()], "the catching up")
        server.terminate()
        wait_for(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, "its end", seconds=20)
