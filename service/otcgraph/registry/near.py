"""The index that finds the records which differ from a product in one attribute.

A product has a mark for each attribute: a digest of all the others. Two products that share a mark agree but for that
one. Marks are never taken out, so whoever finds a record by one compares the two.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any
from zlib import crc32

from otcgraph.jsontext import Json
from otcgraph.model.flat import flat_record
from otcgraph.model.template import Template
from otcgraph.model.terms import OTC
from otcgraph.model.vocabulary import Vocabulary
from otcgraph.registry.database import Connection, Database
from otcgraph.registry.keys import text_of_value

MOST_PER_MARK = 4
_ASKED_AT_A_TIME = 500


def values_of(template: Template, attributes: Json) -> Json:
    """The attributes of a record by their keys. One in a block has the block's key and a dot before its own."""
    values: Json = {}
    for key, value in flat_record(template.issued, attributes).items():
        values |= {f"{key}.{name}": each for name, each in value.items()} if isinstance(value, dict) else {key: value}
    return {name: value for name, value in values.items() if value is not None}


@cache
def counted_as(vocabulary: Vocabulary, name: str) -> str:
    """The unit of a term counts as one attribute with its value."""
    block, dot, key = name.rpartition(".")
    attribute = vocabulary.by_key.get(key)
    counted = vocabulary.graph.subjects(OTC.countedIn, attribute.term) if attribute else ()
    return block + dot + vocabulary.attributes[counted[0]].key if counted else name


def comparable(value: Any) -> str:
    return "\t".join(map(text_of_value, value)) if isinstance(value, list) else text_of_value(value)


def marks_of(template: Template, values: Json) -> list[int]:
    """Each begins with a digest of the half of the attributes that it leaves alone.

    A record's marks thus lie in two places of the index, and an import writes far fewer pages.
    """
    texts: dict[str, str] = {}
    for name in sorted(values):
        whole = counted_as(template.vocabulary, name)
        texts[whole] = f"{texts.get(whole, '')}{name}={comparable(values[name])}\n"
    may_have_more = template.blocks or len(values) < len(template.issued.recorded_fields)
    halves = [[text for name, text in texts.items() if _digest(name) % 2 == half] for half in (0, 1)]
    marks = []
    for own, other in (halves, halves[::-1]):
        start = _digest(template.name + "".join(other)) >> 1 << 32
        # Leaving out none of them finds a record that has one more.
        left_out = range(len(own) + bool(may_have_more))
        marks += [start | _digest("".join(own[:at] + own[at + 1 :])) for at in left_out]
    return marks


def mark_of_template(name: str) -> int:
    """Some official record of each template has it."""
    return -_digest(name) - 1


def numbers_under(database: Database, connection: Connection, marks: Sequence[int]) -> dict[int, list[int]]:
    """The first records that have each mark and stand for their product. For a template's mark, any of its records."""
    found: dict[int, list[int]] = {}
    for start in range(0, len(marks), _ASKED_AT_A_TIME) if database.has_table(connection, "near") else ():
        wanted = ", ".join(f"({mark:d})" for mark in marks[start : start + _ASKED_AT_A_TIME])
        first = (
            "SELECT number FROM near WHERE mark = wanted.mark "
            "AND (mark < 0 OR (SELECT holds_key FROM records WHERE number = near.number) = 1) "
            f"ORDER BY number LIMIT {MOST_PER_MARK}"
        )
        joined = f"SELECT {database.joined_numbers} FROM ({first}) AS firsts"
        query = f"WITH wanted (mark) AS (VALUES {wanted}) SELECT mark, ({joined}) FROM wanted"
        found |= {
            mark: sorted(map(int, text.split(","))) for mark, text in connection.execute(query).fetchall() if text
        }
    return found


def _digest(text: str) -> int:
    return crc32(text.encode(errors="replace"))
