"""A sheet of results is mended and run again."""

import csv
import io

import openpyxl
import pytest

from otcgraph.files.record_layout import RecordLayout
from otcgraph.files.writers.output import writer_for
from otcgraph.model.catalogue import load_catalogue
from otcgraph.pipeline.request import Row
from otcgraph.results import ImportResult
from support import LEAD_ISIN, changed
from tables import HEADINGS, SWAP, as_text, read, saved, swap


def sheet_of(results, rows, kind="csv"):
    writer, stream = writer_for(kind, load_catalogue("")), io.BytesIO()
    writer.write(map(writer.render, results, rows), stream)
    return stream.getvalue()


@pytest.fixture
def run_on(graph, tmp_path):
    def results_of(job, content, kind="csv", **options):
        return sheet_of(getattr(graph, f"{job}_all")(saved(tmp_path, content), **options), read(content)[0], kind)

    return results_of


def table_of(content):
    return list(csv.DictReader(io.StringIO(content.decode())))


BOOK = as_text([HEADINGS, swap(Trade="007"), swap(AdditionalSubProduct="GOLD")])


def test_a_mended_sheet_gets_new_results_in_place_of_the_old(run_on):
    first = run_on("register", BOOK)
    second = run_on("register", first.replace(b"NPRM,GOLD", b"PRME,GOLD").replace(b",USD,", b",EUR,"))
    third = table_of(run_on("register", second))
    first, second = table_of(first), table_of(second)
    assert list(first[0]) == list(second[0]) == list(third[0])
    assert [(row["Trade"], row["Outcome"], row["Created"]) for row in second] == [
        ("007", "accepted", "True"),
        ("T1", "accepted", "True"),
    ]
    assert first[0]["ISIN_ISIN"] not in second[0].values() and third[1]["Created"] == "False"


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("job", ["derive", "validate", "map", "register"])
def test_only_the_users_own_columns_are_passed_on(run_on, job, kind):
    results = run_on(job, BOOK, kind, **{"explain": True} if job == "derive" else {})
    assert [row.columns for row in read(results)[0]] == [{"Trade": "007"}, {"Trade": "T1"}]


@pytest.mark.parametrize("job", ["derive", "register"])
def test_own_columns_with_names_like_ours_are_never_lost(run_on, job):
    own = {
        "Row": "17", "Outcome": "won", "Outcome (input)": "lost", "Findings": "none", "Created": "TRUE",
        "File": "a", "ISIN Code": "b", "Derived_ShortName": "c", "CFI_2021": "d", "Explanation_Note": "e",
    }  # fmt: skip
    first = run_on(job, as_text([[*own, *HEADINGS], [*own.values(), *SWAP]]))
    [before], [after] = table_of(first), table_of(run_on(job, run_on(job, first)))
    assert list(before) == list(after) and set(own.values()) <= set(after.values())


def test_a_note_written_into_a_column_of_ours_is_kept(run_on):
    [_, row] = table_of(run_on("derive", run_on("derive", BOOK).replace(b"refused", b"ask the desk")))
    assert (row["Outcome"], row["Outcome (input)"]) == ("refused", "ask the desk") and "Row (input)" not in row


def test_what_the_first_release_left_behind_is_cleared_away():
    ours = {"Row": "2", "Outcome": "accepted", "Findings": "", "Created": "True", "TemplateVersion": "1M1"}
    record = {"ISIN_ISIN": "EZ0", "ISIN_Parents_UPI": "QZ0", "Derived_ShortName": "NA/Swap", "CFI_2021": "STKCXC"}
    cells = {name + " (input)" * times: value for times in (0, 1) for name, value in ours.items()}
    cells |= {name + " (input)" * times: value for times in (0, 1, 2) for name, value in record.items()}
    own = {"Trade": "007", "ISIN Code (input) (input)": "x", "Derived_ShortName (input) (input) (input)": "y"}
    cells |= own | {"Header_UseCase": "Swap", "Header_Level": "ISIN"}
    assert read(as_text([cells, cells.values()]))[0][0].columns == own


def test_unknown_keys_make_no_end_of_columns(graph):
    requests = [changed(LEAD_ISIN, **{f"k{row}x{key}": 1 for key in range(60)}) for row in range(5)]
    table = table_of(sheet_of(graph.validate_all(requests), [Row(1, each) for each in requests]))
    assert sum(heading.startswith("Attributes_k") for heading in table[0]) == 100
    assert table[-1]["Attributes_DeliveryType"] == "CASH"


def test_a_conflict_is_marked_as_a_refusal_is():
    results = [ImportResult(row=1, findings=[], outcome=outcome) for outcome in ("added", "conflict", "refused")]
    _, *rows = openpyxl.load_workbook(io.BytesIO(sheet_of(results, [Row(1, None)] * 3, "xlsx"))).active.rows
    assert [row[0].fill.fgColor.rgb != "00000000" for row in rows] == [False, True, True]


def test_a_group_and_its_key_are_not_taken_for_the_words_of_another_key():
    layout = RecordLayout(load_catalogue(""))
    assert layout.path("Attributes_Underlying_InstrumentISIN") == ("Attributes", "Underlying", "InstrumentISIN")
    assert layout.path("Attributes Underlying Instrument ISIN") == ("Attributes", "UnderlyingInstrumentISIN")
