import base64
import gzip
import io
import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest
import rdflib
import requests

from otcgraph import Settings
from otcgraph.service import Service
from otcgraph.web import create_app
from support import EXAMPLES, LEAD_ISIN, LEAD_UPI, SOVEREIGN, changed, id_of, serving, tool
from test_files import BOOK, ROWS, as_workbook

OTC = rdflib.Namespace("https://w3id.org/otcgraph/vocab/")
BROKEN = changed(LEAD_ISIN, SubProduct="GROS")
WRITES = ("/api/records", "/api/register", "/api/import")


def client_with(exposed=False, **settings):
    return create_app(Service(Settings.from_environment(**settings)), exposed=exposed).test_client()


@pytest.mark.parametrize(
    ("job", "key"), [("derive", "record"), ("validate", "valid"), ("map", "request"), ("register", "record")]
)
def test_one_gives_one_and_an_array_an_array(client, job, key):
    good, bad, both = (client.post(f"/api/{job}", json=body) for body in (LEAD_ISIN, BROKEN, [LEAD_ISIN, BROKEN, 7]))
    assert (good.status_code, bad.status_code, both.status_code) == (200, 422, 200)
    assert good.json[key] and bad.json["findings"][0]["attribute"] == "SubProduct"
    assert [(each["row"], bool(each[key])) for each in both.json] == [(1, True), (2, False), (3, False)]
    assert client.post(f"/api/{job}", json=[]).json == []


@pytest.mark.parametrize("content_type", ["application/json", "application/x-www-form-urlencoded", None])
@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("", 400, "empty"),
        ('{"Header": ', 400, "Not valid JSON"),
        ('{"Header": {}, "Header": {}}', 400, 'Duplicate key "Header"'),
        ('{"a": Infinity}', 400, "Infinity"),
        ("[" * 40 + "]" * 40, 413, "OTCGRAPH_MAX_DEPTH"),
        ("[" * 100_000, 413, "OTCGRAPH_MAX_DEPTH"),
        ("null", 400, ""),
    ],
    ids=["empty", "broken", "duplicate", "infinity", "deep", "deeper", "null"],
)
def test_a_body_that_cannot_be_read(client, content_type, body, status, words):
    reply = client.post("/api/derive", data=body, content_type=content_type)
    assert reply.status_code == reply.json["responseCode"] == status and words in reply.json["message"]


def test_each_limit_names_its_setting():
    client = client_with(max_body_bytes=20_000, max_batch_rows=2, max_unpacked_bytes=50_000, max_array_items=20)
    for body, name in (
        (" " * 30_000, "BODY_BYTES"),
        ("[{}, {}, {}]", "BATCH_ROWS"),
        (BOOK, "BATCH_ROWS"),
        (gzip.compress(b" " * 60_000), "UNPACKED_BYTES"),
    ):
        reply = client.post("/api/derive", data=body)
        assert reply.status_code == 413 and f"OTCGRAPH_MAX_{name}" in reply.json["message"]
    for attributes, name in (
        ({"ReferenceRate": "x" * 1001}, "TEXT_CHARS"),
        ({f"a{n}": 1 for n in range(30)}, "ARRAY_ITEMS"),
    ):
        [finding] = client.post("/api/derive", json=changed(LEAD_ISIN, **attributes)).json["findings"]
        assert f"OTCGRAPH_MAX_{name}" in finding["message"] and len(json.dumps(finding)) < 600


@pytest.mark.parametrize(
    ("name", "media_type"), [("lead-swap-isin.ttl", "text/turtle"), ("sovereign-cds.jsonld", "application/ld+json")]
)
def test_rdf_in_and_out(client, name, media_type):
    expected = client.post("/api/derive", json=LEAD_ISIN if "lead" in name else SOVEREIGN).json["record"]
    body = (EXAMPLES / name).read_bytes()
    assert client.post("/api/derive", data=body, content_type=media_type).json["record"] == expected
    reply = client.post("/api/derive", data=body, content_type=media_type, headers={"Accept": media_type})
    assert reply.mimetype == media_type
    assert rdflib.Literal(expected["Derived"]["FullName"]) in rdflib.Graph().parse(
        data=reply.data, format=media_type
    ).objects(None, OTC.fullName)
    identifier = id_of(client.post("/api/register", data=body, content_type=media_type).json["record"])
    stored = rdflib.Graph().parse(
        data=client.get(f"/api/records/{identifier}", headers={"Accept": media_type}).data, format=media_type
    )
    assert (
        rdflib.URIRef(f"https://w3id.org/otcgraph/records/{identifier}"),
        rdflib.RDF.type,
        OTC.LocalRecord,
    ) in stored
    assert client.post("/api/derive", json=BROKEN, headers={"Accept": media_type}).status_code == 422
    assert client.post("/api/derive", json=BROKEN, headers={"Accept": "image/png"}).status_code == 406


