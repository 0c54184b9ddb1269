"""The options that several commands share."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Any

import click

from otcgraph import jsontext
from otcgraph.engines import ENGINES
from otcgraph.errors import InputError
from otcgraph.files.readers import options as reading
from otcgraph.files.readers.columns import Columns
from otcgraph.files.readers.inputs import Inputs
from otcgraph.files.readers.options import ReadOptions
from otcgraph.files.readers.source import Source
from otcgraph.files.writers.destination import destination
from otcgraph.files.writers.output import OUTPUT_FORMATS, format_named_by
from otcgraph.files.writers.text_output import printable
from otcgraph.service import Service

Decorator = Callable[[Any], Any]
Options = dict[str, Any]


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def output_options(formats: Sequence[str] = OUTPUT_FORMATS) -> Decorator:
    return together(
        click.option("-o", "--output", metavar="PATH", help="Write to this file, in the format that its name ends in."),
        click.option(
            "-f", "--format", type=click.Choice(formats), help="By default a table at a terminal, else JSON Lines."
        ),
    )


rule_options = together(
    click.option("--engine", type=click.Choice(ENGINES), help="fast (the default), or reference: pySHACL and rdflib."),
    click.option("--rules", metavar="SET", help="specification (the default), or dsb-current."),
)
file_options = together(
    click.option("--input-format", type=click.Choice(reading.INPUT_FORMATS), help="When the content does not show it."),
    click.option("--encoding", metavar="NAME", help="For text that is not UTF-8, UTF-16 or Windows-1252."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook that has several tables."),
    click.option(
        "--dates", type=click.Choice(reading.DATE_ORDERS), help="Whether 03/04/2041 has the day or the month first."
    ),
    click.option(
        "--decimal", type=click.Choice(reading.DECIMAL_MARKS), help="The decimal mark of numbers such as 1,000."
    ),
    click.option("--century", type=click.Choice(reading.CENTURIES), help="What to add to a year of two digits."),
)
column_options = together(
    click.option(
        "--column",
        multiple=True,
        metavar="HEADING=ATTRIBUTE",
        help="What a column holds. HEADING= sets it aside. May be given any number of times.",
    ),
    click.option("--columns", metavar="FILE", help="A TOML file of headings, spellings and constants."),
)
header_options = together(
    click.option("--template", metavar="NAME", help="The whole header, for rows that lack it."),
    click.option("--asset-class", metavar="TEXT", help="For rows that lack AssetClass."),
    click.option("--instrument-type", metavar="TEXT", help="For rows that lack InstrumentType."),
    click.option("--product", "--use-case", metavar="TEXT", help="For rows that lack UseCase."),
    click.option("--level", metavar="TEXT", help="For rows that lack Level: ISIN or UPI."),
)


def service_for(options: Options) -> Service:
    return Service(**{name: options[name] for name in ("engine", "rules") if options.get(name)})


def open_inputs(
    paths: Sequence[str], service: Service, options: Options, records: bool, reports: bool = False
) -> Inputs:
    given = [open_source(path, service, options) if path == "-" else path for path in paths]
    return Inputs(given, service.catalogue, service.settings, _read_options(options), records, tell, reports=reports)


def _read_options(options: Options) -> ReadOptions:
    chosen: Options = {each.name: options.get(each.name) for each in fields(ReadOptions)}
    if options.get("columns") or options.get("column"):
        columns = Columns.load(options["columns"]) if options["columns"] else Columns(name="--column")
        chosen["columns"] = columns.with_pairs(options["column"])
    return ReadOptions(**chosen)


def open_source(path: str, service: Service, options: Options) -> Source:
    how = _read_options(options)
    if path == "-":
        return Source("Standard input", sys.stdin.buffer, service.settings, how)
    return Source.open(path, service.settings, how)


def output_format(options: Options, allowed: Sequence[str] = OUTPUT_FORMATS) -> str:
    at_terminal = options["output"] in (None, "-") and sys.stdout.isatty()
    chosen: str = options["format"] or format_named_by(options["output"]) or ("table" if at_terminal else "jsonl")
    if chosen not in allowed:
        raise InputError(f"This command does not write {chosen}. Choose one of {', '.join(allowed)} with --format.")
    if chosen == "xlsx" and at_terminal:
        raise InputError("A workbook cannot be shown at a terminal. Give a file with -o.")
    return chosen


PLAIN_FORMATS = ("json", "jsonl", "table")


def show(options: Options, data: Any, text: Callable[[], str]) -> None:
    """Write an object or a list of them as JSON, or as text for a person."""
    chosen = output_format(options, PLAIN_FORMATS)
    with destination(options["output"]) as stream:
        if chosen == "table":
            stream.write(text().encode())
        else:
            for item in data if chosen == "jsonl" and isinstance(data, list) else [data]:
                stream.write(jsontext.dumps(item, indent=chosen == "json") + b"\n")


def tell(text: str) -> None:
    click.echo(printable(text.rstrip("\n")), err=True)
