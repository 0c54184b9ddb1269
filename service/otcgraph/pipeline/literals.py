"""From a user's value to a literal. The text is checked here: RDF libraries take too much for a date or a number."""

import datetime
import re
from decimal import Decimal, InvalidOperation
from typing import Any

from otcgraph.jsontext import dumps, number_text, shown
from otcgraph.model.spelling import SPACES
from otcgraph.model.terms import RDF, XSD, Term, literal

_DATE = re.compile(r"([0-9]{4})(-?)([0-9]{2})\2([0-9]{2})")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
# What the fast engines can hold exactly. Both engines are kept to it, so that they agree.
_MOST_DIGITS = 18


def unfit(value: Any) -> Term:
    """A literal that no field accepts, so that the shapes refuse the value and its finding can quote it."""
    return literal(dumps(shown(value)).decode(), RDF.JSON)


def date_literal(value: Any) -> Term | None:
    if type(value) is datetime.date:
        return f'"{value.isoformat()}"^^{XSD.date}'
    match = _DATE.fullmatch(value.strip(SPACES)) if isinstance(value, str) else None
    if match is None:
        return None
    text = f"{match[1]}-{match[3]}-{match[4]}"
    try:
        datetime.date.fromisoformat(text)
    except ValueError:
        return None
    return f'"{text}"^^{XSD.date}'


def boolean_literal(value: Any) -> Term | None:
    text = str(value).strip(SPACES).lower() if isinstance(value, bool | str) else ""
    return f'"{text}"^^{XSD.boolean}' if text in ("true", "false") else None


def number_literal(value: Any, whole: bool) -> Term | None:
    """An integer when the number is whole, else a decimal, each in its one canonical spelling."""
    if type(value) is int:
        return f'"{value}"^^{XSD.integer}' if abs(value) < 10**_MOST_DIGITS else None
    if isinstance(value, str):
        value = value.strip(SPACES)
        if not _NUMBER.fullmatch(value):
            return None
    elif not isinstance(value, float | Decimal):
        return None
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        return None
    if not number.is_finite() or (number and not -_MOST_DIGITS <= number.adjusted() < _MOST_DIGITS):
        return None
    text = number_text(number) if number else "0"
    fraction = text.partition(".")[2]
    if fraction and (whole or len(fraction) > _MOST_DIGITS):
        return None
    return f'"{text}"^^{XSD.decimal if fraction else XSD.integer}'


def is_clean(text: str) -> bool:
    """No control characters or broken surrogates, at which the engines' regular expressions would part ways."""
    return text.isprintable() or all(each.isprintable() or each in SPACES for each in text)


def unclean_part(text: str) -> str:
    """In words, the first character that keeps a text from being clean. None of them shows on a screen."""
    found = next(each for each in text if not is_clean(each))
    return {"\t": "a tab", "\n": "a line break", "\r": "a line break"}.get(
        found, f"the invisible character U+{ord(found):04X}"
    )
