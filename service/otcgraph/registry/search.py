"""The search language, and the words under which a record is indexed."""

import re
from dataclasses import dataclass

from otcgraph.errors import InputError, LimitError
from otcgraph.jsontext import Json, quoted
from otcgraph.model.records import LOCAL_NOTICE, leaves
from otcgraph.settings import Settings

GAP = "_"
"""Stands between the values of a record, so that a phrase cannot run from one into the next."""

_WORD = re.compile(r"[^\W_]{1,100}|\0")
_TOKEN = re.compile(r'"[^"]*"?|[()!]|&&|\|\||-(?=[^\W\d]|["(])|(?:(?!&&|\|\|)[^\s()"])+')
_LONE_DASH = re.compile(r"(?<!\S)-(?!\S)")  # as in "C - Cash", where it does not mean NOT
_OPERATORS = {"AND": "AND", "&&": "AND", "OR": "OR", "||": "OR", "NOT": "NOT", "!": "NOT", "-": "NOT"}
_FIELD = re.compile(r"[A-Za-z/][A-Za-z_./]*:")
_OTHER_SYNTAX = re.compile(r"[?~^]|\*.")
_DEEPEST = 12  # what SQLite's parser of full-text queries can be relied on to take


@dataclass(frozen=True)
class Expression:
    operator: str = ""
    operands: tuple["Expression", ...] = ()
    words: tuple[str, ...] = ()
    is_prefix: bool = False


def words_of(record: Json, status: str) -> list[str]:
    values = [status]
    for name, section in record.items():
        if not isinstance(section, dict):
            continue
        for key, value in section.items():
            if key == "CFI" and name == "Derived" and isinstance(value, list):
                values += [str(entry.get("Value")) for entry in value if isinstance(entry, dict)]
            elif isinstance(value, dict | list):
                values += [str(inner) for _, inner in leaves(value)]
            elif value is not None and key != "Status":
                values.append(str(value))
    text = "\0".join(["", *values]).replace(LOCAL_NOTICE, "local").casefold()
    return [GAP if word == "\0" else word for word in _WORD.findall(text)]


def matches(expression: Expression, words: list[str]) -> bool:
    """What the index answers for one record, given its words."""
    if expression.operator:
        found = (matches(each, words) for each in expression.operands)
        return not any(found) if expression.operator == "NOT" else (all if expression.operator == "AND" else any)(found)
    return f" {' '.join(expression.words)}{'' if expression.is_prefix else ' '}" in f" {' '.join(words)} "


def parse(query: str, settings: Settings) -> Expression:
    if len(query) > settings.max_query_chars:
        raise LimitError(f"The search is longer than the limit of {settings.limit('max_query_chars')}.")
    if len(_WORD.findall(query)) > settings.max_search_terms:
        raise LimitError(f"The search has more words than the limit of {settings.limit('max_search_terms')}.")
    if not query.strip():
        raise InputError("The search is empty. Give words such as GOLD AND Swap, or * for every record.")
    return _Parser(_TOKEN.findall(_LONE_DASH.sub(" ", query.replace("\0", " ")))).parse()


class _Parser:
    """OR binds loosest, then AND (which two terms side by side imply), then NOT."""

    def __init__(self, tokens: list[str]) -> None:
        self._tokens = [_OPERATORS.get(token.upper(), token) for token in reversed(tokens)]

    def parse(self) -> Expression:
        expression = self._any(0)
        if self._tokens:
            raise InputError("The search has a closing bracket that was never opened.")
        return expression

    def _take(self, token: str) -> bool:
        return bool(self._tokens and self._tokens[-1] == token and self._tokens.pop())

    def _any(self, depth: int) -> Expression:
        operands = [self._all(depth)]
        while self._take("OR"):
            operands.append(self._all(depth))
        return operands[0] if len(operands) == 1 else Expression("OR", tuple(operands))

    def _all(self, depth: int) -> Expression:
        operands = [self._term(depth)]
        while self._take("AND") or (self._tokens and self._tokens[-1] not in ("OR", ")")):
            operands.append(self._term(depth))
        return operands[0] if len(operands) == 1 else Expression("AND", tuple(operands))

    def _term(self, depth: int) -> Expression:
        if depth > _DEEPEST:
            raise LimitError(f"The search nests brackets and NOT more than {_DEEPEST} deep.")
        if self._take("NOT"):
            return Expression("NOT", (self._term(depth + 1),))
        if self._take("("):
            inner = self._any(depth + 1)
            if not self._take(")"):
                raise InputError("The search has an opening bracket that is never closed.")
            return inner
        if not self._tokens or self._tokens[-1] in ("AND", "OR", ")"):
            raise InputError(
                f"The search needs a word {f'before {self._tokens[-1]}' if self._tokens else 'at its end'}."
            )
        return _phrase(self._tokens.pop())


def _phrase(token: str) -> Expression:
    if token.count('"') == 1:
        raise InputError("The search has a quotation mark that is never closed.")
    if token == "*":
        return Expression(words=(GAP,))
    if _FIELD.match(token):
        raise InputError(f"{quoted(token)} names a field, which is not supported. Give the value alone, or quote it.")
    if token[0] != '"' and _OTHER_SYNTAX.search(token):
        raise InputError(f"{quoted(token)} is not supported: the only wildcard is * at the end of a word.")
    words = tuple(_WORD.findall(token.casefold()))
    if not words:
        raise InputError(
            f"{quoted(token)} has no letters or digits to search for. Put a whole name in quotation marks."
        )
    return Expression(words=words, is_prefix=token.endswith("*"))
