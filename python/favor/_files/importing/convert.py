"""A column of a piece as the Python values of its settled type. A value that does not fit raises `BadCell`."""

from __future__ import annotations

import csv
import re
from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from favor._files.exchange import untagged
from favor._files.importing import cells, typed
from favor._files.importing.numbers import to_integers
from favor._files.importing.options import Options
from favor._files.importing.source import BadCell, Column, as_text, column_of, first_true, or_bad_cell, quoted
from favor._files.importing.survey import Reading, family_of, readings

_DESCRIPTIONS = {
    "bool": "true or false",
    "int64": "a whole number that fits int64",
    "float64": "a number",
    "timestamp": "a date",
}
_LIST_SEPARATORS = re.compile(r"\s*[,;|]\s*")


@dataclass(frozen=True)
class Converter:
    type: str
    reading: Reading | None  # for the text of a bool, a number or a timestamp
    exported: bool  # text is exact, and documents have tags
    compose: bool  # join accents to their letters

    def __call__(self, column: Column) -> list[Any]:
        values = typed.plain(column.values)
        if values.null_count == len(values):
            return [None] * len(values)
        if self.type == "string":
            return self._texts(values, column.loose)
        if family_of(self.type) == "nested":
            return self._nested(values)
        if family_of(typed.type_of(values.type) or "string") == family_of(self.type):
            result = typed.cast(values, self.type)
        else:
            result = self._read(cells.meant_values(_as_texts(values)))
        converted: list[Any] = or_bad_cell(lambda part: part.to_pylist(), result, "is out of range")
        return converted

    def _texts(self, values: pa.Array, loose: bool) -> list[Any]:
        texts = _as_texts(values)
        if not self.exported:
            texts = cells.trimmed(texts) if loose else texts
            texts = cells.composed(texts) if self.compose else texts
        return list(texts.to_pylist())

    def _read(self, texts: pa.Array) -> pa.Array:
        assert self.reading is not None
        result = self.reading.read(texts)
        if self.type == "int64":
            result = to_integers(result)
        elif self.type == "float64":
            result = result.cast(pa.float64())
        bad = first_true(pc.and_(result.is_null(), texts.is_valid()))
        if bad is not None:
            raise BadCell(bad, f"{quoted(texts[bad].as_py())} is not {_DESCRIPTIONS[self.type]}")
        return result

    def _nested(self, values: pa.Array) -> list[Any]:
        if typed.is_text(values.type):
            rows = [self._parse(index, text) for index, text in enumerate(cells.meant_values(values).to_pylist())]
        else:
            rows = typed.to_python(values)
        container = dict if self.type == "document" else list
        for index, row in enumerate(rows):
            if row is not None and not isinstance(row, container):
                raise BadCell(index, f"{quoted(as_text(row))} is not a {self.type}")
        return self._lists(rows) if self.type.startswith("list[") else rows

    def _parse(self, index: int, text: str | None) -> Any:
        if text is None:
            return None
        value = cells.parse_nested(text)
        if self.type != "document" and not value and re.fullmatch(r"\{(?!\{).*\}", text, re.DOTALL):  # PostgreSQL's
            elements = next(csv.reader([text[1:-1]], escapechar="\\", doublequote=False), [])
            return [None if element == "NULL" else element for element in elements]
        if value is None:
            return _LIST_SEPARATORS.split(text) if self.type != "document" and text[0] not in "[{" else text
        try:
            return untagged(value) if self.exported else value
        except (ValueError, TypeError, RecursionError) as error:
            raise BadCell(index, f"a tagged value is damaged: {error}") from error

    def _lists(self, rows: list[Any]) -> list[Any]:
        """Converts the elements of all rows as one column."""
        element_type = self.type.removeprefix("list[").removesuffix("]")
        offsets = list(accumulate((len(row or ()) for row in rows), initial=0))
        # Inside a list, a number has a decimal point and a date starts with its year.
        spellings = readings(Options(decimal=".", date_order="ymd"), lenient=True)
        reading = next((reading for reading in spellings if reading.family == family_of(element_type)), None)
        try:
            convert = replace(self, type=element_type, reading=reading)
            elements = convert(column_of([element for row in rows for element in row or ()]))
        except BadCell as bad:
            raise BadCell(bisect_right(offsets, bad.index) - 1, str(bad)) from bad
        spans = zip(rows, pairwise(offsets), strict=True)
        return [None if row is None else elements[start:end] for row, (start, end) in spans]


def _as_texts(values: pa.Array) -> pa.Array:
    if typed.is_text(values.type):
        return values
    if pa.types.is_decimal(values.type):
        return values.cast(pa.string())
    return pa.array([None if value != value else as_text(value) for value in typed.to_python(values)], pa.string())
