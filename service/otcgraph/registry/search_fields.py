"""The words under which a record's fields are indexed: one for each whole value.

Such a word is a digest of the field and then the value. Dates and numbers are spelt so that they sort as text, and a
range is thus a few beginnings of words, which the full-text index of either database can look up.
"""

import datetime
from collections.abc import Callable, Iterator
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from typing import Any, NamedTuple
from zlib import crc32

from otcgraph.errors import InputError
from otcgraph.issued.reading import moment
from otcgraph.jsontext import CONTAINERS, Json, quoted
from otcgraph.model.records import leaves
from otcgraph.model.spelling import did_you_mean, fold, listed
from otcgraph.model.vocabulary import Vocabulary
from otcgraph.registry.keys import text_of_value

_TIME, _CODES, _VERSION = "LastUpdateDateTime", "CFI", "TemplateVersion"
_SECTIONS = ("Header", "Attributes", "Derived")
_LONGEST = 100
_ESCAPES = {code: "__" if code == 32 else f"_{code:02x}" for code in range(128) if not chr(code).isalnum()}
# Digits become b to k, which leaves a letter on either side to end a number.
_LETTERS = "abcdefghijkl"
_RISING, _FALLING = str.maketrans("0123456789", _LETTERS[1:-1]), str.maketrans("9876543210", _LETTERS[1:-1])
_EXPONENTS = 50


class Wanted(NamedTuple):
    word: str
    is_prefix: bool


class Field(NamedTuple):
    key: str
    kind: str
    starts: list[str]
    """How its words begin, in each place where a record may have it."""


def placed_values(vocabulary: Vocabulary, record: Json, status: str) -> list[tuple[str, str, Any]]:
    """Each value that a search can find, with its place and its key. The place is its section and any block."""
    values = [("", name, value) for name, value in record.items() if not isinstance(value, CONTAINERS)]
    for name, section in record.items():
        for key, value in section.items() if isinstance(section, dict) else ():
            if not isinstance(value, CONTAINERS):
                values.append((name, key, status if key == "Status" else value))
            elif key == _CODES and isinstance(value, list):
                codes = (each.get("Value") for each in value if isinstance(each, dict))
                values += [(name, key, each) for each in codes if isinstance(each, str)]
            else:
                for path, inner in leaves(value, (key,)):
                    *outer, last = (step for step in path if isinstance(step, str))
                    block = next((each for each in outer if each in vocabulary.blocks), "")
                    values.append((name + block, last, inner))
    return values


def field_word(vocabulary: Vocabulary, place: str, key: str, value: Any) -> str:
    if value is None or value == "":
        return ""
    text = text_of_value(value)
    return _start(place, key) + (_in_order(_kind(vocabulary, key), text) or _as_text(text))


@lru_cache(4096)
def _start(place: str, key: str) -> str:
    """No other word begins with an underscore."""
    return f"_{crc32(f'{fold(place)}/{fold(key)}'.encode(errors='replace')):08x}"


def _kind(vocabulary: Vocabulary, key: str) -> str:
    kind = attribute.kind if (attribute := vocabulary.by_key.get(key)) else "text"
    return "time" if key == _TIME else "number" if kind in ("integer", "decimal") else kind


def _as_text(text: str) -> str:
    whole = text.casefold().encode(errors="replace")
    shown = whole.decode()
    ending = f"_{crc32(whole):08x}" if len(shown) > _LONGEST else ""
    return f"t{shown[:_LONGEST].translate(_ESCAPES)}{ending}"


def _in_order(kind: str, text: str) -> str:
    """Nothing for a value that is not of the kind. A date is the beginning of each of its times."""
    try:
        if kind == "number":
            return _number(Decimal(text))
        if kind in ("date", "time"):
            whole = (
                moment(text)[:19]
                if kind == "time" and len(text) > 10
                else datetime.date.fromisoformat(text).isoformat()
            )
            return "r" + "".join(filter(str.isdigit, whole)).translate(_RISING)
    except (ValueError, InvalidOperation, OverflowError):
        pass
    return ""


def _number(number: Decimal) -> str:
    if not number.is_finite() or (number and abs(number.adjusted()) >= _EXPONENTS):
        return ""
    if not number:
        return "rc"
    digits = (
        f"{number.adjusted() + _EXPONENTS:02}" + "".join(map(str, number.as_tuple().digits)).rstrip("0")[:_EXPONENTS]
    )
    return f"rd{digits.translate(_RISING)}a" if number > 0 else f"rb{digits.translate(_FALLING)}l"


