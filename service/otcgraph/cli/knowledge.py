"""The commands that ask about the rules: cfi, templates, sparql, graph and ontology."""

import json
import os
import shutil
import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import IO, Any

import click

from otcgraph import jsontext
from otcgraph.cli import options as shared
from otcgraph.cli.options import PLAIN_FORMATS, show, tell
from otcgraph.describe import matching
from otcgraph.errors import InputError, NotFoundError
from otcgraph.files.writers.destination import destination
from otcgraph.files.writers.output import format_named_by
from otcgraph.files.writers.sheets import write_blank_sheet, write_sheet
from otcgraph.files.writers.text_output import aligned
from otcgraph.jsontext import Json
from otcgraph.model.spelling import listed
from otcgraph.model.terms import triple
from otcgraph.service import Service
from otcgraph.sparql.projection import Check
from otcgraph.sparql.xml_output import xml_safe

_SHEETS = ("csv", "tsv", "xlsx")
_MOST_NAMED = 4
_QUERY_FORMATS = ("table", "jsonl", "json", "xml", *_SHEETS, "turtle", "ntriples", "jsonld")


@click.command()
@click.argument("code")
@shared.output_options(PLAIN_FORMATS)
def cfi(code: str, **options: Any) -> int:
    """Decode a CFI code, in the 2021 and 2015 editions. The status is 1 when neither has it."""
    tables = Service().catalogue.cfi
    try:
        found = tables.describe(code)
    except InputError as error:
        tell(str(error))
        return 1

    def text() -> str:
        parts = []
        for each in found["editions"]:
            letters = [{"Name": name} | each[name] for name in ("Category", "Group")] + each["Attributes"]
            rows = aligned(((letter["Code"], letter["Name"], letter["Value"]) for letter in letters), "  ")
            parts.append(f"{each['Value']} in {each['Version']} ({each['VersionStatus'].lower()})\n{rows}")
        return "\n".join([*parts, *(f"Not in {version}: {reason}.\n" for version, reason in found["notIn"].items())])

    show(options, found, text)
    return 0


@click.command()
@click.argument("name", required=False)
@click.option("--example", is_flag=True, help="Only the example request.")
@click.option("--schema", is_flag=True, help="Only the JSON Schema of the request.")
@shared.output_options((*PLAIN_FORMATS, *_SHEETS))
def templates(name: str | None, example: bool, schema: bool, **options: Any) -> None:
    """List the templates, or those that match words such as NDF, or show the one that has this NAME.

    As csv, tsv or xlsx, one is a blank sheet to fill in.
    """
    service = Service()
    if name is None:
        if example or schema:
            raise InputError("--example and --schema need the NAME of a template.")
        _show_list(options, service.templates())
        return
    try:
        template = service.template(name)
    except NotFoundError:
        # What has the form of a whole name is a slip, and a script must not get a list in place of its template.
        is_whole = name.count(".") >= len(service.catalogue.vocabulary.header) - 1
        if is_whole or not (found := matching(service.catalogue, name)):
            raise
        if example or schema or shared.output_format(options) in _SHEETS:
            closest = listed([each["name"] for each in found[:_MOST_NAMED]])
            raise NotFoundError(f"Give the whole name of one template, such as {closest}.") from None
        _show_list(options, found)
        return
    if example or schema:
        part = template["example"] if example else service.schema(f"Request.{template['name']}")
        show(options, part, lambda: jsontext.dumps(part, indent=True).decode() + "\n")
    elif (chosen := shared.output_format(options)) in _SHEETS:
        with destination(options["output"]) as stream:
            write_blank_sheet(chosen, service.catalogue, template, stream)
    else:
        show(options, template, lambda: _template_text(template))


def _show_list(options: Json, found: list[Json]) -> None:
    rows = [
        (
            each["name"],
            _title(each),
            "issued records" if each["issuedRecords"] else "no issued records",
            f"may guess {', '.join(guessed)}" if (guessed := sorted({one["key"] for one in each["guesses"]})) else "",
        )
        for each in found
    ]
    show(options, found, lambda: aligned(rows))


def _title(template: Json) -> str:
    label: str = template["label"]
    return f"{label} ({', '.join(template['otherNames'])})" if template["otherNames"] else label


