"""The commands that go through a file row by row."""

import os
import sys
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import click

from otcgraph.cli import options as shared
from otcgraph.cli.options import Options, tell
from otcgraph.cli.progress import progress_bar
from otcgraph.cli.workers import in_order, processes_for, wait_for_turn
from otcgraph.errors import InputError
from otcgraph.files.readers.inputs import Inputs
from otcgraph.files.readers.table import names_listed
from otcgraph.files.writers.destination import destination
from otcgraph.files.writers.output import format_named_by, request_writer, writer_for
from otcgraph.files.writers.summary import Summary
from otcgraph.files.writers.writer import Writer
from otcgraph.jsontext import Json
from otcgraph.pipeline.request import Row
from otcgraph.results import note_missing
from otcgraph.service import Service, Work, batches


class _File(NamedTuple):
    name: str
    last_number: int | None


class _Rendered(NamedTuple):
    file: _File
    items: list[Any]
    summary: Summary
    last_number: int
    missing: dict[str, Json]
    """The requests for the products that a match did not find, by product."""


_request_options = shared.together(
    click.argument("file"),
    shared.output_options(),
    shared.rule_options,
    shared.header_options,
    shared.column_options,
    shared.file_options,
)
_jobs_option = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Processes to share the work. By default all cores, for thousands of rows.",
)
_record_options = shared.together(
    click.argument("files", nargs=-1, required=True),
    click.option(
        "--all",
        "every_row",
        is_flag=True,
        help="Write a result for every record, not only for those with something to say.",
    ),
    shared.output_options(),
    shared.file_options,
)


@click.command()
@_request_options
@click.option("--explain", is_flag=True, help="Add where each CFI letter and each part of a name came from.")
@_jobs_option
def derive(file: str, **options: Any) -> int:
    """Validate requests and derive their records. FILE may be -."""
    service = shared.service_for(options)
    return _run(
        service, partial(service.jobs(service.header_from(options)).derive, explained=options["explain"]), file, options
    )


@click.command()
@_request_options
@_jobs_option
def validate(file: str, **options: Any) -> int:
    """Give the findings on requests. As Turtle, they are a SHACL report."""
    service = shared.service_for(options)
    return _run(service, service.jobs(service.header_from(options)).validate, file, options)


@click.command("map")
@_request_options
@_jobs_option
def map_to_upi(file: str, **options: Any) -> int:
    """Turn ISIN requests into the requests for their parent UPIs."""
    service = shared.service_for(options)
    return _run(service, service.jobs(service.header_from(options)).map, file, options)


@click.command()
@_request_options
@click.option("--create/--no-create", default=True, help="With --no-create, only retrieve: nothing is stored.")
@_jobs_option
def register(file: str, **options: Any) -> int:
    """Retrieve or create records. New ones get local identifiers, which are not official."""
    service = shared.service_for(options)
    return _run(
        service,
        partial(
            service.jobs(service.header_from(options), wait_for_turn=wait_for_turn).register, create=options["create"]
        ),
        file,
        options,
    )


@click.command()
@_request_options
@click.option("--reported", metavar="COLUMN", help="Judge the ISIN or UPI that each row has in this column.")
@click.option("--missing", metavar="PATH", help="Write the request for each missing product, once, to this file.")
@_jobs_option
def match(file: str, **options: Any) -> int:
    """Find each trade's official ISIN and UPI among the imported records. The status is 0 when all are found."""
    service, path = shared.service_for(options), options["missing"]
    work = partial(service.jobs(service.header_from(options)).match, reported=options["reported"])
    if path is None:
        return _run(service, work, file, options)
    if path == "-" or os.path.realpath(path) in map(os.path.realpath, (file, options["output"] or "-")):
        raise InputError("--missing needs a file of its own, apart from the book and the results.")
    writer, missing = request_writer(format_named_by(path) or "jsonl", service.catalogue), dict[str, Json]()
    with destination(path) as stream:
        status = _run(service, work, file, options, missing)
        writer.write(map(writer.render_request, missing.values()), stream)
    tell(f"{len(missing):,} distinct request{'s' * (len(missing) != 1)} for the DSB written to {path}.")
    return status


