"""A folder of the embedded store is sealed with its state and a list of its files, by which damage is found."""

import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from otcgraph.settings import MEGABYTE

_SEAL = "seal.json"
_NOT_DATA = ("LOG", "LOCK", _SEAL)


class _Entry(NamedTuple):
    size: int
    changed: int
    checksum: int


def write(folder: Path, state: str, linked: Path | None = None) -> None:
    """A file that an earlier seal lists unchanged, here or in a folder that shares its files, is not read again."""
    known = _read(linked or folder)[1]
    files = {}
    for path in folder.iterdir():
        if path.is_file() and not path.name.startswith(_NOT_DATA):
            status, entry = path.stat(), known.get(path.name)
            if not (entry and path.suffix == ".sst" and entry[:2] == (status.st_size, status.st_mtime_ns)):
                entry = _Entry(status.st_size, status.st_mtime_ns, _checksum(path))
            files[path.name] = entry
    (folder / _SEAL).write_text(json.dumps({"state": state, "files": files}))


def damage(folder: Path, state: str, thorough: bool = False) -> str | None:
    """What is wrong, if the folder is not as it was sealed in that state. `thorough` reads every byte."""
    sealed, files = _read(folder)
    if sealed != state or not files:
        return f"{folder} is not in the state that was noted for it"
    for name, entry in files.items():
        path = folder / name
        try:
            status = path.stat()
            is_suspect = thorough or status.st_mtime_ns != entry.changed
            if status.st_size != entry.size or (is_suspect and _checksum(path) != entry.checksum):
                return f"{path} is not as it was written"
        except OSError as error:
            return f"{path} cannot be read ({error.strerror})"
    return None


def _read(folder: Path) -> tuple[Any, dict[str, _Entry]]:
    try:
        seal = json.loads((folder / _SEAL).read_bytes())
        return seal["state"], {name: _Entry(*entry) for name, entry in seal["files"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None, {}


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(MEGABYTE):
            checksum = zlib.crc32(block, checksum)
    return checksum
