"""The command and the route."""

import io
import json

import openpyxl
import pytest

from support import EXAMPLES, RATES_SWAP, changed, issue, lines_of, run, write_lines

BOOK, COLUMNS = EXAMPLES / "desk-book.csv", EXAMPLES / "desk-columns.toml"
CASH = changed(RATES_SWAP, DeliveryType="CASH")


def test_the_status_is_0_only_when_all_is_found_and_right(graph, tmp_path):
    upi, other = issue(graph, RATES_SWAP, 1), issue(graph, CASH, 2)
    for ours, status in ((upi, 0), ("", 0), (other, 1)):
        run(
            "match",
            write_lines(tmp_path / "book.jsonl", [RATES_SWAP | {"UPI": ours}]),
            "--reported",
            "UPI",
            status=status,
        )


@pytest.mark.parametrize("kind", ["jsonl", "xlsx"])
def test_each_missing_product_is_requested_once(graph, tmp_path, kind):
    issue(graph, RATES_SWAP, 1)
    in_months = changed(CASH, ReferenceRateTermValue=12, ReferenceRateTermUnit="MNTH")
    book = write_lines(
        tmp_path / "book.jsonl", [CASH, RATES_SWAP, in_months, {}, euro := changed(CASH, NotionalCurrency="EUR")]
    )
    done = run("match", book, "--missing", tmp_path / f"missing.{kind}", status=1)
    assert "5 rows: 1 found, 3 missing, 1 refused." in done.errors and "2 distinct requests" in done.errors
    assert [each.request for each in graph.match_all(tmp_path / f"missing.{kind}")] == [CASH, euro]


def test_a_mistaken_option_stops_the_run_and_spoils_no_file(tmp_path):
    (book := tmp_path / "book.csv").write_bytes(BOOK.read_bytes())
    assert "Did you mean Our UPI?" in run("match", book, "--reported", "Our UP", status=2).errors
    assert "a file of its own" in run("match", book, "--missing", book, status=2).errors
    assert book.read_bytes() == BOOK.read_bytes()


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.slow
def test_a_sheet_of_results_is_matched_again_to_the_same_results(graph, tmp_path, kind):
    graph.import_records(EXAMPLES / "made-up-records.jsonl")
    sheet = tmp_path / f"out.{kind}"
    run("match", BOOK, "--columns", COLUMNS, "--reported", "Our UPI", "-o", sheet, status=1)
    first = lines_of(run("match", BOOK, "--columns", COLUMNS, "--reported", "Our UPI", status=1))
    assert lines_of(run("match", sheet, "--reported", "Our UPI", status=1)) == first


def test_the_route_takes_one_request_an_array_or_a_sheet_with_its_columns(graph, client):
    graph.import_records(EXAMPLES / "made-up-records.jsonl")
    assert [client.post("/api/match", json=each).status_code for each in (CASH, {"Header": {}}, [{}])] == [
        200,
        422,
        200,
    ]

    def post(query, **more):
        return client.post(f"/api/match?{query}", data={"file": (io.BytesIO(BOOK.read_bytes()), "book.csv"), **more})

    results = post("reported=Our+UPI", columns=COLUMNS.read_text()).json
    assert [(each["outcome"], each.get("reported", {}).get("verdict")) for each in results] == [
        ("found", "right"), ("found", "wrong"), ("found", "right"), ("missing", None)
    ]  # fmt: skip
    as_file = post("missing=true", columns=(io.BytesIO(COLUMNS.read_bytes()), "columns.toml"))
    assert as_file.json == [results[3]["request"]]
    sheets = openpyxl.load_workbook(io.BytesIO(post("format=xlsx", columns=COLUMNS.read_text()).data))
    assert (3, "found") in sheets["Summary"].values
    last = json.loads(
        post(
            "format=jsonl&summary=true&column=Type=UseCase&level=UPI&asset_class=Rates&instrument_type=Swap"
        ).data.splitlines()[-1]
    )
    assert last["summary"]["outcomes"] == {"refused": 4}
    assert post("column=Kind=UseCase").status_code == post("", columns="[").status_code == 400
    assert "QZXMPL00001H" in post("format=turtle", columns=COLUMNS.read_text()).text


@pytest.mark.parametrize("heading", ["our_upi", '"Our\nUPI"', "Our\tUPI"])
def test_a_reported_column_that_is_accepted_is_judged(graph, tmp_path, heading):
    graph.import_records(EXAMPLES / "made-up-records.jsonl")
    (book := tmp_path / "book.csv").write_text((EXAMPLES / "desk-book.csv").read_text().replace("Our UPI", heading))
    done = run("match", book, "--columns", EXAMPLES / "desk-columns.toml", "--reported", "Our UPI", status=1)
    assert "Reported identifiers: 2 right, 1 wrong." in done.errors
