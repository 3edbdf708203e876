"""Values that are stored as they stand, though the user may have meant otherwise. We say so and do not guess."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from favor._files.importing.source import first_true, matches, quoted

# Longer text is prose, which nobody spells out in a filter.
_LABEL_BYTES = 60
# A column with more distinct values than this is not one of categories.
_MOST_CATEGORIES = 1000
# As a version or a section, 1.10 is not 1.1. As a price it is, so the column stays one of numbers.
_PADDED_FRACTION = re.compile(r"(\d+[.,]\d*[1-9])0+")


@dataclass(frozen=True)
class _Sign:
    kind: str  # the column's type, or its family
    pattern: str
    in_all: bool  # whether every value must show it, or one is enough
    message: str


_SIGNS = (
    # From 1995 to 2050.
    _Sign(
        "number",
        r"^(3[5-9]|4\d|5[0-4])\d{3}([.,]\d+)?$",
        True,
        "if these are a spreadsheet's dates, --type {}=timestamp",
    ),
    _Sign("float64", r"^-?\d+$", True, "all are whole; --type {}=int64 makes them integers"),
    _Sign("string", r"^-?(0|[1-9]\d{0,14})(\.\d+)?$", True, "numbers in quotes; --type {}=float64 makes them numbers"),
    _Sign("string", r"^-?\d[\d.,]* ?[\pL°]{1,3}$", True, "a number with a unit is text, and compares as text"),
    _Sign("string", r"^[tf]$", True, "if these are true and false, --type {}=bool"),
    _Sign("string", r"^\{[^:]*\}$", True, "if these are PostgreSQL's arrays, --type '{}=list[string]'"),
    _Sign("string", r"\x{a0}", False, "a filter must spell its no-break spaces the same way"),
    _Sign(
        "string",
        r"[\x{2018}\x{2019}\x{201c}\x{201d}\x{2013}]",
        False,
        "a filter must spell its curly quotes and dashes the same way",
    ),
    _Sign("string", r"^ | $", False, "a filter must include the spaces around its values"),
)


class Suspicions:
    """Watches one column."""

    def __init__(self) -> None:
        self._shown: dict[_Sign, bool] = {}
        self._categories: dict[str, None] = {}

    def add(self, texts: pa.Array) -> None:
        is_label = pc.less_equal(pc.binary_length(texts), _LABEL_BYTES)
        labels = texts.filter(is_label)
        if len(self._categories) <= _MOST_CATEGORIES:
            self._categories.update(dict.fromkeys(labels.unique().to_pylist()))
        for sign in _SIGNS:
            if self._shown.get(sign, sign.in_all) != sign.in_all:
                continue  # settled
            found = matches(labels, sign.pattern)
            self._shown[sign] = found.true_count == len(texts) if sign.in_all else first_true(found) is not None

    def remarks(self, kinds: tuple[str, ...], column: str) -> list[str]:
        found = [sign.message.format(column) for sign, shown in self._shown.items() if shown and sign.kind in kinds]
        if "string" in kinds:
            found += self._near_twins()
        if "float64" in kinds:
            found += self._equal_numbers(column)
        return found

    def _equal_numbers(self, column: str) -> list[str]:
        for label in self._categories:
            if (padded := _PADDED_FRACTION.fullmatch(label)) and (bare := padded[1]) in self._categories:
                return [f"{quoted(bare)} and {quoted(label)} are one number; --type {column}=string keeps them apart"]
        return []

    def _near_twins(self) -> list[str]:
        first_spellings: dict[str, str] = {}
        for label in self._categories if len(self._categories) <= _MOST_CATEGORIES else ():
            label = unicodedata.normalize("NFC", label)
            twin = first_spellings.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)
            if twin != label:
                return [f"{quoted(twin)} and {quoted(label)} are different values"]
        return []
