"""Zip and gzip: what an archive holds, whether it is whole, and how much it may unpack to."""

import errno
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from otcgraph.errors import InputError, LimitError, OtcGraphError
from otcgraph.jsontext import quoted
from otcgraph.settings import Settings

_END_OF_DIRECTORY = b"PK\x05\x06"
_LONGEST_END = 22 + 0xFFFF
_LEAST_FILE_BYTES = 1024  # or a million empty files would count as nothing
_LEFT_BY_SYSTEMS = ("__macosx", "thumbs.db", "desktop.ini")


@dataclass
class Allowance:
    """How much has been unpacked of one file or folder, and of all that is inside it."""

    name: str
    settings: Settings
    used: int = 0

    def spend(self, size: int) -> None:
        self.used += size
        if self.used > self.settings.max_unpacked_bytes:
            raise self.exceeded()

    def exceeded(self) -> LimitError:
        return LimitError(f"{self.name} unpacks to more than the limit of {self.settings.limit('max_unpacked_bytes')}.")


def open_zip(stream: IO[bytes], allowance: Allowance) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(stream)
    entries = archive.infolist()
    # zipfile never gives more than an entry declares, so the declared sizes can be trusted.
    allowance.spend(sum(max(entry.file_size, _LEAST_FILE_BYTES) for entry in entries))
    # It does take the end of an archive inside a cut one for the end of the whole, and does not count the entries.
    stream.seek(max(stream.seek(0, 2) - _LONGEST_END, 0))
    (declared,) = struct.unpack_from("<6xH", stream.read().rpartition(_END_OF_DIRECTORY)[2])
    if declared not in (0xFFFF, len(entries) & 0xFFFF) or min((each.header_offset for each in entries), default=0):
        raise zipfile.BadZipFile("its list of files is not whole")
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{quoted(damaged)} is not as it was packed")
    return archive


def workbook_format(archive: zipfile.ZipFile) -> str | None:
    names = set(archive.namelist())
    if "[Content_Types].xml" in names:
        return "xlsb" if "xl/workbook.bin" in names else "xlsx"
    return "ods" if {"mimetype", "content.xml"} <= names else None


def files_in(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """In the order of their names, which for daily files is that of their days."""
    files = (
        entry
        for entry in archive.infolist()
        if not entry.filename.endswith("/") and not any(map(is_hidden, entry.filename.split("/")))
    )
    return sorted(files, key=lambda entry: entry.filename)


def is_hidden(name: str) -> bool:
    return (name.startswith((".", "~$")) and name not in (".", "..")) or name.lower() in _LEFT_BY_SYSTEMS


@contextmanager
def archive_errors(name: str) -> Iterator[None]:
    try:
        yield
    except OtcGraphError:
        raise
    except Exception as error:  # each method of compression has errors of its own
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise  # a full disk is no fault of the archive
        raise InputError(f"{name} is a damaged or protected archive: {str(error) or 'it is cut short'}.") from None
