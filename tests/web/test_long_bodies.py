"""A long JSON body is refused or read without being parsed whole."""

import gzip
import json
import tracemalloc

import pytest

from otcgraph import Settings
from otcgraph.jobs import Jobs
from otcgraph.service import Service
from otcgraph.web import create_app
from support import LEAD_UPI, changed

EMPTIES = b"[" + b"{}," * 1_000_000 + b"{}]"
JSON = "application/json"


@pytest.fixture
def client():
    return create_app(Service(Settings.from_environment(max_batch_rows=1000, max_row_chars=10_000))).test_client()


@pytest.mark.parametrize(
    ("path", "body", "content_type", "limit"),
    [
        ("/api/derive", EMPTIES, JSON, "BATCH_ROWS"),
        ("/api/import", EMPTIES, None, "BATCH_ROWS"),
        ("/api/derive", b'{"Attributes": %b}' % EMPTIES, JSON, "ROW_CHARS"),
        ("/api/records", b'{"record": %b}' % EMPTIES, JSON, "ROW_CHARS"),
        ("/api/records", gzip.compress(EMPTIES), None, "ROW_CHARS"),
    ],
    ids=["array", "undeclared", "object", "record", "packed"],
)
def test_a_refusal_takes_little_memory(client, path, body, content_type, limit):
    client.post("/api/derive", json=LEAD_UPI)
    tracemalloc.start()
    try:
        reply = client.post(path, data=body, content_type=content_type)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert reply.status_code == 413 and f"OTCGRAPH_MAX_{limit}" in reply.json["message"]
    assert peak < 5 * len(EMPTIES)  # parsed, it takes over 20 times its size


def test_a_long_array_is_answered_as_a_short_one_is(client):
    short = json.dumps([LEAD_UPI, changed(LEAD_UPI, SubProduct="GROS"), 7])
    for text in (short, json.dumps([LEAD_UPI]), "[]", '[{"a": 1, "a": 2}]', "[" * 40 + "]" * 40, short[:-1]):
        first, second = (
            client.post("/api/derive", data=each, content_type=JSON) for each in (text, text.ljust(20_000))
        )
        assert first.status_code == second.status_code, text
        assert first.status_code != 200 or first.json == second.json


def test_replace_reaches_the_importer(client, monkeypatch):
    asked = []
    monkeypatch.setattr(
        Jobs, "import_records", lambda jobs, rows, replace: asked.append(replace) or jobs.validate(rows)
    )
    options = ("", "?replace=true", "?replace=perhaps")
    assert [client.post(f"/api/import{each}", json=[{}]).status_code for each in options] == [200, 200, 400]
    assert asked == [False, True]
