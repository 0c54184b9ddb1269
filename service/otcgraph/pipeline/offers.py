"""Takes from a row of a table the cells that only some templates read."""

from functools import cache
from typing import Any

from otcgraph.jsontext import Json, quoted
from otcgraph.model.spelling import fold, listed
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, text_of
from otcgraph.pipeline.request import Offer, Placeholder, Request, TableRow, Unreadable
from otcgraph.results import Finding

MEANT, CONSTANT = 0, 1000
"""The ranks of an attribute's own column and of a constant. Those of trade words lie between."""


def with_offers(row: TableRow, request: Request) -> Json:
    """The row's attributes, and what its template reads of the offers. The rest stays the user's own."""
    template, attributes = request.shape, dict(row["Attributes"])
    ranks = dict.fromkeys(attributes, MEANT)
    for offer in sorted(row.offers, key=lambda each: each.rank):
        readings = [own for each in offer.readings if (own := _as_keyed_by(template, each, attributes))]
        # A weaker offer gives way. Two of one rank must agree.
        taken = next((each for each in readings if all(ranks.get(key, offer.rank) == offer.rank for key in each)), None)
        if taken is None:
            if offer.rank == MEANT and not _warn_of_unread(offer, request):
                row.own.pop(offer.column, None)
            continue
        row.own.pop(offer.column, None)
        request.findings += offer.doubts
        for key, value in taken.items():
            if value is not None:
                put(attributes, key, value, template.vocabulary.by_key[key].kind == "code")
                ranks[key] = offer.rank
    return attributes


def as_offered(row: TableRow) -> Json:
    """For a row whose template is not known: its attributes, and each cell that can mean only one thing."""
    plain = (
        each.readings[0]
        for each in sorted(row.offers, key=lambda each: -each.rank)
        if each.column and not each.readings[1:]
    )
    offered = {key: value for reading in plain for key, value in reading.items() if value is not None}
    return offered | dict(row["Attributes"])


def put(section: Json, key: str, value: Any, is_code: bool) -> None:
    earlier = section.setdefault(key, value)
    if isinstance(earlier, Placeholder):
        section[key] = value
    elif isinstance(earlier, Unreadable) or isinstance(value, Placeholder):
        return
    elif fold(str(earlier)) != fold(str(value)) or (not is_code and earlier != value):
        message = f"Two columns give {key}, as {quoted(earlier)} and {quoted(value)}. Keep one, or set one aside."
        section[key] = Unreadable(None, message)


def _as_keyed_by(template: Template, reading: Json, attributes: Json) -> Json | None:
    """Under the template's own keys, if it takes them all. It takes no underlier twice, under two headings."""
    keys = _keys_of(template)
    if all(key in keys and keys[key][1] not in attributes for key in reading):
        return {keys[key][0]: value for key, value in reading.items()}
    return None


@cache
def _keys_of(template: Template) -> dict[str, tuple[str, str]]:
    """For each heading that it reads, the key that is meant, and any key that gives the same in another way."""
    keys = {each.key: (each.key, "") for each in template.fields.values()}
    keys |= {each.recorded_as.key: (each.recorded_as.key, each.identifier.key) for each in template.bindings}
    return keys | {heading: keys[key] for heading, key in template.other_headings.items() if key in keys}


def _warn_of_unread(offer: Offer, request: Request) -> bool:
    """False when the cell is empty."""
    given = [
        key for key, value in offer.readings[0].items() if value is not None and not isinstance(value, Placeholder)
    ]
    if given:
        is_lacking = not _keys_of(request.shape).keys() >= set(given)
        keys = listed(given, "and")
        why = f"{request.shape.name} has no {keys}" if is_lacking else "Another column gives the underlier"
        message = f"{why}, so the column {quoted(offer.column)} is only passed through."
        request.findings.append(Finding("warning", given[0], None, message, text_of(CHECK.readable)))
    return bool(given)
