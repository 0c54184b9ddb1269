"""Results and records as JSON or JSON Lines."""

from collections.abc import Iterator
from typing import IO

from otcgraph import jsontext
from otcgraph.files.writers.writer import Writer
from otcgraph.jsontext import Json
from otcgraph.pipeline.request import Row
from otcgraph.results import Result


class JsonLines(Writer):
    def render(self, result: Result, row: Row) -> bytes:
        return jsontext.dumps(result.to_dict())

    def render_record(self, record: Json) -> bytes:
        return jsontext.dumps(record)

    def write(self, items: Iterator[bytes], stream: IO[bytes]) -> None:
        for item in items:
            stream.write(item + b"\n")


class JsonArray(JsonLines):
    def write(self, items: Iterator[bytes], stream: IO[bytes]) -> None:
        stream.write(b"[")
        for index, item in enumerate(items):
            stream.write((b",\n" if index else b"\n") + item)
        stream.write(b"\n]\n")
