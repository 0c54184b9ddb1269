"""A table in a text file or a workbook: finds its sheet, its delimiter and its header, and judges its rows' widths."""

import datetime
import re
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

from otcgraph.errors import InputError, LimitError
from otcgraph.files.cell_text import BLANKS, MOST_COLUMNS, is_empty
from otcgraph.files.readers import delimited, formats
from otcgraph.files.readers.delimited import Cells, Unended, Width
from otcgraph.files.readers.headings import ROWS_ABOVE_HEADER, SURE_OF_HEADER, Header, find_header, headings_of
from otcgraph.files.readers.headings import Headings as Headings
from otcgraph.files.readers.sheet_parts import EPOCH_1900
from otcgraph.files.readers.source import Source
from otcgraph.jsontext import quoted
from otcgraph.model.spelling import fold, listed
from otcgraph.model.terms import CHECK, text_of
from otcgraph.pipeline.request import Unreadable
from otcgraph.results import Finding

LONGEST_HEADING = 300
_MOST_NAMES_LISTED = 50
_MOST_CELLS_ADDED = 200  # or short rows under a very wide header would make much work of a small file
_GUARDED = re.compile(r"""'(?='*[=+\-@\t\r]| +[=+\-@])|="(.*)"$""", re.DOTALL)
_TOTALS = re.compile(
    r"(.{1,40} )?((sub|grand)[- ]?)?(totals?|totale|totaal|sum|summe|gesamt(summe|ergebnis)?|somme)"
    r"( (?-i:[A-Z]{3})| amount| notional| rows| trades| général)?( ?[:(\d].{0,40}|\.)?",
    re.IGNORECASE,
)
_AMOUNT = re.compile(r"(\w{3} |\W{1,2})?\d[\d.,'’ \u00a0\u202f]*(E[-+]\d+)?[%)]?( ?[^\W\d]{1,12})?|-|#+")
_CUT_DATE = re.compile(r"\d{4}([-/.])0\d\1\d|\d{4}-1\d-[0-3]")  # 2041/12/3 is usual, but not with hyphens
_IF_WHOLE = "If the row is whole, end it with a line break."


class Line(NamedTuple):
    number: int
    headings: Headings
    cells: list[Any] | Unreadable
    """No more than there are headings."""
    findings: tuple[Finding, ...] = ()


