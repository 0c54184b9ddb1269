"""Results and records as rows of a sheet. A sheet of results can be corrected and read again."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, Any

from otcgraph import jsontext
from otcgraph.errors import LimitError
from otcgraph.files.cell_text import FIRST, INPUT, MATCHED, MOST_COLUMNS
from otcgraph.files.record_layout import RecordLayout
from otcgraph.files.writers.sheets import write_sheet
from otcgraph.files.writers.workbook import Marked, Marks
from otcgraph.files.writers.writer import Writer, notes_on
from otcgraph.jsontext import Json, quoted, shown
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.flat import flat_request
from otcgraph.pipeline.offers import as_offered
from otcgraph.pipeline.request import JsonText, Row, TableRow, Unreadable
from otcgraph.results import MatchResult, Result

_SECTIONS = ("Header", "Attributes")
_RED = ("refused", "conflict", "different", "unreadable")
_MARKS = ""  # no column has this heading
_MOST_STRAY_COLUMNS = 100


class _Stray(str):
    """The heading for a key of a refused request that is no attribute."""

    __slots__ = ()


class TableWriter(Writer):
    def __init__(self, catalogue: Catalogue, kind: str) -> None:
        super().__init__(catalogue)
        self._kind = kind
        self._vocabulary = catalogue.vocabulary
        self._layout = RecordLayout(catalogue)

    def render(self, result: Result, row: Row) -> Json:
        outcome = result.to_dict()
        cells: Json = {
            key.capitalize(): outcome[key] for key in ("file", "identifier", "template", "created") if key in outcome
        }
        is_match = isinstance(result, MatchResult)
        if isinstance(result, MatchResult):
            cells |= dict(zip(MATCHED, (result.isin, result.upi), strict=False))
            cells |= {MATCHED[2]: result.reported.verdict} if result.reported else {}
        if made := outcome.get("record") or outcome.get("request") or getattr(result, "trade", None):
            cells |= self._cells(made)
        elif "outcome" not in outcome or is_match:
            for heading, value in self._cells(_given(row.content)).items():
                cells[heading if self._vocabulary.named(heading.rpartition("_")[2]) else _Stray(heading)] = value
        for name, parts in (outcome.get("explanation") or {}).items():
            cells[f"Explanation_{name}"] = "; ".join(f"{part['text']}: {part['from']}" for part in parts)
        verdict = outcome.get("outcome") or ("accepted" if result.valid else "refused")
        first = dict(zip(FIRST, (result.row, verdict, " | ".join(notes_on(result))), strict=True))
        reserved = {*(MATCHED if is_match else ()), *(row.content.aside if isinstance(row.content, TableRow) else ())}
        given, own = result.columns or {}, {}
        for name, value in given.items():
            heading = name
            if name in first or name in cells or name in reserved or self._looks_like_ours(name):
                heading += INPUT
                while heading in given or heading in own:
                    heading += INPUT
            own[heading] = value
        colour = "red" if verdict in _RED else "amber" if result.needs_attention else ""
        return first | own | cells | (self._marks(result, cells, colour) if colour and self._kind == "xlsx" else {})

    def _marks(self, result: Result, cells: Json, colour: str) -> Json:
        """The row's colour, and the cells at fault. One that is absent gets a column, to be filled in."""
        keys = [each.attribute for each in result.findings if each.attribute and each.severity == "violation"]
        absent: Json = {}
        if isinstance(result, MatchResult):
            # What the row reports says best which product was meant.
            lists = [each.differences for each in result.nearest]
            reported = result.reported.differences if result.reported else []
            differing = [reported] if reported and (reported in lists or not lists) else lists
            template = self.catalogue.template_of(result.trade) if result.trade else None
            bound = {each.recorded_as.key: each.identifier.key for each in template.bindings} if template else {}
            for each in (each for differences in differing for each in differences):
                keys += [name := bound.get(each.attribute, each.attribute).replace(".", "_")]
                absent |= {f"Attributes_{name}": None} if each.given is None and each.attribute not in bound else {}
        endings = tuple(f"_{key}" for key in keys)
        marked = [each for each in cells | absent if each.startswith(_SECTIONS) and each.endswith(endings)]
        return absent | {_MARKS: Marks(colour, marked)}

    def _looks_like_ours(self, name: str) -> bool:
        section, _, key = name.partition("_")
        is_ours = self._layout.path(name) or name.startswith("CFI_")
        is_explanation = section == "Explanation" and (key in self._vocabulary.by_key or key.startswith("CFI "))
        return bool(is_ours or is_explanation) and not name.endswith(INPUT)

    def render_record(self, record: Json) -> Json:
        return self._layout.cells(record)

    def render_request(self, request: Json) -> Json:
        return self._cells(request)

    def write(self, items: Iterator[Json], stream: IO[bytes]) -> None:
        # The columns are known only once the last row is, so the rows wait on disk.
        with tempfile.TemporaryFile() as waiting:
            seen: dict[str, None] = {}
            count = strays = 0
            for item in items:
                marks = item.pop(_MARKS, None)
                for heading in [] if item.keys() <= seen.keys() else [each for each in item if each not in seen]:
                    # The findings name them all. A column for each would make a sheet of any size from a small file.
                    strays += isinstance(heading, _Stray)
                    if strays <= _MOST_STRAY_COLUMNS or not isinstance(heading, _Stray):
                        seen[str(heading)] = None
                if len(seen) > MOST_COLUMNS:
                    raise LimitError(f"A sheet holds at most {MOST_COLUMNS:,} columns. Write JSON Lines.")
                pickle.dump((item, marks), waiting)
                count += 1
            headings = sorted(seen, key=self._rank) or list(FIRST)
            waiting.seek(0)
            kept = (pickle.load(waiting) for _ in range(count))
            rows = (Marked(map(item.get, headings), marks) for item, marks in kept)
            write_sheet(self._kind, headings, rows, stream, summary=self.summary() if self.summary else ())

    def _rank(self, heading: str) -> tuple[int, int]:
        if heading in FIRST or (heading in MATCHED and self.summary):
            return -1, (*FIRST[:2], *MATCHED, *FIRST[2:]).index(heading)
        path = None if heading.endswith(INPUT) else self._layout.path(heading)
        if path is None:
            return (9 if heading.startswith(("CFI_", "Explanation_", "ExactJSON")) else 0), 0
        attribute = self._vocabulary.by_key.get(str(path[-1]))
        section = {"TemplateVersion": 1, "Header": 2, "Attributes": 4, "Derived": 5}.get(str(path[0]), 3)
        return section, attribute.position if attribute else 100_000

    def _cells(self, content: Json) -> Json:
        cells: Json = {}
        if "Derived" not in content and (template := self.catalogue.template_of(content)):
            content = content | {"Attributes": flat_request(template, content["Attributes"], groups=True)}
        for name, section in content.items():
            if not isinstance(section, dict):
                cells |= {name: section} if name == "TemplateVersion" else {}
                continue
            for key, value in section.items():
                if name == "Derived" and key == "CFI":
                    entries = [entry for entry in value if isinstance(entry, dict)] if isinstance(value, list) else []
                    cells |= {f"CFI_{entry.get('Version')}": _plain(entry.get("Value")) for entry in entries}
                else:
                    cells |= _flattened(f"{name}_{shown(key)}", value)
        return cells


