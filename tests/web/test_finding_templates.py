"""Finding and describing templates, over HTTP and at the command line."""

import pytest

from support import lines_of, run


@pytest.mark.parametrize(
    ("words", "first"),
    [
        ("ndf", "Foreign_Exchange.Forward.NDF.InstRefDataReporting"),
        ("NDF upi", "Foreign_Exchange.Forward.NDF.UPI"),
        ("irs", "Rates.Swap.Fixed_Float.InstRefDataReporting"),
        ("nondeliverable opt", "Foreign_Exchange.Option.NDO.InstRefDataReporting"),
        ("Fixed_Float", "Rates.Swap.Fixed_Float.InstRefDataReporting"),
    ],
)
def test_the_closest_comes_first(client, words, first):
    assert client.get("/api/templates", query_string={"contains": words}).json[0]["name"] == first


def test_the_command_lists_what_matches_and_says_what_stands_behind_it():
    assert [each["issuedRecords"] for each in lines_of(run("templates", "TARF"))] == [False, False]
    table = run("templates", "TARF", "-f", "table").stdout.decode()
    assert "no issued records  may guess FXType, FullName, ShortName" in table
    assert "such as Foreign_Exchange.Forward.TARF" in run("templates", "TARF", "--example", status=2).errors
    assert "There is no template" in run("templates", "Rates.Swap.Fixed.UPI", status=2).errors


def test_a_boolean_is_described_in_words_and_in_a_blank_sheet(client):
    name = "Rates.Swap.Fixed_Float.ISIN"
    assert "Takes false." in " ".join(run("templates", name, "-f", "table").stdout.decode().split())
    assert client.get(f"/api/templates/{name}?format=xlsx").status_code == 200


def test_a_field_that_names_a_record_says_of_which_products(graph):
    [field] = [each for each in graph.template("Credit.Option.Index_Swaption.UPI")["fields"] if each["namesRecord"]]
    assert {"Credit.Swap.Index.UPI", "Credit.Swap.Index_Tranche.UPI"} <= set(field["recordTemplates"])
    assert {"Credit.Swap.Corporate.UPI", "Rates.Swap.Basis.UPI"}.isdisjoint(field["recordTemplates"])


def test_a_refused_request_has_no_wire_form(client):
    reply = client.post("/api/wire-form", json={"Header": {}, "Attributes": {}})
    assert (reply.status_code, reply.json["request"]) == (422, None) and reply.json["findings"]
