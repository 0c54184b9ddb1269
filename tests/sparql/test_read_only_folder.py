"""The graph, the service and the registry agree on a data folder that cannot be written."""

import datetime
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest
import requests

from otcgraph.sparql.projection import Check
from stores import column, oxigraph_server
from support import LEAD_ISIN, LEAD_UPI, OTCGRAPH, changed, id_of, need, section_of, serving

STATUSES = "SELECT ?status { ?record otc:isin ?isin ; otc:status ?status } ORDER BY ?status"


@contextmanager
def read_only(folder):
    """Gives the command, as a user whom permissions bind."""
    is_root = os.geteuid() == 0
    need(not is_root or shutil.which("setpriv"), "setpriv, to bind root by permissions")
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    try:
        yield ["setpriv", "--bounding-set=-dac_override"] * is_root + OTCGRAPH
    finally:
        subprocess.run(["chmod", "-R", "u+w", folder], check=True)


def with_an_expiry_due(graph, synced):
    service = graph._service
    today, service.registry.clock = service.registry.clock, lambda: datetime.datetime(2024, 3, 1)
    expired = graph.register(changed(LEAD_ISIN, ExpiryDate="2024-07-19")).record
    graph.register(LEAD_ISIN)
    if synced:
        service.graph.sync()
    service.registry.clock = today
    service.registry.database.close()
    return id_of(expired)


@pytest.mark.parametrize("synced", [True, False])
def test_the_command_shows_an_expiry_that_cannot_be_written(graph, data, synced):
    with_an_expiry_due(graph, synced)
    with read_only(data) as command:
        done = subprocess.run([*command, "sparql", STATUSES], capture_output=True, text=True)
    assert done.stdout.split() == ['{"status":"Expired"}', '{"status":"New"}'], done.stderr


def test_the_service_reads_and_names_the_folder_when_it_cannot_write(graph, data, tmp_path):
    expired = with_an_expiry_due(graph, synced=True)

    def statuses():
        return requests.get(f"{server.url}/sparql", params={"query": STATUSES, "format": "csv"}).text.split()[1:]

    with read_only(data) as command, serving(tmp_path, "--workers", "1", command=command) as server:
        assert section_of(requests.get(f"{server.url}/api/records/{expired}").json()["record"])["Status"] == "Expired"
        assert statuses() == ["Expired", "New"]
        assert requests.post(f"{server.url}/api/derive", json=LEAD_ISIN).status_code == 200
        refused = requests.post(f"{server.url}/api/register", json=changed(LEAD_UPI, DeliveryType="PHYS"))
        assert refused.status_code == 503 and str(data) in refused.json()["message"]

        subprocess.run(["chmod", "-R", "u+w", data], check=True)
        graph.register(changed(LEAD_ISIN, ExpiryDate="2042-01-17"))
        assert statuses() == ["Expired", "New", "New"]


def test_an_external_store_shows_it_too(external_port, graph, tmp_path, monkeypatch, caplog):
    with oxigraph_server(tmp_path, external_port):
        with_an_expiry_due(graph, synced=True)
        with monkeypatch.context() as unwritable:
            unwritable.setattr(graph._service.registry, "record_expiries", lambda: False)
            assert column(graph.sparql(STATUSES)) == ["Expired", "New"]
        graph._service.graph.sync(check=Check.THOROUGH)
        assert column(graph.sparql(STATUSES)) == ["Expired", "New"] and not caplog.text