def _template_text(template: Json) -> str:
    text = f"{template['name']}\n{_title(template)}: {template['definition']}\n"
    for title, key in (("Parent UPI", "mapsTo"), ("Replaced by", "replacedBy")):
        text += f"{title}: {template[key]}\n" if template[key] else ""
    text += f"{'Issued' if template['issuedRecords'] else 'No issued'} records stand behind its rules.\n"
    text += "".join(f"{each['key']} may be a guess: {each['reason']}\n" for each in template["guesses"])
    text += "".join(_field_text(field, "  ") for field in template["fields"])
    return f"{text}\nExample:\n{jsontext.dumps(template['example'], indent=True).decode()}\n"


def _field_text(field: Json, indent: str) -> str:
    barring = [f"{test['key']} {test['value'] or ''}".strip() for test in field["barredWhen"]]
    notes: list[Any] = [
        "required" if field["required"] else f"depends on {field['narrows']}" if field["narrows"] else "optional",
        barring and not field["narrows"] and f"not with {listed(barring)}",
        field["default"] is not None and f"default {field['default']}",
        field["group"] and f"in {field['group']}",
        field["rts23Field"] and f"RTS 23 field {field['rts23Field']}",
    ]
    allowed = field["expects"] or ", ".join(dict.fromkeys(choice["code"] for choice in field["choices"]))
    about = field["definition"] + (f" Takes {allowed}." if allowed else "")
    body = textwrap.fill(about, 100, initial_indent=f"{indent}  ", subsequent_indent=f"{indent}  ")
    inner = "".join(_field_text(each, f"{indent}    ") for each in field.get("fields", ()))
    return f"\n{indent}{field['key']} ({'; '.join(filter(None, notes))})\n{body}\n{inner}"


@click.command()
@click.argument("query", metavar="QUERY-OR-FILE")
@shared.output_options(_QUERY_FORMATS)
def sparql(query: str, **options: Any) -> None:
    """Query the ontology and the records. Give a query, a file, -, or the name of an example."""
    from otcgraph.sparql.runner import GRAPH_TYPES, SOLUTION_TYPES

    service = Service()
    by_name = {".xml": "xml", ".nt": "ntriples"}.get(Path(options["output"] or "").suffix)
    asked = options["format"] or by_name or format_named_by(options["output"])
    chosen = shared.output_format(options | {"format": asked}, _QUERY_FORMATS)
    is_ours = chosen in ("table", "jsonl", "csv", "xlsx")
    graph_type = GRAPH_TYPES.get("turtle" if asked in (None, "table") else "jsonld" if chosen == "json" else chosen)
    answer = service.graph.run(
        _query_text(query, service), SOLUTION_TYPES.get("json" if is_ours else chosen), graph_type
    )
    with answer.body, destination(options["output"]) as stream:
        if is_ours and answer.media_type == SOLUTION_TYPES["json"]:
            _write_solutions(json.load(answer.body), chosen, service.graph.prefixes, stream)
        else:
            shutil.copyfileobj(answer.body, stream)


def _query_text(given: str, service: Service) -> str:
    examples = service.catalogue.files.queries("examples")
    if given == "-" or os.path.exists(given):
        with shared.open_source(given, service, {}) as source:
            return source.whole_text()
    if Path(given).stem in examples and "{" not in given:
        return examples[Path(given).stem]
    if len(given.split()) == 1 and not set(given) & set("{<"):
        raise InputError(f"{given} is not a query, a file or an example. The examples are: {', '.join(examples)}.")
    return given


def _write_solutions(answer: Json, chosen: str, prefixes: dict[str, str], stream: IO[bytes]) -> None:
    if "boolean" in answer:
        names, rows = ["boolean"], [[answer["boolean"]]]
    else:
        names = answer["head"]["vars"]
        rows = [
            [_cell(each.get(name), prefixes if chosen == "table" else {}) for name in names]
            for each in answer["results"]["bindings"]
        ]
    if chosen == "table":
        stream.write(aligned([names, *rows]).encode())
    elif chosen == "jsonl":
        stream.writelines(jsontext.dumps(dict(zip(names, row, strict=True))) + b"\n" for row in rows)
    else:
        write_sheet(chosen, names, rows, stream)


