"""What the tests of the graph share."""

import socket
from contextlib import contextmanager

import requests

from support import process_group, tool, wait_for

COUNT = "SELECT (COUNT(*) AS ?n) { ?r a otc:Record }"


def column(result):
    return [row[0].toPython() for row in result]


@contextmanager
def oxigraph_server(folder, port):
    """It starts empty each time: in memory, it takes the ontology several times as fast as on disk."""
    command = [tool("oxigraph"), "serve", "--bind", f"127.0.0.1:{port}"]
    with process_group(command, folder / "oxigraph.log") as server:

        def is_listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(is_listening, "Oxigraph")
        yield server


def ask(server, query, **options):
    return requests.post(f"{server.url}/sparql", data={"query": query}, timeout=60, **options)