class Fields:
    """Turns what a search asks of a field into words of the index."""

    def __init__(self, vocabulary: Vocabulary, is_indexed: Callable[[list[str]], bool]) -> None:
        """`is_indexed` says whether any word has one of these beginnings, for keys that the ontology does not know."""
        self._vocabulary = vocabulary
        self._is_indexed = is_indexed
        self._sections = [*_SECTIONS, *(level.section for level in vocabulary.levels.values())]

    def named(self, path: str) -> Field:
        """A path such as /Header/UseCase or Header.UseCase, or a key alone, for every place that has it."""
        vocabulary = self._vocabulary
        *outer, name = [step for step in path.replace("\\", "").replace(".", "/").split("/") if step] or [""]
        if outer and fold(outer[-1]) == fold(_CODES) and fold(name) == "value":
            name = outer.pop()
        if outer and fold(outer[0]) not in map(fold, self._sections):
            raise InputError(
                f"The field {quoted(path)} is in no section of a record. Those are {listed(self._sections, 'and')}."
            )
        attribute = vocabulary.named(name)
        key = (
            attribute.key
            if attribute
            else next((each for each in (_TIME, _CODES, _VERSION) if fold(each) == fold(name)), "")
        )
        if attribute and attribute.kind == "block":
            raise InputError(f"{key} is a block. Name one of its fields, as in /Attributes/{key}/….")
        if attribute and outer and (attribute in vocabulary.header) != (fold(outer[0]) == fold(_SECTIONS[0])):
            raise InputError(f"{key} is not in the section {quoted(outer[0])}.")
        blocks = [each for each in vocabulary.blocks if fold(each) in map(fold, outer)]
        everywhere = [
            "",
            *self._sections,
            *(section + block for section in _SECTIONS[1:] for block in vocabulary.blocks),
        ]
        starts = [_start(place, key or name) for place in ([outer[0] + "".join(blocks[:1])] if outer else everywhere)]
        if not key and not self._is_indexed(starts):
            hint = did_you_mean(name, vocabulary.by_key) or " To search for the words, put them in quotation marks."
            raise InputError(f"{quoted(path)} is no field that a search can name.{hint}")
        return Field(key or name, _kind(vocabulary, key), starts)

    def equal_to(self, field: Field, text: str) -> list[Wanted]:
        if in_order := _in_order(field.kind, text):
            return _in_each_place(field, [in_order], field.kind == "time")
        if field.kind in ("date", "time"):
            raise InputError(f"{field.key} is a date, such as 2041-07-19, and {quoted(text)} is not.")
        if field.kind == "number" and not self._is_indexed([start + _as_text(text) for start in field.starts]):
            raise InputError(f"{field.key} is a number, and {quoted(text)} is not.")
        vocabulary = self._vocabulary
        concepts = vocabulary.graph.instances(vocabulary.by_key[field.key].range) if field.kind == "code" else ()
        # Records write one concept in several ways: as its code, as its label, or as a template spells it.
        codes = [
            spelling
            for term in concepts
            if fold(text) in map(fold, vocabulary.spellings(term))
            for spelling in vocabulary.spellings(term)
        ]
        return _in_each_place(field, list(dict.fromkeys(map(_as_text, [text, *codes]))), False)

    def beginning_with(self, field: Field, text: str) -> list[Wanted]:
        if not text:
            return _in_each_place(field, [""], True)
        digits = "".join(filter(str.isdigit, text))
        if field.kind in ("date", "time") and digits and text.isascii():
            return _in_each_place(field, ["r" + digits.translate(_RISING)], True)
        if field.kind in ("date", "time", "number") or len(text.casefold()) > _LONGEST:
            raise InputError(
                f"{field.key} cannot be searched by the beginning {quoted(text)}. Give a whole value, or a range."
            )
        return _in_each_place(field, [_as_text(text)], True)

    def between(self, field: Field, low: str, high: str, with_low: bool, with_high: bool) -> list[Wanted]:
        """A bound may be *."""
        if field.kind not in ("date", "time", "number"):
            raise InputError(f"{field.key} is neither a date nor a number, so it has no range.")
        above, below = (
            list(self._beyond(field, *each)) for each in ((low, with_low, str.__gt__), (high, with_high, str.__lt__))
        )
        both = {
            max(one, other, key=len)
            for one in above
            for other in below
            if one.startswith(other) or other.startswith(one)
        }
        return _in_each_place(field, sorted(both), True)

    def _beyond(self, field: Field, bound: str, with_it: bool, is_beyond: Callable[[str, str], bool]) -> Iterator[str]:
        word = "r" if bound == "*" else _in_order(field.kind, bound)
        if not word:
            example = "a number" if field.kind == "number" else "a date such as 2041-07-19"
            raise InputError(f"A bound of {field.key} is {example}, or *, and {quoted(bound)} is not.")
        yield from (word[:at] + each for at in range(1, len(word)) for each in _LETTERS if is_beyond(each, word[at]))
        yield from [word] * (with_it or bound == "*")


def _in_each_place(field: Field, endings: list[str], are_prefixes: bool) -> list[Wanted]:
    return [Wanted(start + ending, are_prefixes) for start in field.starts for ending in endings]