@click.command()
@click.argument("file")
@click.option("-o", "--output", metavar="PATH", help="Write to this file.")
@shared.header_options
@shared.column_options
@shared.file_options
def columns(file: str, **options: Any) -> None:
    """Draft the file for --columns from a sheet. Check each line that is marked as a guess."""
    service = Service()
    with shared.open_source(file, service, options) as source:
        draft = service.draft(source, service.header_from(options))
        for notice in source.notices:
            tell(notice)
    with destination(options["output"]) as stream:
        stream.write(draft.toml().encode())
    if guessed := [each.heading for each in draft.columns if each.why == "guess"]:
        tell(f"These columns are guesses, so check them: {names_listed(guessed)}.")


@click.command("import")
@_record_options
@click.option("--replace", is_flag=True, help="Let a record win when it is in conflict with the stored one.")
@_jobs_option
def import_records(files: tuple[str, ...], **options: Any) -> int:
    """Keep issued records in the registry, as they were issued. FILES may be folders or zip archives."""
    service = shared.service_for(options)
    with shared.open_inputs(files, service, options, records=True) as inputs:
        return _write(
            service,
            partial(service.jobs(wait_for_turn=wait_for_turn).import_records, replace=options["replace"]),
            inputs,
            options,
        )


@click.command()
@_record_options
@shared.rule_options
def audit(files: tuple[str, ...], **options: Any) -> int:
    """Derive issued records or FIRDS rows again, and list the differences. The rule set is dsb-current unless given."""
    service = shared.service_for(options)
    with (
        shared.open_inputs(files, service, options, records=True, reports=True) as inputs,
        service.auditing(inputs.rows(), rules=options["rules"]) as work,
    ):
        return _write(service, work, inputs, options)


COMMANDS = (derive, validate, map_to_upi, register, match, columns, import_records, audit)


def _run(service: Service, work: Work, file: str, options: Options, missing: dict[str, Json] | None = None) -> int:
    with shared.open_inputs([file], service, options, records=False) as inputs:
        return _write(service, work, inputs, options, missing)


def _write(
    service: Service, work: Work, inputs: Inputs, options: Options, missing: dict[str, Json] | None = None
) -> int:
    """`missing` is filled with the requests for the products that a match does not find."""
    writer = writer_for(shared.output_format(options), service.catalogue)
    summary = Summary()
    writer.summary = summary.sheet if "reported" in options else None  # as only a match has
    shares_terminal = options["output"] in (None, "-") and sys.stdout.isatty()
    processes = (options["jobs"] or processes_for(inputs.length)) if "jobs" in options else 1
    if processes > 1:
        service.registry.database.close()  # each process opens its own
    tasks = (
        (_File(name, last_number), batch)
        for name, (rows, last_number, _) in inputs
        for batch in batches(rows, service.settings.max_batch_chars)
    )
    render = partial(_rendered, work, writer, inputs.are_several, options)

    def items(results: Iterator[_Rendered]) -> Iterator[Any]:
        for file, of_file in groupby(results, lambda each: each.file):
            with progress_bar(file.name, file.last_number, hidden=shares_terminal) as advance:
                for done in of_file:
                    summary.merge(done.summary)
                    if missing is not None:
                        missing.update({key: each for key, each in done.missing.items() if key not in missing})
                    yield from done.items
                    advance(done.last_number)

    with destination(options["output"]) as stream, closing(in_order(render, tasks, processes)) as results:
        writer.write(items(results), stream)
    tell(summary.text())
    return 1 if summary.failed else 0


def _rendered(
    work: Work, writer: Writer, names_file: bool, options: Options, task: tuple[_File, list[Row]]
) -> _Rendered:
    (file, rows), summary, items, missing = task, Summary(), [], dict[str, Json]()
    results, every_row = work(rows), options.get("every_row", True)
    if options.get("missing"):
        note_missing(missing, results)
    for row, result in zip(rows, results, strict=True):
        result.file = file.name if names_file else None
        summary.add(result, row)
        if every_row or result.findings or not result.valid or getattr(result, "unchecked", None):
            items.append(writer.render(result, row))
    return _Rendered(file, items, summary, rows[-1].number, missing)
