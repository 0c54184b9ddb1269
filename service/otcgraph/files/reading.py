"""The rows of a file in any format that is read."""

from collections.abc import Iterable
from typing import NamedTuple

from otcgraph.errors import InputError
from otcgraph.files import json_rows
from otcgraph.files.source import Source
from otcgraph.model.catalogue import Catalogue
from otcgraph.pipeline.request import Row


class Rows(NamedTuple):
    rows: Iterable[Row]
    last_number: int | None
    """About the number of the last row, for showing progress."""


def read_rows(source: Source, catalogue: Catalogue, records: bool = False) -> Rows:
    """Requests, or with `records` issued records. What is wrong with the file as a whole is raised here."""
    if source.format == "empty":
        if not records:
            raise InputError(f"{source.name} is empty.")
        source.notice(f"{source.name} is empty.")  # as a daily file is, on a day without records
        return _listed([])
    if source.format == "jsonl":
        return Rows(json_rows.line_rows(source), source.line_count())
    if source.format == "json":
        return _listed(json_rows.document_rows(source))
    if source.format in ("turtle", "jsonld"):
        from otcgraph.files import rdf_rows

        return _listed(list((rdf_rows.record_rows if records else rdf_rows.request_rows)(source, catalogue)))
    from otcgraph.files.record_table import RecordTable
    from otcgraph.files.request_table import RequestTable

    reader = RecordTable(source, catalogue) if records else RequestTable(source, catalogue)
    return Rows(reader.rows(), reader.table.height if source.format == "xlsx" else source.line_count())


def _listed(rows: list[Row]) -> Rows:
    return Rows(rows, len(rows))
