"""Search and the daily files, on SQLite and on PostgreSQL."""

import datetime
import json

import pytest

from otcgraph import InputError
from otcgraph.service import Service
from otcgraph.web import create_app
from support import LEAD_ISIN, SOVEREIGN, changed, id_of, section_of


def test_search(registry):
    gold = changed(LEAD_ISIN, SubProduct="PRME", AdditionalSubProduct="GOLD", ReferenceRate="GOLD-A.M. FIX")
    lead, _, _ = (each.record for each in registry.register_all([LEAD_ISIN, gold, SOVEREIGN]))
    expected = {
        "GOLD AND Swap": 2,
        "gold swap": 2,
        "GOLD OR LEAD": 4,
        "NOT GOLD": 4,
        "Swap NOT (GOLD OR LEAD)": 2,
        "GOLD OR NOT METL": 4,
        "NOT NOT GOLD": 2,
        "LEAD OR GOLD AND UPI": 3,
        '"LME CASH"': 2,
        '"CASH LME"': 0,
        '"NPRM LEAD LEAD"': 0,
        "2041-07-19": 2,
        id_of(lead): 1,
        lead["ISIN"]["Parents"]["UPI"]: 2,
        "STK*": 4,
        "*": 6,
        "local": 6,
        "it's": 0,
        "1:b&c|d!": 0,
        "Swap !GOLD": 4,
        "Swap -GOLD -(LEAD)": 2,
        "GOLD&&Swap||LEAD": 4,
        "LME - CASH": 2,
        "(NOT " * 6 + "GOLD" + ")" * 6: 2,
    }
    assert {query: registry.search(query).total for query in expected} == expected
    pages = [registry.search("*", page_size=4, page=number).records for number in (1, 2, 3, 10**15)]
    assert [len(each) for each in pages] == [4, 2, 0, 0] and pages[0] + pages[1] == list(registry.export())
    unsupported = ("L*D", "LE?D", "LEAD~")
    for wrong in ("", "GOLD AND", "(GOLD", "GOLD)", '"GOLD', "OR GOLD", "%", "(" * 99, *unsupported):
        with pytest.raises(InputError):
            registry.search(wrong)


def test_search_uses_an_index(registry, database):
    registry.register(LEAD_ISIN)
    store = registry._service.registry.database
    with store.reading() as connection:
        if database == "postgres":
            connection.execute("SET enable_seqscan = off")
        explain = "EXPLAIN" if database == "postgres" else "EXPLAIN QUERY PLAN"
        plan = connection.execute(
            f"{explain} SELECT COUNT(*) FROM search WHERE {store.search_match}", ("lead",)
        ).fetchall()
    assert ("search_by_words" if database == "postgres" else "INDEX 0:M") in str(plan)


def test_expiry_and_the_daily_files(database):
    service = Service()
    client = create_app(service).test_client()

    def on(day):
        service.registry.clock = lambda: datetime.datetime.fromisoformat(f"{day}T12:00:00")

    def daily(level, day):
        reply = client.get(f"/file-download/{level}/{day}/Commodities/Commodities-{day}.records")
        return [(id_of(each), section_of(each)["Status"]) for each in map(json.loads, reply.data.splitlines())]

    on("20410719")
    today, past = (
        client.post("/api/records", json={"record": changed(LEAD_ISIN, ExpiryDate=day)}).json["record"]
        for day in ("2041-07-19", "2041-07-18")
    )
    assert daily("isin", "20410719") == [(id_of(today), "New"), (id_of(past), "Expired")]
    on("20410722")
    assert client.get(f"/api/records/{id_of(today)}").json["record"]["ISIN"]["Status"] == "Expired"
    assert daily("isin", "20410720") == [(id_of(today), "Expired")] and daily("isin", "20410721") == []
    assert daily("upi", "20410719") == [(today["ISIN"]["Parents"]["UPI"], "New")]
    assert client.get("/api/search?query=Expired").json["totalResults"] == 2
    assert client.get("/file-download/isin/20410732/Commodities/Commodities-20410732.records").status_code == 404