def test_the_same_files_can_be_posted(client):
    plain = client.post("/api/derive", data=BOOK, content_type="text/csv")
    assert [each["row"] for each in plain.json if not each["record"]] == [6]
    assert "Trade" in json.loads(plain.headers["Otcgraph-Notices"])[0]
    for body in (gzip.compress(BOOK.encode("utf-16")), {"file": (io.BytesIO(as_workbook(ROWS)), "book.xlsx")}):
        assert client.post("/api/derive", data=body).json == plain.json
    lines = client.post("/api/derive", data=BOOK, headers={"Accept": "application/x-ndjson"})
    assert list(map(json.loads, lines.data.splitlines())) == plain.json
    assert (
        openpyxl.load_workbook(io.BytesIO(client.post("/api/derive?format=xlsx", data=BOOK).data)).active["B6"].value
        == "refused"
    )
    records = [each["record"] for each in client.post("/api/register", data=BOOK).json if each["record"]]
    assert {each["outcome"] for each in client.post("/api/audit", json=records).json} == {"match"}
    assert {each["outcome"] for each in client.post("/api/import", json=records).json} == {"unchanged"}


def test_a_heading_cannot_break_out_of_a_header(client):
    reply = client.post("/api/derive", data=BOOK.replace("Trade", '"a\r\nSet-Cookie: ' + "€" * 500 + '"'))
    assert (
        reply.status_code == 200 and reply.headers["Otcgraph-Notices"].isascii() and "Set-Cookie" not in reply.headers
    )


def test_the_routes_of_the_dsb(client):
    context = {"trade": ["T1", 12345678901234567890123]}
    absent = client.post("/api/records?create=false", json={"record": LEAD_ISIN, "requestContext": context}).json
    assert (absent["record"]["ISIN"]["ISIN"], absent["responseCode"], absent["requestContext"]) == ("", 200, context)
    record = client.post("/api/records", json={"record": LEAD_ISIN}).json["record"]
    assert client.post("/api/records?create=false", json={"record": LEAD_ISIN}).json["record"] == record
    refused = client.post("/api/records", json={"record": BROKEN, "requestContext": "mine"})
    assert (refused.status_code, refused.json["responseCode"], refused.json["requestContext"]) == (400, 400, "mine")
    assert refused.json["message"] == refused.json["findings"][0]["message"]
    assert client.get(f"/api/records/{id_of(record)}").json == {
        "record": record,
        "message": "Success",
        "responseCode": 200,
    }
    assert client.get("/api/search?query=LEAD AND Swap&pageSize=1&pageNum=2&requestContext=x").json == {
        "query": "LEAD AND Swap",
        "pageSize": 1,
        "pageNum": 2,
        "totalResults": 2,
        "records": [record],
        "responseCode": 200,
        "requestContext": "x",
    }
    assert client.get("/api/search?query=LEAD&pageSize=5000").json["pageSize"] == 1000
    names = client.get("/api/schemas?names").json["names"]
    assert {"Request.Commodities.Swap.Swap.UPI", "Credit.Swap.Corporate.InstRefDataReporting.V2M1"} <= set(names)
    assert list(client.get(f"/api/schemas?schemaName={names[0]}").json["schemas"]) == [names[0]]
    failures = {
        "/api/records/QZJRCCVMXGHW": 404,
        "/api/records/%00": 404,
        "/api/search": 400,
        "/api/search?query=a&pageNum=0": 400,
        "/api/schemas?schemaName=x": 404,
        "/api/cfi/STZCXC": 404,
        "/api/cfi/ST": 400,
        "/api/nothing": 404,
        "/api/derive": 405,
    }
    assert {path: client.get(path).json["responseCode"] for path in failures} == failures


def basic(text):
    return {"Authorization": f"Basic {base64.b64encode(text.encode()).decode()}"}


