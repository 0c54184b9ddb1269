"""The output formats, and the writer of each."""

from pathlib import Path

from otcgraph.errors import InputError
from otcgraph.files.writers.json_output import JsonArray, JsonLines
from otcgraph.files.writers.writer import Writer
from otcgraph.model.catalogue import Catalogue

MEDIA_TYPES = {
    "json": "application/json",
    "jsonl": "application/x-ndjson",
    "csv": "text/csv",
    "tsv": "text/tab-separated-values",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "turtle": "text/turtle",
    "jsonld": "application/ld+json",
}
OUTPUT_FORMATS = (*MEDIA_TYPES, "table")
EXTENSIONS = {f".{name}": name for name in MEDIA_TYPES} | {".ttl": "turtle", ".records": "jsonl", ".ndjson": "jsonl"}


def writer_for(name: str, catalogue: Catalogue) -> Writer:
    if name in ("json", "jsonl"):
        return (JsonArray if name == "json" else JsonLines)(catalogue)
    if name in ("turtle", "jsonld"):
        from otcgraph.files.writers.rdf_output import RdfWriter

        return RdfWriter(catalogue, name)
    if name == "table":
        from otcgraph.files.writers.text_output import TextWriter

        return TextWriter(catalogue)
    from otcgraph.files.writers.table_output import TableWriter

    return TableWriter(catalogue, name)


def request_writer(name: str, catalogue: Catalogue) -> Writer:
    """For requests on their own."""
    if name in ("turtle", "jsonld"):
        raise InputError("The missing requests are written as JSON Lines, JSON, CSV, TSV or xlsx.")
    return writer_for(name, catalogue)


def format_named_by(path: str | None) -> str | None:
    return EXTENSIONS.get(Path(path.lower().removesuffix(".gz")).suffix) if path else None
