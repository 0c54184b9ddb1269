"""The registry, on SQLite and on PostgreSQL."""

import datetime
import json
import sqlite3

import pytest
from stdnum import isin
from stdnum.iso7064 import mod_37_36

import dsb
from otcgraph import InputError, OtcGraph, UnavailableError
from otcgraph.registry import keys, schema
from otcgraph.service import Service
from otcgraph.web import create_app
from support import (
    BASKET,
    LEAD_ISIN,
    LEAD_UPI,
    RATES_SWAP,
    ROOT,
    SOVEREIGN,
    as_official,
    changed,
    id_of,
    need_shared,
    refusal,
    run,
    section_of,
    swaption_on,
)

UNMODELLED = {
    "TemplateVersion": 1,
    "Header": {"AssetClass": "Rates", "InstrumentType": "Swap", "UseCase": "Basis", "Level": "UPI"},
    "Identifier": {
        "UPI": dsb.identifier("QZ", 77),
        "Status": "New",
        "StatusReason": "",
        "LastUpdateDateTime": "2024-01-02T03:04:05",
    },
    "Derived": {
        "ClassificationType": "SRACSP",
        "ShortName": "NA/Swap Flt Flt USD",
        "UnderlyingAssetType": "Basis Swap (Float - Float)",
    },
    "Attributes": {
        "NotionalCurrency": "USD",
        "OtherLegReferenceRate": "=1+1 «é»",
        "OtherLegReferenceRateTermValue": 3,
        "Odd": [{"a": ""}, 2.5],
    },
}


def sql(graph, statement):
    with graph._service.registry.database.writing() as connection:
        connection.execute(statement)


def test_one_product_has_one_identifier_however_it_is_spelt(registry):
    spelt = changed(
        LEAD_ISIN, DeliveryType="C - Cash", ExpiryDate="20410719", PriceMultiplier="1.00", BaseProduct="metal"
    )
    first, again, other = registry.register_all([LEAD_ISIN, spelt, changed(LEAD_ISIN, PriceMultiplier=2)])
    assert (first.created, again.created, other.created) == (True, False, True)
    assert first.record == again.record == registry.register(spelt).record == registry.get(id_of(first.record).lower())
    assert other.record["ISIN"]["Parents"] == first.record["ISIN"]["Parents"] and id_of(other.record) != id_of(
        first.record
    )
    twelve_months = changed(RATES_SWAP, ReferenceRateTermValue=12, ReferenceRateTermUnit="MNTH")
    assert registry.register(RATES_SWAP).record == registry.register(twelve_months).record


def test_local_identifiers_are_well_formed_marked_and_the_same_everywhere(registry, tmp_path):
    record = registry.register(LEAD_ISIN).record
    parent = registry.get(record["ISIN"]["Parents"]["UPI"])
    assert id_of(record)[:2] == "EZ" and isin.calc_check_digit(id_of(record)[:-1]) == id_of(record)[-1]
    assert id_of(parent)[:2] == "QZ" and mod_37_36.is_valid(id_of(parent), dsb.ALPHABET)
    assert all("not issued by the DSB" in section_of(each)["StatusReason"] for each in (record, parent))
    elsewhere = OtcGraph(data=tmp_path / "elsewhere", database_url="")
    assert id_of(elsewhere.register(LEAD_UPI).record) == id_of(parent)
    assert id_of(elsewhere.register(LEAD_ISIN).record) == id_of(record)


def test_a_collision_is_resolved(registry, monkeypatch):
    genuine = keys.local_identifiers
    monkeypatch.setattr(keys, "local_identifiers", lambda level, _: genuine(level, "every product collides"))
    requests = [changed(LEAD_UPI, DeliveryType=each) for each in ("CASH", "PHYS", "OPTL")]
    identifiers = [id_of(each.record) for each in registry.register_all(requests)]
    assert len(set(identifiers)) == 3
    assert [id_of(registry.register(each).record) for each in requests] == identifiers


def test_an_official_identifier_wins_a_collision(registry):
    local = registry.register(LEAD_ISIN).record
    taken = local["ISIN"]["Parents"]["UPI"]
    official = as_official(UNMODELLED, 0, UPI=taken)
    [result] = registry.import_records([official])
    moved = registry.register(LEAD_UPI)
    assert registry.get(taken) == official and not moved.created and id_of(moved.record) in result.findings[0].message
    assert registry.get(id_of(local))["ISIN"]["Parents"] == {"UPI": id_of(moved.record)}


