"""Check characters. This is arithmetic that SHACL cannot do, so the ontology names an algorithm and this runs it."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from otcgraph.errors import RulesError
from otcgraph.model.graph import Graph
from otcgraph.model.terms import OTC, Term


@dataclass(frozen=True)
class CheckScheme:
    name: str
    algorithm: str
    pattern: re.Pattern[str]
    alphabet: str

    @classmethod
    def read(cls, graph: Graph, term: Term) -> Self:
        pattern = re.compile(graph.text(term, OTC.pattern))
        return cls(graph.label(term), graph.text(term, OTC.algorithm), pattern, graph.text(term, OTC.alphabet))

    def completed(self, body: str) -> str:
        """The identifier that begins with this body."""
        return body + _check_characters(self.algorithm, self.alphabet, body)

    def correction(self, identifier: str) -> str | None:
        """The identifier with the right check characters, when it has the form of one but the wrong ones."""
        if not self.pattern.fullmatch(identifier):
            return None
        right = self.completed(identifier[: -2 if self.algorithm == "iso7064-mod97" else -1])
        return None if right == identifier else right


@lru_cache(maxsize=4096)
def _check_characters(algorithm: str, alphabet: str, body: str) -> str:
    from stdnum import isin
    from stdnum.iso7064 import mod_37_36, mod_97_10

    match algorithm:
        case "iso6166":
            return isin.calc_check_digit(body)
        case "iso7064-hybrid":
            return mod_37_36.calc_check_digit(body, alphabet)
        case "iso7064-mod97":
            return mod_97_10.calc_check_digits(body)
    raise RulesError(f"A check scheme names the algorithm {algorithm!r}, which is not known.")
