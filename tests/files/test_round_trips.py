"""What is written can be read again."""

import csv
import io

import openpyxl
import pytest

from otcgraph import OtcGraph
from support import BASKET, EXAMPLES, LEAD_ISIN, LEAD_UPI, RATES_SWAP, SOVEREIGN, changed, lines_of, run, write_lines
from tables import ROWS, as_text, as_workbook


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx"])
def test_a_sheet_of_results_can_be_read_again(graph, tmp_path, kind):
    nested = graph.map(LEAD_ISIN).request
    requests = [
        nested,
        BASKET,
        SOVEREIGN,
        RATES_SWAP,
        changed(LEAD_ISIN, PriceMultiplier=99999999999999999),
        changed(nested, DeliveryType="CHEQUE"),
    ]
    run("validate", write_lines(tmp_path / "in.jsonl", requests), "-o", tmp_path / f"out.{kind}", status=1)
    again, first = graph.derive_all(tmp_path / f"out.{kind}"), graph.derive_all(requests)
    assert [(each.record, each.findings) for each in again] == [(each.record, each.findings) for each in first]


def test_text_never_becomes_a_formula_and_refused_rows_are_marked(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "http://example.org", "<r><t>x</t></r>"]
    (tmp_path / "in.csv").write_text(
        as_text(
            [
                ["=Trade", *ROWS[0][1:]],
                *([text, *ROWS[1][1:]] for text in texts),
                ["T", *ROWS[1][1:5], "=cmd", *ROWS[1][6:]],
            ]
        )
    )
    for name in ("out.csv", "out.xlsx"):
        run("derive", tmp_path / "in.csv", "-o", tmp_path / name, status=1)
    table = list(csv.reader((tmp_path / "out.csv").open()))
    assert [cell for row in table for cell in row if cell.startswith(("=", "+", "-", "@"))] == [] and table[1][
        3
    ] == "'=1+1"
    heading, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").active.rows
    assert {cell.data_type for row in (heading, *rows) for cell in row} == {"s", "n"}
    assert [row[3].value.strip() for row in rows[:-1]] == texts and not any(row[3].hyperlink for row in rows)
    assert [row[0].fill.fgColor.rgb != "00000000" for row in rows] == [False] * len(texts) + [True]
    assert rows[-1][1].value == "refused" and "=cmd is not an ISO 4217" in rows[-1][2].value


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_blank_sheet_can_be_filled_in(graph, derive, tmp_path, kind):
    run("templates", "Credit.Swap.Sovereign.ISIN", "-o", tmp_path / f"blank.{kind}")
    path = tmp_path / f"blank.{kind}"
    headings, first = csv.reader(path.open()) if kind == "csv" else openpyxl.load_workbook(path).active.values
    values = {
        "Notional Currency": "USD",
        "Expiry Date": "2041-06-20",
        "Instrument ISIN": "DE0001102580",
        "Debt Seniority": "Senior Debt",
        "Contract Specification": "Standard Western European Sovereign",
    }
    [result] = derive(
        as_workbook([headings, [values.get(name, cell) for name, cell in zip(headings, first, strict=True)]])
    )
    assert result.record == graph.derive(SOVEREIGN).record


def test_records_as_pandas_flattens_them(graph, tmp_path):
    record = OtcGraph(data=tmp_path / "other").register(RATES_SWAP).record
    text = run("export", "-f", "csv", OTCGRAPH_DATA=str(tmp_path / "other")).stdout.decode()
    headings, cells = csv.reader(io.StringIO(text))
    assert "Derived_CFI_1_Attributes_3_Value" in headings and "ExactJSON" not in headings
    mangled = [
        f"{cell}.0" if cell.isdigit() else cell.replace("T", " ") if cell[:2] == "20" else cell for cell in cells
    ]
    (tmp_path / "frame.csv").write_text(as_text([["", *headings, "Attributes_OptionType"], ["0", *mangled, ""]]))
    assert graph.get(graph.import_records(tmp_path / "frame.csv")[0].identifier) == record


@pytest.mark.slow
def test_running_a_sheet_of_results_again_changes_no_verdict(graph, tmp_path):
    examples = [graph.template(each["name"])["example"] for each in graph.templates()]
    requests = [*examples, changed(LEAD_ISIN, PriceMultiplier=None)]
    run("derive", write_lines(tmp_path / "in.jsonl", requests), "-o", tmp_path / "out.csv", status=1)
    assert [each.record for each in graph.derive_all(tmp_path / "out.csv")] == [
        each.record for each in graph.derive_all(requests)
    ]
    (tmp_path / "doubtful.csv").write_text(as_text([ROWS[0], [*ROWS[1][:-1], "1.000"]], ";"), "utf-8")
    run("derive", tmp_path / "doubtful.csv", "-o", tmp_path / "out.csv", status=1)
    run("derive", tmp_path / "out.csv", status=1)


def test_the_results_of_map_can_be_derived(graph):
    mapped = run("map", EXAMPLES / "book.csv", status=1).stdout
    results = lines_of(run("derive", "-", stdin=mapped, status=1))
    assert results[0]["record"] == graph.derive(LEAD_UPI).record
    assert "was refused" in results[4]["findings"][0]["message"]