def test_a_configured_key_is_needed_for_every_write():
    client = client_with(api_keys="s3cret, desk:pass=word")

    def status(headers, path="/api/records"):
        return client.post(path, json={"record": LEAD_UPI}, headers=headers).status_code

    assert [status({}, path) for path in WRITES] == [401] * 3
    wrong = [
        basic("s3cret:"),
        basic("other:pass=word"),
        basic(":"),
        {"Authorization": "Bearer é"},
        {"Authorization": "Bearer "},
        {"Authorization": "Basic !"},
    ]
    assert [status(each) for each in wrong] == [401] * len(wrong)
    assert [
        status(each) for each in (basic("anyone:s3cret"), basic("desk:pass=word"), {"Authorization": "Bearer s3cret"})
    ] == [200] * 3
    assert status({}, "/api/records?create=false") == 200


@pytest.mark.parametrize(
    "how",
    [
        {"environ_base": {"REMOTE_ADDR": "192.0.2.1"}},
        {"headers": {"X-Forwarded-For": "192.0.2.1"}},
        {"headers": {"Via": "1.1 proxy"}},
        {"headers": {"Origin": "http://elsewhere.example"}},
        {"headers": {"Origin": "http://localhost:3000"}},
        {"headers": {"Origin": "null"}},
        {"headers": {"Sec-Fetch-Site": "same-site"}},
        {"headers": {"Host": "rebound.example", "Origin": "http://rebound.example", "Sec-Fetch-Site": "same-origin"}},
    ],
)
def test_without_a_key_only_this_machine_and_this_origin_may_write(client, how):
    """These requests go to the application in this process, with made-up headers; nothing is sent anywhere."""
    assert [client.post(path, json={"record": LEAD_UPI}, **how).status_code for path in WRITES] == [403] * 3
    assert client.get("/api/search?query=*").json["totalResults"] == 0
    assert (
        client.post("/api/records", json={"record": LEAD_UPI}, headers={"Origin": "http://localhost"}).status_code
        == 200
    )


def test_an_exposed_service_takes_no_write_without_a_key():
    reply = client_with(exposed=True).post("/api/records", json={"record": LEAD_UPI})
    assert reply.status_code == 403 and "OTCGRAPH_API_KEYS" in reply.json["message"]


def test_the_real_server(tmp_path):
    with serving(tmp_path, "--workers", "1", OTCGRAPH_API_KEYS="s3cret", OTCGRAPH_MAX_BODY_BYTES="100000") as server:

        def derive(number):
            request = changed(LEAD_ISIN, PriceMultiplier=number)
            reply = requests.post(
                f"{server.url}/api/derive?engine={'reference' if number % 2 else 'fast'}", json=request
            )
            return reply.json()["record"]["Attributes"]["PriceMultiplier"]

        with ThreadPoolExecutor(8) as pool:  # the first use of rdflib's parser, by many threads at once
            assert list(pool.map(derive, range(1, 25))) == list(range(1, 25))
        in_chunks = requests.post(f"{server.url}/api/derive", data=iter([json.dumps(LEAD_UPI).encode() + b"\n"] * 400))
        assert in_chunks.status_code == 413
        statuses = [
            requests.post(f"{server.url}/api/records", json={"record": LEAD_UPI}, auth=("me", key)).status_code
            for key in ("s3cret", "wr0ng")
        ]
        assert statuses == [200, 401]
    assert "s3cret" not in server.log.read_text() and "wr0ng" not in server.log.read_text()


def test_every_route_is_in_the_description(client):
    described = {
        (path.split("{")[0], method.upper())
        for path, methods in client.get("/openapi.json").json["paths"].items()
        for method in methods
    }
    rules = [
        rule for rule in client.application.url_map.iter_rules() if not rule.endpoint.startswith(("pages.", "static"))
    ]
    assert {
        (rule.rule.split("<")[0], method) for rule in rules for method in rule.methods - {"HEAD", "OPTIONS"}
    } == described


def test_the_api_keeps_to_its_description(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with serving(tmp_path) as server:
        command = [
            tool("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
            "--checks",
            checks,
            "--seed",
            "1",
            "--max-examples",
            "12",
        ]
        command += [
            "--phases",
            "examples,fuzzing",
            "--generation-database",
            "none",
            "--suppress-health-check",
            "all",
            "--no-color",
        ]
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=os.environ | {"NO_COLOR": "1"})
    assert done.returncode == 0 and "Tested: 19" in done.stdout, done.stdout[-6000:]
    assert "Traceback" not in server.log.read_text()
