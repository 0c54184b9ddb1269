"""The reference data that users load, as the rules see it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

from otcgraph.model.spelling import fold_name, unambiguous
from otcgraph.model.suggestions import Suggester
from otcgraph.model.terms import OTC, RDF, SKOS, Namespace, Term, literal, text_of, triple
from otcgraph.model.vocabulary import Vocabulary

Entries = Mapping[str, Iterable[str]]
"""The codes of one list, each with the asset classes for which it is registered (none, outside the index list)."""


@dataclass(frozen=True)
class Loaded:
    """What the registry holds, by the name of the list. The revision changes with every load."""

    revision: str = ""
    lists: Mapping[str, Entries] = field(default_factory=dict)


class CodeSet:
    def __init__(self, vocabulary: Vocabulary, term: Term, loaded: Loaded) -> None:
        self._vocabulary = vocabulary
        self._loaded = loaded
        graph = vocabulary.graph
        self.term = term
        self.name = vocabulary.codes[term]
        self.label = graph.label(term)
        self.is_loaded = self.name in loaded.lists
        self.is_index_list = graph.is_a(term, OTC.IndexList)
        self.stand_in = graph.text(term, OTC.standIn)
        self.only_warns = not self.is_loaded and graph.flag(term, OTC.warnsUntilLoaded)
        self._members = Namespace(text_of(term) + "/")
        self._described = cache(self._describe)
        self.suggester = cache(self._suggester)

    @cached_property
    def entries(self) -> Entries:
        if self.is_loaded:
            return self._loaded.lists[self.name]
        codes = self._vocabulary.graph.texts(self.term, OTC.knownCode)
        if self.stand_in == "ISO 4217":
            import pycountry

            codes += [currency.alpha_3 for currency in pycountry.currencies]
        return dict.fromkeys(codes, ())

    @cached_property
    def spellings(self) -> dict[str, str]:
        return unambiguous((fold_name(code), code) for code in self.entries)

    def codes_for(self, asset_classes: Iterable[Term]) -> list[str]:
        """All codes or, when asset classes are given, those registered for one of them."""
        wanted = {self._vocabulary.codes[term] for term in asset_classes}
        return [code for code, classes in self.entries.items() if not wanted or wanted.intersection(classes)]

    def _suggester(self, asset_classes: tuple[Term, ...]) -> Suggester:
        graph = self._vocabulary.graph
        trade_words = {
            said: graph.text(word, RDF.value)
            for word in graph.objects(self.term, OTC.tradeWord)
            for said in graph.texts(word, SKOS.hiddenLabel)
        }
        return Suggester(self.codes_for(asset_classes), trade_words)

    def member_triples(self, code: str) -> str:
        """What the shapes must know of a code; nothing when it is not in the list."""
        return self._described(code) if code in self.entries else ""

    def _describe(self, code: str) -> str:
        member = self._members[code]
        known = self._vocabulary.concepts(self._vocabulary.attributes[OTC.assetClass])
        return "".join((
            triple(member, SKOS.notation, literal(code)),
            triple(member, SKOS.inScheme, self.term),
            *(triple(member, OTC.indexAssetClass, known[name]) for name in self.entries[code] if name in known),
        ))  # fmt: skip

    def triples(self) -> Iterator[str]:
        for code in self.entries:
            member = self._members[code]
            yield triple(member, RDF.type, SKOS.Concept) + triple(member, SKOS.prefLabel, literal(code))
            yield self.member_triples(code)


class ReferenceData:
    def __init__(self, vocabulary: Vocabulary, loaded: Loaded) -> None:
        self.revision = loaded.revision
        self.code_sets = {term: CodeSet(vocabulary, term, loaded) for term in vocabulary.graph.instances(OTC.CodeSet)}

    def ntriples(self) -> str:
        return "".join(text for code_set in self.code_sets.values() for text in code_set.triples())
