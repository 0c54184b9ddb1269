"""What clients that were written for the DSB send."""

import base64
import json

import pytest

from clients import client_with
from support import LEAD_ISIN, RATES_SWAP, changed, issue

JAVA_8 = "text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2"


@pytest.mark.parametrize("path", ["/api/search?", "/api/search/?", "/api/search?pageNum=0&", "/api/search?totv=false&"])
def test_a_search_is_served(graph, client, path):
    issue(graph, RATES_SWAP, 1)
    reply = client.get(f"{path}query=/Header/UseCase:+Fixed_Float", headers={"Accept": JAVA_8}).json
    assert (reply["responseCode"], reply["pageNum"], len(reply["records"])) == (200, 1, 1)


def test_a_search_for_what_is_traded_on_a_venue_is_refused(client):
    reply = client.get("/api/search?query=*&totv=true&requestContext=7").json
    assert (reply["responseCode"], reply["requestContext"]) == (400, 7) and "trading venue" in reply["message"]


@pytest.mark.parametrize(("given", "echoed"), [('{"requestID": "R1"}', {"requestID": "R1"}), ("R1", "R1"), ("{", "{")])
def test_the_context_of_a_search_is_json_where_it_can_be(client, given, echoed):
    assert (
        client.get("/api/search", query_string={"query": "*", "requestContext": given}).json["requestContext"] == echoed
    )


def test_java_s_usual_accept_header_gets_json(graph, client):
    upi = issue(graph, RATES_SWAP, 1)
    replies = [client.get(f"/api/records/{upi}", headers={"Accept": JAVA_8})]
    replies.append(client.post("/api/derive", json=RATES_SWAP, headers={"Accept": JAVA_8}))
    assert [(each.status_code, each.mimetype) for each in replies] == [(200, "application/json")] * 2


def test_credentials_need_no_scheme_and_a_refusal_echoes_the_context():
    client, body = client_with(api_keys="ann:sesame"), {"record": RATES_SWAP, "requestContext": {"id": 1}}
    replies = [
        client.post("/api/records", json=body, headers={"Authorization": base64.b64encode(each).decode()})
        for each in (b"ann:sesame", b"ann:wrong", b"ann")
    ]
    assert [(each.status_code, each.json["requestContext"]) for each in replies] == [
        (status, {"id": 1}) for status in (200, 401, 401)
    ]
    assert "WWW-Authenticate" in replies[1].headers
    assert client.post("/api/records", data="{").status_code == 401


def test_a_record_is_in_the_file_of_the_day_of_its_expiry_with_a_time_that_has_moved(registry, client):
    expiring = changed(LEAD_ISIN, ExpiryDate="2020-01-15")
    isin = issue(registry, expiring, 1, Status="New", LastUpdateDateTime="2019-03-04T10:00:00")
    issue(
        registry, changed(expiring, NotionalCurrency="EUR"), 2, Status="New", LastUpdateDateTime="2020-01-16T08:00:00"
    )

    def file_of(day, folder="isin"):
        reply = client.get(f"/file-download/{folder}/{day}/Commodities/Commodities-{day}.records")
        sections = (json.loads(line)["ISIN"] for line in reply.data.splitlines()) if reply.status_code == 200 else ()
        return [(each["ISIN"] == isin, each["Status"], each["LastUpdateDateTime"]) for each in sections]

    expired = (True, "Expired", "2020-01-15T23:59:59")
    assert file_of("20200114") == [] and file_of("20200115") == [expired]
    assert file_of("20200116") == [expired, (False, "Expired", "2020-01-16T08:00:00")]
    assert file_of("20200115", "Records/OTC-Products/Delta/ISIN/2020") == [expired]
    assert file_of("20200115", "Records/OTC-Products/Delta/ISIN/2021") == []
