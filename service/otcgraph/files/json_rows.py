"""Rows from JSON and JSON Lines."""

import json
import re
from collections.abc import Iterator

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.files.source import Source
from otcgraph.pipeline.request import JsonText, Row, Unreadable

_SPACE = re.compile(r"\s*")
# Only finds where each value ends. Numbers stay text, so that one bad number spoils one row.
_SCANNER = json.JSONDecoder(parse_int=str, parse_float=str)


def line_rows(source: Source) -> Iterator[Row]:
    """Numbered by line."""
    for number, line in enumerate(source.lines(), 1):
        if isinstance(line, Unreadable):
            yield Row(number, line)
        elif text := line.strip():
            yield Row(number, JsonText(text))


def document_rows(source: Source) -> list[Row]:
    """One object, an array of them, or several one after another, numbered by position."""
    text = source.whole_text()
    try:
        values = list(_values(text))
    except (ValueError, RecursionError) as error:
        problem = jsontext.unreadable(error, source.settings)
        raise type(problem)(f"{source.name}: {problem}") from None
    if len(values) == 1 and '"records"' in values[0][:2000]:
        # A page of search results. It is parsed for good here, as it has no lines to go by.
        try:
            page = jsontext.parse(values[0], source.settings)
        except InputError:
            page = None
        if isinstance(page, dict) and isinstance(page.get("records"), list):
            return [Row(number, record) for number, record in enumerate(page["records"], 1)]
    too_long = Unreadable(None, f"The row is longer than the limit of {source.settings.limit('max_row_chars')}.")
    limit = source.settings.max_row_chars
    return [Row(number, JsonText(each) if len(each) <= limit else too_long) for number, each in enumerate(values, 1)]


def _values(text: str) -> Iterator[str]:
    def skip(position: int) -> int:
        match = _SPACE.match(text, position)
        return match.end() if match else position

    position = skip(0)
    while position < len(text):
        in_array = text[position] == "["
        position = skip(position + in_array)
        while not (in_array and text.startswith("]", position)):
            _, end = _SCANNER.raw_decode(text, position)
            yield text[position:end]
            position = skip(end)
            if not in_array or text.startswith("]", position):
                break
            if not text.startswith(",", position):
                raise json.JSONDecodeError("Expecting ',' or ']'", text, position)
            position = skip(position + 1)
            if text.startswith("]", position):
                raise json.JSONDecodeError("Expecting a value after the comma", text, position)
        position = skip(position + in_array)
