"""Writes results and records. Rendering is apart from writing, so that other processes can do it."""

import os
import stat
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.jsontext import Json, quoted
from otcgraph.model.catalogue import Catalogue
from otcgraph.pipeline.request import Row
from otcgraph.results import AuditResult, Result

MEDIA_TYPES = {
    "json": "application/json",
    "jsonl": "application/x-ndjson",
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "turtle": "text/turtle",
    "jsonld": "application/ld+json",
}
OUTPUT_FORMATS = (*MEDIA_TYPES, "table")
EXTENSIONS = {f".{name}": name for name in MEDIA_TYPES} | {".ttl": "turtle", ".records": "jsonl", ".ndjson": "jsonl"}


class Writer(ABC):
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue

    @abstractmethod
    def render(self, result: Result, row: Row) -> Any: ...

    @abstractmethod
    def render_record(self, record: Json) -> Any: ...

    @abstractmethod
    def write(self, items: Iterator[Any], stream: IO[bytes]) -> None: ...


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


def notes_on(result: Result) -> list[str]:
    """All that a result has to say, in sentences."""
    notes = [f"{each.severity}: {each.message}" for each in result.findings]
    if isinstance(result, AuditResult):
        for field, issued, derived in ((each.field, each.issued, each.derived) for each in result.differences):
            notes.append(f"{field}: issued {quoted(issued)}, derived {quoted(derived)}.")
        notes += [f"{field} was not checked: {reason}." for field, reason in result.unchecked.items()]
    return notes


def writer_for(name: str, catalogue: Catalogue) -> Writer:
    if name in ("json", "jsonl"):
        return (JsonArray if name == "json" else JsonLines)(catalogue)
    if name in ("turtle", "jsonld"):
        from otcgraph.files.rdf_output import RdfWriter

        return RdfWriter(catalogue, name)
    if name == "table":
        from otcgraph.files.text_output import TextWriter

        return TextWriter(catalogue)
    from otcgraph.files.table_output import TableWriter

    return TableWriter(catalogue, name)


def format_named_by(path: str | None) -> str | None:
    return EXTENSIONS.get(Path(path.lower().removesuffix(".gz")).suffix) if path else None


@contextmanager
def destination(path: str | None) -> Iterator[IO[bytes]]:
    """Standard output, or a file that gets its name only once it is whole."""
    if path is None or path == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if os.path.exists(path) and not os.path.isfile(path):
        with _writable(path):
            stream = open(path, "wb")  # noqa: SIM115  a pipe or a device, which cannot be replaced
        with stream:
            yield stream
        return
    target = Path(path).resolve()
    with _writable(path):
        handle, temporary = tempfile.mkstemp(prefix=".otcgraph-", suffix=".part", dir=target.parent)
    try:
        with open(handle, "wb") as stream:
            with _compressed(stream, path) as inner:
                yield inner
            stream.flush()
            os.fsync(stream.fileno())
        os.chmod(temporary, stat.S_IMODE(target.stat().st_mode) if target.exists() else _usual_mode())
        with _writable(path):
            os.replace(temporary, target)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(temporary)


@contextmanager
def _compressed(stream: IO[bytes], path: str) -> Iterator[Any]:
    if not path.lower().endswith(".gz"):
        yield stream
        return
    import gzip

    with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
        yield packed


@contextmanager
def _writable(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _usual_mode() -> int:
    mask = os.umask(0o022)
    os.umask(mask)
    return 0o666 & ~mask
