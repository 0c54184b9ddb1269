"""Records as a table, flattened as the DSB's downloads usually are: Header_AssetClass, Derived_CFI_0_Value."""

import ast
import json
import re
from collections.abc import Callable, Iterator
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any, NamedTuple

from otcgraph import jsontext
from otcgraph.files.cells import Column, Survey, is_whole_code, spoilt
from otcgraph.files.request_table import members
from otcgraph.files.result_columns import ResultColumns
from otcgraph.files.source import Source
from otcgraph.files.table import BLANKS, Headings, Table, is_empty, names_listed, own_names, own_value
from otcgraph.jsontext import Json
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
# XlsxWriter escapes such text, but not where two of them overlap.
_LIKE_AN_ESCAPE = re.compile(r"_x(?=[0-9A-Fa-f]{4})")


class RecordLayout:
    """Between records and cells, both ways."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._vocabulary = vocabulary = catalogue.vocabulary
        self.sections = {"Header", "Attributes", "Derived", *(level.section for level in vocabulary.levels.values())}
        self._groups = {group for template in catalogue.templates.values() for group in template.groups}
        self._keys = {fold(key): key for key in (*_STRUCTURE, *self.sections, *self._groups, *vocabulary.by_key)}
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
            is_grouped = len(steps) > 2 and steps[1] in self._groups and steps[2] in self._vocabulary.by_key
            if len(steps) > 2 and not is_grouped and (joined := self._keys.get(fold("".join(map(str, steps[1:]))))):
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
        if exact:
            return cells
        # Zero bytes would make the row look damaged.
        cells = {name: each.replace("\0", "\ufffd") if isinstance(each, str) else each for name, each in cells.items()}
        return cells | {EXACT: _LIKE_AN_ESCAPE.sub(r"_\\u0078", jsontext.dumps(record).decode())}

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
        looks_changed = (
            text.startswith("[")
            or "\0" in text
            or spoilt(text)
            or _LIKE_AN_ESCAPE.search(text)
            or (path[-1] == "Version" and text.endswith(".0"))
            or (attribute and attribute.kind == "date" and not re.fullmatch(r"\d{4}-\d\d-\d\d", text))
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


class _Read(NamedTuple):
    path: Path
    value: Callable[[Any], Any]
    dates: Column | None


class RecordTable:
    def __init__(self, source: Source, catalogue: Catalogue) -> None:
        self._layout = layout = RecordLayout(catalogue)
        self.table = Table(
            source,
            lambda heading: layout.path(heading) is not None,
            "Header_AssetClass and Identifier_UPI",
            lambda heading, text: is_whole_code(catalogue.vocabulary, self._attribute(heading), text),
        )
        self._survey = Survey(self.table, self._is_typed)
        self._results = ResultColumns(self.table, catalogue.vocabulary)
        self._columns = lru_cache(64)(self._columns_under)
        self._columns(self.table.headings)  # so that its notice comes before any row

    def _columns_under(self, headings: Headings) -> list[_Read | str | None]:
        """For each column: how to read it, its name as one of the user's own, or nothing for one of ours."""
        reads = [self._read(heading, path) if (path := self._layout.path(heading)) else None for heading in headings]
        ours = self._results.among(headings) | {index for index, each in enumerate(headings) if each == EXACT}
        own = own_names(headings, [index for index, read in enumerate(reads) if not read and index not in ours])
        if named := [name for index, name in own.items() if headings[index]]:
            self.table.source.notice(
                f"Columns that are not part of a record, and are passed through: {names_listed(named)}.",
                "other columns",
            )
        return [read or own.get(index) for index, read in enumerate(reads)]

    def rows(self) -> Iterator[Row]:
        value_of, previous, columns = self.table.value, None, self._columns(self.table.headings)
        for number, headings, cells, findings in self.table.lines():
            if isinstance(cells, Unreadable):
                yield Row(number, cells)
                continue
            if headings is not previous:
                previous, columns = headings, self._columns(headings)
            own, values, doubts, exact = {}, [], [], None
            for cell, heading, role in zip(cells, headings, columns, strict=False):
                if is_empty(cell):
                    continue
                if isinstance(role, str):
                    own[role] = own_value(value_of(cell))
                elif role:
                    values.append((role.path, value := role.value(value_of(cell))))
                    if role.dates and (doubt := role.dates.doubt(cell, value, str(role.path[-1]))):
                        doubts.append(doubt)
                elif heading == EXACT:
                    exact = exact or JsonText(cell)
            if exact:
                yield Row(number, exact, own or None)
            else:
                yield Row(number, self._record(values), own or None, (*findings, *doubts))

    def _record(self, values: list[tuple[Path, Any]]) -> Json | Unreadable:
        for path, value in values:
            if isinstance(value, Unreadable):
                return value._replace(message=f"{'_'.join(map(str, path))}: {value.message}")
        try:
            return self._layout.record(values)
        except ValueError as error:
            return Unreadable(None, f"Two columns give different values for {error}. Keep one.")

    def _attribute(self, heading: str) -> Attribute | None:
        return self._layout.attribute(path) if (path := self._layout.path(heading)) else None

    def _is_typed(self, heading: str) -> bool:
        path, attribute = self._layout.path(heading) or ("",), self._attribute(heading)
        is_typed = attribute is not None and attribute.kind in ("date", "integer", "decimal")
        return is_typed or path[-1] in ("TemplateVersion", "LastUpdateDateTime")

    def _read(self, heading: str, path: Path) -> _Read:
        column = Column(self._survey, heading)
        read = self._reader(column, path)
        return _Read(path, read, column if read in (column.date, column.timestamp) else None)

    def _reader(self, column: Column, path: Path) -> Callable[[Any], Any]:
        attribute = self._layout.attribute(path)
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
