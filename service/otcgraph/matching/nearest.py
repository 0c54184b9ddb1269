"""The official records that differ from a missing product in one attribute."""

from collections.abc import Sequence
from itertools import zip_longest

from otcgraph.matching.trade import Trade
from otcgraph.registry import near
from otcgraph.registry.rows import Stored
from otcgraph.registry.store import Registry
from otcgraph.results import Neighbour

MOST_NEAREST = 3


def nearest_to(registry: Registry, wanted: Sequence[tuple[Trade, Stored | None]]) -> list[list[Neighbour]]:
    """For each trade, with the record that its row reports. That one comes first, if it is so near."""
    under = registry.marked([mark for trade, _ in wanted for mark in trade.marks])
    waiting = [_candidates(trade, reported, under) for trade, reported in wanted]
    found: list[list[Neighbour]] = [[] for _ in wanted]
    # Nearly every candidate holds, so one round is the rule.
    while any(turns := [left[: MOST_NEAREST - len(own)] for left, own in zip(waiting, found, strict=True)]):
        known = registry.normalised({number for turn in turns for number in turn})
        for (trade, _), turn, left, own in zip(wanted, turns, waiting, found, strict=True):
            del left[: len(turn)]
            for row, header, values in (known[number] for number in turn):
                differences = trade.differences(header, values)
                wholes = {near.counted_as(trade.given.shape.vocabulary, each.attribute) for each in differences}
                if len(wholes) == 1 and row.template == trade.given.shape.name:
                    own.append(Neighbour(row.identifier, differences))
    return found


def _candidates(trade: Trade, reported: Stored | None, under: dict[int, list[int]]) -> list[int]:
    """One for each attribute before a second for any.

    Where many records differ in the same attribute, as they do in a date, each says less, so that attribute goes last.
    """
    by_attribute = sorted((under[mark] for mark in trade.marks if mark in under), key=len)
    first = [reported.number] if reported and not reported.is_local and reported.status != "Deleted" else []
    in_turn = (number for numbers in zip_longest(*by_attribute) for number in numbers if number)
    return list(dict.fromkeys([*first, *in_turn]))