def _cell(term: Json | None, prefixes: dict[str, str]) -> Any:
    if term is None:
        return None
    value = term["value"]
    if term["type"] == "uri":
        return min(
            [value, *(f"{name}:{value[len(base) :]}" for name, base in prefixes.items() if value.startswith(base))],
            key=len,
        )
    is_whole = term.get("datatype", "").endswith("#integer") and value.removeprefix("-").isdecimal() and len(value) < 19
    return int(value) if is_whole else value


@click.group()
def graph() -> None:
    """The copy of the rules and the records that SPARQL queries read."""


@graph.command()
def sync() -> None:
    """Check the whole of it, and catch it up now. Otherwise the next query does."""
    Service().graph.sync(check=Check.THOROUGH)
    tell("The graph is up to date.")


@graph.command()
def rebuild() -> None:
    """Make it anew from the registry."""
    Service().graph.sync(rebuild=True)
    tell("The graph was rebuilt.")


@click.group()
def ontology() -> None:
    """The ontology and the shapes."""


@ontology.command("export")
@click.option("--part", type=click.Choice(("all", "ontology", "shapes")), default="all", show_default=True)
@click.option("--warnings", is_flag=True, help="Keep the shapes that only warn switched on.")
@click.option("--rules", metavar="SET", help="specification (the default), or dsb-current.")
@click.option("-o", "--output", metavar="PATH", help="A file, or a folder to get ontology.ttl and shapes.ttl.")
@click.option("-f", "--format", "syntax", type=click.Choice(("turtle", "jsonld", "ntriples", "xml")))
def export_ontology(part: str, warnings: bool, output: str | None, syntax: str | None, **options: Any) -> None:
    """Write them for other tools, with the lists that are loaded."""
    from otcgraph.ontology import export
    from otcgraph.ontology.owl_profile import within_owl_2_dl

    service = shared.service_for(options)
    reference = service.pipeline().reference
    terms = export.ontology_graph(service.catalogue, reference)
    graphs = {
        "ontology": terms,
        "shapes": export.shapes_graph(service.catalogue, reference, service.rules, warnings),
    }
    graphs = {name: each for name, each in graphs.items() if part in ("all", name)}
    extensions = {"turtle": ".ttl", "jsonld": ".jsonld", "ntriples": ".nt", "xml": ".rdf"}
    syntax = syntax or next((name for name, end in extensions.items() if (output or "").endswith(end)), "turtle")
    if output and output != "-" and (os.path.isdir(output) or not (Path(output).suffix or os.path.exists(output))):
        os.makedirs(output, exist_ok=True)
        targets: dict[str | None, Any] = {
            os.path.join(output, name + extensions[syntax]): each for name, each in graphs.items()
        }
    else:
        whole, *rest = graphs.values()
        for each in rest:
            whole += each
        targets = {output: whole}
    for path, each in targets.items():
        within_owl_2_dl(each, terms)
        text = export.serialised(each, syntax)
        with destination(path) as stream:
            stream.write((xml_safe(text) if syntax == "xml" else text).encode())


@ontology.command("check")
@click.argument("file", required=False)
@shared.output_options(PLAIN_FORMATS)
def check_ontology(file: str | None, **options: Any) -> int:
    """Run the hygiene shapes and HermiT. FILE adds records, as Turtle or JSON-LD, for it to classify."""
    from otcgraph.files.readers.rdf_rows import nodes_of
    from otcgraph.ontology.check import check

    service, own = Service(), ""
    if file:
        with shared.open_source(file, service, {}) as source:
            nodes = nodes_of(source).items()
        own = "".join(
            triple(node, name, value) for node, about in nodes for name, values in about.items() for value in values
        )
    report = check(service.pipeline(), own)
    counts = [(name, len(members)) for name, members in report.classes.items()]
    classes = aligned([("defined class", "records that the reasoner put in it"), *counts]) if counts else ""
    show(options, asdict(report), lambda: classes + "".join(f"{line}\n" for line in report.problems))
    for line in report.not_checked:
        tell(line)
    count, scope = len(report.problems), " in what was checked" if report.not_checked else ""
    tell(f"{count} problem{'s' * (count != 1)} found{scope}.")
    return 1 if report.problems else 0


COMMANDS = (cfi, templates, sparql, graph, ontology)
