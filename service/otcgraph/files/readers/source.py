"""Opens a file: unpacks it, and finds out its format and its encoding. All input is decoded here and nowhere else."""

import codecs
import gzip
import io
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import PurePath
from typing import IO, Self

from otcgraph.errors import InputError
from otcgraph.files.readers import archives, formats
from otcgraph.files.readers.archives import Allowance, archive_errors
from otcgraph.files.readers.options import ReadOptions
from otcgraph.jsontext import SURROGATE, quoted
from otcgraph.pipeline.request import Unreadable
from otcgraph.settings import MEGABYTE, Settings

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HEAD = 64 * 1024
_MOST_NOTICES_OF_A_KIND = 20
_DEEPEST_ARCHIVE = 3
# Bad bytes survive as a surrogate, so that they spoil their own row and no other.
_KEEP_BAD_BYTES = "otcgraph-surrogate"
codecs.register_error(_KEEP_BAD_BYTES, lambda error: ("\udcff", error.end))


class Source:
    """A file that can be read more than once, wherever it came from."""

    def __init__(
        self,
        name: str,
        stream: IO[bytes],
        settings: Settings,
        options: ReadOptions | None = None,
        allowance: Allowance | None = None,
    ) -> None:
        """`allowance` is that of the folder or the archive which the file is in."""
        self.name = name
        self.settings = settings
        self.options = options or ReadOptions()
        self.notices: list[str] = []
        """What the user should know about how the file was read."""
        self.resources = ExitStack()
        """Closed with the source."""
        self._notices_by_kind: Counter[str] = Counter()
        self._suffixes = _suffixes(name)
        self._allowance = allowance or Allowance(name, settings)
        self._container: str | None = None
        self._depth = 0
        try:
            self._file = self._unpacked(
                stream if stream.seekable() and stream.tell() == 0 else self._copied(stream, False)
            )
        except BaseException:
            self.resources.close()
            raise
        self._unpacked_size = self._allowance.used

    @classmethod
    def open(
        cls, path: str, settings: Settings, options: ReadOptions | None = None, allowance: Allowance | None = None
    ) -> Self:
        with ExitStack() as resources:
            try:
                stream = resources.enter_context(open(path, "rb"))
            except OSError as error:
                raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
            source = cls(path, stream, settings, options, allowance)
            source.resources.push(resources.pop_all())
            return source

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.resources.close()

    def notice(self, text: str, kind: str = "") -> None:
        """A notice that one file can give any number of times has a `kind`, of which only the first are kept."""
        if self._notices_by_kind[kind] > _MOST_NOTICES_OF_A_KIND or text in self.notices:
            return
        self._notices_by_kind[kind] += bool(kind)
        is_one_too_many = self._notices_by_kind[kind] > _MOST_NOTICES_OF_A_KIND
        self.notices.append(f"Further notices about {kind} are left out." if is_one_too_many else text)

    def files(self) -> Iterator["Source"]:
        """Each file of a zip archive of several, open until the next is asked for; or else this file itself."""
        if self._container != "zip":
            yield self
            return
        if self._depth == _DEEPEST_ARCHIVE:
            raise InputError(f"{self.name} is an archive inside {_DEEPEST_ARCHIVE} others. Unpack it.")
        self._allowance.used = self._unpacked_size  # each pass unpacks the same again
        archive = zipfile.ZipFile(self.binary())
        for entry in archives.files_in(archive):
            with ExitStack() as resources:
                copy = _copy_of(archive.open(entry), resources)
                name = f"{self.name}/{quoted(entry.filename)}"
                inner = resources.enter_context(Source(name, copy, self.settings, self.options, self._allowance))
                inner._depth = self._depth + 1
                yield from inner.files()

    def binary(self) -> IO[bytes]:
        """The bytes from the start, with a position of their own."""
        return io.BufferedReader(_View(self._file), _HEAD)

    def text(self) -> IO[str]:
        return io.TextIOWrapper(self.binary(), self.encoding, _KEEP_BAD_BYTES, newline="")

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
            f"Some bytes are not valid {self.encoding.removesuffix('-sig')}. "
            "Unless the file is cut or damaged, name its encoding with --encoding."
        )

    def line_count(self) -> int:
        stream = self.binary()
        return sum(block.count(b"\n") for block in iter(lambda: stream.read(MEGABYTE), b""))

    @cached_property
    def format(self) -> str:
        """One of the input formats, a kind of workbook, "xml", "zip" for an archive of several files, or "empty"."""
        head = self.binary().read(512)
        if self._container or head.startswith(formats.OLD_WORKBOOK_MARK):
            return self._container or "xls"
        if what := formats.foreign_bytes(head):
            raise InputError(f"{self.name} cannot be read: it is {what}.")
        text = self.text()
        start = text.read(_HEAD).lstrip("\ufeff \t\r\n")
        if what := formats.foreign_text(start):
            raise InputError(f"{self.name} cannot be read: it is {what}.")
        if formats.is_xml(start):
            return "xml"
        if self.options.input_format == "xlsx":
            raise InputError(f"{self.name} is not an xlsx workbook.")
        if not start:
            return "jsonl" if text.read(1) else "empty"
        if "\0" in start[:200]:
            raise InputError(
                f"{self.name} is not text. It must be JSON, JSON Lines, CSV, TSV, a workbook, Turtle or JSON-LD."
            )
        return self.options.input_format or formats.text_format(start, self._suffixes)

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

    def _unpacked(self, stream: IO[bytes]) -> IO[bytes]:
        for _ in range(_DEEPEST_ARCHIVE):
            with archive_errors(self.name):
                if _starts_with(stream, b"\x1f\x8b"):
                    stream = self._copied(gzip.GzipFile(fileobj=stream, mode="rb"), True)
                if not _starts_with(stream, b"PK\x03\x04", b"PK\x05\x06"):
                    return stream
                archive = archives.open_zip(stream, self._allowance)
                files = archives.files_in(archive)
                self._container = archives.workbook_format(archive) or ("zip" if len(files) > 1 else None)
                if self._container:
                    return stream
                if not files:
                    raise InputError(f"{self.name} is a zip archive that holds no file, hidden ones apart.")
                self._suffixes = _suffixes(files[0].filename)
                stream = self._copied(archive.open(files[0]), False)
        raise InputError(f"{self.name} is packed {_DEEPEST_ARCHIVE} times over. Unpack it.")

    def _copied(self, stream: IO[bytes] | gzip.GzipFile, counted: bool) -> IO[bytes]:
        return _copy_of(stream, self.resources, self._allowance if counted else None)


def _copy_of(stream: IO[bytes] | gzip.GzipFile, resources: ExitStack, allowance: Allowance | None = None) -> IO[bytes]:
    copy = resources.enter_context(tempfile.SpooledTemporaryFile(4 * MEGABYTE))  # noqa: SIM115
    while block := stream.read(MEGABYTE):
        copy.write(block)
        if allowance:
            allowance.spend(len(block))
    copy.seek(0)
    return copy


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


def _starts_with(stream: IO[bytes], *marks: bytes) -> bool:
    stream.seek(0)
    found = stream.read(4).startswith(marks)
    stream.seek(0)
    return found


def _suffixes(name: str) -> list[str]:
    return [suffix.lower() for suffix in PurePath(name).suffixes]
