"""Writes rows of cells as CSV, TSV or xlsx. Text never becomes a formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import IO, Any

from otcgraph.files.writers.workbook import write_workbook
from otcgraph.jsontext import Json, number_text
from otcgraph.model.catalogue import Catalogue

_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r]| +[=+\-@]")
_PLAIN_NUMBER = re.compile(r"[-+][0-9]+([.,][0-9]+)?")


def guarded(cell: Any) -> str:
    """A cell as CSV text. An apostrophe keeps a spreadsheet from running it, and reading takes that off again."""
    if not isinstance(cell, str):
        return "" if cell is None else number_text(cell) if isinstance(cell, Decimal) else str(cell)
    return f"'{cell}" if _LIKE_A_FORMULA.match(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell


def write_sheet(
    kind: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[Any]],
    stream: IO[bytes],
    fields: Sequence[Json | None] = (),
    summary: Sequence[Sequence[Any]] = (),
) -> None:
    """In a workbook, each of `fields` gives its column a note and a list to choose from, and `summary` a sheet."""
    if kind == "xlsx":
        write_workbook(headings, rows, stream, fields, summary)
        return
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t" if kind == "tsv" else ",")
    writer.writerow(map(guarded, headings))
    for row in rows:
        writer.writerow(map(guarded, row))
        if buffer.tell() > 65_536:
            stream.write(buffer.getvalue().encode(errors="replace"))
            buffer.seek(0)
            buffer.truncate()
    stream.write(buffer.getvalue().encode(errors="replace"))


def write_blank_sheet(kind: str, catalogue: Catalogue, template: Json, stream: IO[bytes]) -> None:
    """A sheet to fill in for one described template. Its first row has the header fields, to be copied down."""
    header = catalogue.vocabulary.header
    columns: Json = {}
    for field in template["fields"]:
        block = f"{field['key']}_" if field.get("fields") else ""
        columns |= {block + each["label"]: each for each in field.get("fields") or [field]}
    first = [template["header"][each.key] for each in header] + [None] * len(columns)
    headings = [*(each.label for each in header), *columns]
    write_sheet(kind, headings, [first], stream, fields=[*[None] * len(header), *columns.values()])
