"""Rows from JSON and JSON Lines."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.files.readers.source import Source
from otcgraph.jsontext import SURROGATE
from otcgraph.pipeline.request import JsonText, Row, Unreadable

_NOT_SPACE = re.compile(r"[^\s\ufeff\x1a]")
# Only finds where each value ends. Numbers stay text, so that one bad number spoils one row.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)
_BLOCK = 64 * 1024
_LONGEST_WORD = 16
"""So near the end of what has been read, the decoder may have seen only a part of a word, a number or an escape."""
_STRUCTURE = re.compile(r'\\.?|["\[\]{},]', re.DOTALL)
_KEY = re.compile(r'[{,]\s*("[^"\\]*")\s*:\s*')
_PAGE_KEY = '"records"'
_PAGE_HEAD = 2000


def line_rows(source: Source) -> Iterator[Row]:
    """Numbered by line."""
    for number, line in enumerate(source.lines(), 1):
        if isinstance(line, Unreadable):
            yield Row(number, line)
        elif text := line.strip():
            yield Row(number, JsonText(text))


def document_rows(source: Source) -> Iterator[Row]:
    """One object, an array of them, a page of search results, or several of these, numbered by position.

    The document is read no further than the rows that are asked for, and a break in it is raised when it is reached.
    """
    for number, content in enumerate(_Document(source).values(), 1):
        yield Row(number, content)


class _Document:
    """Holds only the part of the text that the next value is in."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._stream = source.text()
        self._text = ""
        self._at = 0
        self._line = self._column = 1
        """Where the text that is held begins."""

    def values(self) -> Iterator[Any]:
        while first := self._next_character():
            if first == "[":
                yield from self._array()
            elif self._enter_page():
                yield from map(self._parsed, self._array())
                self._leave_page()
            else:
                yield self._value()

    def _array(self) -> Iterator[JsonText | Unreadable]:
        self._expect("[")
        if self._next_character() == "]":
            self._at += 1
            return
        while True:
            yield self._value()
            if self._expect(",]") == "]":
                return
            if self._next_character() == "]":
                raise self._broken("Expecting a value after the comma", self._at)

    def _enter_page(self) -> bool:
        """Move on to the records, if the next value is a page of them."""
        if len(self._text) - self._at < _PAGE_HEAD:
            self._read(_BLOCK)
        head, at = self._text[self._at : self._at + _PAGE_HEAD], 0
        with suppress(ValueError, RecursionError):
            while _PAGE_KEY in head and (key := _KEY.match(head, at)):
                if key[1] == _PAGE_KEY and head.startswith("[", key.end()):
                    self._at += key.end()
                    return True
                at = len(head) - len(head[_DECODER.raw_decode(head, key.end())[1] :].lstrip())
        return False

    def _leave_page(self) -> None:
        while self._expect(",}") == ",":
            if self._next_character() != '"' or self._value() == _PAGE_KEY:
                raise self._broken("Expecting a key that has not occurred yet", self._at)
            self._expect(":")
            self._value()

    def _parsed(self, content: JsonText | Unreadable) -> Any:
        try:
            return jsontext.parse(content, self._source.settings) if isinstance(content, JsonText) else content
        except InputError as error:
            return Unreadable(None, str(error))

    def _value(self) -> JsonText | Unreadable:
        settings = self._source.settings
        self._next_character()
        while True:
            held, problem = len(self._text) - self._at, None
            try:
                end = _DECODER.raw_decode(self._text, self._at)[1]
            except json.JSONDecodeError as error:
                problem, end = error, len(self._text) if error.msg.startswith("Unterminated") else error.pos
            except RecursionError as error:
                too_deep = jsontext.unreadable(error, settings)
                raise type(too_deep)(f"{self._source.name}: {too_deep}") from None
            if end < len(self._text) - _LONGEST_WORD:
                break
            if held > settings.max_row_chars + _LONGEST_WORD:
                self._pass_over_value()
                return self._too_long()
            if not self._read(max(held, _BLOCK)):
                break
        if problem:
            raise self._broken(problem.msg.removesuffix(" at"), problem.pos, is_cut=end >= len(self._text.rstrip()))
        text, self._at = self._text[self._at : end], end
        return JsonText(text) if len(text) <= settings.max_row_chars else self._too_long()

    def _too_long(self) -> Unreadable:
        return Unreadable(None, f"The row is longer than the limit of {self._source.settings.limit('max_row_chars')}.")

    def _pass_over_value(self) -> None:
        """By its brackets alone, as it is too long to be held."""
        depth, in_text = 0, False
        while True:
            held_back = 0
            for match in _STRUCTURE.finditer(self._text, self._at):
                mark = match[0]
                held_back = mark == "\\"  # the other half of the escape is yet to be read
                if mark == '"':
                    in_text = not in_text
                elif in_text or mark[0] == "\\":
                    continue
                elif not depth and mark in ",]}":
                    self._at = match.start()
                    return
                elif mark != ",":
                    depth += 1 if mark in "[{" else -1
                if not depth and not in_text:
                    self._at = match.end()
                    return
            self._at = len(self._text) - held_back
            if not self._read(_BLOCK):
                raise self._broken("Expecting the end of a value", len(self._text), is_cut=True)

    def _next_character(self) -> str:
        """Move on to the next one that is not a space. There is none at the end."""
        while not (match := _NOT_SPACE.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read(_BLOCK):
                return ""
        self._at = match.start()
        return match[0]

    def _expect(self, marks: str) -> str:
        found = self._next_character()
        if not found or found not in marks:
            raise self._broken(f"Expecting {' or '.join(map(repr, marks))}", self._at, is_cut=not found)
        self._at += 1
        return found

    def _read(self, size: int) -> bool:
        """Drop what has been gone through and add more, if there is more."""
        if not (more := self._stream.read(size)):
            return False
        self._line, self._column = self._place(self._at)
        self._text, self._at = self._text[self._at :] + more, 0
        if not more.isascii() and (bad := SURROGATE.search(self._text)):
            raise InputError(f"{self._source.name}, line {self._place(bad.start())[0]}: {self._source.bad_bytes}")
        return True

    def _place(self, at: int) -> tuple[int, int]:
        lines = self._text.count("\n", 0, at)
        return self._line + lines, at - self._text.rfind("\n", 0, at) if lines else self._column + at

    def _broken(self, problem: str, at: int, is_cut: bool = False) -> InputError:
        line, column = self._place(at)
        cause = " The text ends there, so it may have been cut short." if is_cut else ""
        return InputError(f"{self._source.name}: Not valid JSON: {problem} at line {line}, column {column}.{cause}")
