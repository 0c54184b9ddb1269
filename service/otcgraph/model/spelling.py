"""Matching what people type to what they mean, and wording lists for messages."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from otcgraph.jsontext import quoted

T = TypeVar("T")

SPACES = " \u00a0\u2007\u202f\u3000"
_SEPARATORS = re.compile(rf"[{SPACES}_\-–—/()\[\].:]+")
_LIKE_A_TYPO = 0.7
MOST_KEYS_NAMED = 10


def fold(text: str) -> str:
    """The form in which a key, a code or a label is compared: without case, spaces or separators."""
    return _SEPARATORS.sub("", text).casefold()


def fold_name(text: str) -> str:
    """The same for a name in a code set, where punctuation can be all that tells two names apart."""
    return " ".join(re.split(f"[{SPACES}]+", text.strip(SPACES))).casefold()


def unambiguous(pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    """A table of spellings, without those that could mean two things."""
    table: dict[str, T] = {}
    clashes = set()
    for spelling, meaning in pairs:
        if table.setdefault(spelling, meaning) != meaning:
            clashes.add(spelling)
    return {spelling: meaning for spelling, meaning in table.items() if spelling and spelling not in clashes}


def nearest(folded: str, spellings: Mapping[str, str]) -> str | None:
    """What the most similar spelling means, if the text looks like a typo of it and of no other as much."""
    from rapidfuzz import distance, process

    found = process.extract(
        folded, spellings.keys(), scorer=distance.OSA.normalized_similarity, score_cutoff=_LIKE_A_TYPO
    )
    meanings = {spellings[spelling] for spelling, score, _ in found if score == found[0][1]}
    return meanings.pop() if len(meanings) == 1 else None


def did_you_mean(text: object, options: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    found = nearest(fold(text), {fold(option): option for option in options}) if isinstance(text, str) else None
    return f" Did you mean {found}?" if found else ""


def some_of(keys: Sequence[object]) -> str:
    """The first of a user's keys, and how many more there are."""
    more = [f"{len(keys) - MOST_KEYS_NAMED:,} more"] if len(keys) > MOST_KEYS_NAMED else []
    return listed([*map(quoted, keys[:MOST_KEYS_NAMED]), *more], "and")


def listed(words: Sequence[str], last: str = "or") -> str:
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)
