"""A request that is cut short or malformed gets a JSON error, and nothing is written from it."""

import json
import socket
import sys
import threading
from types import SimpleNamespace

import pytest
import requests
from werkzeug.serving import make_server

from otcgraph import OtcGraph, Settings
from otcgraph.service import Service
from otcgraph.web import create_app
from support import LEAD_ISIN, LEAD_UPI, as_official, process_group, serving
from wire import error_on, head, reply_on, sent

ROW = LEAD_ISIN["Header"] | LEAD_ISIN["Attributes"] | {"PriceMultiplier": "10000"}
TABLE = f"{','.join(ROW)}\n{','.join(ROW.values())}\n".encode()
FORM = b'--edge\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n' + TABLE
AS_FORM = {"Content_Type": "multipart/form-data; boundary=edge"}
CHUNKED = {"Transfer_Encoding": "chunked"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cut")
    with serving(folder, "--workers", "1", OTCGRAPH_DATA=str(folder), OTCGRAPH_MAX_BODY_BYTES="100000") as running:
        yield running


@pytest.fixture(params=["ours", "gunicorn", "werkzeug"])
def any_server(request, tmp_path):
    if request.param == "ours":
        yield request.getfixturevalue("server")
    elif request.param == "gunicorn":
        with socket.create_server(("127.0.0.1", 0)) as listener:
            command = [sys.executable, "-m", "gunicorn", "--no-control-socket", "-b", f"fd://{listener.fileno()}"]
            with process_group([*command, "otcgraph.web:create_app()"], tmp_path / "log", pass_fds=[listener.fileno()]):
                yield SimpleNamespace(url=f"http://127.0.0.1:{listener.getsockname()[1]}")
    else:
        running = make_server("127.0.0.1", 0, create_app(Service()))
        threading.Thread(target=running.serve_forever, args=[0.01]).start()
        yield SimpleNamespace(url=f"http://127.0.0.1:{running.port}")
        running.shutdown()


def test_nothing_is_written_from_a_cut_body(any_server, tmp_path):
    issued = as_official(OtcGraph(Settings(data=tmp_path / "other")).register(LEAD_UPI).record, 1)
    bodies = {
        "/api/register": TABLE,
        "/api/derive": TABLE,
        "/api/import": json.dumps(issued).encode() + b"\n\n\n",
        "/api/records": json.dumps({"record": LEAD_UPI}).encode() + b"\n\n\n",
        "/sparql": b"SELECT * { ?s ?p ?o } LIMIT 1000",
    }
    cut = [head("/healthz", 10, "GET") + b"12345"]
    for path, body in bodies.items():
        chunk = b"%x\r\n%b\r\n" % (len(body), body)
        cut += [head(path, len(body)) + body[:-3], head(path, **CHUNKED) + chunk[:-5], head(path, **CHUNKED) + chunk]
    cut += [head("/api/register", len(FORM) + extra, **AS_FORM) + FORM for extra in (0, 12)]
    for each in cut:
        status, message = error_on(sent(any_server, each, finished=True))
        assert status == 400 and "cut short" in message, each
    assert requests.get(f"{any_server.url}/api/search?query=*").json()["totalResults"] == 0

    form = FORM + b"\r\n--edge--\r\n"
    for whole in (
        head("/api/derive", len(TABLE)) + TABLE,
        head("/api/derive", **CHUNKED) + b"%x\r\n%b\r\n0\r\n\r\n" % (len(TABLE), TABLE),
        head("/api/derive", len(form), **AS_FORM) + form,
    ):
        [result] = reply_on(sent(any_server, whole, finished=True)).json
        assert result["record"]["Attributes"]["PriceMultiplier"] == 10000


MALFORMED = {
    "long address": (head("/sparql?query=" + "a" * 8200, method="GET"), 414, "OTCGRAPH_MAX_URL_BYTES"),
    "huge address": (head("/sparql?query=" + "a" * 3_000_000, method="GET"), 414, "OTCGRAPH_MAX_URL_BYTES"),
    "huge header": (head("/healthz", method="GET", Cookie="a" * 70_000), 431, "OTCGRAPH_MAX_HEADER_BYTES"),
    "endless chunk size": (head("/api/derive", **CHUNKED) + b"0" * 70_000, 431, "OTCGRAPH_MAX_HEADER_BYTES"),
    "huge body": (head("/api/derive", 9_000_000) + b" " * 9_000_000, 413, "OTCGRAPH_MAX_BODY_BYTES"),
    "huge body to come": (head("/api/derive", 9_000_000, Expect="100-continue"), 413, "OTCGRAPH_MAX_BODY_BYTES"),
    "request line": (b"what is this\r\n\r\n", 400, "not valid HTTP"),
    "address": (head("http://[::1/", method="GET"), 400, "not valid HTTP"),
    "header": (b"GET / HTTP/1.1\r\nno colon\r\n\r\n", 400, "not valid HTTP"),
    "length": (head("/api/derive", -1), 400, "not valid HTTP"),
    "endless length": (head("/api/derive", "9" * 5000), 400, "not valid HTTP"),
    "chunk": (head("/api/derive", **CHUNKED) + b"zz\r\n", 400, "not valid HTTP"),
    "coding": (head("/api/derive", Transfer_Encoding="rot13"), 501, "not valid HTTP"),
}


@pytest.mark.parametrize("name", MALFORMED)
def test_the_servers_own_errors_are_json(server, name):
    data, wanted, words = MALFORMED[name]
    status, message = error_on(sent(server, data))
    assert status == wanted and words in message
    assert "Traceback" not in server.log.read_text()


def test_a_body_may_be_as_large_as_the_limit(server):
    assert requests.post(f"{server.url}/api/derive", data=json.dumps(LEAD_UPI).ljust(100_000)).status_code == 200


def test_the_server_leaves_the_signs_of_a_proxy_in_place(server):
    headers = {"X-Forwarded-For": "192.0.2.1"}
    assert requests.post(f"{server.url}/api/records", json={"record": LEAD_UPI}, headers=headers).status_code == 403
