"""Takes from a row of a table the cells that only some templates read."""

from functools import cache
from typing import Any

from otcgraph.jsontext import Json, quoted
from otcgraph.model.spelling import fold, listed
from otcgraph.model.template import Template
from otcgraph.model.terms import CHECK, OTC, text_of
from otcgraph.pipeline.request import Offer, Placeholder, Request, TableRow, Unreadable
from otcgraph.results import Finding

MEANT, CONSTANT = 0, 1000
"""The ranks of an attribute's own column and of a constant. Those of trade words lie between."""


def with_offers(row: TableRow, request: Request) -> Json:
    """The row's attributes, and what its template reads of the offers. The rest stays the user's own."""
    template, attributes = request.shape, dict(row["Attributes"])
    ranks = dict.fromkeys(attributes, MEANT)
    request.words = {}
    for offer in sorted(row.offers, key=lambda each: each.rank):
        is_word = MEANT < offer.rank < CONSTANT
        keyed = (_as_keyed_by(template, each, attributes) for each in offer.readings)
        readings = [each for each in keyed if each and not (is_word and _is_barred(template, each, attributes))]
        # A weaker offer gives way. Two of one rank must agree.
        taken = next((each for each in readings if all(ranks.get(key, offer.rank) == offer.rank for key in each)), None)
        if taken is None:
            if offer.rank == MEANT and not _warn_of_unread(offer, request):
                row.own.pop(offer.column, None)
            elif is_word and readings and not offer.readings[1:]:
                _warn_of_contradiction(offer.column, readings[0], attributes, request)
            continue
        row.own.pop(offer.column, None)
        request.findings += [each for each in offer.doubts if each.attribute in taken]
        for key, value in taken.items():
            if value is not None:
                put(attributes, key, value, template.vocabulary.by_key[key].kind == "code")
                ranks[key] = offer.rank
                request.words |= {key: offer.column} if is_word else {}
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


def _is_barred(template: Template, reading: Json, attributes: Json) -> bool:
    vocabulary = template.vocabulary
    others = (other for key in reading for other in template.graph.objects(vocabulary.by_key[key].term, OTC.notBeside))
    return any(vocabulary.attributes[each].key in attributes for each in others)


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
        lacking = [key for key in given if key not in _keys_of(request.shape)]
        why = f"{request.shape.name} has no {listed(lacking)}" if lacking else "Another column gives the underlier"
        _warn(request, (lacking or given)[0], f"{why}, so the column {quoted(offer.column)} is only passed through.")
    return bool(given)


def _warn_of_contradiction(column: str, reading: Json, attributes: Json, request: Request) -> None:
    """A currency that is one of a pair says nothing against it. Codes have too many spellings to tell."""
    known = {fold(str(each)) for each in attributes.values()}
    for key, value in reading.items():
        if value is not None and request.shape.vocabulary.by_key[key].kind == "text" and fold(str(value)) not in known:
            other = quoted(attributes.get(key))
            _warn(request, key, f"The column {quoted(column)} has {quoted(value)}, but another gives {key} as {other}.")


def _warn(request: Request, key: str, message: str) -> None:
    request.findings.append(Finding("warning", key, None, message, text_of(CHECK.readable)))
