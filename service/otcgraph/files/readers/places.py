"""What the headings of a table of requests can name: header fields, attributes, and pairs of them in one cell."""

import re
from collections import defaultdict
from functools import cache, lru_cache
from typing import NamedTuple

from otcgraph.files.cell_text import INPUT
from otcgraph.files.readers.table import LONGEST_HEADING
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import fold, nearest
from otcgraph.model.terms import OTC, SKOS, Term
from otcgraph.model.vocabulary import Attribute

_SHORTEST_ABBREVIATION = 5
_FORMAT = re.compile(r" ?(\*|\([dmy]{1,4}[-/. ]?[dmy]{1,4}[-/. ]?[dmy]{1,4}\))$", re.IGNORECASE)


class Joint(NamedTuple):
    key: str
    label: str
    parts: tuple[Attribute, ...]
    pattern: re.Pattern[str]
    expects: str


class Place(NamedTuple):
    section: str
    attribute: Attribute
    """Of a joint column, the first."""
    is_member: bool = False
    """Whether the heading is numbered, as in ReferenceRate_0."""
    block: str = ""
    joint: Joint | None = None

    @property
    def key(self) -> str:
        return (self.joint or self.attribute).key

    @property
    def label(self) -> str:
        return (self.joint or self.attribute).label

    @property
    def attributes(self) -> tuple[Attribute, ...]:
        return self.joint.parts if self.joint else (self.attribute,)


class Places:
    def __init__(self, catalogue: Catalogue) -> None:
        self.vocabulary = vocabulary = catalogue.vocabulary
        templates = [each for whole in catalogue.templates.values() for each in (whole, *whole.blocks.values())]
        fields = {field for template in templates for field in template.fields.values()}
        self._inputs = {field.attribute for field in fields if not field.block}
        self._inputs |= {binding.recorded_as for template in templates for binding in template.bindings}
        self.defaulted = {field.attribute for field in fields if field.default}
        self.arrays = {field.attribute for field in fields if field.many or field.accepts_array}
        self._blocks = {fold(field.key): field.key for field in fields if field.block}
        groups = "|".join(map(re.escape, sorted(catalogue.group_keys)))
        blocks = "|".join(re.escape(key).replace("_", "[_ ]?") for key in self._blocks.values()) or "$^"
        self._prefix = re.compile(
            rf"((Header|Attributes)[_. ]+)?(({groups})[_.])*((?P<block>{blocks})[_. ]+(({groups})[_.])*)?",
            re.IGNORECASE,
        )
        by_term = {each.term: Place("Header", each) for each in vocabulary.header}
        by_term |= {each.term: Place("Attributes", each) for each in self._inputs}
        by_term |= {term: self._joint(term) for term in vocabulary.graph.instances(OTC.JointColumn)}
        self.every = sorted(by_term.values(), key=lambda each: (each.attribute.position, each.key))
        self._joints = {fold(name): each for each in self.every if each.joint for name in (each.key, each.label)}
        self.words = {place: vocabulary.graph.texts(term, SKOS.hiddenLabel) for term, place in by_term.items()}
        self._terms = {place: term for term, place in by_term.items()}
        self._by_word: dict[str, list[Place]] = defaultdict(list)
        for place in self.every:
            for word in self.words[place] if place.section == "Attributes" else ():
                self._by_word[fold(word)].append(place)
        self.named = lru_cache(4096)(self._named)

    def meant_by(self, heading: str) -> list[Place]:
        """What a trade word may stand for, the likeliest first."""
        # Any other words in brackets may change the meaning, as in Currency (Premium).
        word = fold(_FORMAT.sub("", " ".join(heading.split()))) if len(heading) <= LONGEST_HEADING else ""
        return self._by_word.get(word, [])

    def doubts_of(self, word: str, place: Place) -> list[tuple[re.Pattern[str], str]]:
        """The cells for which a trade word is only a guess, each pattern with the reason."""
        graph = self.vocabulary.graph
        return [
            (re.compile(graph.text(each, OTC.pattern)), graph.text(each, OTC.guess))
            for each in graph.objects(self._terms[place], OTC.doubtedAs)
            if fold(graph.text(each, OTC.word)) == fold(_bare(word))
        ]

    def rank_of(self, word: str) -> int:
        """Of two trade words for one attribute, that with fewer meanings wins, and then that of a joint column."""
        meant = self.meant_by(word)
        return 2 * len(meant) - bool(meant[0].joint)

    def resembled(self, heading: str, among: list[Place]) -> Place | None:
        """The one whose name or trade word the heading seems to misspell or to shorten."""
        folded = fold(_bare(heading))
        names = {fold(name): each.key for each in among[::-1] for name in (each.key, *self.words[each])}
        # A short word is too like too many others.
        key = nearest(folded, {name: key for name, key in names.items() if len(name) > 6 or name == fold(key)})
        if (
            folded not in names
            and len({each.key for each in self.every for name in self.words[each] if folded in fold(name)}) > 1
        ):
            key = None  # as Settlement begins the words for two attributes
        # An optional attribute matters most, as its default would be taken.
        shortened = (
            each
            for each in among
            if each.attribute in self.defaulted and len(folded) >= _SHORTEST_ABBREVIATION and folded in fold(each.key)
        )
        return next((each for each in among if each.key == key), None) or next(shortened, None)

    def _named(self, heading: str) -> Place | None:
        if len(heading) > LONGEST_HEADING or heading.endswith(INPUT):
            return None
        heading = _bare(heading)
        prefix = self._prefix.match(heading)
        assert prefix is not None
        block = self._blocks.get(fold(prefix["block"] or ""), "")
        # A group's key may also begin an attribute's, as in Underlying_Asset_Type.
        starts = [0, *(at + 1 for at in range(prefix.end()) if heading[at] in "_. ")]
        for start in starts:
            name, inside = heading[start:], block if start > prefix.start("block") else ""
            attribute = self.vocabulary.named(name)
            if attribute in self.vocabulary.header and attribute:
                return Place("Header", attribute)
            if attribute in self._inputs and attribute:
                return Place("Attributes", attribute, False, inside)
            if joint := self._joints.get(fold(name)):
                return joint._replace(block=inside)
            numbered = self.vocabulary.named(name.rstrip("0123456789]"))
            if numbered in self.arrays and numbered:
                return Place("Attributes", numbered, True, inside)
        return None

    def _joint(self, term: Term) -> Place:
        graph = self.vocabulary.graph
        parts = tuple(self.vocabulary.attributes[each] for each in graph.items(graph.object(term, OTC.joins)))
        notation = graph.object(term, OTC.writtenAs)
        pattern, expects = re.compile(graph.text(notation, OTC.pattern)), graph.text(notation, OTC.expects)
        return Place(
            "Attributes", parts[0], joint=Joint(graph.text(term, OTC.key), graph.label(term), parts, pattern, expects)
        )


places_of = cache(Places)


def _bare(heading: str) -> str:
    """Sheets mark required columns with a star, and put a format in brackets behind the name."""
    return re.sub(r"\s*(\*|\(.*\))$", "", " ".join(heading.split()))
