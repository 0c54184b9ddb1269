"""The search language, which is a part of Lucene's, and the words under which a record is indexed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from otcgraph.errors import InputError, LimitError
from otcgraph.jsontext import Json, quoted
from otcgraph.model.records import LOCAL_NOTICE
from otcgraph.model.vocabulary import Vocabulary
from otcgraph.registry.search_fields import Field, Fields, Wanted, field_word, placed_values
from otcgraph.settings import Settings

GAP = "_"
"""Stands between the values of a record, so that a phrase cannot run from one into the next."""

_WORD = re.compile(r"[^\W_]{1,100}")
_NAME = r"\+?[A-Za-z/\\][A-Za-z_./\\]*(?<!\\):"
_QUOTED, _BARE = r'"(?:\\.|[^"\\])*"', r'(?:\\.|(?!&&|\|\|)[^\s()"])+'
_RANGE = r"""([\[{])\s*("[^"]*"|[^\s"]+)\s+(?i:TO)\s+("[^"]*"|[^\s"\]}]+)\s*([\]}])"""
_VALUE = rf'{_RANGE}|{_QUOTED}|"[^"]*"?|{_BARE}'
_TOKEN = re.compile(rf'{_NAME}\s*(?:{_QUOTED}\*|{_VALUE})?|[()!]|&&|\|\||-(?=[^\W\d]|["(/\\])|{_VALUE}', re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_OPERATORS = {"AND": "AND", "&&": "AND", "OR": "OR", "||": "OR", "NOT": "NOT", "!": "NOT", "-": "NOT"}
_OTHER_SYNTAX = re.compile(r"[?~^]|\*.")
_NOT_A_VALUE = re.compile(r"[?~^]|\*.|^[<>=\[{]")
_NOTHING = "__"  # a word that no record has
_MOST_LOOKUPS, _MOST_FIELDS = 10_000, 2000
_DEEPEST = 12  # what SQLite's parser of full-text queries can be relied on to take


@dataclass(frozen=True)
class Expression:
    operator: str = ""
    operands: tuple["Expression", ...] = ()
    words: tuple[str, ...] = ()
    is_prefix: bool = False

    @property
    def names_field(self) -> bool:
        return any(word[0] == GAP != word for word in self.words) or any(each.names_field for each in self.operands)


def words_of(vocabulary: Vocabulary, record: Json, status: str, of_product: list[str] | None = None) -> list[str]:
    """`of_product` saves working those out again."""
    sections = [level.section for level in vocabulary.levels.values() if level.section in record]
    identity = _words(vocabulary, {name: record[name] for name in sections}, status)
    return identity + (words_of_product(vocabulary, record) if of_product is None else of_product)


def words_of_product(vocabulary: Vocabulary, record: Json) -> list[str]:
    """Those that stay when a record gets its identifier or another status."""
    identities = [level.section for level in vocabulary.levels.values()]
    return _words(vocabulary, {name: each for name, each in record.items() if name not in identities}, "")


def _words(vocabulary: Vocabulary, record: Json, status: str) -> list[str]:
    texts: list[str] = []
    fields: list[str] = []
    for place, key, value in placed_values(vocabulary, record, status):
        in_text, in_field = _words_of_value(vocabulary, place, key, value)
        texts += in_text
        fields += in_field
    return texts + fields[:_MOST_FIELDS]


@lru_cache(20_000, typed=True)
def _words_of_value(vocabulary: Vocabulary, place: str, key: str, value: Any) -> tuple[list[str], list[str]]:
    text, whole = str(value).replace(LOCAL_NOTICE, "local"), field_word(vocabulary, place, key, value)
    return [GAP, *_WORD.findall(text.casefold())] if place and value is not None else [], [whole] if whole else []


def matches(expression: Expression, words: list[str]) -> bool:
    """What the index answers for one record, given its words."""
    if expression.operator:
        found = (matches(each, words) for each in expression.operands)
        return not any(found) if expression.operator == "NOT" else (all if expression.operator == "AND" else any)(found)
    return f" {' '.join(expression.words)}{'' if expression.is_prefix else ' '}" in f" {' '.join(words)} "


def parse(query: str, settings: Settings, fields: Fields) -> Expression:
    if len(query) > settings.max_query_chars:
        raise LimitError(f"The search is longer than the limit of {settings.limit('max_query_chars')}.")
    if len(_WORD.findall(query)) > settings.max_search_terms:
        raise LimitError(f"The search has more words than the limit of {settings.limit('max_search_terms')}.")
    if not query.strip():
        raise InputError("The search is empty. Give words such as GOLD AND Swap, or * for every record.")
    # A dash on its own, as in C - Cash, does not mean NOT.
    matched = _TOKEN.finditer(query.replace("\0", " "))
    tokens = [each[0] for each in matched if each[0] != "-" or query[each.end() : each.end() + 1].strip()]
    return _Parser(tokens, fields).parse()


def any_of(wanted: Sequence[Wanted]) -> Expression:
    operands = tuple(
        Expression(words=(word,), is_prefix=is_prefix) for word, is_prefix in wanted or [Wanted(_NOTHING, False)]
    )
    return Expression("OR", operands) if operands[1:] else operands[0]


class _Parser:
    """OR binds loosest, then AND (which two terms side by side imply), then NOT."""

    def __init__(self, tokens: list[str], fields: Fields) -> None:
        self._fields = fields
        self._field: Field | None = None
        """The one whose brackets are open."""
        self._lookups = 0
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
        token = self._tokens.pop()
        if not (name := re.match(_NAME, token)):
            return self._value(self._field, token) if self._field else _phrase(token)
        field = self._fields.named(name[0].strip("+:"))
        if value := token[name.end() :].strip():
            return self._value(field, value)
        if self._tokens[-1:] != ["("]:
            raise InputError(f"The search needs a value after {quoted(name[0])}")
        outer, self._field = self._field, field
        inner = self._term(depth)
        self._field = outer
        return inner

    def _value(self, field: Field, token: str) -> Expression:
        token = token.removeprefix("+") or token
        plain = _ESCAPE.sub("x", token)
        if span := re.fullmatch(_RANGE, token):
            low, high = (_ESCAPE.sub(r"\1", each).strip('"') for each in span.group(2, 3))
            wanted = self._fields.between(field, low, high, span[1] == "[", span[4] == "]")
        elif token[0] == '"':
            if plain.count('"') == 1:
                raise InputError("The search has a quotation mark that is never closed.")
            look_up = self._fields.beginning_with if token.endswith("*") else self._fields.equal_to
            wanted = look_up(field, _ESCAPE.sub(r"\1", token.removesuffix("*")[1:-1]))
        elif _NOT_A_VALUE.search(plain) or token in _OPERATORS:
            raise InputError(
                f"{quoted(token)} is not supported as a value of {field.key}. Give a whole value, its beginning "
                "and *, or a range such as [1 TO 5]."
            )
        elif plain.endswith("*"):
            wanted = self._fields.beginning_with(field, _ESCAPE.sub(r"\1", token[:-1]))
        else:
            wanted = self._fields.equal_to(field, _ESCAPE.sub(r"\1", token))
        self._lookups += len(wanted)
        if self._lookups > _MOST_LOOKUPS:
            raise LimitError("The search has too many ranges. Give fewer, or name each field by its whole path.")
        return any_of(wanted)


def _phrase(token: str) -> Expression:
    if token.count('"') == 1:
        raise InputError("The search has a quotation mark that is never closed.")
    if token == "*":
        return Expression(words=(GAP,))
    if re.fullmatch(_RANGE, token):
        raise InputError(f"The range {quoted(token)} needs a field before it, as in /Attributes/ExpiryDate:[… TO …].")
    if token[0] != '"' and _OTHER_SYNTAX.search(token):
        raise InputError(f"{quoted(token)} is not supported: the only wildcard is * at the end of a word.")
    words = tuple(_WORD.findall(token.casefold()))
    if not words:
        raise InputError(
            f"{quoted(token)} has no letters or digits to search for. Put a whole name in quotation marks."
        )
    return Expression(words=words, is_prefix=token.endswith("*"))
