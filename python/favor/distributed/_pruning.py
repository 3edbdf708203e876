"""Which shards may hold a match of a filter.

Only equality and IN on the sharding column narrow them, under AND and OR; any other condition may hold anywhere. The
filters have been parsed by a collection before, so they are well-formed.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from favor._options import AllOf, Where
from favor._types import Params
from favor.distributed._inputs import is_missing, plain_value
from favor.distributed._placement import Key, shards_of

# The keys that a matching row may have, or None for any.
Keys = set[Key] | None

# The tokens of src/filter/parse/lexer.cpp. A step of a path is one token, since a keyword is a name there.
_LETTER = "[A-Za-z0-9_\x80-\U0010ffff]"
_TOKEN = re.compile(
    rf"""(?P<string>(?:'[^']*')+) | (?P<quoted>(?:"[^"]*")+) | (?P<parameter>:{_LETTER}+)
    | (?P<number>[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?(?!{_LETTER}|\.))
    | (?P<step>\.\s*{_LETTER}+) | (?P<word>{_LETTER}+) | (?P<symbol>[<>!=]=|\S)""",
    re.ASCII | re.VERBOSE,
)
_KEYWORDS = ("AND", "OR", "NOT", "IN", "BETWEEN", "TRUE", "FALSE", "NULL")
_LITERALS = {"TRUE": True, "FALSE": False, "NULL": None}
_INT64_DIGITS = 19


def shards_for(where: Where, params: Params | None, shard_by: str, shards: int) -> list[int]:
    """Never none: one shard must still judge the filter, and give the empty answer its shape."""
    keys = _keys(where, params or {}, shard_by)
    if keys is None:
        return list(range(shards))
    return sorted(set(shards_of(list(keys), shards).tolist())) or [0]


def _keys(where: Where, params: Params, column: str) -> Keys:
    if isinstance(where, AllOf):
        return _all(_keys(part, params, column) for part in where.filters)
    if isinstance(where, str):
        return _TextReader(where, params, column).disjunction()
    # As a dict's key, a name with one of these characters may be a path into another column.
    if isinstance(where, Mapping) and not re.search(r'[."\[]', column):
        return _dict_keys(plain_value(where), column)
    return None


def _all(parts: Iterable[Keys]) -> Keys:
    narrow = [keys for keys in parts if keys is not None]
    return set.intersection(*narrow) if narrow else None


def _any(parts: list[Keys]) -> Keys:
    return None if None in parts else {key for keys in parts for key in keys or ()}


def _among(values: list[Any]) -> Keys:
    return set(values) if all(isinstance(value, Key) and not is_missing(value) for value in values) else None


def _dict_keys(conditions: dict[str, Any], column: str) -> Keys:
    parts = [_dict_keys(part, column) for part in conditions.get("$and", ())]
    if "$or" in conditions:
        parts.append(_any([_dict_keys(part, column) for part in conditions["$or"]]))
    if column in conditions:
        operators = conditions[column] if isinstance(conditions[column], dict) else {"$eq": conditions[column]}
        if "$eq" in operators:
            parts.append(_among([operators["$eq"]]))
        if "$in" in operators:
            parts.append(_among(operators["$in"]))
    return _all(parts)


class _Token(NamedTuple):
    kind: str  # "name", "value", or else the keyword or the symbol itself
    value: Any = None


class _TextReader:
    def __init__(self, text: str, params: Params, column: str) -> None:
        self._params = params
        self._column = _Token("name", column)
        self._tokens = [*(self._token(str(found.lastgroup), found[0]) for found in _TOKEN.finditer(text)), _Token(")")]
        self._place = 0

    def disjunction(self) -> Keys:
        alternatives, terms = [], [self._term()]
        while True:
            if self._accept("OR"):
                alternatives.append(_all(terms))
                terms = []
            elif not self._accept("AND"):
                return _any([*alternatives, _all(terms)])
            terms.append(self._term())

    def _term(self) -> Keys:
        if self._accept("NOT"):
            self._term()
            return None
        if self._accept("("):
            keys = self.disjunction()
            self._accept(")")
            return keys
        return self._keys_of(self._predicate())

    def _predicate(self) -> list[_Token]:
        start, depth, in_between = self._place, 0, False
        while True:
            kind = self._tokens[self._place].kind
            if depth == 0 and (kind in (")", "OR") or (kind == "AND" and not in_between)):
                return self._tokens[start : self._place]
            depth += (kind == "(") - (kind == ")")
            in_between = kind == "BETWEEN" or (in_between and kind != "AND")
            self._place += 1

    def _keys_of(self, tokens: list[_Token]) -> Keys:
        if len(tokens) == 3 and tokens[1].kind == "=" and tokens[2] == self._column:
            tokens = tokens[::-1]
        if len(tokens) < 3 or tokens[0] != self._column or tokens[1].kind not in ("=", "IN"):
            return None
        if any(token.kind not in ("value", "(", ",", ")") for token in tokens[2:]):
            return None
        values = [token.value for token in tokens[2:] if token.kind == "value"]
        return _among([each for value in values for each in (value if isinstance(value, list) else [value])])

    def _accept(self, kind: str) -> bool:
        accepted = self._tokens[self._place].kind == kind
        self._place += accepted
        return accepted

    def _token(self, kind: str, text: str) -> _Token:
        if kind in ("string", "quoted"):
            return _Token("value" if kind == "string" else "name", text[1:-1].replace(text[0] * 2, text[0]))
        if kind == "parameter":
            return _Token("value", plain_value(self._params[text[1:]]))
        if kind == "number":
            return _Token("value", _number(text))
        if kind != "word":
            return _Token("=" if text == "==" else text)
        keyword = text.upper() if text.isascii() else text
        if keyword in _LITERALS:
            return _Token("value", _LITERALS[keyword])
        return _Token(keyword) if keyword in _KEYWORDS else _Token("name", text)


def _number(text: str) -> int | float:
    """An integer if int64 holds it, as the filter reads it."""
    digits = text.lstrip("+-").lstrip("0") or "0"
    if digits.isdigit() and len(digits) <= _INT64_DIGITS:
        integer = -int(digits) if text.startswith("-") else int(digits)
        if -(2**63) <= integer < 2**63:
            return integer
    return float(text)
