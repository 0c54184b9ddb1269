"""Each kind of store."""

import pytest

from stores import oxigraph_server
from support import free_port, serving


@pytest.fixture
def external_port(monkeypatch):
    port = free_port()
    monkeypatch.setenv("OTCGRAPH_SPARQL_URL", f"http://127.0.0.1:{port}/query")
    monkeypatch.setenv("OTCGRAPH_SPARQL_UPDATE_URL", f"http://127.0.0.1:{port}/update")
    return port


@pytest.fixture(params=["embedded", "external"])
def store(request, tmp_path):
    if request.param == "embedded":
        yield
    else:
        with oxigraph_server(tmp_path, request.getfixturevalue("external_port")):
            yield


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sparql")
    with serving(folder, "--workers", "1", OTCGRAPH_DATA=str(folder), OTCGRAPH_MAX_QUERY_SECONDS="4") as running:
        yield running
