"""The reports of OTC derivatives in a file of the register. It is read as a stream, and only one row is held."""

from collections.abc import Iterator
from contextlib import suppress
from xml.parsers import expat

from otcgraph.errors import InputError
from otcgraph.files.readers.source import Source
from otcgraph.model.register import Elements, Register
from otcgraph.pipeline.request import Reported, Row, Unreadable
from otcgraph.settings import MEGABYTE

_BLOCK = 256 * 1024
_LONGEST_MARKUP = 4 * MEGABYTE


class _BeyondLimitError(Exception):
    """Its text says which."""


def check_start(source: Source, register: Register) -> None:
    """Raise unless this is a file of the register, with no document type: only that could declare an entity."""
    head = source.text().read(_BLOCK)
    if not any(f"xsd:{each}." in head for each in register.messages):
        messages = " or ".join(register.messages)
        raise InputError(f"{source.name} cannot be read: it is XML, and no {register.name} file ({messages}).")
    with suppress(expat.ExpatError, _BeyondLimitError):  # the rows before that place are still good
        _Parser(source, register).feed(source.binary().read(_BLOCK))


def reported_rows(source: Source, register: Register) -> Iterator[Row]:
    parser, stream, fault = _Parser(source, register), source.binary(), ""
    while not (parser.has_ended or fault):
        try:
            parser.feed(stream.read(_BLOCK))
        except (expat.ExpatError, _BeyondLimitError) as error:
            fault = f"The XML is cut short or damaged, and nothing after this place was read: {error}."
        yield from parser.rows
        parser.rows.clear()
    if fault:
        yield Row(parser.count + 1, Unreadable(None, fault))
    if parser.passed_over:
        source.notice(
            f"Of the {parser.count:,} rows of {source.name}, {parser.passed_over:,} are passed over: their ISINs "
            f"do not begin with {register.level.prefix}, so they are no OTC derivatives."
        )


class _Parser:
    def __init__(self, source: Source, register: Register) -> None:
        self.rows: list[Row] = []
        self.count = self.passed_over = self._fed = self._row_start = self._depth = 0
        self.has_ended = False
        self._source, self._settings, self._register = source, source.settings, register
        self._paths: list[str] = []
        """Those of the open elements, inside a row."""
        self._row: Elements = {}
        self._text = ""
        self._expat = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_document_type
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters

    def feed(self, block: bytes) -> None:
        self.has_ended = not block
        self._fed += len(block)
        try:
            self._expat.Parse(block, self.has_ended)
        except (LookupError, ValueError) as error:
            raise InputError(f"{self._source.name} declares an encoding that cannot be read: {error}.") from None
        if self._fed - self._expat.CurrentByteIndex > _LONGEST_MARKUP:
            raise _BeyondLimitError("a tag or a comment has no end")
        if self._paths and self._fed - self._row_start > self._settings.max_row_chars + _BLOCK:
            raise _BeyondLimitError(f"a row is longer than the limit of {self._settings.limit('max_row_chars')}")

    def _refuse_document_type(self, *_: object) -> None:
        raise InputError(f"{self._source.name} declares a document type, which could hold entities. It is not read.")

    def _start(self, name: str, _attributes: object) -> None:
        self._depth += 1
        if self._depth > self._settings.max_depth:
            raise _BeyondLimitError(f"it is nested deeper than the limit of {self._settings.limit('max_depth')}")
        name, self._text = name.rpartition(":")[2], ""
        if self._paths:
            self._paths.append(f"{self._paths[-1]}/{name}")
        elif name in self._register.row_elements:
            self._paths, self._row, self._row_start = [""], {}, self._expat.CurrentByteIndex

    def _characters(self, text: str) -> None:
        if self._paths:
            self._text += text

    def _end(self, _name: str) -> None:
        self._depth -= 1
        if not self._paths:
            return
        path, text, self._text = self._paths.pop()[1:], self._text.strip(), ""
        if not self._paths:
            self._add_row()
        elif text and self._register.reads(path):
            self._row.setdefault(path, []).append(text)

    def _add_row(self) -> None:
        self.count += 1
        register, row = self._register, self._row
        identifier, venue = (row.get(path, [""])[0] for path in (register.identifier_path, register.venue_path))
        if not identifier:
            self.rows.append(Row(self.count, Unreadable(None, f"The row has no {register.identifier_path}.")))
        elif identifier.startswith(register.level.prefix):
            self.rows.append(Row(self.count, Reported(identifier, venue, row), {"Venue": venue}))
        else:
            self.passed_over += 1