class Table:
    def __init__(
        self,
        source: Source,
        is_known: Callable[[str], bool],
        expected: str,
        is_whole: Callable[[str, str], bool] = lambda heading, cell: False,
        is_likely: Callable[[str], bool] | None = None,
    ) -> None:
        """A header is a row with several headings that `is_known` accepts. `expected` gives examples of them.

        `is_whole` says of a heading and a cell that the value cannot be the start of a longer one.
        `is_likely` accepts more headings, which make a header only in a file that has no other.
        """
        self.source = source
        self.epoch = EPOCH_1900
        self.delimiter = ""
        self.height: int | None = None
        self._is_whole = is_whole
        self._known_end: tuple[Headings, int] = (), 0
        self._is_read = _on_cells(is_likely or is_known)
        if source.format == "zip":
            raise InputError(f"{source.name} is a zip archive of several files. Give one table.")
        for test in (_on_cells(is_known), self._is_read)[: 1 + bool(is_likely)]:
            self._is_known = test
            self._header = self._open_workbook() if source.format in formats.WORKBOOKS else self._open_text()
            if self._header.known >= 2:
                break
        if self._header.known < 2:
            raise InputError(
                f"{source.name} was read as a table, but none of its first {ROWS_ABOVE_HEADER} rows is a header "
                f"with headings such as {expected}."
            )
        if len(self._header.cells) > MOST_COLUMNS:
            raise LimitError(f"{source.name} has more than the {MOST_COLUMNS:,} columns that a table can have.")
        if self._header.halves:
            source.notice(f"The header of {source.name} is split over two rows, which are read as one.")
        if isinstance(self._header.cells, Unended):
            source.notice(f"{source.name} ends in its header, without a line break. It may have been cut short.")
        self.headings = headings_of(self._header.cells)
        """Those of the first header. Files that were joined together have more, each for the rows under it."""

    def lines(self) -> Iterator[Line]:
        """The rows that hold anything but totals."""
        previous, number = None, 0
        for line in self._lines_as_given():
            number, headings, cells, _ = line = self._fitted(line)
            if not isinstance(cells, Unreadable):
                if self._holds_totals(cells):
                    self.source.notice(
                        f"Row {number} of {self.source.name} holds totals, and is passed over.", "totals"
                    )
                    continue
                if missing := len(headings) - len(cells):
                    added = min(missing, _MOST_CELLS_ADDED) if headings is previous else missing
                    line = line._replace(cells=cells + [None] * added)
                previous = headings
            yield line
        if not number:
            self.source.notice(f"{self.source.name} has a header and no rows.")

    def rows(self) -> Iterator[tuple[int, Headings, list[Any] | Unreadable]]:
        """Those lines without their warnings, each with a heading for every cell."""
        for number, headings, cells, _ in self.lines():
            yield number, headings if isinstance(cells, Unreadable) else headings[: len(cells)], cells

    def cells_under(self, is_wanted: Callable[[str], bool]) -> Iterator[tuple[str, Any]]:
        """The cells of some columns, each with its heading, in a pass of their own."""
        previous, wanted = None, list[int]()
        for _, headings, cells, _ in self.lines():
            if headings is not previous:
                previous, wanted = headings, [index for index, each in enumerate(headings) if is_wanted(each)]
            for index in wanted:
                if isinstance(cells, Unreadable) or index >= len(cells):
                    break
                yield headings[index], cells[index]

    def value(self, cell: Any) -> Any:
        """A cell without the marks that keep a spreadsheet program from taking text for a formula or a number."""
        if self.delimiter and isinstance(cell, str) and cell[:1] in ("'", "=") and (match := _GUARDED.match(cell)):
            return cell[1:] if match[1] is None else match[1]
        return cell

    def _lines_as_given(self) -> Iterator[Line]:
        headings, number = self.headings, 0
        known = set(filter(self._is_known, self._header.cells))
        first, second = [index for index, cell in enumerate(self._header.cells) if cell in known][:2]

        def width() -> int | None:
            return len(headings) if number >= self._header.number else None

        for number, cells in self._cells(width):
            if number <= self._header.number:
                continue
            if isinstance(cells, Unreadable):
                yield Line(number, headings, cells)
            elif all(map(is_empty, cells)):
                continue
            elif cells in self._header.halves:
                headings = self.headings
            # Only a row that shows a sign of being a header is worth counting headings in.
            elif (
                (
                    not known.isdisjoint(cells)
                    or any(map(self._is_known, cells[first : first + 1] + cells[second : second + 1]))
                )
                and len(cells) <= MOST_COLUMNS
                and sum(map(self._is_known, cells)) >= min(self._header.known, SURE_OF_HEADER)
            ):
                headings = headings_of(cells)
                known.update(filter(self._is_known, cells))
            else:
                yield Line(number, headings, cells)

    def _fitted(self, line: Line) -> Line:
        number, headings, cells, _ = line
        if isinstance(cells, Unreadable):
            return line
        width = len(headings)
        if len(cells) > width:
            if all(map(is_empty, cells[width:])) and not self._may_have_shifted(cells, width):
                return Line(number, headings, cells[:width])
            cause = f" Is there a {quoted(self.delimiter)} in a value that is not in quotation marks?"
            return _refused(line, f"The row has more cells than the header's {width}.{cause if self.delimiter else ''}")
        if isinstance(cells, Unended):
            return self._last_line(line, cells)
        # A workbook stores no empty cells. Some programs leave them out of text too, but do end the line.
        if len(cells) < width and self.delimiter and len(cells) <= (last := self._last_known(headings)):
            message = (
                f"The row has {len(cells)} of the header's {width} cells. The rest, up to {quoted(headings[last])}, "
                "are taken as empty, so an attribute among them takes its default."
            )
            return line._replace(findings=(warning(message),))
        return line

    def _last_known(self, headings: Headings) -> int:
        if self._known_end[0] is not headings:
            self._known_end = headings, max(index for index, each in enumerate(headings) if self._is_read(each))
        return self._known_end[1]

    def _last_line(self, line: Line, cells: Unended) -> Line:
        """Many whole files end without a line break, and so does every file that was cut."""
        heading, cell = line.headings[len(cells) - 1], cells[-1].strip(BLANKS)
        if any(line.headings[len(cells) :]):
            return _refused(
                line,
                f"The file ends in this row, after {len(cells)} of the header's {len(line.headings)} cells, so it "
                f"seems to have been cut short. {_IF_WHOLE}",
            )
        if cells.ends_in_quote or not self._is_read(heading) or self._is_whole(heading, cell):
            return line
        if self._holds_totals(cells):
            return line
        if _CUT_DATE.fullmatch(cell):
            return _refused(line, f"The file ends in the date {cell}, which seems to have been cut short. {_IF_WHOLE}")
        self.source.notice(
            f"{self.source.name} ends without a line break in row {line.number}, where {quoted(heading)} is "
            f"{quoted(cell) if cell else 'empty'}. If the file was cut short, so was that value: check it."
        )
        return line

    def _holds_totals(self, cells: list[Any]) -> bool:
        """A label such as Total, and otherwise only amounts. No request or record is made of amounts alone."""
        labels = 0
        for cell in cells:
            if is_empty(cell) or isinstance(cell, int | float | Unreadable):
                continue
            if not isinstance(cell, str) or len(cell) > LONGEST_HEADING:
                return False
            if _TOTALS.fullmatch(text := cell.strip(BLANKS)):
                labels += 1
            elif not _AMOUNT.fullmatch(text):
                return False
        return labels == 1 and (len(cells) > 1 or not self.delimiter)

    def _may_have_shifted(self, cells: list[Any], width: int) -> bool:
        """An unquoted 1,000 pushes an empty last cell over the edge, which looks like a harmless comma at the end."""
        is_split = any(
            str(one).strip().isdecimal() and str(other).isdecimal() for one, other in pairwise(cells[:width])
        )
        return self.delimiter == "," and is_split and not self._every_row_has_spare_cells

    @cached_property
    def _every_row_has_spare_cells(self) -> bool:
        lines = (each for each in self._lines_as_given() if not isinstance(each.cells, Unreadable))
        spare = [len(each.cells) - len(each.headings) for each in islice(lines, 1000)]
        return len(spare) > 1 and len(set(spare)) == 1

    def _open_text(self) -> Header:
        headers = {
            each: find_header(delimited.cells_of(self.source, each), self._is_known) for each in delimited.DELIMITERS
        }
        self.delimiter = max(headers, key=lambda each: headers[each].known)
        self._cells: Callable[[Width], Iterator[Cells]] = partial(delimited.cells_of, self.source, self.delimiter)
        return headers[self.delimiter]

    def _open_workbook(self) -> Header:
        from otcgraph.files.readers.workbook import Workbook

        workbook, wanted = Workbook(self.source), self.source.options.sheet
        self.epoch = workbook.epoch
        names = [name for name in workbook.sheets if fold(name) == fold(wanted)] if wanted else workbook.visible_sheets
        if not names:
            missing = f"sheet {quoted(wanted)}" if wanted else "visible sheet"
            raise InputError(f"{self.source.name} has no {missing}. It has {listed(workbook.sheets, 'and') or 'none'}.")
        headers = {name: find_header(workbook.cells_of(name), self._is_known) for name in names}
        tables = [name for name, header in headers.items() if header.known >= 2]
        if len(tables) > 1:
            raise InputError(
                f"{self.source.name} has tables on the sheets {listed(tables, 'and')}. Choose one with --sheet."
            )
        if not tables:
            return headers[names[0]]
        cells, self.height = workbook.whole(tables[0])
        self._cells = lambda _: cells()
        return headers[tables[0]]


