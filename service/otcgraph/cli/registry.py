"""The commands that look into the registry."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Any

import click

from otcgraph.cli import options as shared
from otcgraph.cli.options import Options, tell
from otcgraph.errors import NotFoundError
from otcgraph.files.writers.destination import destination
from otcgraph.files.writers.output import writer_for
from otcgraph.jsontext import Json
from otcgraph.registry.store import LARGEST_PAGE
from otcgraph.service import Service


@click.command()
@click.argument("identifiers", metavar="ID...", nargs=-1, required=True)
@shared.output_options()
def get(identifiers: tuple[str, ...], **options: Any) -> int:
    """Show records by ISIN or UPI. The status is 1 when one is not there."""
    service, found = Service(), []
    for identifier in identifiers:
        try:
            found.append(service.record(identifier))
        except NotFoundError as error:
            tell(str(error))
    if found:
        _write(service, found, options)
    return 0 if len(found) == len(identifiers) else 1


@click.command()
@click.argument("query", nargs=-1, required=True)
@click.option("--page", type=click.IntRange(1), metavar="N", help="One page of the results, instead of all.")
@click.option("--page-size", type=click.IntRange(1, LARGEST_PAGE), default=LARGEST_PAGE, metavar="N")
@shared.output_options()
def search(query: tuple[str, ...], page: int | None, page_size: int, **options: Any) -> None:
    """Find records by words, "phrases" and identifiers, with AND, OR, NOT and brackets."""
    service, text = Service(), " ".join(query)
    first = service.registry.search(text, page_size, page or 1)

    def found() -> Iterator[Json]:
        yield from first.records
        for number in () if page else count(2):
            if not (records := service.registry.search(text, page_size, number).records):
                return
            yield from records

    _write(service, found(), options)
    tell(f"{first.total:,} record{'s' * (first.total != 1)} found.")


@click.command()
@shared.output_options()
def export(**options: Any) -> None:
    """Write every record, in a form that import reads back."""
    service = Service()
    _write(service, service.registry.export(), options)


COMMANDS = (get, search, export)


def _write(service: Service, records: Iterable[Json], options: Options) -> None:
    writer = writer_for(shared.output_format(options), service.catalogue)
    with destination(options["output"]) as stream:
        writer.write_records(records, stream)
