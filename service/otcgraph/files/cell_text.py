"""What a sheet can hold, the columns that results add to it, and what the text in a cell stands for."""

import json
import re
from typing import Any

from otcgraph.jsontext import quoted, shown
from otcgraph.model.spelling import SPACES
from otcgraph.pipeline.request import Unreadable

MOST_COLUMNS = 16_384
SPREADSHEET_DIGITS = 15
FIRST = ("Row", "Outcome", "Findings")
"""The first columns of a sheet of results."""
MATCHED = ("Official ISIN", "Official UPI", "Verdict")
"""The columns that only a match writes."""
INPUT = " (input)"
"""Written behind a column of the user's that has the name of one of ours."""
BLANKS = SPACES + "\t\r\n\u200b\ufeff"
_PLACEHOLDERS = {"n/a", "n.a.", "n.a", "-", "--", "–", "—", "null", "<null>"}
# A few names hold a semicolon, always inside brackets, and some end in a comma.
_MEMBER = re.compile(r"(?:[^|\n;(]++|\([^()|\n]*+\)|\()++")
_SPOILT = re.compile(
    r"(?P<error>#(N/A|NULL!|DIV/0!|VALUE!|REF!|NAME\?|NUM!|SPILL!|CALC!|GETTING_DATA)|Err:\d{3})"
    r"|(?P<rounded>\d([.,]\d+)?[eE]\+\d{2,3}|[1-9]\d{14}0{3,})"
)


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(BLANKS))


def is_placeholder(text: str) -> bool:
    """Whether it says that the column does not apply to the row. NA does not: it is a country's code."""
    return len(text) < 12 and text.strip(BLANKS).lower() in _PLACEHOLDERS


def members(text: Any) -> Any:
    """A list when the cell holds several values, as a JSON array or between bars, semicolons or line breaks."""
    if not isinstance(text, str):
        return text
    if text.lstrip().startswith("["):
        try:
            return json.loads(text)
        except (ValueError, RecursionError):
            return text
    parts = _MEMBER.findall(text)
    return text if parts == [text] else [part.strip(BLANKS) for part in parts if part.strip(BLANKS)]


def spoilt(text: str) -> Unreadable | None:
    """What a spreadsheet leaves in place of a name or an identifier: an error, or a number that it has rounded."""
    if not (match := _SPOILT.fullmatch(text := text.strip(BLANKS))):
        return None
    if match["rounded"]:
        return rounded(text)
    return Unreadable(text, f"The cell holds the spreadsheet error {text}. Mend its formula, or give the value.")


def rounded(text: str) -> Unreadable:
    return Unreadable(
        shown(text),
        f"{quoted(text)} has lost digits: a spreadsheet took it for a number, of which it keeps "
        f"{SPREADSHEET_DIGITS} at most. Format the column as text, and enter the value again from its source.",
    )