def test_nothing_is_stored_without_create_or_for_a_refused_parent(registry):
    assert registry.register(LEAD_ISIN, create=False).record["ISIN"]["ISIN"] == ""
    on_a_derivative = changed(SOVEREIGN, Underlying={"InstrumentISIN": "EZS8GSPW5127"})
    assert registry.derive(on_a_derivative).valid
    assert refusal(registry.register(on_a_derivative)).message.startswith("In its parent UPI")
    assert list(registry.export()) == []


def test_an_isin_and_its_parent_are_one_transaction(registry, monkeypatch):
    genuine = keys.local_identifiers

    def failing(level, key):
        if level.parent:
            raise KeyboardInterrupt
        return genuine(level, key)

    monkeypatch.setattr(keys, "local_identifiers", failing)
    with pytest.raises(KeyboardInterrupt):
        registry.register(LEAD_ISIN)
    assert list(registry.export()) == []


def test_a_credit_swaption_maps_as_appendix_1_says(registry):
    assert "register or import" in refusal(registry.map(swaption_on("EZS8GSPW5127"))).message
    assert len(registry.register(swaption_on("EZS8GSPW5127")).findings) == 1
    swap = registry.register(SOVEREIGN).record
    assert registry.map(swaption_on(id_of(swap), PriceMultiplier=5)).request == swaption_on(
        swap["ISIN"]["Parents"]["UPI"]
    )
    swaption = registry.register(swaption_on(id_of(swap)))
    derived = registry.get(swaption.record["ISIN"]["Parents"]["UPI"])["Derived"]
    assert (derived["UnderlierName"], derived["UnderlyingIssuerType"], swaption.findings) == (
        "NA/CDS Sov SN Sr",
        "Sovereign",
        [],
    )


def test_the_real_records_import_whole_and_are_retrieved(registry):
    need_shared()
    paths = sorted((dsb.SHARED / "real").iterdir())
    outcomes = [(each.outcome, each.findings) for path in paths for each in registry.import_records(path)]
    assert outcomes == [("added", [])] * 6012
    issued = [json.loads(line) for line in paths[0].open()]
    assert [registry.get(id_of(each)) for each in issued] == issued
    swap = registry.get("QZTFZRZCWKK4")
    assert swap["TemplateVersion"] == 1 and swap["Attributes"]["ReferenceRateTermValue"] == 471
    for record in list(registry.export())[::40]:
        dsb.record_validator(".".join(record["Header"].values())).validate(record)
    request = changed(swap, UnderlierID="GBP-SONIA-COMPOUND", UnderlierIDSource="FPML", ReferenceRate=...)
    assert registry.register({key: request[key] for key in ("Header", "Attributes")}).record == swap
    before = registry._service.registry.meta("sequence")
    assert {each.outcome for each in registry.import_records(paths[1])} == {"unchanged"}
    assert registry._service.registry.meta("sequence") == before


def test_a_record_that_is_not_modelled_is_kept_and_can_be_an_underlier(registry):
    registry.import_records([UNMODELLED])
    assert registry.search('"Flt Flt" AND Basis').records == [registry.get(id_of(UNMODELLED))] == [UNMODELLED]
    derived = registry.register(swaption_on(id_of(UNMODELLED), "Rates.Option.Swaption", NotionalCurrency="EUR")).record[
        "Derived"
    ]
    assert (derived["ClassificationType"], derived["ShortName"], derived["UnderlierName"]) == (
        "HRAAVP",
        "NA/O Call Epn Flt Flt EUR",
        "NA/Swap Flt Flt USD",
    )


def test_a_newer_version_replaces_an_older_one(registry):
    newer = as_official(UNMODELLED, 77, Status="Updated")
    assert [each.outcome for each in registry.import_records([UNMODELLED, newer, UNMODELLED, newer])] == [
        "added",
        "replaced",
        "unchanged",
        "unchanged",
    ]
    assert registry.get(id_of(newer)) == newer
    assert (registry.search("Updated").total, registry.search("New").total) == (1, 0)


