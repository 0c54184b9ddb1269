"""Results and records for a person at a terminal."""

import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any

from otcgraph.files.writers.writer import Writer, notes_on
from otcgraph.jsontext import Json, dumps, quoted
from otcgraph.model import records
from otcgraph.model.flat import flat_request
from otcgraph.model.terms import OTC
from otcgraph.pipeline.request import Row
from otcgraph.results import MatchResult, Result

Item = tuple[str, str]
"""A line or a few for a list, and the details that are added when the list has one entry."""


def printable(text: str) -> str:
    """Users' text cannot be allowed to move the cursor or recolour the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else repr(each)[1:-1] for each in text)


def aligned(rows: Iterable[Sequence[Any]], indent: str = "") -> str:
    texts = [["" if cell is None else printable(str(cell).replace("\n", " ")) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    return "".join(f"{indent}{'  '.join(map(str.ljust, row, widths)).rstrip()}\n" for row in texts)


class TextWriter(Writer):
    def render(self, result: Result, row: Row) -> Item:
        outcome = result.to_dict()
        content = outcome.get("record") or outcome.get("request")
        verdict = outcome.get("outcome") or (
            "created" if outcome.get("created") else "accepted" if result.valid else "refused"
        )
        if isinstance(result, MatchResult):
            content = result.trade
        about = (
            self._headline(content)
            if content
            else "  ".join(filter(None, map(outcome.get, ("identifier", "template", "file"))))
        )
        if isinstance(result, MatchResult) and (result.isin or result.upi):
            named = "  ".join(filter(None, (result.isin, result.upi)))
            about = named if result.outcome == "found" else f"{about}  (its UPI is {named})"
        own = ", ".join(f"{name}: {quoted(value)}" for name, value in islice((result.columns or {}).items(), 2))
        width, indent = shutil.get_terminal_size().columns, " " * 8
        text = printable(f"{result.row:>6}  {verdict:<9}  {about}{f'  [{own}]' if own else ''}".rstrip()) + "\n"
        for note in notes_on(result):
            text += (
                textwrap.fill(
                    printable(note),
                    width,
                    initial_indent=indent,
                    subsequent_indent=indent + "  ",
                    break_on_hyphens=False,
                )
                + "\n"
            )
        for name, parts in (outcome.get("explanation") or {}).items():
            lines = [
                (part["text"], part.get("meaning", ""), part["from"], f"[{part['evidence'][0]}]") for part in parts
            ]
            text += f"{indent}{name}\n{aligned(lines, indent + '  ')}"
        return text, _details(content) if content else ""

    def render_record(self, record: Json) -> Item:
        return printable(self._headline(record)) + "\n", _details(record)

    def write(self, items: Iterator[Item], stream: IO[bytes]) -> None:
        first = list(islice(items, 2))
        for text, details in chain(first, items):
            stream.write((text + (f"\n{details}" if len(first) == 1 and details else "")).encode())

    def _headline(self, content: Json) -> str:
        vocabulary = self.catalogue.vocabulary
        derived = content.get("Derived")
        if not derived:
            template = self.catalogue.template_of(content)
            attributes = flat_request(template, content["Attributes"]) if template else {}
            values = (quoted(value) for _, value in records.leaves(attributes))
            return f"{records.template_name(vocabulary, content)}  {', '.join(values)}"
        identifier = records.identifier_of(vocabulary, content)
        local = " (local)" if records.is_local(records.identifier_section(vocabulary, content)) else ""
        code, name = (
            derived.get(vocabulary.attributes[each].key, "") for each in (OTC.classificationType, OTC.shortName)
        )
        return f"{identifier}{local}  {code}  {name}".strip()


def _details(content: Json) -> str:
    lines = []
    for name, section in content.items():
        pairs = dict(section) if isinstance(section, dict) else {"": section}
        if isinstance(editions := pairs.get("CFI"), list) and all(isinstance(each, dict) for each in editions):
            pairs["CFI"] = ", ".join(f"{each.get('Value')} ({each.get('Version')})" for each in editions)
        for index, (key, value) in enumerate(pairs.items()):
            lines.append(("" if index else name, key, value if isinstance(value, str) else dumps(value).decode()))
    return aligned(lines, "  ")
