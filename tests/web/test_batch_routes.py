"""Posting requests and files to /api."""

import gzip
import io
import json

import openpyxl
import pytest
import rdflib

from clients import BROKEN, client_with
from support import EXAMPLES, LEAD_ISIN, SOVEREIGN, changed, id_of
from tables import BOOK, ROWS, as_workbook

OTC = rdflib.Namespace("https://w3id.org/otcgraph/vocab/")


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
