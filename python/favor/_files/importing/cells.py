"""The text of cells: what is blank, what is missing, what is true, and lists and documents."""

from __future__ import annotations

import ast
import json
import unicodedata
import warnings
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from favor._files.importing.source import map_distinct, matches, only_where

# How "no value" is written where a number, a date or a truth value belongs. In a column of text these stay text.
_NO_VALUE = r"(?i)^(|n/?a|n\.a\.|nan|nat|null|none|<na>|\\n|[-\x{2013}\x{2014}]+|#n/a|#[a-z]+(/0)?[!?])$"
# Spreadsheets write truth values in the user's language.
_TRUE = ("true", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
_FALSE = ("false", "no", "falsch", "faux", "falso", "onwaar")
_TRUTH = {**dict.fromkeys(_TRUE, True), **dict.fromkeys(_FALSE, False)}
_SHORT_TRUTH = {**dict.fromkeys(("1", "t", "y", "on", "x"), True), **dict.fromkeys(("0", "f", "n", "off"), False)}
_ELEMENT_TYPES = {bool: "bool", int: "int64", float: "float64", str: "string"}
# ="007" is how programs make a spreadsheet keep the zeros.
_TEXT_FORMULA = r'^="([^"]*)"$'


def trimmed(cells: pa.Array) -> pa.Array:
    """Without the padding around each cell, and null where nothing is left."""
    cells = pc.utf8_trim_whitespace(pc.utf8_rtrim(cells, "\0"))
    if pc.any(pc.starts_with(cells, '="')).as_py():
        cells = pc.replace_substring_regex(cells, _TEXT_FORMULA, r"\1")
    return only_where(pc.not_equal(cells, ""), cells)


def composed(cells: pa.Array) -> pa.Array:
    """With accents joined to their letters, as a keyboard types them into a filter."""
    if pc.all(pc.string_is_ascii(cells)).as_py():
        return cells
    return map_distinct(cells, lambda text: unicodedata.normalize("NFC", text), pa.string())


def meant_values(cells: pa.Array) -> pa.Array:
    """Trimmed, and null where the cell says that there is no value."""
    cells = trimmed(cells)
    return only_where(pc.invert(matches(cells, _NO_VALUE)), cells)


def read_truths(cells: pa.Array, *, lenient: bool) -> pa.Array:
    """Each cell as a bool, or null. `lenient` takes 1, 0 and single letters too."""
    words = _TRUTH | _SHORT_TRUTH if lenient else _TRUTH
    return pa.array(list(words.values())).take(pc.index_in(pc.utf8_lower(cells), pa.array(list(words))))


def parse_nested(text: str) -> list[Any] | dict[str, Any] | None:
    """A list or a dict, spelled as JSON or as pandas writes Python's, or None."""
    if text[:1] + text[-1:] not in ("[]", "{}"):
        return None
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        if "' '" in text:
            return None  # NumPy's spelling, whose strings Python would join into one
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                value = json.loads(json.dumps(ast.literal_eval(text)))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return None
    return value if isinstance(value, list | dict) else None


def nested_type(text: str) -> str | None:
    """The column type of a list or a document, or None if no column can hold the text as one."""
    value = parse_nested(text)
    if not isinstance(value, list):
        return None if value is None else "document"
    kinds = {type(element) for element in value} - {type(None)}
    if kinds == {int, float}:
        return "list[float64]"
    if not kinds:
        return "list"
    element = _ELEMENT_TYPES.get(kinds.pop())
    return f"list[{element}]" if element and not kinds else None
