"""Records flattened into cells, as the DSB's downloads usually are: Header_AssetClass, Derived_CFI_0_Value."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

from otcgraph import jsontext
from otcgraph.files.cell_text import BLANKS, is_empty, members, spoilt
from otcgraph.jsontext import Json
from otcgraph.model import records
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.layout import Layout
from otcgraph.model.records import Path
from otcgraph.model.spelling import fold
from otcgraph.model.template import Template
from otcgraph.model.terms import value_of
from otcgraph.model.vocabulary import Attribute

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
        self._groups = catalogue.group_keys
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
        """The attribute whose type a column has. An unknown key has the type of a known one in which it ends."""
        key = next(step for step in reversed(path) if isinstance(step, str))
        known = self._vocabulary.by_key
        return known.get(key) or next(
            (each for name, each in known.items() if each.kind not in ("code", "block") and key.endswith(name)), None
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
        version = record.get("TemplateVersion")
        if level and level.parent and version is not None:
            record["TemplateVersion"] = str(version)
        header = record.get("Header")
        if not isinstance(header, dict) or not all(isinstance(each, str) for each in header.values()):
            return
        template = self._catalogue.template_of(record)
        if template:
            if version == template.version:
                record["TemplateVersion"] = version
            _restore(template, template.record_layout, record.get("Attributes"))
            _restore(template, template.derived_layout, record.get("Derived"))


def _restore(template: Template, layout: Layout, section: Any) -> None:
    for name, field in layout.fields.items():
        holder = section
        for group in layout.places.get(name, [()])[0]:
            holder = holder.get(group.key) if isinstance(holder, dict) else None
        if not isinstance(holder, dict):
            continue
        if field.when_absent:
            holder.setdefault(field.key, value_of(field.when_absent))
        if field.many and isinstance(holder.get(field.key), str):
            split = members(holder[field.key])
            holder[field.key] = split if isinstance(split, list) else [split]
        if field.block and layout is template.record_layout:
            _restore(template.blocks[name], template.blocks[name].record_layout, holder.get(field.key))


def typed_number(text: Any) -> Any:
    try:
        number = Decimal(text) if isinstance(text, str) and re.fullmatch(r"[-+0-9.eE]{1,40}", text) else None
    except InvalidOperation:
        number = None
    if number is None or abs(number.adjusted()) > 40:
        return text
    return int(number) if number == number.to_integral_value() else number


def _with_arrays(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    if node and all(isinstance(key, int) for key in node):
        return [_with_arrays(node[key]) for key in sorted(node)]
    return {str(key): _with_arrays(value) for key, value in node.items()}
