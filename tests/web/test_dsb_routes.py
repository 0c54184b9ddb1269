"""The routes that follow the DSB's own."""

from clients import BROKEN
from support import LEAD_ISIN, id_of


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
        "/api/search?query=a&pageNum=-1": 400,
        "/api/schemas?schemaName=x": 404,
        "/api/cfi/STZCXC": 404,
        "/api/cfi/ST": 400,
        "/api/nothing": 404,
        "/api/derive": 405,
    }
    assert {path: client.get(path).json["responseCode"] for path in failures} == failures
