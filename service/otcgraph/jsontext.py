"""JSON text, in and out, with exact decimals and without silently dropped keys."""

import json
import re
from decimal import Decimal, InvalidOperation
from itertools import islice
from typing import Any

import orjson

from otcgraph.errors import InputError, LimitError
from otcgraph.settings import Settings

Json = dict[str, Any]

CONTAINERS = (dict, list)  # `dict | list` would be built anew for each value of each record
SURROGATE = re.compile("[\ud800-\udfff]")
_SHOWN_CHARS = 200
_SHOWN_ITEMS = 20
_SHOWN_DEPTH = 4
_LARGEST_EXPONENT = 100


def _unique_keys(pairs: list[tuple[str, Any]]) -> Json:
    result = dict(pairs)
    if len(result) != len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f'Duplicate key "{shown(key)}": it occurs twice in one JSON object. Keep one.')
            seen.add(key)
    return result


def _not_a_number(word: str) -> None:
    raise InputError(f"Not valid JSON: {word} is not a number that JSON allows.")


_DECODER = json.JSONDecoder(object_pairs_hook=_unique_keys, parse_float=Decimal, parse_constant=_not_a_number)


def parse(text: str, settings: Settings) -> Any:
    """Read one JSON value from a user."""
    try:
        value = _DECODER.decode(text)
    except (ValueError, InvalidOperation, RecursionError) as error:
        raise unreadable(error, settings, one_line="\n" not in text) from None
    # Counting brackets is far quicker than walking, and clears nearly every request.
    if text.count("{") + text.count("[") > settings.max_depth:
        check_depth(value, settings)
    return value


def unreadable(error: Exception, settings: Settings, one_line: bool = False) -> InputError:
    if isinstance(error, json.JSONDecodeError):
        place = f"column {error.colno}" if one_line else f"line {error.lineno}, column {error.colno}"
        return InputError(f"Not valid JSON: {error.msg.removesuffix(' at')} at {place}.")
    if isinstance(error, RecursionError):
        return _too_deep(settings)
    return InputError("A number in the JSON has too many digits to be read.")


def check_depth(value: Any, settings: Settings) -> None:
    level = [value]
    for _ in range(settings.max_depth + 1):
        containers = [item for item in level if isinstance(item, CONTAINERS)]
        if not containers:
            return
        level = [inner for item in containers for inner in (item.values() if isinstance(item, dict) else item)]
    raise _too_deep(settings)


def _too_deep(settings: Settings) -> LimitError:
    return LimitError(f"The JSON is nested deeper than the limit of {settings.limit('max_depth')}.")


def loads(text: str) -> Any:
    """Read JSON that this package wrote."""
    return _TRUSTED_DECODER.decode(text)


_TRUSTED_DECODER = json.JSONDecoder(parse_float=Decimal)


def dumps(value: Any, indent: bool = False) -> bytes:
    option = orjson.OPT_INDENT_2 if indent else 0
    try:
        return orjson.dumps(value, default=_exact_number, option=option)
    except orjson.JSONEncodeError:
        return orjson.dumps(_writable(value), default=_exact_number, option=option)


def _exact_number(value: object) -> orjson.Fragment:
    if isinstance(value, Decimal):
        return orjson.Fragment(number_text(value))
    raise TypeError(type(value))


def _writable(value: Any) -> Any:
    """The value without what orjson refuses: integers beyond 64 bits, and halves of surrogate pairs."""
    if isinstance(value, dict):
        return {_writable(key): _writable(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_writable(inner) for inner in value]
    if isinstance(value, str):
        return SURROGATE.sub("\ufffd", value)
    return Decimal(value) if type(value) is int else value


def number_text(number: Decimal) -> str:
    """Plain digits without trailing zeros, so that equal numbers have one spelling."""
    if abs(number.adjusted()) > _LARGEST_EXPONENT:
        return str(number)
    text = f"{number:f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text) if number else "0"


def shown(value: Any, depth: int = _SHOWN_DEPTH) -> Any:
    """A user's value, cut to a size that a finding can quote and JSON can hold."""
    if isinstance(value, str):
        text = value[: _SHOWN_CHARS + 1]
        text = text if text.isascii() else SURROGATE.sub("\ufffd", text)
        return text if len(text) <= _SHOWN_CHARS else text[:_SHOWN_CHARS] + "…"
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        return value if value.bit_length() < _SHOWN_CHARS else f"{Decimal(value):.3e}"
    if isinstance(value, float | Decimal):
        return value if Decimal(value).is_finite() and len(str(value)) < _SHOWN_CHARS else shown(str(value))
    if depth == 0:
        return "…"
    if isinstance(value, dict):
        return {shown(str(key)): shown(inner, depth - 1) for key, inner in islice(value.items(), _SHOWN_ITEMS)}
    if isinstance(value, list | tuple):
        return [shown(inner, depth - 1) for inner in value[:_SHOWN_ITEMS]]
    return shown(str(value))


def quoted(value: Any) -> str:
    """A user's value as a message quotes it: bare when that is clear, else as JSON."""
    value = shown(value)
    if isinstance(value, str) and value and value.isprintable() and value == value.strip():
        return value
    return dumps(value).decode()


def kind_of(value: Any) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true or false"
    if isinstance(value, int | float | Decimal):
        return "a number"
    names: dict[type, str] = {str: "text", dict: "an object", list: "an array"}
    return names.get(type(value), f"a {type(value).__name__}")
