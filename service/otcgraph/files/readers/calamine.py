"""The sheets of an xls, xlsb or ods workbook, which python-calamine reads in a process of its own.

It sets memory aside for every cell up to the farthest, and ends the whole process when there is not enough.
"""

import os
import pickle
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

from otcgraph.errors import InputError
from otcgraph.files.readers.archives import Allowance
from otcgraph.files.readers.sheet_parts import Book, Sheet, saved_rows
from otcgraph.files.readers.source import Source
from otcgraph.settings import MEGABYTE

_INTERPRETER_BYTES = 192 * MEGABYTE
_OUT_OF_MEMORY = ("memory allocation of", "MemoryError")


def open_book(source: Source, folder: str) -> Book:
    path = Path(folder, f"book.{source.format}")
    with path.open("wb") as copy:
        shutil.copyfileobj(source.binary(), copy)
    memory = source.settings.max_unpacked_bytes + _INTERPRETER_BYTES
    done = subprocess.run(
        [sys.executable, "-P", "-m", "otcgraph.files.readers.calamine_child", str(path), str(memory)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "RUST_BACKTRACE": "0"},
    )
    if done.returncode:
        errors = done.stderr.decode(errors="replace").strip()
        if any(words in errors for words in _OUT_OF_MEMORY):
            limit = Allowance(source.name, source.settings).exceeded()
            raise type(limit)(f"{limit} Every cell up to the farthest counts: is there a stray one?")
        cause = errors.rpartition("\n")[2].rstrip(".")[:200] or "its reader stopped"
        raise InputError(
            f"{source.name} cannot be read as an {source.format} workbook: {cause}. "
            "It may be cut or damaged, or be a very old or a password-protected workbook."
        )
    described, epoch = pickle.loads(done.stdout)
    return Book(
        [
            Sheet(name, is_visible, partial(saved_rows, rows), merges.copy)
            for name, is_visible, rows, merges in described
        ],
        epoch,
    )
