"""What makes two records the same product, and the local identifier that follows from it."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from otcgraph.jsontext import Json, number_text
from otcgraph.model.records import leaves
from otcgraph.model.template import Template
from otcgraph.model.vocabulary import Level

# Raise this with any change to the key, to the marks of near.py, to the words of a search or to a normalising rule.
# Stored records are then keyed again, and keep their identifiers.
KEY_VERSION = 3

_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)\.[0-9]+")
_BODY_LENGTH = 9
_compact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def key_of(template: Template, attributes: Json) -> str:
    """The records that a product names count in any order. Theirs follows from them, and they may not be at hand."""
    keys = [field.key for field in template.referring_fields.values()]
    if keys[1:] and all(isinstance(attributes.get(key), str) for key in keys):
        attributes = attributes | dict(zip(keys, sorted(attributes[key] for key in keys), strict=True))
    return product_key(template.name, attributes)


def product_key(template: str, attributes: Json) -> str:
    """A digest of the template's name and the normalised attributes.

    It needs no knowledge of the template, and ignores what a table cannot keep: the order of keys, the difference
    between empty and absent, and that between 3, 3.0 and "3".
    """
    pairs = sorted(
        (".".join(map(str, path)), text_of_value(value))
        for path, value in leaves(attributes)
        if value not in (None, "")
    )
    return hashlib.sha256(_compact([template, pairs]).encode()).hexdigest()[:32]


def local_identifiers(level: Level, key: str) -> Iterator[str]:
    """The identifiers that a product may take, in order. All but the first are for collisions."""
    alphabet = level.scheme.alphabet
    for attempt in itertools.count():
        number = int.from_bytes(hashlib.sha256(f"{key}:{attempt}".encode()).digest())
        body = "".join(alphabet[number // len(alphabet) ** place % len(alphabet)] for place in range(_BODY_LENGTH))
        yield level.scheme.completed(level.prefix + body)


def text_of_value(value: Any) -> str:
    if type(value) is int or (type(value) is str and "." not in value):
        return str(value)
    if isinstance(value, Decimal | float) or (isinstance(value, str) and _NUMBER.fullmatch(value)):
        return number_text(Decimal(str(value)))
    return str(value)
