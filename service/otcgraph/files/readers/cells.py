"""Dates and numbers as spreadsheets write them. What could mean two things is settled by its column, or refused."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

from otcgraph.files.cell_text import BLANKS, SPREADSHEET_DIGITS, rounded, spoilt
from otcgraph.files.readers.table import Table, warning
from otcgraph.jsontext import number_text, quoted
from otcgraph.model.spelling import SPACES
from otcgraph.model.vocabulary import Attribute, Vocabulary
from otcgraph.pipeline.request import Unreadable
from otcgraph.results import Finding

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_TIME = re.compile(r"[T ] ?(\d{1,2}):(\d\d)(?::(\d\d)(?:\.0+)?)?(?: ?([AP])M)?(Z|\+00:?00)?$", re.IGNORECASE | re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)", re.ASCII)
_DAY_MONTH = re.compile(
    r"(?P<day>\d{1,2})(st|nd|rd|th)?[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4}|\d\d)", re.ASCII
)
_MONTH_DAY = re.compile(
    r"(?P<month>[a-z]{3,9})[-/. ]*(?P<day>\d{1,2})(st|nd|rd|th)?[-/, ]+(?P<year>\d{4}|\d\d)", re.ASCII
)
_STATED_ORDER = re.compile(r"\b(?:(dd?[-/.]mm?)|mm?[-/.]dd?)[-/.]yy", re.IGNORECASE)
_AS_A_NARROW_COLUMN_SHOWS_IT = re.compile(r"\d[.,]\d{3,5}E\+1[1-9]")
_SERIAL = re.compile(r"\d{5}(\.0+)?", re.ASCII)
_NUMBERS = {
    "point": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*)(\.\d+)?([eE][+-]?\d+)?", re.ASCII),
    "comma": re.compile(r"[+-]?(\d*|[1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*)(,\d+)?([eE][+-]?\d+)?", re.ASCII),
}
_PLAIN_MARKS = str.maketrans({**dict.fromkeys(SPACES, " "), "\u2019": "'", "\u2212": "-"})
_UNSETTLED = "and the rest of its column does not settle it."


@dataclass
class _Evidence:
    """What the text in a column shows of how it writes dates and numbers."""

    date_orders: set[str | None] = field(default_factory=set)
    text_date: str = ""
    decimal_marks: set[str | None] = field(default_factory=set)
    has_marks_between_thousands: bool = False


class Survey:
    """One pass over all the columns of dates and numbers, which only a doubtful cell sets off."""

    def __init__(self, table: Table, is_typed: Callable[[str], bool]) -> None:
        self.table = table
        self._is_typed = is_typed

    @cached_property
    def by_heading(self) -> dict[str, _Evidence]:
        found: dict[str, _Evidence] = defaultdict(_Evidence)
        for heading, cell in self.table.cells_under(self._is_typed):
            if not isinstance(cell, str) or (text := cell.strip(BLANKS)).isdecimal():
                continue
            evidence = found[heading]
            evidence.has_marks_between_thousands |= "," in text or text.count(".") > 1
            if match := _YEAR_LAST.match(text):
                evidence.date_orders.add(_evident_order(int(match[1]), int(match[3])))
                evidence.text_date = evidence.text_date or text
            elif len(readings := _readings(text)) == 1:
                evidence.decimal_marks.update(readings)
        return found


class Column:
    """Reads the cells of one column. A cell that it cannot read goes on as it is, for the shapes to refuse."""

    def __init__(self, survey: Survey, heading: str) -> None:
        self._survey = survey
        self._table = table = survey.table
        self._heading = heading
        self._options = table.source.options
        stated = _STATED_ORDER.search(heading)
        self._given_order = self._options.dates or (stated and ("dmy" if stated[1] else "mdy"))

    def text(self, cell: Any) -> Any:
        text = _as_text(cell)
        if isinstance(cell, int | float) and abs(cell) >= 10**SPREADSHEET_DIGITS:
            return rounded(text)
        return spoilt(text) or text if isinstance(text, str) else text

    def doubt(self, cell: Any, day: Any, key: str) -> Finding | None:
        """A spreadsheet program that expects the other order turns 03/04/2041 round, and leaves 19/07/2041 as text."""
        if (isinstance(cell, str) and not _SERIAL.fullmatch(cell)) or not isinstance(day, str):
            return None
        match = _YEAR_FIRST.match(day)
        if not match or match[3] == match[4] or int(match[4]) > 12 or not self._evidence.text_date:
            return None
        message = (
            f"{key} is {match[0]}, but Excel may have turned day and month of {match[1]}-{match[4]}-{match[3]}: "
            f"this cell is a spreadsheet date, while others in its column, such as {quoted(self._evidence.text_date)}, "
            "were left as text. Check it against its source."
        )
        return warning(message, key, match[0])

    def date(self, cell: Any) -> Any:
        if isinstance(cell, datetime.date):
            return cell.isoformat()[:10]
        text = _unless_error(_as_text(cell))
        if isinstance(text, Unreadable):
            return text
        text = text.strip(BLANKS)
        if len(text) == 10 and text[4] == "-":
            return text
        return self._day(_TIME.sub("", text.translate(_PLAIN_MARKS)).strip(), text)

    def timestamp(self, cell: Any) -> Any:
        if type(cell) is datetime.date:
            return f"{cell}T00:00:00"
        if isinstance(cell, datetime.datetime):
            return (cell + datetime.timedelta(milliseconds=500)).isoformat(timespec="seconds")
        text = _unless_error(_as_text(cell))
        time = _TIME.search(text := text.strip(BLANKS)) if isinstance(text, str) else None
        if time is None or time[0][0] == "T":
            return text
        day = self._day(text[: time.start()].strip(), text)
        hour = int(time[1]) % 12 + 12 * (time[4].upper() == "P") if time[4] else int(time[1])
        return day if isinstance(day, Unreadable) or day == text else f"{day}T{hour:02}:{time[2]}:{time[3] or '00'}"

    def number(self, cell: Any) -> Any:
        if isinstance(cell, int | float) and abs(cell) >= 10**SPREADSHEET_DIGITS:
            digits = quoted(_as_text(cell))
            return Unreadable(
                digits, f"{digits} has more digits than a spreadsheet keeps in a number. Store it as text."
            )
        if isinstance(cell, float):
            return number_text(Decimal(f"{cell:.{SPREADSHEET_DIGITS}g}"))
        text = _unless_error(_as_text(cell))
        if isinstance(text, Unreadable) or text.isdecimal():
            return text
        if _AS_A_NARROW_COLUMN_SHOWS_IT.fullmatch(text.strip(BLANKS)):
            return Unreadable(
                text, f"{quoted(text)} is a number as a spreadsheet rounds it for display. Write it in full."
            )
        readings = _readings(text)
        if self._options.decimal:
            wrong = f"{quoted(text)} is not a number with a decimal {self._options.decimal}, as --decimal says."
            return readings.get(self._options.decimal) or Unreadable(text, wrong)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), text)
        if self._decimal_mark:
            return readings[self._decimal_mark]
        one, other = (number_text(Decimal(readings[each])) for each in _NUMBERS)
        return Unreadable(
            text, f"{quoted(text)} could be {one} or {other}, {_UNSETTLED} Give --decimal point or --decimal comma."
        )

    def _day(self, text: str, original: str) -> str | Unreadable:
        if _SERIAL.fullmatch(text):
            return (self._table.epoch + datetime.timedelta(days=int(text[:5]))).date().isoformat()
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = match[1], int(match[3]), int(match[4])
        elif match := _DAY_MONTH.fullmatch(text.lower()) or _MONTH_DAY.fullmatch(text.lower()):
            year, day = match["year"], int(match["day"])
            month = next((number for number, name in enumerate(_MONTHS, 1) if name.startswith(match["month"])), 0)
        elif match := _YEAR_LAST.fullmatch(text):
            year, first, second = match[4], int(match[1]), int(match[3])
            either = "dmy" if first == second or min(first, second) > 12 else None  # both orders give one answer
            order = self._given_order or _evident_order(first, second) or either or _only(self._evidence.date_orders)
            if order is None:
                readings = f"{quoted(original)} could have the day or the month first"
                return Unreadable(original, f"{readings}, {_UNSETTLED} Give --dates dmy or --dates mdy.")
            day, month = (first, second) if order == "dmy" else (second, first)
        else:
            return text
        if len(year) == 2 and not self._options.century:
            return Unreadable(
                original, f"{quoted(original)} has a year of two digits. Give --century 2000, or write it in full."
            )
        try:
            return datetime.date(int(year) + int(self._options.century or 0) * (len(year) == 2), month, day).isoformat()
        except ValueError:
            return original

    @property
    def _evidence(self) -> _Evidence:
        return self._survey.by_heading[self._heading]

    @property
    def _decimal_mark(self) -> str | None:
        # Where commas part the cells and no number has one, a point does not part thousands.
        if self._table.delimiter == "," and not self._evidence.has_marks_between_thousands:
            return "point"
        return _only(self._evidence.decimal_marks)


def is_whole_code(vocabulary: Vocabulary, attribute: Attribute | None, text: str) -> bool:
    """Whether the text is a code of a fixed list in which no other code starts with it."""
    codes = vocabulary.concepts(attribute) if attribute and attribute.kind == "code" else ()
    return [code for code in codes if code.startswith(text)] == [text]


def _unless_error(text: Any) -> Any:
    return spoilt(text) or text if isinstance(text, str) and text.startswith(("#", "Err:")) else text


def _as_text(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip("\t\r\n\u200b\ufeff")  # spaces stay for now, as an exact match wins
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, int | float):
        return number_text(Decimal(str(cell)))
    if isinstance(cell, datetime.date):
        return cell.isoformat().removesuffix("T00:00:00")
    return cell if isinstance(cell, Unreadable) else str(cell)


def _evident_order(first: int, second: int) -> str | None:
    if (first > 12) == (second > 12):
        return None
    return "dmy" if first > 12 else "mdy"


def _readings(text: str) -> dict[str, str]:
    """The number in plain form, for each decimal mark under which the text is one."""
    text = text.translate(_PLAIN_MARKS).strip(BLANKS)
    marks = {"point": (".", ","), "comma": (",", ".")}
    return {
        name: re.sub(f"[{marks[name][1]}' ]", "", text).replace(marks[name][0], ".")
        for name, pattern in _NUMBERS.items()
        if pattern.fullmatch(text) and any(map(str.isdigit, text))
    }


def _only(found: set[str | None]) -> str | None:
    found = found - {None}
    return found.pop() if len(found) == 1 else None
