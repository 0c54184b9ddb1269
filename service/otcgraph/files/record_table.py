"""Records as a table, flattened as the DSB's downloads usually are: Header_AssetClass, Derived_CFI_0_Value."""

import ast
import json
import re
from collections.abc import Callable, Iterator
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any

from otcgraph import jsontext
from otcgraph.files.cells import Column
from otcgraph.files.request_table import members
from otcgraph.files.source import Source
from otcgraph.files.table import BLANKS, Headings, Table, is_empty, own_names, own_value
from otcgraph.jsontext import Json, quoted
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.records import Path
from otcgraph.model.spelling import fold
from otcgraph.model.terms import value_of
from otcgraph.model.vocabulary import Attribute
from otcgraph.pipeline.request import JsonText, Row, Unreadable

EXACT = "ExactJSON"
"""The column in which an export keeps a record that its cells alone would not give back."""

_STRUCTURE = (
    "TemplateVersion", "Header", "Attributes", "Derived", "Parents", "CFI", "Version", "VersionStatus", "Value",
    "Category", "Group", "Code", "Name",
)  # fmt: skip


class RecordLayout:
    """Between records and cells, both ways."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._vocabulary = vocabulary = catalogue.vocabulary
        self.sections = {"Header", "Attributes", "Derived", *(level.section for level in vocabulary.levels.values())}
        groups = {group for template in catalogue.templates.values() for group in template.groups}
        self._keys = {fold(key): key for key in (*_STRUCTURE, *self.sections, *groups, *vocabulary.by_key)}
        # Some templates use an asset class as a key, and one of those has an underscore in it.
        whole = "|".join(code for code in vocabulary.concepts(vocabulary.header[0]) if "_" in code)
        self._steps = re.compile(rf"{whole}|[^_.\s\[\]]+" if whole else r"[^_.\s\[\]]+")
        self._paths: dict[str, Path | None] = {}

    def path(self, heading: str) -> Path | None:
        if heading not in self._paths:
            if fold(heading) == fold("TemplateVersion"):
                return ("TemplateVersion",)
            steps = [
                int(each) if each.isdecimal() and len(each) < 6 else self._keys.get(fold(each), each)
                for each in self._steps.findall(heading)
            ]
            if len(steps) > 2 and (joined := self._keys.get(fold("".join(map(str, steps[1:]))))):
                steps = [steps[0], joined]  # "Header Asset Class"
            fits = 1 < len(steps) < 16 and steps[0] in self.sections and isinstance(steps[1], str)
            self._paths[heading] = tuple(steps) if fits else None
        return self._paths[heading]

    def attribute(self, path: Path) -> Attribute | None:
        """The attribute whose type a column has. OtherLegReferenceRateTermValue has that of ReferenceRateTermValue."""
        key = next(step for step in reversed(path) if isinstance(step, str))
        known = self._vocabulary.by_key
        return known.get(key) or next(
            (each for name, each in known.items() if each.kind != "code" and key.endswith(name)), None
        )

    def cells(self, record: Json) -> dict[str, Any]:
        cells = {"_".join(map(str, path)): value for path, value in records.leaves(record)}
        paths = {heading: self.path(heading) for heading in cells}
        plain = [
            (path, self._plain(path, cells[heading]))
            for heading, path in paths.items()
            if path and not is_empty(cells[heading])
        ]
        try:
            exact = self.record(plain) == record
        except ValueError:
            exact = False
        return cells if exact else cells | {EXACT: jsontext.dumps(record).decode()}

    def record(self, values: list[tuple[Path, Any]]) -> Json:
        """Raises ValueError when two columns claim the same place."""
        tree: dict[Any, Any] = {}
        for path, value in values:
            node = tree
            for step in path[:-1]:
                node = node.setdefault(step, {})
                if not isinstance(node, dict):
                    raise ValueError(step)
            if node.setdefault(path[-1], value) != value:
                raise ValueError(path[-1])
        record: Json = _with_arrays(tree)
        self._restore_blanks(record)
        return record

    def _plain(self, path: Path, value: Any) -> Any:
        """What reading would make of the cell that holds this value."""
        text = (jsontext.number_text(value) if isinstance(value, Decimal) else str(value)).strip(BLANKS)
        attribute = self.attribute(path)
        if path == ("TemplateVersion",) or (attribute and attribute.kind in ("integer", "decimal")):
            return None if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else typed_number(text)  # could be thousands
        looks_changed = text.startswith("[") or (
            attribute and attribute.kind == "date" and not re.fullmatch(r"\d{4}-\d\d-\d\d", text)
        )
        return None if looks_changed or (path[-1] == "LastUpdateDateTime" and "T" not in text) else text

    def _restore_blanks(self, record: Json) -> None:
        """Put back what a table cannot show: the empty strings, the arrays of one, and the type of the version."""
        level = records.level_of(self._vocabulary, record)
        if level and isinstance(record[level.section], dict):
            record[level.section].setdefault("StatusReason", "")
        if level and level.parent and "TemplateVersion" in record:
            record["TemplateVersion"] = str(record["TemplateVersion"])
        header = record.get("Header")
        if not isinstance(header, dict) or not all(isinstance(each, str) for each in header.values()):
            return
        template = self._catalogue.template_of(record)
        for name, fields in (
            (("Attributes", template.recorded_fields), ("Derived", template.derived_fields)) if template else ()
        ):
            section = record.get(name)
            for field in fields.values() if isinstance(section, dict) else ():
                group = record[name].get(field.group) if field.group else section
                if isinstance(group, dict) and field.when_absent:
                    group.setdefault(field.key, value_of(field.when_absent))
                if isinstance(group, dict) and field.many and isinstance(group.get(field.key), str):
                    split = members(group[field.key])
                    group[field.key] = split if isinstance(split, list) else [split]


class RecordTable:
    def __init__(self, source: Source, catalogue: Catalogue) -> None:
        self._layout = layout = RecordLayout(catalogue)
        self.table = Table(
            source, lambda heading: layout.path(heading) is not None, "Header_AssetClass and Identifier_UPI"
        )
        self._columns = cache(self._columns_under)
        self._columns(self.table.headings)  # so that its notice comes before any row

    def _columns_under(self, headings: Headings) -> tuple[list[tuple[int, Path, Callable[[Any], Any]]], dict[int, str]]:
        paths = [self._layout.path(heading) for heading in headings]
        own = own_names(headings, [index for index, path in enumerate(paths) if not path and headings[index] != EXACT])
        if named := [quoted(name) for index, name in own.items() if headings[index]]:
            self.table.source.notice(
                f"Columns that are not part of a record, and are passed through: {', '.join(named)}."
            )
        return [(index, path, self._reader(headings[index], path)) for index, path in enumerate(paths) if path], own

    def rows(self) -> Iterator[Row]:
        value_of = self.table.value
        for number, headings, cells in self.table.rows():
            if isinstance(cells, Unreadable):
                yield Row(number, cells)
                continue
            columns, own_columns = self._columns(headings)
            own = {
                name: own_value(value_of(cells[index]))
                for index, name in own_columns.items()
                if not is_empty(cells[index])
            }
            if EXACT in headings and not is_empty(exact := cells[headings.index(EXACT)]):
                yield Row(number, JsonText(exact), own or None)
                continue
            values = [
                (path, read(value_of(cells[index]))) for index, path, read in columns if not is_empty(cells[index])
            ]
            content: Any = next((value for _, value in values if isinstance(value, Unreadable)), None)
            try:
                content = content or self._layout.record(values)
            except ValueError as error:
                content = Unreadable(None, f"Two columns give different values for {error}. Keep one.")
            yield Row(number, content, own or None)

    def _reader(self, heading: str, path: Path) -> Callable[[Any], Any]:
        column, attribute = Column(self.table, heading), self._layout.attribute(path)
        if path[-1] == "LastUpdateDateTime":
            return column.timestamp
        if attribute and attribute.kind == "date":
            return column.date
        if path == ("TemplateVersion",) or (attribute and attribute.kind in ("integer", "decimal")):
            return lambda cell: typed_number(column.number(cell))
        if path[-1] == "Version":
            return lambda cell: _text(column.text(cell), ".0")  # as a column of numbers with gaps is written
        return lambda cell: _text(column.text(cell))


def typed_number(text: Any) -> Any:
    try:
        number = Decimal(text) if isinstance(text, str) and re.fullmatch(r"[-+0-9.eE]{1,40}", text) else None
    except InvalidOperation:
        number = None
    if number is None or abs(number.adjusted()) > 40:
        return text
    return int(number) if number == number.to_integral_value() else number


def _text(text: Any, suffix: str = "") -> Any:
    """Text, or the array that some tools leave in one cell, as JSON or as Python prints it."""
    if not isinstance(text, str):
        return text
    text = text.strip(BLANKS).removesuffix(suffix)
    if text.startswith("[") and text.endswith("]") and text.count("[") < 100:
        for parse in (json.loads, ast.literal_eval):
            try:
                return parse(text)
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                continue
    return text


def _with_arrays(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if node and all(isinstance(key, int) for key in node):
        return [_with_arrays(node[key]) for key in sorted(node)]
    return {str(key): _with_arrays(value) for key, value in node.items()}
