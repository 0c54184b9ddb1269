"""A conflict between two copies of a record, settled over HTTP and by the command."""

import json

import pytest

from otcgraph.service import Service
from otcgraph.web import create_app
from support import LEAD_UPI, as_official, changed, id_of, lines_of, run


@pytest.fixture
def copies(registry):
    requests = [changed(LEAD_UPI, DeliveryType=each) for each in ("CASH", "PHYS")]
    return [as_official(registry.register(each, create=False).record, 1) for each in requests]


def test_over_http_the_registry_and_the_graph_follow(copies):
    first, second = copies
    client = create_app(Service()).test_client()

    def imported(record, option=""):
        reply = client.post(f"/api/import{option}", json=record)
        stored = client.get(f"/api/records/{id_of(record)}").json["record"]
        return reply.status_code, reply.json["outcome"], stored

    def delivery_types():
        query = "SELECT ?code { ?record otc:upi ?upi ; otc:deliveryType/skos:notation ?code }"
        return client.get("/sparql", query_string={"query": query, "format": "csv"}).text.split()[1:]

    assert imported(first, "?replace=true") == (200, "added", first)
    assert imported(second) == (422, "conflict", first)
    assert delivery_types() == ["CASH"]
    assert imported(second, "?replace=true") == (200, "replaced", second)
    assert imported(second, "?replace=true") == (200, "unchanged", second)
    assert delivery_types() == ["PHYS"]


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_by_the_command_requests_follow(registry, copies):
    registry.import_records(copies[:1])
    second = json.dumps(copies[1]).encode()
    assert lines_of(run("import", "-", stdin=second, status=1))[0]["outcome"] == "conflict"
    assert lines_of(run("import", "-", "--replace", stdin=second))[0]["outcome"] == "replaced"
    assert registry.register(changed(LEAD_UPI, DeliveryType="PHYS")).record == copies[1]
    assert id_of(registry.register(changed(LEAD_UPI, DeliveryType="CASH")).record) != id_of(copies[1])