def test_a_deleted_duplicate_gives_way(registry):
    derived = registry.register(LEAD_UPI, create=False).record
    first, second = as_official(derived, 1), as_official(derived, 2)
    registry.import_records([first, second])
    assert registry.register(LEAD_UPI).record == first
    registry.import_records([as_official(derived, 1, Status="Deleted", LastUpdateDateTime="2026-01-01T00:00:00")])
    assert registry.register(LEAD_UPI).record == second


@pytest.mark.parametrize("order", [1, -1])
def test_official_records_supersede_local_ones(registry, order):
    swap = registry.register(SOVEREIGN).record
    swaption = registry.register(swaption_on(id_of(swap))).record
    upi = as_official(registry.get(swap["ISIN"]["Parents"]["UPI"]), 1)
    official = as_official(swap, 2, parent=id_of(upi))
    registry.import_records([upi, official][::order])

    old = registry.get(id_of(swap))["ISIN"]
    assert (
        old["Status"] == "Deleted"
        and id_of(official) in old["StatusReason"]
        and "not issued by the DSB" in old["StatusReason"]
    )
    assert registry.register(SOVEREIGN).record == official
    again = registry.register_all(
        [
            swaption_on(id_of(swap)),
            swaption_on(id_of(official)),
            swaption_on(id_of(upi)),
            swaption_on(swap["ISIN"]["Parents"]["UPI"]),
        ]
    )
    assert [id_of(each.record) for each in again] == [id_of(swaption)] * 2 + [swaption["ISIN"]["Parents"]["UPI"]] * 2
    assert again[0].record["Attributes"]["UnderlyingInstrumentISIN"] == id_of(official)
    assert len(list(registry.export())) == 6

    registry.import_records([as_official(again[0].record, 3)])
    assert id_of(registry.register(swaption_on(id_of(swap))).record) == dsb.identifier("EZ", 3)


def test_an_official_swaption_that_arrives_before_its_swap_still_supersedes(registry):
    swap = registry.register(SOVEREIGN).record
    swaption = registry.register(swaption_on(id_of(swap))).record
    official_swap = as_official(swap, 2)  # as before the UPI, with no parent
    official = as_official(json.loads(json.dumps(swaption).replace(id_of(swap), id_of(official_swap))), 3)
    registry.import_records([official, official_swap])
    assert id_of(official) in registry.get(id_of(swaption))["ISIN"]["StatusReason"]
    assert registry.register(swaption_on(id_of(swap))).record == official
    assert registry.register(changed(swaption_on(id_of(official_swap)), OptionType="PUTO")).created


def test_bad_lines_are_reported_by_number_and_the_rest_go_in(registry, tmp_path):
    good = [json.dumps(as_official(UNMODELLED, number)) for number in (1, 2)]
    bad = {
        "{not json": "Not valid JSON",
        "[]": "not an array",
        json.dumps(LEAD_UPI): "no Derived section",
        json.dumps(as_official(UNMODELLED, 0, UPI="QZQS42KMXS79")): "should read QZQS42KMXS7",
        json.dumps(as_official(UNMODELLED, 0, UPI="../etc")): "form of a UPI",
        json.dumps(as_official(UNMODELLED, 3, LastUpdateDateTime="yesterday")): "LastUpdateDateTime",
        json.dumps(as_official(UNMODELLED, 3, Status=["New"])): "Status must be",
        json.dumps(changed(UNMODELLED, Note="\ud800")): "not valid Unicode",
    }
    (tmp_path / "day.records").write_text("\n".join([good[0], "", *bad, good[1]]))
    results = registry.import_records(tmp_path / "day.records")
    assert [each.row for each in results if each.valid] == [1, len(bad) + 3]
    for number, (result, words) in enumerate(zip(results[1:], bad.values(), strict=False), 3):
        assert result.row == number and words in refusal(result).message


