"""Who may write."""

import base64

import pytest

from clients import client_with
from support import LEAD_UPI

WRITES = ("/api/records", "/api/register", "/api/import")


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
