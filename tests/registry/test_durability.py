"""Races, kills and outages, against real processes on this machine."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from otcgraph import OtcGraph, UnavailableError
from otcgraph.service import Service
from otcgraph.web import create_app
from support import (
    LEAD_ISIN,
    LEAD_UPI,
    OTCGRAPH,
    SOVEREIGN,
    as_official,
    changed,
    free_port,
    id_of,
    lines_of,
    process_group,
    run,
    serving,
    swaption_on,
    wait_for,
    write_lines,
)


def post(server, request):
    return requests.post(f"{server.url}/api/records", json={"record": request}, timeout=60)


def orphans(records):
    identifiers = set(map(id_of, records))
    return [each for each in records if "ISIN" in each and each["ISIN"]["Parents"]["UPI"] not in identifiers]


def test_a_plain_client_creates_a_cds_a_swaption_and_fetches_its_parent(database, tmp_path):
    with serving(tmp_path) as server:
        swap = post(server, SOVEREIGN).json()["record"]
        swaption = post(server, swaption_on(swap["ISIN"]["ISIN"])).json()["record"]
        reply = requests.get(f"{server.url}/api/records/{swaption['ISIN']['Parents']['UPI']}").json()
        assert (reply["message"], reply["responseCode"]) == ("Success", 200)
        assert reply["record"]["Attributes"]["UnderlyingInstrumentUPI"] == swap["ISIN"]["Parents"]["UPI"]
        assert reply["record"]["Derived"]["ShortName"] == "NA/CDS SN Swt"
        # The commands work while the service runs, and each sees the other's writes.
        assert lines_of(run("get", id_of(swap))) == [swap]
        [made] = lines_of(run("register", write_lines(tmp_path / "one.jsonl", [LEAD_UPI])))
        assert requests.get(f"{server.url}/api/records/{id_of(made['record'])}").json()["record"] == made["record"]


def test_sixteen_clients_race_for_the_same_products(database, tmp_path):
    rounds, barrier = 8, threading.Barrier(16)

    def client(number):
        answers = []
        for turn in range(rounds):
            barrier.wait(60)
            request = changed(
                LEAD_ISIN, PriceMultiplier=[turn + 1, f"{turn + 1}.0"][number % 2], ReferenceRate=f"RATE {turn}"
            )
            reply = requests.post(f"{server.url}/api/register", json=request, timeout=60)
            assert reply.status_code == 200, reply.text
            answers.append(reply.json())
        return answers

    with (
        serving(tmp_path, "--workers", "4", OTCGRAPH_MAX_DATABASE_WAIT_SECONDS="30") as server,
        ThreadPoolExecutor(16) as pool,
    ):
        for answers in zip(*pool.map(client, range(16)), strict=True):
            assert all(each["record"] == answers[0]["record"] for each in answers)
            assert sum(each["created"] for each in answers) == 1
    assert len(list(OtcGraph().export())) == 2 * rounds


@pytest.mark.slow
def test_every_acknowledged_record_survives_kill_9(database, tmp_path):
    acknowledged = []

    def client(number):
        for turn in range(2000):
            try:
                reply = post(server, changed(LEAD_ISIN, ReferenceRate=f"RATE {number} {turn}"))
                acknowledged.append(reply.json()["record"])
            except requests.RequestException:
                return

    for kill in range(2):
        with serving(tmp_path) as server, ThreadPoolExecutor(4) as pool:
            clients = [pool.submit(client, kill * 4 + number) for number in range(4)]
            wait_for(lambda kill=kill: len(acknowledged) > 60 * (kill + 1), "some writes")
            server.kill_all()
        assert [each.exception() for each in clients] == [None] * 4
    stored = list(OtcGraph().export())
    assert [each for each in acknowledged if each not in stored] == [] and orphans(stored) == []


@pytest.mark.slow
def test_an_import_that_is_killed_can_be_run_again(database, tmp_path):
    source = OtcGraph(data=tmp_path / "source", database_url="")
    source.register_all(changed(LEAD_ISIN, ReferenceRate=f"RATE {number}") for number in range(1500))
    whole = list(source.export())
    path, registry = write_lines(tmp_path / "all.jsonl", whole), OtcGraph()
    with process_group([*OTCGRAPH, "import", path], tmp_path / "import.log") as importing:
        wait_for(lambda: registry.get(id_of(whole[0])), "the first batch")
        importing.kill_all()
    partial = list(registry.export())
    assert 0 < len(partial) < len(whole) and partial == whole[: len(partial)] and orphans(partial) == []
    assert registry.search("*", page_size=1).total == len(partial)
    assert f"{len(partial):,} unchanged" in run("import", path).errors
    assert list(registry.export()) == whole


def test_a_locked_database_gives_a_clear_503(database, monkeypatch):
    monkeypatch.setenv("OTCGRAPH_MAX_DATABASE_WAIT_SECONDS", "0.2")
    client = create_app(Service()).test_client()
    known = client.post("/api/records", json={"record": LEAD_UPI}).json["record"]
    with Service().registry.database.writing():
        reply = client.post("/api/records", json={"record": SOVEREIGN})
        assert (reply.status_code, reply.json["responseCode"], reply.headers["Retry-After"]) == (503, 503, "5")
        assert "locked" in reply.json["message"]
        assert client.post("/api/records", json={"record": LEAD_UPI}).json["record"] == known
        assert client.post("/api/derive", json=SOVEREIGN).status_code == 200
    assert client.post("/api/records", json={"record": SOVEREIGN}).status_code == 200


def test_an_unreachable_database_gives_a_clear_503_and_no_password(tmp_path):
    url = f"postgresql://desk:hunter2@127.0.0.1:{free_port()}/registry"
    with serving(tmp_path, OTCGRAPH_DATABASE_URL=url) as server:
        reply = post(server, SOVEREIGN)
        assert reply.status_code == 503 and "registry (PostgreSQL) is unavailable" in reply.json()["message"]
        assert requests.get(f"{server.url}/healthz").status_code == 200
    errors = (
        run("export", status=2, OTCGRAPH_DATABASE_URL=url).errors
        + run("export", status=2, OTCGRAPH_DATABASE_URL="hunter2").errors
    )
    assert "hunter2" not in reply.text + server.log.read_text() + errors


@pytest.mark.parametrize("database", ["postgres"], indirect=True)
def test_a_server_that_stops_answering_is_given_up_on(database, monkeypatch):
    monkeypatch.setenv("OTCGRAPH_MAX_DATABASE_WAIT_SECONDS", "0.5")
    registry = Service().registry
    with pytest.raises(UnavailableError, match="did not answer"), registry.database.writing() as connection:
        connection.execute("SELECT pg_sleep(30)")
    assert registry.count() == 0


def test_a_lost_connection_is_made_again(database, data):
    graph = OtcGraph()
    record = graph.register(LEAD_UPI).record
    if database == "postgres":
        import psycopg

        with psycopg.connect(os.environ["OTCGRAPH_DATABASE_URL"], autocommit=True) as admin:
            admin.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = "
                "current_database() AND pid != pg_backend_pid()"
            )
    else:
        graph._service.registry.database.close()
    assert graph.import_records([as_official(record, 1)])[0].outcome == "added"


def test_a_file_that_is_no_database_is_left_alone(data):
    data.mkdir()
    (data / "registry.sqlite3").write_text("my notes" * 100)
    assert "not a database" in run("export", status=2).errors
    assert (data / "registry.sqlite3").read_text() == "my notes" * 100
