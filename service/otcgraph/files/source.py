"""Opens a file: unpacks it, and finds out its format and its encoding. All input is decoded here and nowhere else."""

import codecs
import gzip
import io
import json
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import PurePath
from typing import IO, Self

from otcgraph.errors import InputError, LimitError
from otcgraph.files.options import ReadOptions
from otcgraph.jsontext import SURROGATE
from otcgraph.pipeline.request import Unreadable
from otcgraph.settings import MEGABYTE, Settings

_EXTENSIONS = {
    ".jsonl": "jsonl", ".ndjson": "jsonl", ".records": "jsonl", ".jsonld": "jsonld", ".ttl": "turtle", ".nt": "turtle",
}  # fmt: skip
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel workbook. Save it as plain .xlsx or as CSV",
    b"%PDF": "a PDF",
    b"BZh91": "packed with bzip2. Unpack it, or pack it with gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or pack it with gzip",
    b"\x1f\x8b": "packed twice. Unpack it once",
    b"<?xml": "XML",
}
_TURTLE = re.compile(
    r"(#.*\n\s*)*(@prefix|@base|PREFIX\s+\w*:|BASE\s+<|<\w+:[^>\s]*>\s|_:\w|\[\s*\]?\s*(a\s|<))", re.IGNORECASE
)
_JSON_LD = re.compile(r'"@(context|graph|type|id)"\s*:')
_HEAD = 64 * 1024


