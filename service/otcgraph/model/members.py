"""Runs the queries that say more of a list's members than the list does."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache

import pyoxigraph as ox

from otcgraph.errors import RulesError
from otcgraph.model.catalogue import Catalogue
from otcgraph.model.terms import OTC, RDF, SKOS, Term, literal, triple

_WORD = re.compile(r"[^\W_]+")
_MOST_IN_A_ROW = 3


def described(
    catalogue: Catalogue,
    code_set: Term,
    queries: Sequence[str],
    members: Mapping[Term, str],
    with_words: bool = False,
    context: str = "",
) -> str:
    rules, wanted = _rules(catalogue, code_set)
    lines = [rules, context]
    for member, name in members.items():
        lines += [triple(member, RDF.type, code_set), triple(member, SKOS.notation, literal(name))]
        # SPARQL cannot part a name into words.
        runs = (f'"{each}"' for each in _runs_of_words(name)) if with_words else ()
        lines += [triple(member, OTC.hasWords, each) for each in runs if each in wanted]
    store, made = ox.Store(), []
    store.load("".join(lines), ox.RdfFormat.N_TRIPLES, lenient=True)
    for name in queries:
        try:
            triples = store.query(catalogue.files.query(name))
        except SyntaxError as error:
            raise RulesError(f"The query {name} cannot be parsed: {error}") from None
        if not isinstance(triples, ox.QueryTriples):
            raise RulesError(f"The query {name} must be a CONSTRUCT.")
        made.append((triples.serialize(format=ox.RdfFormat.N_TRIPLES) or b"").decode())
    return "".join(made)


@cache
def _rules(catalogue: Catalogue, code_set: Term) -> tuple[str, set[Term]]:
    """The list's rules with the concepts that they name, and all that those say."""
    graph = catalogue.graph
    rules = graph.objects(code_set, OTC.describedWith)
    read = [
        (subject, name, value)
        for subject, name, value in graph.closure(rules, (OTC.table, OTC.then, SKOS.broader))
        if SKOS.notation not in graph.about(subject) or name in (RDF.type, SKOS.broader)
    ]
    read += [(code_set, OTC.applies, rule) for rule in rules]
    return "".join(triple(*each) for each in read), {value for _, _, value in read}


def _runs_of_words(name: str) -> Iterator[str]:
    words = ["^", *_WORD.findall(name.upper())]
    for start in range(len(words)):
        yield from (" ".join(words[start : start + length]) for length in range(1, _MOST_IN_A_ROW + 1))
