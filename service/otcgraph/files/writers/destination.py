"""Where output goes."""

import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from otcgraph.errors import InputError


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
