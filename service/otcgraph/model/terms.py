"""RDF terms as their N-Triples text. Both engines read and write that, so nothing is converted on the way."""

import json
from decimal import Decimal
from typing import Any
from urllib.parse import quote

Term = str

BASE = "https://w3id.org/otcgraph/"


class Namespace:
    def __init__(self, base: str) -> None:
        self.base = base

    def __getattr__(self, name: str) -> Term:
        if name.startswith("_"):
            raise AttributeError(name)
        term = self.__dict__[name] = f"<{self.base}{name}>"
        return term

    def __getitem__(self, text: str) -> Term:
        """The term for any text, a user's included."""
        return f"<{self.base}{text if text.isascii() and text.isalnum() else quote(text, safe='', errors='replace')}>"


OTC = Namespace(BASE + "vocab/")
UNKNOWN = Namespace(BASE + "vocab/other/")
CHECK = Namespace(BASE + "shapes/check/")
RECORD = Namespace(BASE + "records/")
DCT = Namespace("http://purl.org/dc/terms/")
OWL = Namespace("http://www.w3.org/2002/07/owl#")
RDF = Namespace("http://www.w3.org/1999/02/22-rdf-syntax-ns#")
RDFS = Namespace("http://www.w3.org/2000/01/rdf-schema#")
SH = Namespace("http://www.w3.org/ns/shacl#")
SKOS = Namespace("http://www.w3.org/2004/02/skos/core#")
XSD = Namespace("http://www.w3.org/2001/XMLSchema#")

TRUE = f'"true"^^{XSD.boolean}'

_quote = json.JSONEncoder(ensure_ascii=False).encode  # JSON's escapes are all valid in N-Triples


def literal(text: str, datatype: Term | None = None) -> Term:
    return f"{_quote(text)}^^{datatype}" if datatype else _quote(text)


def is_literal(term: Term) -> bool:
    return term[0] == '"'


def is_blank(term: Term) -> bool:
    return term[0] == "_"


def text_of(term: Term) -> str:
    """The lexical form of a literal, or the address of an IRI."""
    if term[0] != '"':
        return term[1:-1] if term[0] == "<" else term
    end = term.rindex('"')
    return json.loads(term[: end + 1], strict=False) if "\\" in term else term[1:end]


def datatype_of(term: Term) -> Term:
    suffix = term[term.rindex('"') + 1 :]
    return suffix[2:] if suffix.startswith("^^") else RDF.langString if suffix else XSD.string


def value_of(term: Term) -> Any:
    """A well-formed literal as the value that JSON would hold."""
    if term[-1] == '"' and "\\" not in term:
        return term[1:-1]
    text = text_of(term)
    if term[-1] == ">":
        if term.endswith(XSD.integer):
            return int(text)
        if term.endswith(XSD.decimal):
            return Decimal(text) if "." in text else int(text)
        if term.endswith(XSD.boolean):
            return text == "true"
    return text


def local_name(term: Term) -> str:
    return text_of(term).replace("#", "/").rpartition("/")[2]


def triple(subject: Term, predicate: Term, value: Term) -> str:
    return f"{subject} {predicate} {value} .\n"


def triples_in(text: str) -> list[list[Term]]:
    """Split N-Triples that an engine wrote. Not for users' files, which a real parser reads."""
    return [line[:-2].split(" ", 2) for line in text.split("\n") if line]
