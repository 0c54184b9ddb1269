"""Tells the product of a report from its full name. Its code only decides between those that the name leaves open."""

from collections.abc import Callable
from functools import cache
from itertools import takewhile
from typing import NamedTuple

from otcgraph.model.catalogue import Catalogue
from otcgraph.model.spelling import fold
from otcgraph.model.template import SHAPE_LINKS, Template
from otcgraph.model.terms import OTC, RDF, Term
from otcgraph.model.vocabulary import Level
from otcgraph.pipeline.name_pieces import Piece, pieces_of
from otcgraph.pipeline.request import Request


class Slot(NamedTuple):
    """One of the last four letters of a code."""

    place: int
    reads: Term
    table: Term


class Candidate:
    def __init__(self, today: Template) -> None:
        self.template = template = today.issued
        self._graph = graph = template.graph
        self.formats: dict[Term, list[Term]] = {}
        for rule in template.rules(OTC.NameFormat):
            self.formats.setdefault(graph.object(rule, OTC.sets), []).append(rule)
        pieces = self.pieces(Request(template), OTC.fullName)
        self.start = "".join(f"{each.text} " for each in takewhile(lambda piece: piece.source == RDF.type, pieces))
        self.words = [each.text for each in pieces if each.source == RDF.type]
        self._slots: dict[str, list[Slot]] = {}
        for slot in graph.objects(template.term, OTC.cfiSlot):
            if graph.object(slot, OTC.sets) == OTC.classificationType:
                found = Slot(
                    graph.value(slot, OTC.position) - 1, *(graph.object(slot, at) for at in (OTC.reads, OTC.through))
                )
                self._slots.setdefault(graph.text(slot, OTC.prefix), []).append(found)
        always = (rule for rule in template.rules(OTC.Constant) if graph.object(rule, OTC.guard) == RDF.type)
        self._fixed = {graph.object(rule, OTC.sets): graph.object(rule, OTC.to) for rule in always}
        self._fixed[RDF.type] = template.term
        self.inputs_behind = cache(self._inputs_behind)

    def pieces(self, request: Request, name: Term, is_open: Callable[[Term], bool] = lambda _: False) -> list[Piece]:
        return [piece for rule in self.formats.get(name, ()) for piece in pieces_of(request, rule, is_open)]

    def _inputs_behind(self, rule: Term) -> set[Term]:
        """The inputs that decide whether a rule or a piece of a name holds, or whether a check fails."""
        graph, fields = self._graph, self.template.fields
        roots = [rule] if graph.is_a(rule, OTC.Check) else graph.objects(rule, OTC.guard)
        shapes = [each for each in roots if not graph.is_a(each, OTC.Attribute)]
        named = {*roots, *(value for _, _, value in graph.closure(shapes, SHAPE_LINKS))}
        arrays = {name for name, each in fields.items() if each.many} if OTC.member in named else set()
        return (named & fields.keys()) | (set() if named & arrays else arrays)

    def group(self, code: str) -> tuple[str, list[Slot]]:
        """The first two letters of its codes, and the slots of the rest. Some products have a choice of those."""
        prefix = code[:2] if code[:2] in self._slots else min(self._slots, default="")
        return prefix, sorted(self._slots.get(prefix, []))

    def fixed_letters(self, code: str) -> dict[int, str]:
        prefix, slots = self.group(code)
        fixed = (each for each in slots if each.reads in self._fixed)
        return dict(enumerate(prefix)) | {at: self._graph.text(self._fixed[name], table) for at, name, table in fixed}


class Recognised(NamedTuple):
    candidate: Candidate
    by_letters: set[int]
    """The places of the code that were needed to tell the product, and so prove nothing."""


class Recogniser:
    def __init__(self, catalogue: Catalogue, level: Level) -> None:
        current = (each for each in catalogue.templates.values() if not each.graph.object(each.term, OTC.replacedBy))
        self._candidates = [found for each in current if each.level is level and (found := Candidate(each)).start]

    def recognise(self, full_name: str, code: str) -> Recognised | None:
        fitting = self._starting(f"{full_name} ", lambda each: each.start)
        fitting = fitting or self._starting(fold(full_name), lambda each: fold(each.start))
        if fitting[1:] and all(full_name.startswith(each.start) for each in fitting):
            fitting = _best(fitting, lambda each: sum(len(at) if at in full_name else -len(at) for at in each.words))
        if len(fitting) == 1:
            return Recognised(fitting[0], set())
        letters = {each: each.fixed_letters(code) for each in fitting}
        agreeing = _best(fitting, lambda each: -sum(code[at : at + 1] != one for at, one in letters[each].items()))
        if len(agreeing) != 1:
            return None
        deciding = {at for at, one in letters[agreeing[0]].items() for each in letters.values() if each.get(at) != one}
        return Recognised(agreeing[0], deciding)

    def _starting(self, name: str, start: Callable[[Candidate], str]) -> list[Candidate]:
        """Those whose fixed words cover most of the name, which may be cut inside them."""
        fitting = (
            each for each in self._candidates if name.startswith(at := start(each)) or at.startswith(name.rstrip())
        )
        return _best(list(fitting), lambda each: min(len(name), len(start(each)))) if name.strip() else []


def _best(candidates: list[Candidate], score: Callable[[Candidate], int]) -> list[Candidate]:
    most = max(map(score, candidates), default=0)
    return [each for each in candidates if score(each) == most]
