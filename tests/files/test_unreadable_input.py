"""A row or a file that cannot be read says why."""

import gzip
import json

import pytest

from otcgraph import InputError, LimitError, OtcGraph
from support import EXAMPLES, LEAD_UPI, refusal, run
from tables import BOOK, ROWS, as_workbook, zipped


def test_one_bad_row_never_stops_the_rest(derive):
    heading, good = (line.encode() for line in BOOK.splitlines()[:2])
    bad = [
        b'"never closed,' + good,
        good + b",one too many",
        good.replace(b"USD", b"U\xffD"),
        b"x" * 1_100_000,
        b"Total",
    ]
    results = derive(b"\n".join([b"A title", heading, *(line for each in bad for line in (each, good))]))
    assert [(each.row, each.valid) for each in results] == [(number, number % 2 == 0) for number in range(3, 13)]
    for result, words in zip(
        results[::2], ["never closed", "more cells", "--encoding", "longer than the limit", "header lacks"], strict=True
    ):
        assert words in refusal(result).message
    two_strays = derive(b"\n".join([heading, b'"' + good, good, b'"' + good, good]))
    assert [each.valid for each in two_strays] == [False, True, False, True]


def test_bad_json_lines_are_refused_one_by_one(derive):
    good = json.dumps(LEAD_UPI)
    bad = {
        "{broken": "Not valid JSON",
        good[:-2] + ', "DeliveryType": "PHYS"}}': 'Duplicate key "DeliveryType"',
        "7": "not a number",
        "[" * 5000: "nested deeper",
        '{"a": NaN}': "NaN",
        '{"a": ' + "9" * 5000 + "}": "too many digits",
    }
    results = derive("\n".join([*bad, "", good]))
    assert [words in refusal(result).message for result, words in zip(results, bad.values(), strict=False)] == [
        True
    ] * len(bad)
    assert (results[-1].row, results[-1].valid) == (len(bad) + 2, True)
    in_an_array = derive(f"[{list(bad)[1]}, {good}]")
    assert [each.valid for each in in_an_array] == [False, True]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{\n"Header": {},\n"Attributes": {,}\n}', "line 3, column 16"),
        ("[{}, {}", "Expecting ',' or ']'"),
        ("just some words\n", "none of its first 50 rows is a header"),
        (gzip.compress(BOOK.encode())[:-30], "damaged"),
        (as_workbook(ROWS)[:-200], "damaged"),
        (zipped("[Content_Types].xml", "<broken"), "cannot be read as an xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old or a password-protected"),
        (bytes(range(256)), "is not text"),
        (as_workbook(ROWS, ROWS), "Choose one with --sheet"),
        ("@prefix a: <a:> .\na:b a:c", "cannot be read as Turtle"),
        ("<a:b> <a:c> <a:d> .", "holds no request"),
        ('{"@context": "http://127.0.0.1:9/context", "@type": "x"}', "nothing is ever fetched"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_file_that_cannot_be_read_says_why(derive, content, words):
    with pytest.raises(InputError, match=words):
        derive(content)


def test_what_unpacks_beyond_the_limit_is_refused(tmp_path):
    for content in (
        gzip.compress(b" " * 3_000_000),
        zipped("[Content_Types].xml", " " * 3_000_000),
        zipped("a.xlsx", zipped("b", " " * 3_000_000)),
    ):
        (tmp_path / "bomb").write_bytes(content)
        with pytest.raises(LimitError, match="OTCGRAPH_MAX_UNPACKED_BYTES"):
            list(OtcGraph(max_unpacked_bytes=1_000_000).derive_all(tmp_path / "bomb"))


def test_an_empty_book_is_an_error_and_an_empty_day_is_not():
    assert "is empty" in run("derive", "-", stdin=b"\n", status=2).errors
    assert "is empty" in run("import", "-", stdin=b"").errors


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("^^xsd:date", "", "type xsd:date, not one of the type string"),
        ('"USD"', '"USD"@en', "not one of the type langString"),
        ('"USD"', "[]", "a blank node is not a valid"),
        ("2041-07-19", "2026-W33-7", "Give a real date"),
        ("code:DeliveryType-CASH", '"CASH"', "In RDF it is the concept"),
    ],
)
def test_a_wrong_term_in_rdf_says_what_is_wrong_with_it(derive, old, new, words):
    [result] = derive((EXAMPLES / "lead-swap-isin.ttl").read_text().replace(old, new))
    assert words in refusal(result).message
