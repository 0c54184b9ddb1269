"""Dates and numbers as spreadsheets write them. What could mean two things is settled by its column, or refused."""

import datetime
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

from otcgraph.files.table import BLANKS, Table
from otcgraph.jsontext import number_text, quoted
from otcgraph.model.spelling import SPACES
from otcgraph.pipeline.request import Unreadable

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
_SPREADSHEET_DIGITS = 15
_UNSETTLED = "and the rest of its column does not settle it."


class Column:
    """Reads the cells of one column. A cell that it cannot read goes on as it is, for the shapes to refuse."""

    def __init__(self, table: Table, heading: str) -> None:
        self._table = table
        self._heading = heading
        self._options = table.source.options
        stated = _STATED_ORDER.search(heading)
        self._given_order = self._options.dates or (stated and ("dmy" if stated[1] else "mdy"))

    def text(self, cell: Any) -> Any:
        if isinstance(cell, str):
            return cell.strip("\t\r\n\u200b\ufeff")  # spaces stay for now, as an exact match wins
        if isinstance(cell, bool):
            return str(cell).upper()
        if isinstance(cell, int | float):
            return number_text(Decimal(str(cell)))
        return cell if isinstance(cell, Unreadable) else str(cell)

    def date(self, cell: Any) -> Any:
        if isinstance(cell, datetime.date):
            return cell.isoformat()[:10]
        text = self.text(cell)
        if isinstance(text, Unreadable):
            return text
        text = text.strip(BLANKS)
        if len(text) == 10 and text[4] == "-":
            return text
        return self._day(_TIME.sub("", text.translate(_PLAIN_MARKS)).strip(), text)

    def timestamp(self, cell: Any) -> Any:
        if isinstance(cell, datetime.datetime):
            return (cell + datetime.timedelta(milliseconds=500)).isoformat(timespec="seconds")
        text = self.text(cell)
        time = _TIME.search(text := text.strip(BLANKS)) if isinstance(text, str) else None
        if time is None or time[0][0] == "T":
            return text
        day = self._day(text[: time.start()].strip(), text)
        hour = int(time[1]) % 12 + 12 * (time[4].upper() == "P") if time[4] else int(time[1])
        return day if isinstance(day, Unreadable) or day == text else f"{day}T{hour:02}:{time[2]}:{time[3] or '00'}"

    def number(self, cell: Any) -> Any:
        if isinstance(cell, float):
            if abs(cell) >= 10**_SPREADSHEET_DIGITS:
                message = f"{cell:.0f} has more digits than a spreadsheet keeps in a number. Store it as text."
                return Unreadable(cell, message)
            return number_text(Decimal(f"{cell:.{_SPREADSHEET_DIGITS}g}"))
        text = self.text(cell)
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
            order = self._given_order or _evident_order(first, second) or either or self._date_order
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

    def _texts(self) -> Iterator[str]:
        """The whole column, in a pass of its own that only an ambiguous cell sets off."""
        return (cell.strip(BLANKS) for cell in self._table.column(self._heading) if isinstance(cell, str))

    @cached_property
    def _date_order(self) -> str | None:
        orders = set()
        for text in self._texts():
            if match := _YEAR_LAST.match(text):
                orders.add(_evident_order(int(match[1]), int(match[3])))
        return _only(orders)

    @cached_property
    def _decimal_mark(self) -> str | None:
        # Where commas part the cells and no number has one, a point does not part thousands.
        if self._table.delimiter == "," and not any("," in text or text.count(".") > 1 for text in self._texts()):
            return "point"
        return _only({next(iter(found)) for text in self._texts() if len(found := _readings(text)) == 1})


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
