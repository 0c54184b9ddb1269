"""Which names of a long list somebody may have meant. A name is a row of words, and one wrong word is another thing."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import lru_cache

from otcgraph.model.spelling import fold

_WORD = re.compile(r"[^\W_]+")
_TENOR_AT_THE_END = re.compile(r"(?<=[a-z]{3})\d+[a-z]?$")
_MOST_OFFERED = 3
_MOST_WORDS = 20
_SHORTEST_ALONE = 4  # among words of three letters, a slip gives another real word too often
_LONG_WORD = 8


def words_in(text: str) -> list[str]:
    return _WORD.findall(text.casefold())


class Suggester:
    def __init__(self, names: Iterable[str], trade_words: Mapping[str, str]) -> None:
        """`trade_words` gives the list's own word for each that the market says otherwise."""
        self._words = {name: frozenset(words_in(name)) for name in names}
        self._holding: dict[str, set[str]] = defaultdict(set)
        self._run_together: dict[str, set[str]] = defaultdict(set)
        for name, words in self._words.items():
            self._run_together[fold(name)].add(name)
            for word in words:
                self._holding[word].add(name)
        self._trade_words = {word: listed.casefold() for said, listed in trade_words.items() for word in words_in(said)}
        self._candidates = lru_cache(1024)(self._find)

    def suggest(self, text: str, context: Iterable[str] = ()) -> list[str]:
        """The plainest names that hold the given words. Those that agree with the rest of the request come first."""
        around = {word for each in context for word in words_in(each)}
        # A currency alone names no rate.
        if around.issuperset(words_in(text)) or not (names := self._candidates(text)):
            return []
        return sorted(names, key=lambda name: self._words[name].isdisjoint(around))[:_MOST_OFFERED]

    def _find(self, text: str) -> list[str]:
        given = words_in(text)
        if len(given) > _MOST_WORDS:
            return []
        names = self._run_together.get(fold(text)) or self._holding_all(given)
        if names:
            return sorted(names, key=lambda name: (len(self._words[name].difference(given)), len(name), name))
        # A whole name with something added, as a desk writes a tenor or a venue behind it.
        held = [name for name, words in self._words.items() if len(words) > 1 and words.issubset(given)]
        return sorted(held, key=lambda name: (-len(self._words[name]), name))[:1]

    def _holding_all(self, given: list[str]) -> set[str]:
        words = [self._trade_words.get(word, word) for word in given]
        words = [word if word in self._holding else _TENOR_AT_THE_END.sub("", word) for word in words]
        names: set[str] | None = None
        # A tenor or a series need not be held. Known words go first, as they narrow down what the others can be.
        needed = [word for word in words if word.isalpha()] or words
        for word in sorted(needed, key=lambda word: (word not in self._holding, len(word))):
            found = self._among(names, word)
            if not found and (word not in self._holding or len(word) >= _LONG_WORD):
                found = self._among(names, self._mended(word, names))
            names = found
        return names or set()

    def _among(self, names: set[str] | None, word: str) -> set[str]:
        holding = self._holding.get(word, set())
        return holding if names is None else names & holding

    def _mended(self, word: str, among: set[str] | None) -> str:
        """The one word of which this is the start or a slip. Benchmarks often differ in their first letter alone."""
        from rapidfuzz.distance import OSA

        if len(word) < _SHORTEST_ALONE - (among is not None):
            return ""
        known = self._holding if among is None else {each for name in among for each in self._words[name]}
        alike = [each for each in known if each[0] == word[0] and each.isalpha()]
        for slips in range(1, 2 + (len(word) >= _LONG_WORD)):
            near = [each for each in alike if each.startswith(word) or OSA.distance(word, each) <= slips]
            if near:
                return near[0] if len(near) == 1 else ""
        return ""
