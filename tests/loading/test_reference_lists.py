"""Loading the DSB's lists."""

import json
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from otcgraph import InputError, OtcGraph
from support import BASKET, LEAD_ISIN, changed, free_port, lines_of, run
from tables import as_workbook

LISTS = {
    "ISOCurrencyCode": ["USD", "CNH"],
    "CommoditiesReferenceRate": ["LEAD-LME CASH"],
    "CommoditiesIndex": ["OTHER"],
    "CreditIndex": ["A"],
    "FpmlRatesReferenceRate": ["B"],
}
TIN = changed(LEAD_ISIN, ReferenceRate="TIN")


def publish(folder, **changes):
    for name, codes in (LISTS | changes).items():
        (folder / f"{name}.json").write_text(json.dumps({"enum": codes, "LastModifyDateTime": "2030-01-02T03:04:05"}))


@pytest.fixture
def repository(tmp_path):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.slow
def test_a_running_service_sees_an_update_and_a_failed_one_changes_nothing(database, client, repository, tmp_path):
    def accepted(request):
        return client.post("/api/validate", json=request).json["valid"]

    assert accepted(TIN) and not accepted(changed(LEAD_ISIN, NotionalCurrency="CNH"))
    publish(tmp_path)
    run("codesets", "update", "--url", repository)
    assert not accepted(TIN) and accepted(changed(LEAD_ISIN, NotionalCurrency="CNH"))

    publish(tmp_path, CommoditiesReferenceRate=["TIN"])
    for content, words in (("<html>", "Not valid JSON"), ('{"enum": []}', "not a code set")):
        (tmp_path / "ISOCurrencyCode.json").write_text(content)
        assert words in run("codesets", "update", status=2, OTCGRAPH_CODESETS_URL=repository).errors
    assert "ISOCurrencyCode.json" in run("codesets", "load", tmp_path, status=2).errors
    (tmp_path / "ISOCurrencyCode.json").unlink()
    assert "404" in run("codesets", "update", "--url", repository, status=2).errors
    assert (
        "could not be fetched" in run("codesets", "update", "--url", f"http://127.0.0.1:{free_port()}", status=2).errors
    )
    assert not accepted(TIN)

    run("codesets", "load", tmp_path)
    assert accepted(TIN)
    listed = {each["name"]: (each["size"], each["published"]) for each in lines_of(run("codesets", "list"))}
    assert listed["ISOCurrencyCode"] == (2, "2030-01-02T03:04:05")


@pytest.mark.parametrize(
    "content",
    [
        b"Index Name,Asset Class\n1-A,Commodities\n1-B,Equity\n",
        "Registered indices\n\nasset class;index name;Owner\ncommodities; 1-A ;x\nEQUITY;1-B;y\n".encode("utf-16"),
        as_workbook([["Index Name", "Asset Class"], ["1-A", "Commodities"], ["1-B", "Equity"]]),
        b'[{"IndexName": "1-A", "AssetClass": "Commodities"}, {"IndexName": "1-B", "AssetClass": "Equity"}]',
        b'{"Index Name": "1-A", "Asset Class": "Commodities"}\n{"Index Name": "1-B", "Asset Class": "Equity"}',
        b"""@prefix otc: <https://w3id.org/otcgraph/vocab/> . @prefix skos: <http://www.w3.org/2004/02/skos/core#> .
        [] skos:notation "1-A" ; otc:indexAssetClass <https://w3id.org/otcgraph/codes/AssetClass-Commodities> .
        [] skos:notation "1-B" ; otc:indexAssetClass "Equity" .""",
    ],
    ids=["csv", "untidy", "xlsx", "json", "jsonl", "turtle"],
)
def test_indices_load_from_any_format(graph, content):
    run("indices", "load", "-", stdin=content)
    requests = [changed(BASKET, Underlying={"UnderlyingInstrumentIndexProp": [name]}) for name in ("1-A", "1-B", "1-C")]
    assert [each.valid for each in graph.validate_all(requests)] == [True, False, False]


def test_a_bad_table_of_indices_leaves_the_earlier_list(tmp_path):
    run("indices", "load", "-", stdin=b"Index Name,Asset Class\n1-A,Credit\n")
    (tmp_path / "bad.csv").write_text("Index Name,Asset Class\n1-B,Credit\n1-C,Cheese\n,Credit\n")
    with pytest.raises(InputError, match=r"row 3: the asset class Cheese.*row 4 has no index name"):
        OtcGraph().load_indices(tmp_path / "bad.csv")
    assert lines_of(run("indices", "list")) == [{"IndexName": "1-A", "AssetClass": "Credit"}]