class Source:
    """A file that can be read more than once, wherever it came from."""

    def __init__(self, name: str, stream: IO[bytes], settings: Settings, options: ReadOptions | None = None) -> None:
        self.name = name
        self.settings = settings
        self.options = options or ReadOptions()
        self.notices: list[str] = []
        """What the user should know about how the file was read."""
        self._resources = ExitStack()
        self._suffixes = [suffix.lower() for suffix in PurePath(name).suffixes]
        try:
            self._file = self._unpacked(
                stream if stream.seekable() and stream.tell() == 0 else self._copied(stream, False)
            )
        except BaseException:
            self._resources.close()
            raise

    @classmethod
    def open(cls, path: str, settings: Settings, options: ReadOptions | None = None) -> Self:
        with ExitStack() as resources:
            try:
                stream = resources.enter_context(open(path, "rb"))
            except OSError as error:
                raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
            source = cls(path, stream, settings, options)
            source._resources.push(resources.pop_all())
            return source

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)

    def binary(self) -> IO[bytes]:
        """The bytes from the start, with a position of their own."""
        return io.BufferedReader(_View(self._file), _HEAD)

    def text(self) -> IO[str]:
        # A bad byte survives as a surrogate, so that it spoils its own row and no other.
        errors = "replace" if self.encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        return io.TextIOWrapper(self.binary(), self.encoding, errors, newline="")

    def whole_text(self) -> str:
        text = self.text().read().lstrip("\ufeff").rstrip("\x1a")
        if bad := SURROGATE.search(text):
            raise InputError(f"{self.name}, line {text.count(chr(10), 0, bad.start()) + 1}: {self.bad_bytes}")
        return text

    def lines(self) -> Iterator[str | Unreadable]:
        """Each line with its ending, or why it cannot be read."""
        limit, text = self.settings.max_row_chars, self.text()
        while line := text.readline(limit + 1):
            if len(line) > limit:
                while line and line[-1] not in "\r\n":
                    line = text.readline(limit)
                yield Unreadable(None, f"The row is longer than the limit of {self.settings.limit('max_row_chars')}.")
            elif line.isascii():
                yield "" if line[0] == "\x1a" else line  # the end-of-file mark of some Windows tools
            else:
                yield Unreadable(None, self.bad_bytes) if SURROGATE.search(line) else line.lstrip("\ufeff")

    @property
    def bad_bytes(self) -> str:
        return (
            f"Some bytes are not valid {self.encoding.removesuffix('-sig')}. Name the file's encoding with --encoding."
        )

    def line_count(self) -> int:
        stream = self.binary()
        return sum(block.count(b"\n") for block in iter(lambda: stream.read(MEGABYTE), b""))

    @cached_property
    def format(self) -> str:
        head = self.binary().read(8)
        if head.startswith(b"PK") and zipfile.is_zipfile(self.binary()):
            return "xlsx"
        for mark, what in _FOREIGN.items():
            if head.startswith(mark):
                raise InputError(f"{self.name} cannot be read: it is {what}.")
        if self.options.input_format == "xlsx":
            raise InputError(f"{self.name} is not an xlsx workbook.")
        text = self.text()
        start = text.read(_HEAD).lstrip("\ufeff \t\r\n")
        if not start:
            return "jsonl" if text.read(1) else "empty"
        if "\0" in start[:200]:
            raise InputError(
                f"{self.name} is not text. It must be JSON, JSON Lines, CSV, TSV, xlsx, Turtle or JSON-LD."
            )
        return self.options.input_format or self._format_of(start)

    @cached_property
    def encoding(self) -> str:
        head = self.binary().read(400)
        for mark, name in _MARKS:
            if head.startswith(mark):
                return name
        if head.startswith(codecs.BOM_UTF8):
            return "utf-8-sig"
        if self.options.encoding:
            return self.options.encoding
        for name, zeros, letters in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
            if zeros.count(0) > len(zeros) * 0.7 and letters.count(0) < len(letters) * 0.1:
                return name
        if self._is_utf8():
            return "utf-8"
        self.notice(f"{self.name} is not UTF-8, and was read as Windows-1252. If accents look wrong, give --encoding.")
        return "cp1252"

    def _is_utf8(self) -> bool:
        """Whether, of the bytes beyond ASCII, more make sense as UTF-8 than do not."""
        decoder, stream = codecs.getincrementaldecoder("utf-8")("surrogateescape"), self.binary()
        good = bad = 0
        while block := stream.read(MEGABYTE):
            if not (text := decoder.decode(block)).isascii():
                broken = len(SURROGATE.findall(text))
                bad += broken
                good += len(text) - len(text.encode("ascii", "ignore")) - broken
        return good >= bad + len(decoder.decode(b"", final=True))

    def _format_of(self, start: str) -> str:
        named = next((_EXTENSIONS[each] for each in reversed(self._suffixes[-2:]) if each in _EXTENSIONS), None)
        if named in ("turtle", "jsonld"):
            return named
        if _TURTLE.match(start):
            return "turtle"
        lines = [line for line in start.splitlines()[:50] if line.strip()]
        if not re.match(r'\{|\[\s*([-\[\]{"\d]|null|true|false|$)', start) and not any(map(_is_object, lines)):
            return "json" if named or ".json" in self._suffixes[-2:] else "csv"
        if _JSON_LD.search(start) and '"Attributes"' not in start:
            return "jsonld"
        if lines[0].strip() in ("{", "[") or lines[0].startswith("["):
            return (
                "jsonl"
                if named and lines[1:] and all(map(_is_object, lines[1:3])) and not start.rstrip().endswith("]")
                else "json"
            )
        return "jsonl" if named or (len(lines) > 1 and any(map(_is_object, lines))) else "json"

    def _unpacked(self, stream: IO[bytes]) -> IO[bytes]:
        with self._archive_errors():
            if _starts_with(stream, b"\x1f\x8b"):
                stream = self._copied(gzip.GzipFile(fileobj=stream, mode="rb"), True)
            if not _starts_with(stream, b"PK\x03\x04"):
                return stream
            archive = zipfile.ZipFile(stream)
            # zipfile never gives more than an entry declares, so the declared sizes can be trusted.
            self._check_size(sum(entry.file_size for entry in archive.infolist()))
            if "[Content_Types].xml" in archive.namelist():
                return stream
            files = [
                each for each in archive.infolist() if not each.is_dir() and not each.filename.startswith("__MACOSX")
            ]
            if len(files) != 1:
                raise InputError(f"{self.name} is neither an xlsx workbook nor a zip archive of one file.")
            self._suffixes = [suffix.lower() for suffix in PurePath(files[0].filename).suffixes]
            stream = self._copied(archive.open(files[0]), True)
            if _starts_with(stream, b"PK\x03\x04"):
                self._check_size(sum(entry.file_size for entry in zipfile.ZipFile(stream).infolist()))
            return stream

    @contextmanager
    def _archive_errors(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError, ValueError) as error:
            raise InputError(f"{self.name} is a damaged or protected archive: {error}.") from None

    def _copied(self, stream: IO[bytes] | gzip.GzipFile, limited: bool) -> IO[bytes]:
        copy = self._resources.enter_context(tempfile.SpooledTemporaryFile(4 * MEGABYTE))  # noqa: SIM115
        while block := stream.read(MEGABYTE):
            copy.write(block)
            if limited:
                self._check_size(copy.tell())
        return copy

    def _check_size(self, size: int) -> None:
        if size > self.settings.max_unpacked_bytes:
            raise LimitError(
                f"{self.name} unpacks to more than the limit of {self.settings.limit('max_unpacked_bytes')}."
            )


class _View(io.RawIOBase):
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._file.seek(self._position)
        self._position = self._file.seek(offset, whence)
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        self._file.seek(self._position)
        block = self._file.read(len(buffer))
        buffer[: len(block)] = block
        self._position += len(block)
        return len(block)


def _starts_with(stream: IO[bytes], mark: bytes) -> bool:
    stream.seek(0)
    found = stream.read(len(mark)) == mark
    stream.seek(0)
    return found


def _is_object(line: str) -> bool:
    try:
        return line.startswith("{") and isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False
