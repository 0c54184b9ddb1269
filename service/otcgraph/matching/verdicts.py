"""Judges the identifiers that a desk has reported."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from otcgraph import jsontext
from otcgraph.errors import InputError
from otcgraph.files.cell_text import BLANKS, is_placeholder
from otcgraph.files.readers.columns import fold_heading
from otcgraph.jsontext import quoted
from otcgraph.matching.trade import Trade
from otcgraph.pipeline.request import JsonText, Row, TableRow
from otcgraph.registry.rows import Stored
from otcgraph.registry.store import Normalised, Registry
from otcgraph.results import Reported
from otcgraph.settings import Settings


def split_reported(row: Row, name: str | None, settings: Settings) -> tuple[Row, str]:
    """The row without the identifier that it reports under this name, and that identifier or nothing."""
    if name is None:
        return row, ""
    content, value = row.content, None
    if isinstance(content, JsonText):
        with suppress(InputError):  # reading it as a request says what is wrong
            content = jsontext.parse(content, settings)
    if isinstance(content, dict) and not isinstance(content, TableRow):
        value, row = content.get(name), row._replace(content={key: content[key] for key in content if key != name})
    elif row.columns:
        alike = (each for heading, each in row.columns.items() if fold_heading(heading) == fold_heading(name))
        value = row.columns[name] if name in row.columns else next(alike, None)
    if value is None or (isinstance(value, str) and (not value.strip(BLANKS) or is_placeholder(value))):
        return row, ""
    text = quoted(value.strip(BLANKS) if isinstance(value, str) else value)
    return row, text.upper() if text.isascii() and text.isalnum() else text


class Verdicts:
    def __init__(self, registry: Registry, identifiers: set[str]) -> None:
        self._registry = registry
        self._vocabulary = registry.catalogue.vocabulary
        self.stored = {row.identifier: row for row in registry.stored(identifiers)} if identifiers else {}
        self._keys = registry.keys_of_rows(list(self.stored.values()))

    def on(self, identifier: str, trades: Sequence[Trade], parent: str) -> Reported:
        """`trades` has the row's product and its parent, as far as they are known. `parent` identifies that one."""
        level, row = self._vocabulary.level_of(identifier), self.stored.get(identifier)
        if row is None:
            if not level or not level.scheme.pattern.fullmatch(identifier) or level.scheme.correction(identifier):
                return Reported(identifier, "malformed")
            return Reported(identifier, "right" if identifier == parent else "unknown")
        if row.status == "Deleted" or (row.status == "Deprecated" and not row.holds_key):
            return Reported(identifier, "withdrawn", successor=self._successor(row))
        if row.is_local or not trades:
            return Reported(identifier, "unknown")
        if identifier == parent or any(each.key == self._keys[identifier] for each in trades):
            return Reported(identifier, "right")
        trade = next((each for each in trades if each.given.shape.level is level), trades[0])
        _, header, values = self._normalised[row.number]
        return Reported(identifier, "wrong", trade.differences(header, values))

    def _successor(self, row: Stored) -> str | None:
        latest = self._registry.current({row.identifier})[row.identifier]
        if latest.is_local or latest.identifier == row.identifier:
            key = self._keys[row.identifier]
            return holder.identifier if (holder := self._registry.official([key]).get(key)) else None
        return latest.identifier

    @cached_property
    def _normalised(self) -> dict[int, Normalised]:
        return self._registry.normalised({row.number for row in self.stored.values()})
