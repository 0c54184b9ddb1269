"""What a user says of a table: which attribute each column holds, how it spells values, and what all rows share."""

import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from otcgraph.errors import InputError, LimitError
from otcgraph.jsontext import quoted
from otcgraph.model.spelling import did_you_mean, fold, fold_name, listed
from otcgraph.settings import MEGABYTE

_TABLES = ("headings", "values", "constants")


@dataclass(frozen=True, eq=False)
class Columns:
    headings: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """For a heading, the attribute or header field that its column holds, or several. The empty text sets it aside."""
    values: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For an attribute or a heading, what each of the user's spellings stands for."""
    constants: Mapping[str, Any] = field(default_factory=dict)
    """The values for rows that give none."""
    required: Sequence[str] = ()
    """The headings that the table must have."""
    name: str = "The columns"

    def __post_init__(self) -> None:
        for name in _TABLES:
            self._expect(isinstance(getattr(self, name), Mapping), name, f"a table, begun with [{name}]")
        for heading, targets in self.headings.items():
            are_texts = isinstance(targets, list | tuple) and all(isinstance(each, str) for each in targets)
            self._expect(isinstance(targets, str) or are_texts, f"the heading {quoted(heading)}", "an attribute's name")
        for name, spellings in self.values.items():
            self._expect(isinstance(spellings, Mapping), f"{quoted(name)} under [values]", "a table of spellings")
            for spelling, value in spellings.items():
                self._expect(_is_plain(value), f"{quoted(spelling)} under [values.{quoted(name)}]", "one value")
            self._refuse_twins(spellings, fold_name)
        for name, value in self.constants.items():
            self._expect(_is_plain(value), f"the constant {quoted(name)}", "one value")
        self._refuse_twins(self.headings, fold_heading)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """From a TOML file with the tables headings, values and constants."""
        try:
            with open(path, "rb") as file:
                return cls.parse(file.read(MEGABYTE + 1), os.fspath(path))
        except OSError as error:
            raise InputError(f"{os.fspath(path)} cannot be opened: {error.strerror}.") from None

    @classmethod
    def parse(cls, content: bytes, name: str) -> Self:
        if len(content) > MEGABYTE:
            raise LimitError(f"{name} is longer than the {MEGABYTE:,} bytes that a file of columns can have.")
        try:
            is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell writes what is sent to a file
            tables = tomllib.loads(content.decode("utf-16" if is_wide else "utf-8-sig"))
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name} is not UTF-8 in line {line}. Save it as UTF-8.") from None
        except (ValueError, RecursionError) as error:
            hint = "A heading or a value stands in quotation marks."
            raise InputError(f"{name} is not valid TOML: {error}. {hint}") from None
        return cls.of(tables, name)

    @classmethod
    def of(cls, tables: Mapping[str, Any], name: str) -> Self:
        for unknown in (each for each in tables if each not in _TABLES):
            known = listed([f"[{each}]" for each in _TABLES], "and")
            raise InputError(f"{name} has {quoted(unknown)} outside {known}.{did_you_mean(unknown, _TABLES)}")
        return cls(**tables, name=name)

    def with_pairs(self, pairs: Iterable[str]) -> Self:
        """With headings given as HEADING=Attribute, which win over those that it has."""
        given: dict[str, tuple[str, list[str]]] = {}
        for pair in pairs:
            heading, is_pair, target = pair.rpartition("=")
            if not is_pair or not heading.strip():
                raise InputError(f'A column is given as "HEADING=Attribute" or "HEADING=", not as {quoted(pair)}.')
            given.setdefault(fold_heading(heading), (heading, []))[1].append(target)
        kept = {heading: each for heading, each in self.headings.items() if fold_heading(heading) not in given}
        required = [*self.required, *(heading for heading, _ in given.values())]
        return replace(self, headings=kept | dict(given.values()), required=required)

    def _expect(self, holds: bool, what: str, expected: str) -> None:
        if not holds:
            raise InputError(f"{self.name}: {what} must be {expected}.")

    def _refuse_twins(self, table: Mapping[str, Any], folded: Any) -> None:
        first: dict[str, str] = {}
        for name, value in table.items():
            self._expect(isinstance(name, str), quoted(name), "text")
            if table[twin := first.setdefault(folded(name), name)] != value:
                raise InputError(f"{self.name}: {quoted(twin)} and {quoted(name)} count as the same text. Keep one.")


def fold_heading(heading: str) -> str:
    return fold("".join(heading.split())) or heading.strip()


def _is_plain(value: object) -> bool:
    return value is not None and not isinstance(value, Mapping | list | tuple)
