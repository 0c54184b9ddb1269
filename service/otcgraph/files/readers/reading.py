"""The rows of a file in any format that is read."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from otcgraph.errors import InputError
from otcgraph.files.readers import json_rows
from otcgraph.files.readers.source import Source
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.register import register_of
from otcgraph.pipeline.request import Row


class Rows(NamedTuple):
    rows: Iterable[Row]
    """They can be gone through more than once, while the source is open."""
    last_number: int | None
    """About the number of the last row, for showing progress."""
    are_reports: bool = False


@dataclass(frozen=True)
class _Repeatable:
    start: Callable[[], Iterator[Row]]

    def __iter__(self) -> Iterator[Row]:
        return self.start()


def read_rows(source: Source, catalogue: Catalogue, records: bool = False, reports: bool = False) -> Rows:
    """Requests, or with `records` issued records, and with `reports` also what venues reported.

    What is wrong with the file as a whole is raised here.
    A JSON document and the files of an archive are the exceptions: they are read only as far as rows are asked for.
    So take all the rows before storing any, or read through `Inputs`, which checks first.
    """
    if source.format == "empty":
        if not records:
            raise InputError(f"{source.name} is empty.")
        source.notice(f"{source.name} is empty.")  # as a daily file is, on a day without records
        return Rows([], 0)
    if source.format == "zip":
        return Rows(_Repeatable(partial(_rows_of_archive, source, catalogue, records, reports)), None)
    if source.format == "xml":
        return _reports(source, catalogue, "records" if records else "requests", reports)
    if source.format in ("jsonl", "json", "turtle", "jsonld") and source.options.columns and not records:
        source.notice(f"{source.name} is not a table, so what was said of columns is not used.")
    if source.format == "jsonl":
        return Rows(_Repeatable(partial(json_rows.line_rows, source)), source.line_count())
    if source.format == "json":
        return Rows(_Repeatable(partial(json_rows.document_rows, source)), None)
    if source.format in ("turtle", "jsonld"):
        from otcgraph.files.readers import rdf_rows

        rows = list((rdf_rows.record_rows if records else rdf_rows.request_rows)(source, catalogue))
        return Rows(rows, len(rows))
    from otcgraph.files.readers.record_table import RecordTable
    from otcgraph.files.readers.request_table import RequestTable

    reader = RecordTable(source, catalogue) if records else RequestTable(source, catalogue)
    return Rows(_Repeatable(reader.rows), source.line_count() if reader.table.delimiter else reader.table.height)


def _reports(source: Source, catalogue: Catalogue, wanted: str, are_welcome: bool) -> Rows:
    from otcgraph.files.readers.register_rows import check_start, reported_rows

    register = register_of(catalogue.vocabulary)
    check_start(source, register)
    if not are_welcome:
        raise InputError(
            f"{source.name} is a {register.name} file. Its rows are not {wanted}, but venues' reports, which lack "
            "some of a product's attributes. `otcgraph audit` checks them."
        )
    return Rows(_Repeatable(partial(reported_rows, source, register)), None, are_reports=True)


def _rows_of_archive(archive: Source, catalogue: Catalogue, records: bool, reports: bool) -> Iterator[Row]:
    """Each is numbered within its file, which a column names."""
    for source in archive.files():
        name = source.name.removeprefix(f"{archive.name}/")
        for row in read_rows(source, catalogue, records, reports).rows:
            columns = row.columns or {}
            yield row._replace(columns={"File in archive": name} | columns)
        for notice in source.notices:
            archive.notice(notice, "the files of the archive")
