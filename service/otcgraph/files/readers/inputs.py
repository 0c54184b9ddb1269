"""All that one run reads: files, archives and folders, each checked before a row of any is worked on."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple, Self

from otcgraph.errors import InputError
from otcgraph.files.readers.archives import Allowance, is_hidden
from otcgraph.files.readers.options import ReadOptions
from otcgraph.files.readers.reading import Rows, read_rows
from otcgraph.files.readers.source import Source
from otcgraph.model.catalogue import Catalogue
from otcgraph.pipeline.request import Row
from otcgraph.settings import Settings


class _Listing(NamedTuple):
    """A file or a folder as it was named, and the files that it stands for."""

    name: str
    paths: list[str]


class Inputs:
    """Can be gone through more than once. Only one file is open at a time, besides those that cannot be reopened."""

    def __init__(
        self,
        given: Sequence[str | Source],
        catalogue: Catalogue,
        settings: Settings,
        options: ReadOptions | None,
        records: bool,
        tell: Callable[[str], None],
        is_alone: bool = True,
        reports: bool = False,
    ) -> None:
        """A source that is given is closed with the rest. `tell` gets each notice once.

        `is_alone` is false when the run reads other inputs too.
        """
        self._catalogue = catalogue
        self._settings = settings
        self._options = options
        self._records = records
        self._reports = reports
        self._tell = tell
        self._told: set[str] = set()
        self._kept: dict[Source, Rows | None] = {}
        self.are_several = len(given) > 1 or not is_alone
        """Whether results should name their file."""
        with ExitStack() as self._resources:
            self._given = [self._listed_or_opened(each) for each in given]
            self._last_numbers = [self._checked(source) for source in self._sources()]
            self._resources = self._resources.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def __iter__(self) -> Iterator[tuple[str, Rows]]:
        """The name and the rows of each file, which stays open until the next is asked for."""
        last_numbers = iter(self._last_numbers)
        for source in self._sources():
            yield source.name, self._rows_of(source)._replace(last_number=next(last_numbers, None))
            self._tell_notices(source)  # rows further down may have given more

    @property
    def length(self) -> int:
        """About how many rows the files have in all."""
        return sum(each or 0 for each in self._last_numbers)

    def rows(self) -> Iterator[Row]:
        """Those that another row could name. No row names a venue's report, and files of them are long."""
        return (row for _, file in self if not file.are_reports for row in file.rows)

    def _listed_or_opened(self, given: str | Source) -> _Listing | Source:
        if isinstance(given, str):
            if self._records and os.path.isdir(given):
                self.are_several = True
                return _Listing(given, _files_under(given))
            if os.path.isfile(given) and self.are_several:
                return _Listing(given, [given])
            given = Source.open(given, self._settings, self._options)  # a pipe can be read only once
        self._kept[self._resources.enter_context(given)] = None
        self.are_several |= given.format == "zip"
        return given

    def _sources(self) -> Iterator[Source]:
        for each in self._given:
            if isinstance(each, Source):
                yield from each.files()
                continue
            allowance = Allowance(each.name, self._settings)
            for path in each.paths:
                with Source.open(path, self._settings, self._options, allowance) as source:
                    yield from source.files()

    def _rows_of(self, source: Source) -> Rows:
        rows = self._kept.get(source) or read_rows(source, self._catalogue, self._records, self._reports)
        if source in self._kept:
            self._kept[source] = rows
        return rows

    def _checked(self, source: Source) -> int | None:
        """Raises what is wrong with the file as a whole. Gives the number of its last row."""
        rows, last_number, _ = self._rows_of(source)
        if source.format == "json":
            last_number = sum(1 for _ in rows)
        self._tell_notices(source)
        return last_number

    def _tell_notices(self, source: Source) -> None:
        for notice in source.notices:
            if notice not in self._told:
                self._told.add(notice)
                self._tell(notice)


def _files_under(folder: str) -> list[str]:
    """In the order of their paths, which for daily files is that of their days."""

    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename} cannot be opened: {error.strerror}.")

    found, seen = [], set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        is_new = (real := os.path.realpath(parent)) not in seen  # links can lead in a circle
        seen.add(real)
        folders[:] = sorted(name for name in folders if is_new and not is_hidden(name))
        found += [os.path.join(parent, name) for name in names if is_new and not is_hidden(name)]
    if not found:
        raise InputError(f"{folder} is a folder that holds no file, hidden ones apart.")
    if special := next((path for path in found if not os.path.isfile(path)), None):
        raise InputError(f"{special} cannot be opened: it is not an ordinary file.")
    return sorted(found)
