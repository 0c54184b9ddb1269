"""The commands that go through a file row by row."""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import click

from otcgraph.cli import options as shared
from otcgraph.cli.options import Options, tell
from otcgraph.cli.progress import progress_bar
from otcgraph.cli.workers import Rendered, in_order
from otcgraph.files.readers.inputs import Inputs
from otcgraph.files.writers.destination import destination
from otcgraph.files.writers.output import writer_for
from otcgraph.files.writers.summary import Summary
from otcgraph.files.writers.writer import Writer
from otcgraph.pipeline.request import Row
from otcgraph.service import Service, Work, batches

_request_options = shared.together(
    click.argument("file"), shared.output_options(), shared.rule_options, shared.header_options, shared.file_options
)
_jobs_option = click.option(
    "-j", "--jobs", type=click.IntRange(1, 256), default=1, metavar="N", help="Processes to share the work."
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
def register(file: str, **options: Any) -> int:
    """Retrieve or create records. New ones get local identifiers, which are not official."""
    service = shared.service_for(options)
    return _run(
        service, partial(service.jobs(service.header_from(options)).register, create=options["create"]), file, options
    )


@click.command("import")
@_record_options
@click.option("--replace", is_flag=True, help="Let a record win when it is in conflict with the stored one.")
def import_records(files: tuple[str, ...], **options: Any) -> int:
    """Keep issued records in the registry, as they were issued. FILES may be folders or zip archives."""
    service = shared.service_for(options)
    with shared.open_inputs(files, service, options, records=True) as inputs:
        return _write(service, partial(service.jobs().import_records, replace=options["replace"]), inputs, options)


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


COMMANDS = (derive, validate, map_to_upi, register, import_records, audit)


def _run(service: Service, work: Work, file: str, options: Options) -> int:
    with shared.open_inputs([file], service, options, records=False) as inputs:
        return _write(service, work, inputs, options)


def _write(service: Service, work: Work, inputs: Inputs, options: Options) -> int:
    writer = writer_for(shared.output_format(options), service.catalogue)
    summary = Summary()
    shares_terminal = options["output"] in (None, "-") and sys.stdout.isatty()
    processes = options.get("jobs", 1)
    if processes > 1:
        service.registry.database.close()  # each process opens its own

    def items() -> Iterator[Any]:
        for name, (rows, last_number, _) in inputs:
            render = partial(
                _rendered, work, writer, name if inputs.are_several else None, options.get("every_row", True)
            )
            with progress_bar(name, last_number, hidden=shares_terminal) as advance:
                for done in in_order(render, batches(rows, service.settings.max_batch_chars), processes):
                    summary.merge(done.summary)
                    yield from done.items
                    advance(done.last_number)

    with destination(options["output"]) as stream:
        writer.write(items(), stream)
    tell(summary.text())
    return 1 if summary.failed else 0


def _rendered(work: Work, writer: Writer, file: str | None, every_row: bool, rows: Sequence[Row]) -> Rendered:
    summary, items = Summary(), []
    for row, result in zip(rows, work(rows), strict=True):
        result.file = file
        summary.add(result)
        if every_row or result.findings or not result.valid or getattr(result, "unchecked", None):
            items.append(writer.render(result, row))
    return Rendered(items, summary, rows[-1].number)
