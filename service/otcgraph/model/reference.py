"""The reference data that users load, as the rules see it."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache

from otcgraph.model.catalogue import Catalogue
from otcgraph.model.files import terms_in
from otcgraph.model.graph import Graph
from otcgraph.model.layout import Properties
from otcgraph.model.members import described
from otcgraph.model.spelling import fold_name, unambiguous
from otcgraph.model.suggestions import Suggester
from otcgraph.model.terms import OTC, RDF, SKOS, Namespace, Term, literal, text_of, triple

_MOST_UNLISTED = 5000
_RUNS_BEFORE_ALL = 20  # placing a whole list costs as much as a few dozen single names

Entries = Mapping[str, Iterable[str]]
"""The codes of one list, each with the asset classes for which it is registered (none, outside the index list)."""


@dataclass(frozen=True)
class Loaded:
    """What the registry holds, by the name of the list. The revision changes with every load."""

    revision: str = ""
    lists: Mapping[str, Entries] = field(default_factory=dict)


class CodeSet:
    def __init__(self, catalogue: Catalogue, term: Term, loaded: Loaded) -> None:
        self._catalogue = catalogue
        self._vocabulary = vocabulary = catalogue.vocabulary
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
        self._placing = graph.texts(term, OTC.placedBy)
        self._runs = 0
        self._placed: dict[str, Properties] = {}
        self._placement_text = lru_cache(_MOST_UNLISTED)(self._write_placement)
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
            said: graph.text(word, OTC.word)
            for word in graph.objects(self.term, OTC.tradeWord)
            for said in graph.texts(word, SKOS.hiddenLabel)
        }
        return Suggester(self.codes_for(asset_classes), trade_words)

    def member_triples(self, code: str) -> str:
        """What the shapes must know of a code; nothing when it is not in the list."""
        return self._described(code) if code in self.entries else ""

    def placements(self, codes: Collection[str]) -> dict[str, Properties]:
        """What the rules make of these names. Until the list is loaded, any name may be one of its members."""
        if not self._placing:
            return {}
        wanted = [code for code in codes if code in self.entries or self.only_warns]
        known = self._placed if len(self._placed) <= len(self.entries) + _MOST_UNLISTED else {}
        if new := {self._members[code]: code for code in wanted if code not in known}:
            self._runs += 1
            if self._runs == _RUNS_BEFORE_ALL:
                new |= {self._members[code]: code for code in self.entries}
            found = Graph(described(self._catalogue, self.term, self._placing, new, with_words=True))
            known |= {code: found.about(member) for member, code in new.items()}
        self._placed = known
        return {code: known[code] for code in wanted if known[code]}

    def branch_of(self, code: str) -> list[Term]:
        """The concepts from the top of the tree down to the one that a name is placed at."""
        branch = self.placements([code]).get(code, {}).get(OTC.prices, [])[:1]
        while branch and (above := self._vocabulary.graph.object(branch[0], SKOS.broader)):
            branch.insert(0, above)
        return branch

    def placement_triples(self, codes: Collection[str]) -> str:
        return "".join(map(self._placement_text, self.placements(codes)))

    def _write_placement(self, code: str) -> str:
        member, said = self._members[code], self.placements([code])[code]
        said = said if code in self.entries else said | {SKOS.notation: [literal(code)]}
        return "".join(triple(member, name, value) for name, values in said.items() for value in values)

    def described_triples(self, others: Mapping[Term, "CodeSet"]) -> str:
        """What only the graph has of the members. The queries may read the other lists that they name."""
        queries = self._vocabulary.graph.texts(self.term, OTC.describedBy)
        named = {term for each in queries for term in terms_in(self._catalogue.files.query(each))} & others.keys()
        context = "".join(others[term].member_triples(code) for term in named for code in others[term].entries)
        members = {self._members[code]: code for code in self.entries}
        return described(self._catalogue, self.term, queries, members, context=context) if queries else ""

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
        yield self.placement_triples(self.entries.keys())


class ReferenceData:
    def __init__(self, catalogue: Catalogue, loaded: Loaded) -> None:
        self.revision = loaded.revision
        self.code_sets = {term: CodeSet(catalogue, term, loaded) for term in catalogue.graph.instances(OTC.CodeSet)}

    def ntriples(self) -> str:
        every = self.code_sets
        return "".join(text for each in every.values() for text in (*each.triples(), each.described_triples(every)))
