"""No client holds up the others. The order of the replies shows it, so no test is timed."""

import json
import select
import socket
import struct
import time
from contextlib import ExitStack, suppress

import psutil
import pytest
import requests

from support import LEAD_ISIN, LEAD_UPI, changed, serving, wait_for
from wire import error_on, head, reply_on, sent

ONE = json.dumps(LEAD_UPI).encode()
ENDLESS = b"SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }"
STALL = 1.5


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    limits = {"STALL_SECONDS": STALL, "CONNECTIONS": 220, "WAITING_QUERIES": 2, "QUERY_SECONDS": 600}
    limits["BATCH_CHARS"] = 20_000
    environment = {f"OTCGRAPH_MAX_{name}": str(value) for name, value in limits.items()}
    with serving(folder, "--workers", "1", OTCGRAPH_DATA=str(folder), **environment) as running:
        others_are_served(running)
        yield running
    assert "Traceback" not in running.log.read_text()


def others_are_served(server):
    assert requests.get(f"{server.url}/healthz", timeout=30).status_code == 200
    assert requests.post(f"{server.url}/api/derive", data=ONE, timeout=30).status_code == 200


def answered(connections):
    return select.select(connections, [], [], 0)[0]


def worker_of(server):
    [worker] = psutil.Process(server.pid).children()
    return worker


def is_open(server, connection):
    port = connection.getsockname()[1]
    return any(each.raddr and each.raddr.port == port for each in worker_of(server).net_connections())


def test_the_stalled_hold_up_nobody_and_get_408(server):
    whole = head("/api/register", len(ONE) + 10_000) + ONE
    stalled = [sent(server, whole[: (20, len(whole))[number % 2]]) for number in range(200)]
    others_are_served(server)
    assert not answered(stalled[-10:])
    # This one takes longer than the limit too, but keeps making headway.
    steady, dripping = sent(server, head("/api/derive", len(ONE) + 8 * 20_000) + ONE), stalled[:24]

    def drip():
        waiting = set(dripping) - set(answered(dripping))
        for each in waiting:
            each.sendall(b"a")
        return not waiting

    for _ in range(8):
        time.sleep(STALL / 7)
        steady.sendall(b" " * 20_000)
        drip()
    assert reply_on(steady).status == 200
    wait_for(drip, "the dripping clients to be refused")
    assert {error_on(each) for each in stalled} == {
        (408, "The request stalled for longer than the limit of 1.5 seconds (OTCGRAPH_MAX_STALL_SECONDS).")
    }


@pytest.mark.slow
def test_clients_that_never_read_hold_up_nobody_and_are_disconnected(server):
    # Each reply is larger than the system's buffers, and there are more of them than threads in their lane.
    body = b"UseCase,DeliveryType,Notes\n" + b"Swap,CASH,%b\n" % (b"x" * 100_000) * 60
    with ExitStack() as opened:
        deaf = [
            opened.enter_context(sent(server, head(f"/api/validate?format={name}", len(body)) + body))
            for name in ("json", "jsonl", "jsonl")
        ]
        wait_for(lambda: len(answered(deaf)) == len(deaf), "every reply to begin")
        assert {each.recv(12) for each in deaf} == {b"HTTP/1.1 200"}
        others_are_served(server)
        wait_for(lambda: not any(is_open(server, each) for each in deaf), "them to be disconnected")


def test_the_stalled_cannot_take_every_connection(server):
    with ExitStack() as opened:
        stalled = [opened.enter_context(sent(server, b"POST /")) for _ in range(240)]
        others_are_served(server)
        with suppress(ConnectionResetError):
            assert stalled[0].recv(1) == b""  # it gave way, before its 408 was due


def test_long_jobs_hold_up_no_small_request_and_stop_when_their_clients_leave(server):
    def stored():
        return requests.get(f"{server.url}/api/search?query=*&pageSize=1", timeout=30).json()["totalResults"]

    rows = 5000
    body = "".join(json.dumps(changed(LEAD_ISIN, PriceMultiplier=n + 1)) + "\n" for n in range(rows)).encode()
    with ExitStack() as opened:
        jobs = [opened.enter_context(sent(server, head("/api/register", len(body)) + body)) for _ in range(12)]
        wait_for(stored, "the jobs to begin")
        others_are_served(server)
        assert not answered(jobs)
        jobs[0].close()
        for each in jobs[1:]:
            each.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # with a reset
    last = ONE + (b"\n" + b" " * 1000) * 1100  # in the same lane, so behind them all
    assert requests.post(f"{server.url}/api/validate", data=last, timeout=60).status_code == 200
    worker = worker_of(server)
    wait_for(lambda: worker.cpu_percent(0.2) < 10, "the worker to come to rest")
    assert stored() < rows


def test_waiting_queries_are_capped_and_stop_when_their_clients_leave(server):
    asking = head("/sparql", len(ENDLESS), Content_Type="application/sparql-query") + ENDLESS
    with ExitStack() as opened:
        queries = [opened.enter_context(sent(server, asking)) for _ in range(20)]
        wait_for(lambda: len(answered(queries)) == 20 - 3 - 2, "those beyond the cap to be refused")
        for reply in map(reply_on, answered(queries)):
            assert reply.status == 503 and reply.headers["Retry-After"]
            assert "OTCGRAPH_MAX_WAITING_QUERIES" in reply.json["message"]
        wait_for(lambda: len(worker_of(server).children()) == 3, "three to run")
        others_are_served(server)
    wait_for(lambda: not worker_of(server).children(), "the queries to be killed")
    wait_for(lambda: requests.get(f"{server.url}/sparql?query=ASK{{}}", timeout=60).ok, "a place for a query")


def test_a_request_that_has_begun_is_answered_before_the_service_stops(tmp_path):
    with serving(tmp_path, "--workers", "1") as server:
        begun = sent(server, head("/api/derive", len(ONE)))
        others_are_served(server)
        server.terminate()
        time.sleep(0.3)
        begun.sendall(ONE)
        assert reply_on(begun).status == 200 and server.wait(30) == 0
