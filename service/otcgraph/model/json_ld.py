"""Writes triples as compact JSON-LD, node by node."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import pyoxigraph as ox

_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_STRING = "http://www.w3.org/2001/XMLSchema#string"
_NODES_AT_A_TIME = 5000


def json_ld(triples: Iterable[ox.Triple | ox.Quad], prefixes: Mapping[str, str]) -> Iterator[bytes]:
    """The document in pieces. In a long one a node may stand more than once, which means the same."""
    context = {name: base for name, base in prefixes.items() if name and base.endswith(("/", "#"))}
    longest_first = sorted(context.items(), key=lambda each: -len(each[1]))
    mistakable: set[str] = set()

    @lru_cache(10_000)
    def short(iri: str) -> str:
        return next((f"{name}:{iri[len(base) :]}" for name, base in longest_first if _is_under(iri, base)), iri)

    def named(term: Any) -> str:
        if not isinstance(term, ox.NamedNode):
            return str(term)
        if (scheme := term.value.partition(":")[0]) in context:
            mistakable.add(scheme)
        return short(term.value)

    yield b'{"@context": ' + json.dumps(context).encode() + b',\n"@graph": ['
    for number, said in enumerate(_by_subject(triples)):
        mistakable.clear()
        node = _node(said, named)
        if mistakable:
            # An IRI such as <code:1> would pass for a prefixed name, so this node does without the prefixes.
            node = {"@context": None} | _node(said, _in_full)
        yield (b",\n" if number else b"\n") + json.dumps(node, ensure_ascii=False).encode()
    yield b"\n]}\n"


def _by_subject(triples: Iterable[Any]) -> Iterator[list[Any]]:
    waiting: dict[Any, list[Any]] = {}
    for each in triples:
        if each.subject not in waiting and len(waiting) == _NODES_AT_A_TIME:
            yield from waiting.values()
            waiting = {}
        waiting.setdefault(each.subject, []).append(each)
    yield from waiting.values()


def _node(said: list[Any], named: Callable[[Any], str]) -> dict[str, Any]:
    properties: dict[str, list[Any]] = {"@id": [named(said[0].subject)], "@type": []}
    for each in said:
        if each.predicate.value == _TYPE and not isinstance(each.object, ox.Literal):
            properties["@type"].append(named(each.object))
        else:
            properties.setdefault(named(each.predicate), []).append(_value(each.object, named))
    return {name: values if values[1:] else values[0] for name, values in properties.items() if values}


def _value(term: Any, named: Callable[[Any], str]) -> Any:
    if not isinstance(term, ox.Literal):
        return {"@id": named(term)}
    if term.language:
        return {"@value": term.value, "@language": term.language}
    return term.value if term.datatype.value == _STRING else {"@value": term.value, "@type": named(term.datatype)}


def _is_under(iri: str, base: str) -> bool:
    return iri.startswith(base) and not iri.startswith("//", len(base))


def _in_full(term: Any) -> str:
    return str(term.value if isinstance(term, ox.NamedNode) else term)
