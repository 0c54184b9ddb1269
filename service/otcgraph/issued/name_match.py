"""Holds a reported name to a name of which only some pieces are known."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

UNKNOWN = "…"
_WORDS = {True: "(.+? )", False: "(.+? )??"}


class Gap(NamedTuple):
    """A piece that the report does not give."""

    label: str
    is_needed: bool


class Agreement(NamedTuple):
    is_cut: bool
    filled: tuple[str, ...] = ()
    """The labels of the gaps in which the name has words."""


def agreement(name: str, pieces: Sequence[str | Gap], cut_lengths: Collection[int]) -> Agreement | None:
    """None when the name is wrong. Anything could stand in a gap, so a cut after one counts only at a usual length."""
    if " " not in name:  # every name has several words, and too little is left of this one to call it cut
        return None
    pieces = _merged(pieces)
    gaps = [each for each in pieces if isinstance(each, Gap)]
    if not gaps:
        expected = expected_text(pieces)
        return Agreement(name != expected) if expected.startswith(name) else None
    pattern = "".join(f"{re.escape(each)} " if isinstance(each, str) else _WORDS[each.is_needed] for each in pieces)
    if match := re.fullmatch(pattern, f"{name} ", re.DOTALL):
        return Agreement(False, tuple(gap.label for gap, words in zip(gaps, match.groups(), strict=True) if words))
    if expected_text(pieces).partition(UNKNOWN)[0].startswith(name):
        return Agreement(True)
    head = expected_text(pieces[: pieces.index(gaps[0])])
    return Agreement(True, (gaps[0].label,)) if len(name) in cut_lengths and name.startswith(f"{head} ") else None


def expected_text(pieces: Sequence[str | Gap]) -> str:
    words = (each if isinstance(each, str) else UNKNOWN * each.is_needed for each in _merged(pieces))
    return " ".join(filter(None, words))


def _merged(pieces: Sequence[str | Gap]) -> list[str | Gap]:
    """Gaps that follow one another are one, under the label of the first that is needed."""
    merged: list[str | Gap] = []
    for piece in pieces:
        if isinstance(piece, Gap) and merged and isinstance(last := merged[-1], Gap):
            merged[-1] = last if last.is_needed or not piece.is_needed else piece
        else:
            merged.append(piece)
    return merged