def _on_cells(is_heading: Callable[[str], bool]) -> Callable[[Any], bool]:
    known = lru_cache(4096)(lambda text: is_heading(text.strip(BLANKS)))
    return lambda cell: isinstance(cell, str) and len(cell) <= LONGEST_HEADING and known(cell)


def _refused(line: Line, message: str) -> Line:
    return Line(line.number, line.headings, Unreadable(None, message))


def warning(message: str, attribute: str | None = None, value: Any = None) -> Finding:
    return Finding("warning", attribute, value, message, text_of(CHECK.readable))


def own_names(headings: Headings, indices: list[int]) -> dict[int, str]:
    """Distinct names for the user's own columns, some of which may be unnamed or named alike."""
    names: dict[str, int] = {}
    for index in indices:
        name = headings[index] or f"Column {index + 1}"
        while name in names:
            name += f" (column {index + 1})"
        names[name] = index
    return {index: name for name, index in names.items()}


def names_listed(names: list[str]) -> str:
    more = f", and {len(names) - _MOST_NAMES_LISTED:,} more" if len(names) > _MOST_NAMES_LISTED else ""
    return ", ".join(map(quoted, names[:_MOST_NAMES_LISTED])) + more


def own_value(cell: Any) -> Any:
    """A cell of the user's own, as JSON can hold it."""
    if isinstance(cell, Unreadable):
        return cell.value
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, str):
        return cell.strip(BLANKS)
    return "" if cell is None else cell if isinstance(cell, int | float) else str(cell)
