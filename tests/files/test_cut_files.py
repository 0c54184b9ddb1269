"""A file that is cut or damaged is never taken for whole."""

import csv
import gzip
import json
import zipfile

import pytest

from otcgraph import InputError, OtcGraph, service
from otcgraph.pipeline.request import Unreadable
from support import EXAMPLES, LEAD_ISIN, RATES_SWAP, changed, refusal, run
from tables import HEADINGS, SWAP, as_text, as_workbook, read, reader_warnings, saved, swap, unzipped, zip_of

BOOK = as_text([HEADINGS, SWAP])


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8"), ("\t", "utf-16"), (";", "cp1252")])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_no_cut_of_a_last_row_passes_in_silence(delimiter, encoding, quoting):
    text = as_text([HEADINGS, SWAP], delimiter, quoting=quoting).rstrip("\r\n")
    whole = text.encode(encoding)
    start = len(text[: text.index("T1") + 1].encode(encoding))
    for end in [*range(start, len(whole) - 16, 11), *range(len(whole) - 16, len(whole))]:
        [row], notices = read(whole[:end])
        assert isinstance(row.content, Unreadable) or "row 2, where Price Multiplier is" in notices[-1], whole[:end]


def test_a_row_that_ends_early_with_the_file_is_not_registered(graph, tmp_path):
    whole, cut = graph.register_all(saved(tmp_path, BOOK + ",".join(swap(NotionalCurrency="EUR")[:-1])))
    assert whole.created and "after 15 of the header's 16 cells" in refusal(cut).message
    assert graph.search("EUR").records == []


def test_a_row_without_its_empty_last_cells_is_read_with_a_warning(graph, tmp_path):
    short, whole = graph.derive_all(saved(tmp_path, as_text([HEADINGS, SWAP[:-1], SWAP])))
    assert short.record["Attributes"]["PriceMultiplier"] == 1 and "up to Price Multiplier" in reader_warnings(short)[0]
    assert reader_warnings(whole) == []
    for content in (as_workbook([HEADINGS, SWAP[:-1]]), as_text([[*HEADINGS, "Note", ""], SWAP])):
        [result] = graph.derive_all(saved(tmp_path, content))
        assert result.valid and reader_warnings(result) == []


def test_a_whole_file_without_a_last_line_break_is_registered_with_a_notice(graph, tmp_path, caplog):
    notice = "ends without a line break in row 2, where Price Multiplier is 10000"
    assert notice in run("register", "-", stdin=BOOK.rstrip().encode()).errors
    [result] = graph.register_all(saved(tmp_path, BOOK.rstrip()))
    assert result.valid and not result.created and notice in caplog.text


@pytest.mark.parametrize(("last", "is_doubtful"), [("Trade", False), ("Delivery Type", False), ("Expiry Date", True)])
def test_only_a_last_cell_that_could_be_longer_gets_the_notice(last, is_doubtful):
    index = HEADINGS.index(last)
    text = as_text([*row[:index], *row[index + 1 :], row[index]] for row in (HEADINGS, SWAP)).rstrip()
    assert any("line break" in notice for notice in read(text)[1]) == is_doubtful


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Product,Level,Expiry Date\nSwap,ISIN,2041-07-1", "ends in the date 2041-07-1"),
        ("Product,Level,Expiry Date\nSwap,ISIN,2041-12-3", "ends in the date 2041-12-3"),
        (BOOK[:-4] + "\0" * 9, "zero bytes"),
        (BOOK.rstrip().encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=["date", "date in December", "zeros", "half a character"],
)
def test_other_signs_of_a_cut(content, words):
    assert words in read(content)[0][0].content.message


def test_a_file_that_ends_in_its_header_gets_a_notice():
    rows, notices = read(BOOK[:50])
    assert rows == [] and "may have been cut short" in notices[0]
    assert read(as_text([HEADINGS]))[1][-1] == "book has a header and no rows."


def test_a_record_that_is_cut_in_its_last_cell_reaches_the_importer():
    [row], notices = read("Header_Level,Header_UseCase,Attributes_DeliveryType\nUPI,Swap,PH", records=True)
    assert row.content["Attributes"] == {"DeliveryType": "PH"} and "Attributes_DeliveryType is PH" in notices[0]


WHOLE = {
    "array": json.dumps([LEAD_ISIN] * 3).encode(),
    "array over lines": json.dumps([LEAD_ISIN] * 3, indent=1).encode("utf-16"),
    "page": json.dumps({"pageNum": 1, "records": [LEAD_ISIN] * 3, "responseCode": 200}).encode(),
    "gzip": gzip.compress(BOOK.encode()),
    "zip": zip_of({"a.csv": BOOK, "b.csv": BOOK}),
    "zip of workbooks": zip_of(dict.fromkeys("ab", as_workbook([HEADINGS, SWAP])), zipfile.ZIP_STORED),
    "xlsx": as_workbook([HEADINGS, SWAP]),
    "JSON-LD": (EXAMPLES / "sovereign-cds.jsonld").read_bytes().strip(),
}


@pytest.mark.parametrize("name", WHOLE)
def test_nothing_is_registered_from_a_cut_document(graph, tmp_path, monkeypatch, name):
    monkeypatch.setattr(service, "BATCH_ROWS", 1)
    whole = WHOLE[name]
    for end in [*range(len(whole) // 8, len(whole), len(whole) // 8), len(whole) - 2, len(whole) - 1]:
        with pytest.raises(InputError):
            graph.register_all(saved(tmp_path, whole[:end]))
    assert list(graph.export()) == []
    assert all(each.valid for each in graph.derive_all(saved(tmp_path, whole)))


def test_nothing_is_registered_from_a_workbook_that_breaks_off_far_down(graph, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "BATCH_ROWS", 1)
    parts = unzipped(as_workbook([HEADINGS, *[SWAP] * 60]))
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"][:-400]
    with pytest.raises(InputError, match="cannot be read as an xlsx"):
        graph.register_all(saved(tmp_path, zip_of(parts)))
    assert list(graph.export()) == []


def test_a_changed_byte_in_an_archive_is_found():
    with pytest.raises(InputError, match=r"b\.csv is not as it was packed"):
        read(zip_of({"a.csv": "", "b.csv": BOOK}, zipfile.ZIP_STORED).replace(b"10000", b"10001"))


def test_a_cut_line_of_json_is_refused(graph, tmp_path):
    line = json.dumps(changed(LEAD_ISIN, PriceMultiplier=10000))
    whole, cut = graph.register_all(saved(tmp_path, f"{line}\n{line[:-4]}"))
    assert whole.created and "Not valid JSON" in refusal(cut).message


def test_turtle_that_is_cut_after_a_decimal_point_is_refused():
    whole = (EXAMPLES / "lead-swap-isin.ttl").read_text().rstrip().removesuffix(".") + "; otc:priceMultiplier 100.5 ."
    with pytest.raises(InputError, match="cut short inside a number"):
        read(whole[:-3])


def test_a_cut_file_stops_an_import_before_the_files_ahead_of_it(graph, tmp_path):
    record = json.dumps(OtcGraph(data=tmp_path / "other").register(RATES_SWAP).record)
    done = run("import", saved(tmp_path, record, "a.json"), "-", stdin=f"[{record}, ".encode(), status=2)
    assert "may have been cut short" in done.errors and list(graph.export()) == []
