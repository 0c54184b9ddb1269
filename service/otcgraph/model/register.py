"""A register of venues' reports, as the ontology describes it: which element gives which attribute."""

from fnmatch import fnmatchcase
from functools import cache, lru_cache
from typing import NamedTuple

from otcgraph.model.terms import OTC, Term, value_of
from otcgraph.model.vocabulary import Attribute, Vocabulary

Elements = dict[str, list[str]]
"""The texts of one row, by their paths."""


class _Element(NamedTuple):
    attribute: Attribute
    asset_class: Term
    may_be_incomplete: bool
    spellings: dict[str, str]


class Register:
    def __init__(self, vocabulary: Vocabulary, term: Term) -> None:
        graph = vocabulary.graph
        self.name = graph.label(term)
        self.messages = graph.texts(term, OTC.message)
        self.level = vocabulary.levels[graph.object(term, OTC.level)]
        self.row_elements = set(graph.texts(term, OTC.rowElement))
        self.venue_path = graph.text(term, OTC.venueIn)
        self.cut_lengths = set(map(value_of, graph.objects(term, OTC.cutAt)))
        self._elements = {
            graph.text(each, OTC.path): _Element(
                vocabulary.attributes[graph.object(each, OTC.sets)],
                graph.object(each, OTC.assetClass),
                graph.flag(each, OTC.mayBeIncomplete),
                {graph.text(one, OTC.when): graph.text(one, OTC.then) for one in graph.objects(each, OTC.respells)},
            )
            for each in graph.objects(term, OTC.element)
        }
        self.identifier_path = next(
            at for at, each in self._elements.items() if each.attribute is self.level.identifier
        )
        self.attributes = {each.attribute.term for each in self._elements.values()}
        self._element_at = lru_cache(1024)(self._find)

    def reads(self, path: str) -> bool:
        return path == self.venue_path or self._element_at(path) is not None

    def values(self, row: Elements, asset_class: Term = "") -> dict[Attribute, list[str]]:
        """What a row says for certain, spelt as the DSB spells it."""
        found: dict[Attribute, list[str]] = {}
        for path, texts in row.items():
            element = self._element_at(path)
            if element and element.asset_class in ("", asset_class) and (texts[1:] or not element.may_be_incomplete):
                found.setdefault(element.attribute, []).extend(element.spellings.get(each, each) for each in texts)
        return found

    def _find(self, path: str) -> _Element | None:
        return next((each for pattern, each in self._elements.items() if fnmatchcase(path, pattern)), None)


@cache
def register_of(vocabulary: Vocabulary) -> Register:
    return Register(vocabulary, next(iter(vocabulary.graph.instances(OTC.Register))))
