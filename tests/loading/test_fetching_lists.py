"""Code sets from servers that misbehave, and lists from files that were cut."""

import base64
import email.utils
import json
import threading
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from otcgraph import InputError, OtcGraph, OtcGraphError, UnavailableError
from otcgraph.loading import remote_folder
from support import run

BODY = json.dumps({"title": {"en": "Codes"}, "enum": ["USD", "EUR"], "open": False}).encode()


def reply(status=200, body=BODY, **headers):
    lines = [
        f"{name.replace('_', '-')}: {value}\r\n" for name, value in ({"Content_Length": len(body)} | headers).items()
    ]
    return f"HTTP/1.0 {status} Said\r\n{''.join(lines)}\r\n".encode() + body


@pytest.fixture
def serve():
    """Starts a server. `answer` is given each request, and gives the reply as bytes or in pieces."""

    def start(answer):
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                server.seen.append(self.headers.get("Authorization"))
                pieces = answer(self)
                with suppress(OSError):
                    for piece in [pieces] if isinstance(pieces, bytes) else pieces:
                        self.wfile.write(piece)

        server = servers.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        server.seen, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        servers.callback(server.shutdown)
        return server

    with ExitStack() as servers:
        yield start


@pytest.fixture
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr(remote_folder.time, "sleep", asked.append)
    return asked


def loaded(graph):
    return [each["name"] for each in graph.reference_data() if each["loaded"]]


def test_a_busy_server_is_asked_again_when_it_says(registry, serve, waits):
    in_a_minute = email.utils.formatdate(time.time() + 60, usegmt=True)
    replies = iter([reply(429, Retry_After=7), reply(503, Retry_After=in_a_minute), reply(503)])
    registry.update_codesets(serve(lambda _: next(replies, reply())).url)
    assert waits == [7, pytest.approx(50, abs=10), 1] and "ISOCurrencyCode" in loaded(registry)


@pytest.mark.parametrize(
    ("answer", "words", "waited"),
    [
        (reply(429, Retry_After=3600), r"429 Too Many Requests, and a wait of 3600 s .*MAX_DOWNLOAD_SECONDS", []),
        (reply(503, Retry_After="soon"), "503 Service Unavailable", [1, 2, 4]),
        (reply(500, Retry_After=1), "500 Internal Server Error", []),
        (reply()[:-9], f"cut short after {len(BODY) - 9} of its {len(BODY)} bytes", []),
        (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nff\r\n" + BODY, "cut short", []),
        (b"HTTP/1.0 200 OK\r\n\r\n" + BODY[:-9], "cut short", []),
        (reply(302, Location="/again"), "redirected more than", []),
        (reply(302, Location="file:///nowhere"), "not http or https", []),
    ],
    ids=["too long", "untold", "broken", "cut", "cut chunk", "cut without length", "loop", "file"],
)
def test_a_failure_is_named_and_loads_nothing(graph, serve, waits, answer, words, waited):
    with pytest.raises(OtcGraphError, match=f"{words}.*Nothing was loaded"):
        graph.update_codesets(serve(lambda _: answer).url)
    assert (waits, loaded(graph)) == (waited, [])


@pytest.mark.parametrize("at_once", [0, len(reply()) - len(BODY)], ids=["headers", "body"])
def test_a_dripping_server_meets_the_limit(serve, at_once):
    def drip(_):
        yield reply()[:at_once]
        for byte in reply()[at_once:]:
            time.sleep(0.02)
            yield bytes([byte])

    with pytest.raises(UnavailableError, match=r"longer than the limit of 0.2 seconds \(OTCGRAPH_MAX_DOWNLOAD_SECONDS"):
        OtcGraph(max_download_seconds=0.2).update_codesets(serve(drip).url)


def test_the_limit_is_on_all_the_files_together(serve):
    server = serve(lambda _: time.sleep(0.1) or reply())
    with pytest.raises(UnavailableError, match="longer than the limit"):
        OtcGraph(max_download_seconds=0.25).update_codesets(server.url)


def test_a_password_goes_to_its_own_server_only(graph, serve):
    elsewhere = serve(lambda _: reply())
    home = serve(lambda asked: reply(302, Location=elsewhere.url if "moved" in asked.path else "/moved"))
    graph.update_codesets(home.url.replace("//", "//desk:hunter%2F2@"))
    assert set(home.seen) == {f"Basic {base64.b64encode(b'desk:hunter/2').decode()}"}
    assert set(elsewhere.seen) == {None} and loaded(graph)


@pytest.mark.parametrize(
    "start", ["http://desk:hunter2@", "http://desk:hunter/2@", "ftp://desk:hunter2@", "desk:hunter2@"]
)
def test_a_password_is_never_shown(graph, serve, start):
    server = serve(lambda _: reply(401))
    with pytest.raises(OtcGraphError) as caught:
        graph.update_codesets(server.url.replace("http://", start))
    assert "hunter" not in str(caught.value) and "127.0.0.1" in str(caught.value)


def test_a_code_set_that_is_cut_anywhere_replaces_nothing(graph, tmp_path):
    path = tmp_path / "ISOCurrencyCode.json"
    path.write_bytes(BODY)
    graph.load_codesets(tmp_path)
    before = graph.reference_data()
    for length in range(len(BODY)):
        path.write_bytes(BODY[:length])
        with pytest.raises(InputError, match=r"ISOCurrencyCode.json is cut short"):
            graph.load_codesets(tmp_path)
    assert graph.reference_data() == before


def test_a_table_of_indices_that_lacks_earlier_ones_is_warned_of(registry, tmp_path):
    whole, path = "Asset Class,Index Name\nCredit,1-A\nCredit,1-BC\nEquity,1-A\n", tmp_path / "indices.csv"
    path.write_text(whole)
    registry.load_indices(path)
    path.write_text(whole.partition("C\n")[0])
    with pytest.warns(UserWarning, match=r"lacks 2 of the earlier entries \(1-A for Equity, 1-BC\)"):
        registry.load_indices(path)


def test_the_command_tells_of_what_a_list_lacks(graph, tmp_path):
    (tmp_path / "indices.csv").write_text("Index Name,Asset Class\n1-A,Credit\n1-B,Credit\n")
    graph.load_indices(tmp_path / "indices.csv")
    assert "(1-B)" in run("indices", "load", "-", stdin=b"Index Name,Asset Class\n1-A,Credit\n").errors
