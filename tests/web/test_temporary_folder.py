"""A temporary folder that is full or gone. A limit on the size of a file stands in for a full disk."""

import errno
import os
import sqlite3
import sys

import pytest
import requests

from otcgraph import OtcGraph
from otcgraph.errors import system_failure
from otcgraph.jobs import Jobs
from support import LEAD_UPI, process_group, serving

CRAMPED = [
    sys.executable,
    "-c",
    "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)); import otcgraph.__main__",
]
TABLE = "UseCase,DeliveryType,Notes\n" + f"Swap,CASH,{'x' * 900}\n" * 200
EVERYTHING = "SELECT * { ?s ?p ?o }"


def test_the_service_names_the_cause_and_the_place_and_goes_on(tmp_path):
    OtcGraph().sparql("ASK {}")
    (folder := tmp_path / "temporary").mkdir()
    needy = [
        ("/api/derive", " " * 600_000),
        ("/api/derive?format=csv", TABLE),
        ("/api/derive?format=xlsx", TABLE),
        ("/sparql", {"query": EVERYTHING}),
    ]
    with serving(tmp_path, "--workers", "1", command=CRAMPED, TMPDIR=str(folder)) as server:
        for cause in (errno.EFBIG, errno.ENOENT):
            for path, body in needy:
                reply = requests.post(server.url + path, data=body)
                assert reply.status_code == 503 and reply.headers["Retry-After"], path
                assert f"temporary folder {folder} cannot be written: {os.strerror(cause)}" in reply.json()["message"]
            assert requests.post(f"{server.url}/api/derive", json=LEAD_UPI).status_code == 200
            if cause == errno.EFBIG:
                folder.rmdir()
    assert "Traceback" not in server.log.read_text()


def test_the_command_line_names_them_too(tmp_path):
    (tmp_path / "book.csv").write_text(TABLE)
    command = [*CRAMPED, "derive", tmp_path / "book.csv", "-f", "xlsx", "-o", os.devnull]
    with process_group(command, tmp_path / "log", env=os.environ | {"TMPDIR": str(tmp_path)}) as process:
        assert process.wait() == 2
    said = (tmp_path / "log").read_text()
    assert f"temporary folder {tmp_path} cannot be written: File too large" in said and "Traceback" not in said


def test_a_failure_in_a_stream_is_its_last_line_and_a_fault_of_ours_is_not_hidden(client, monkeypatch):
    def failing(*_):
        raise failure

    monkeypatch.setattr(Jobs, "validate", failing)
    failure = PermissionError(errno.EACCES, "Permission denied", "/some/file")
    for name in ("json", "jsonl"):
        reply = client.post(f"/api/validate?format={name}", json=[LEAD_UPI])
        assert reply.get_json(force=True) == {"responseCode": 503, "message": "/some/file: Permission denied."}
    failure = KeyError()
    assert client.post("/api/validate", json=[LEAD_UPI]).json["responseCode"] == 500


def test_a_temporary_database_that_is_full_is_told_as_such():
    database = sqlite3.connect("")
    database.execute("PRAGMA max_page_count = 1")
    with pytest.raises(sqlite3.OperationalError) as raised:
        database.execute("CREATE TABLE records (body)")
    assert "temporary folder" in str(system_failure(raised.value))
