"""A JSON document is read only as far as its rows are asked for."""

import io
import json
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otcgraph import InputError, Settings
from otcgraph.files.readers import json_rows
from otcgraph.files.readers.source import Source
from otcgraph.pipeline.request import Unreadable
from tables import read

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(-1e30, 1e30) | st.text('"\\[]{},: aé\n😀', max_size=40),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text('a"]', max_size=3), inner, max_size=4),
    max_leaves=8,
)


def rows_of(text, **limits):
    with Source("book.json", io.BytesIO(text.encode()), Settings(**limits)) as source:
        return [row.content for row in json_rows.document_rows(source)]


@settings(max_examples=60)
@given(st.lists(VALUES, max_size=5), st.integers(1, 30), st.sampled_from([8, 40, 10_000]), st.data())
def test_the_rows_are_those_of_the_whole_wherever_the_blocks_end(values, block, limit, data):
    texts = [json.dumps(value) for value in values]
    document = "[ " + " ,\n".join(texts) + "]"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_rows, "_BLOCK", block)
        rows = rows_of(document, max_row_chars=limit)
        with pytest.raises(InputError):
            rows_of(document[: data.draw(st.integers(1, len(document) - 1))], max_row_chars=limit)
    assert [None if isinstance(each, Unreadable) else each for each in rows] == [
        text if len(text) <= limit else None for text in texts
    ]


@pytest.mark.parametrize("start", ["[", '{"query": {"records": 1}, "records": ['])
def test_the_first_rows_come_without_the_rest_being_parsed(start):
    text = start + "{}," * 200_000 + "broken"
    with Source("book", io.BytesIO(text.encode()), Settings()) as source:
        assert [row.number for row in islice(json_rows.document_rows(source), 3)] == [1, 2, 3]


def test_a_break_far_down_is_placed_by_line_and_column():
    with pytest.raises(InputError, match=r"line 30002, column 70007\.$"):
        rows_of("[\n" + "{},\n" * 30_000 + " " * 70_000 + '{"a": ,}]')


def test_pages_of_search_results_give_their_records():
    page = json.dumps({"pageNum": 1, "records": [{"a": 1}, {"a": 2}], "responseCode": 200}, indent=1)
    assert rows_of(page + page) == [{"a": 1}, {"a": 2}] * 2
    assert rows_of('{"a": "records", "records": 1}') == ['{"a": "records", "records": 1}']
    with pytest.raises(InputError, match="has not occurred yet"):
        rows_of('{"records": [], "records": [{}]}')


@pytest.mark.parametrize("first", ["{Trade}", "{id", '{"Trade"}', "{}", "[1] Trade", "{a:b}"])
def test_a_first_heading_in_brackets_does_not_make_a_table_json(first):
    [row], _ = read(f"{first},Product,Level\nT1,Swap,UPI\n")
    assert row.columns == {first: "T1"} and row.content["Header"] == {"UseCase": "Swap", "Level": "UPI"}


@pytest.mark.parametrize("text", ["{'Header': {}, 'Attributes': {}}", "{Header: {}, Attributes: {}}", '["a", b]'])
def test_broken_json_is_still_taken_for_json(text):
    with pytest.raises(InputError, match="Not valid JSON"):
        read(text)