def _flattened(heading: str, value: Any) -> Json:
    if not isinstance(value, dict):
        return {heading: _plain(value)}
    inner = (_flattened(f"{heading}_{shown(key)}", each) for key, each in value.items())
    return {name: cell for cells in inner for name, cell in cells.items()}


def _given(content: Any) -> Json:
    """The request as it was given, so that a refused row can be mended where it stands."""
    if isinstance(content, JsonText):
        try:
            content = jsontext.loads(content)
        except (ValueError, ArithmeticError, RecursionError):
            return {}
    if not isinstance(content, dict):
        return {}
    sections = {name: content.get(name) for name in _SECTIONS}
    if isinstance(content, TableRow):
        sections["Header"] = content.header_as_read or content["Header"]
        sections["Attributes"] = content.as_read if content.as_read is not None else as_offered(content)
    return {name: dict(list(section.items())[:100]) for name, section in sections.items() if isinstance(section, dict)}


def _plain(value: Any) -> Any:
    if isinstance(value, str) and value.isprintable():
        return value
    # Marked, or running the sheet again would take a doubtful value at face value, and a null for the default.
    if value is None or isinstance(value, Unreadable):
        return "?" if value is None or value.value is None else f"{quoted(value.value)} ?"
    if isinstance(value, list):
        return " | ".join(quoted(each) for each in value)
    if isinstance(value, dict):
        return quoted(value)
    return shown(value)