@pytest.mark.parametrize(
    "name", ["all.jsonl", "all.json", "all.csv", "all.xlsx", "all.ttl", "all.jsonld", "all.jsonl.gz"]
)
def test_export_then_import_loses_nothing(graph, tmp_path, name):
    big = changed(
        LEAD_ISIN,
        PriceMultiplier="12345678901234567.5",
        BaseProduct="INFL",
        SubProduct=...,
        AdditionalSubProduct=...,
        ReferenceRate="=HYPERLINK(1)",
    )
    swap, *_ = (
        each.record
        for each in graph.register_all([SOVEREIGN, BASKET, big, changed(LEAD_ISIN, ExpiryDate="2020-01-01")])
    )
    swaption = graph.register(swaption_on(id_of(swap))).record
    graph.import_records([UNMODELLED, as_official(swap, 2)])
    run("export", "-o", tmp_path / name)
    other = OtcGraph(data=tmp_path / "other")
    assert {each.outcome for each in other.import_records(tmp_path / name)} == {"added"}
    assert list(other.export()) == list(graph.export())
    assert id_of(other.register(swaption_on(id_of(swap))).record) == id_of(swaption)
    assert {each.outcome for each in graph.import_records(tmp_path / name)} == {"unchanged"}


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
    unsupported = ("Attributes.BaseProduct:METL", "AssetClass:Credit", "L*D", "LE?D", "LEAD~")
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


@pytest.mark.parametrize("what", ["format", "key_version"])
def test_a_store_from_a_newer_version_is_refused_untouched(registry, database, data, what):
    registry.register(LEAD_ISIN)
    sql(registry, f"UPDATE meta SET value = '99' WHERE name = '{what}'")
    registry._service.registry.database.close()
    before = (data / "registry.sqlite3").read_bytes() if database == "sqlite" else None
    with pytest.raises(UnavailableError, match="newer otcgraph"):
        OtcGraph().register(SOVEREIGN)
    assert "newer otcgraph" in run("serve", "--port", "0", status=2).errors
    assert database != "sqlite" or (data / "registry.sqlite3").read_bytes() == before


def test_a_migration_runs_once_and_a_failed_one_leaves_no_trace(registry, monkeypatch):
    record = registry.register(LEAD_ISIN).record

    def add_column(_, connection):
        connection.execute("ALTER TABLE records ADD COLUMN note TEXT")

    monkeypatch.setattr(
        schema, "MIGRATIONS", [*schema.MIGRATIONS, add_column, lambda _, connection: connection.execute("NOT SQL")]
    )
    with pytest.raises(UnavailableError):
        OtcGraph().get(id_of(record))
    schema.MIGRATIONS.pop()
    assert [OtcGraph().get(id_of(record)) for _ in range(2)] == [record] * 2


def test_a_new_key_version_finds_the_same_records(registry, monkeypatch):
    record = registry.register(LEAD_ISIN).record
    genuine = keys.product_key
    monkeypatch.setattr(keys, "KEY_VERSION", keys.KEY_VERSION + 1)
    monkeypatch.setattr(keys, "product_key", lambda *arguments: genuine(*arguments)[::-1])
    again = OtcGraph().register(LEAD_ISIN)
    assert (again.created, again.record) == (False, record)


def test_a_store_of_format_1_opens_whole(graph, data):
    """The dump never changes. Every later release must open it, and give the same products the same identifiers."""
    data.mkdir()
    with sqlite3.connect(data / "registry.sqlite3") as connection:
        connection.executescript((ROOT / "tests" / "data" / "registry-format-1.sql").read_text())
        stored = [json.loads(body) for (body,) in connection.execute("SELECT body FROM records ORDER BY number")]
    assert list(graph.export()) == stored and graph.search("LEAD").total == 3
    assert not graph.validate(changed(LEAD_ISIN, ReferenceRate="TIN")).valid
    found = graph.register_all([LEAD_ISIN, BASKET, SOVEREIGN])
    assert [each.created for each in found] == [False] * 3
    fresh = OtcGraph(data=data / "fresh").register_all([LEAD_ISIN, BASKET])
    assert [id_of(each.record) for each in fresh] == [id_of(each.record) for each in found[:2]]


def test_reading_creates_nothing_on_disk(graph, data):
    assert graph.derive(LEAD_ISIN).valid and graph.get("QZJRCCVMXGHW") is None and graph.search("*").total == 0
    assert not data.exists()
    OtcGraph().register(LEAD_UPI)
    assert graph.search("*").total == 1
