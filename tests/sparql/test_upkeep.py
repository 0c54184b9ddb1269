"""The service catches the graph up by itself."""

import pytest
import requests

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
