"""Tells the columns that an earlier run wrote into a sheet of results from the user's own, so that they are replaced.

A column of the user's that has the name of one of ours is written with " (input)" behind it. The first release did the
same to the columns of earlier results, once more with each run.
"""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any, get_args

from otcgraph.files.cell_text import BLANKS, FIRST, INPUT, MATCHED, is_empty
from otcgraph.files.readers.table import Headings, Table
from otcgraph.model.vocabulary import Vocabulary
from otcgraph.pipeline.request import Unreadable
from otcgraph.results import Verdict

_CREATED = "Created"
_FORMS = {
    "Row": re.compile(r"\d+(\.0)?"),
    "Outcome": re.compile("accepted|refused|found|missing"),
    "Findings": re.compile(r"(violation|warning|info|nearest|reported): .*", re.DOTALL),
    _CREATED: re.compile(r"true|false|wahr|falsch|vrai|faux|[01]", re.IGNORECASE),
    **dict.fromkeys(MATCHED[:2], re.compile(r"[A-Z0-9]{12}")),
    MATCHED[2]: re.compile("|".join(get_args(Verdict))),
}
_EDITION = re.compile(r"(CFI_|Explanation_CFI )\d{4}")


class ResultColumns:
    def __init__(self, table: Table, vocabulary: Vocabulary) -> None:
        self._table = table
        self._vocabulary = vocabulary
        self._identifier_sections = {level.section for level in vocabulary.levels.values()}

    def among(self, headings: Headings) -> set[int]:
        """The indices of those that are ours."""
        is_ours = self._test_for(set(headings))
        first_of_each = {heading: index for index, heading in reversed(list(enumerate(headings)))}
        return {index for heading, index in first_of_each.items() if is_ours(*_split(heading))}

    def _test_for(self, headings: set[str]) -> Callable[[str, int], bool]:
        def as_we_write(heading: str) -> bool:
            return heading in headings and heading not in self._survey[0]

        first = [name for name in FIRST if name in headings]
        is_flattened = any(heading.startswith("Header_") for heading in headings)
        if len(first) < 2 or not is_flattened or not any(map(as_we_write, first)):
            return lambda *_: False
        split = list(map(_split, headings))
        # How often " (input)" stands behind the columns of each earlier run.
        runs = {0}
        if all(as_we_write(name + INPUT) for name in FIRST):
            runs |= {1, *(times for name, times in split if _EDITION.fullmatch(name))}
        registered = {times for name, times in split if times in runs and self._is_identifier(name)}

        def is_ours(name: str, times: int) -> bool:
            if name == _CREATED and not (max(registered, default=-1) >= times or not self._survey[1]):
                return False
            if name in _FORMS:
                return times in runs and as_we_write(name + INPUT * times)
            return times in runs and self._is_of_a_record(name)

        return is_ours

    def _is_identifier(self, name: str) -> bool:
        return name.partition("_")[0] in self._identifier_sections and self._is_of_a_record(name)

    def _is_of_a_record(self, name: str) -> bool:
        section, _, key = name.partition("_")
        if section in ("Attributes", "Explanation") and key in self._vocabulary.by_key:
            return True
        is_section = bool(key) and (section == "Derived" or section in self._identifier_sections)
        return is_section or name == "TemplateVersion" or bool(_EDITION.fullmatch(name))

    @cached_property
    def _survey(self) -> tuple[set[str], bool]:
        """The headings like ours that stand over a value which we never write; and whether any row was accepted."""
        forms = {name + suffix: form for name, form in _FORMS.items() for suffix in ("", INPUT)}
        foreign, any_accepted = set(), False
        for heading, cell in self._table.cells_under(forms.__contains__):
            if not is_empty(cell) and not forms[heading].fullmatch(_text(cell)):
                foreign.add(heading)
            any_accepted |= heading == "Outcome" and cell == "accepted"
        return foreign, any_accepted


def _text(cell: Any) -> str:
    return "?" if isinstance(cell, Unreadable) else str(cell).strip(BLANKS)


def _split(heading: str) -> tuple[str, int]:
    name = heading.partition(INPUT)[0]
    times = (len(heading) - len(name)) // len(INPUT)
    return (name, times) if name + INPUT * times == heading else (heading, 0)
