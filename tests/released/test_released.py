"""The release e8e7aa0 is a promise: what was written against it, or stored with it, keeps working.

The files under data/ never change. That release wrote them, most through record.py; examples/ and queries/ are its own.
"""

import json
import os
import sqlite3
from pathlib import Path

import offered
import pytest
from made_up import UNMODELLED

from otcgraph import OtcGraph, jsontext
from support import EXAMPLES, LEAD_ISIN, id_of, section_of

DATA = Path(__file__).parent / "data"
INTERFACE = json.loads((DATA / "interface.json").read_text())
# The release's own wording of a letter in the 2021 edition, and that of the issued records seen since.
CORRECTED = (b'"Value":"Overnight index swap"', b'"Value":"Overnight index swap (OIS)"')


def lines(name):
    return [jsontext.loads(line) for line in (DATA / name).read_text().splitlines()]


RAISED_LIMIT = (f"max_unpacked_bytes={2**29}", f"max_unpacked_bytes={2**30}")


def test_each_python_name_takes_the_arguments_that_it_took():
    def by_position(parameters):
        return [each for each in parameters if each.startswith("POSITIONAL")]

    today = offered.python_names()
    assert sorted(INTERFACE["python"].keys() - today.keys()) == []
    for name, then in INTERFACE["python"].items():
        then = [each.replace(*RAISED_LIMIT) for each in then]
        assert set(then) <= set(today[name]), name
        assert by_position(today[name])[: len(by_position(then))] == by_position(then), name
        assert all("=" in each or each.startswith("VAR") for each in set(today[name]) - set(then)), name


def test_each_flag_and_route_is_there():
    assert sorted(set(INTERFACE["flags"]) - set(offered.flags())) == []
    assert sorted(set(INTERFACE["routes"]) - set(offered.routes())) == []


def test_each_term_means_what_it_meant():
    today = dict(offered.terms())
    assert [term for term, _ in lines("terms.jsonl") if term not in today] == []
    assert [(term, each) for term, said in lines("terms.jsonl") for each in said if each not in today[term]] == []


@pytest.mark.slow
def test_its_example_files_and_its_extension_give_the_same_records():
    graph = OtcGraph(extensions=str(DATA / "examples" / "extension"))
    for name, records in lines("examples.jsonl"):
        given = DATA / "examples" / name
        if name == "extension":
            given = [graph.template("Commodities.Swap.Rainfall.UPI")["example"]]
        assert jsontext.dumps([each.record for each in graph.derive_all(given)]) == jsontext.dumps(records), name


def test_one_request_for_each_template_gives_the_same_bytes_and_local_identifiers(graph):
    pinned = lines("templates.jsonl")
    requests = [each["request"] for each in pinned]
    assert len({tuple(each["Header"].values()) for each in requests}) == 51
    results = zip(graph.register_all(requests), graph.derive_all(requests), graph.map_all(requests), strict=True)
    for then, (registered, derived, mapped) in zip(pinned, results, strict=True):
        parent = section_of(registered.record).get("Parents", {}).get("UPI")
        assert (id_of(registered.record), parent) == (then["identifier"], then["parent"])
        expected = jsontext.dumps([then["derived"], then["mapped"]])
        assert jsontext.dumps([derived.record, mapped.request]) == expected.replace(*CORRECTED)


def test_its_example_queries_still_find_what_they_found(graph):
    graph.register_all(each["request"] for each in lines("templates.jsonl"))
    for name, rows in lines("answers.jsonl"):
        found = [[str(cell) for cell in row] for row in graph.sparql((DATA / "queries" / name).read_text())]
        assert [row for row in rows if row not in found] == [], name


@pytest.fixture
def stored(database, data):
    """Puts the release's store of each kind in place, and gives the records in it."""
    bodies = "SELECT body FROM records ORDER BY number"
    if database == "sqlite":
        data.mkdir()
        connection = sqlite3.connect(data / "registry.sqlite3")
        connection.executescript((DATA / "sqlite.sql").read_text())
    else:
        import psycopg

        connection = psycopg.connect(os.environ["OTCGRAPH_DATABASE_URL"], autocommit=True)
        connection.execute((DATA / "postgres.sql").read_bytes())
    found = [jsontext.loads(body) for (body,) in connection.execute(bodies)]
    connection.close()
    return found


def test_its_stores_open_whole(stored):
    graph = OtcGraph()
    assert list(graph.export()) == stored and all(record in stored for record, _ in UNMODELLED)
    assert [graph.get(id_of(record)) for record in stored] == stored
    assert graph.search("*").total == len(stored) and graph.search("JFTXFP").total == 3
    assert len(graph.sparql("SELECT ?record WHERE { ?record a otc:Record }")) == len(stored)
    assert [each["size"] for each in graph.reference_data() if each["loaded"]] == [4]


def test_the_products_in_its_stores_are_retrieved_without_twins(stored):
    graph = OtcGraph()
    standing = {id_of(each) for each in stored if section_of(each)["Status"] != "Deleted"}
    known = {id_of(each) for each in stored}
    requests = [each["request"] for each in lines("templates.jsonl") if each["identifier"] in known]
    assert len(requests) == 9
    for result in graph.register_all(requests):
        assert not result.created and id_of(result.record) in standing
    modelled = [each["header"] for each in graph.templates()]
    for record, request in UNMODELLED:
        result = graph.register(request)
        assert (result.record, result.created) == (record if request["Header"] in modelled else None, False)
    assert [each for each in graph.export() if id_of(each) in known] == stored


def test_its_fx_swap_comes_to_know_both_legs(stored):
    graph = OtcGraph()
    (near, _), (far, _), (swap, request) = UNMODELLED[:3]
    assert graph.register(request).record == swap
    registry = graph._service.registry
    assert [registry.dependants(id_of(leg), "underlier", 5)[1] for leg in (near, far)] == [[swap], [swap]]


def test_queries_find_an_attribute_under_the_name_that_it_had_before_it_was_modelled(graph):
    graph.import_records(record for record, _ in UNMODELLED[:2])
    for name in ("<https://w3id.org/otcgraph/vocab/other/OtherNotionalCurrency>", "otc:otherNotionalCurrency"):
        assert len(graph.sparql(f'SELECT ?record {{ ?record a otc:Record ; {name} "USD" }}')) == 2


def test_its_turtle_export_of_records_that_it_did_not_model_imports_whole(graph):
    assert {each.outcome for each in graph.import_records(DATA / "unmodelled.ttl")} == {"added"}
    assert sorted(graph.export(), key=id_of) == sorted((record for record, _ in UNMODELLED), key=id_of)


def test_a_column_that_no_template_read_is_still_the_user_s_own(graph, tmp_path):
    cells = {**LEAD_ISIN["Header"], **LEAD_ISIN["Attributes"], "Strike Price": "12.5", "Effective Date": "soon"}
    (tmp_path / "book.csv").write_text(f"{','.join(cells)}\n{','.join(map(str, cells.values()))}\n")
    [result] = graph.derive_all(tmp_path / "book.csv")
    assert result.record == graph.derive(LEAD_ISIN).record
    assert result.columns == {"Strike Price": "12.5", "Effective Date": "soon"}
    assert "only passed through" in result.findings[0].message
    assert {key for each in graph.derive_all(EXAMPLES / "book.csv") for key in each.columns} == {"Trade"}
