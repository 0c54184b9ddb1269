"""Keeps the prepared rules between runs. Nothing depends on it: what is missing or damaged is made again."""

import contextlib
import os
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

import platformdirs

_MOST_FILES = 16


def kept(name: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gives. The name must change whenever that would."""
    folder = platformdirs.user_cache_path("otcgraph", appauthor=False)
    with contextlib.suppress(OSError, zlib.error):
        content = zlib.decompress((folder / name).read_bytes())  # which checks that it is whole
        with contextlib.suppress(OSError):
            (folder / name).touch()  # so that the rules in use are the last to go
        return content
    content = make()
    with contextlib.suppress(OSError):
        _store(folder, name, zlib.compress(content, 1))
    return content


def _store(folder: Path, name: str, content: bytes) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for old in sorted(folder.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
        old.unlink()
    with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
        file.write(content)
    os.replace(file.name, folder / name)
