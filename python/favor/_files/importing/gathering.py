"""Columns that an option names though the file has no such column: a path into a document, or a vector over columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from favor._files.data_sets import natural_order
from favor._files.importing import cells, typed
from favor._files.importing.options import VECTOR_NAMES, find_name, folded
from favor._files.importing.source import Column, Piece, as_text, column_of

# Fewer numbered columns may be such as phone1 and phone2, unless their name says that they are a vector.
_FEWEST_UNNAMED = 16
_COMPONENT_NAMES = (*VECTOR_NAMES, "", "v", "vec", "d", "dim", "e")


@dataclass(frozen=True)
class Spread:
    """A vector with a column for each number."""

    parts: Sequence[str]
    decimal_comma: bool

    def gather(self, piece: Piece, name: str) -> Piece:
        parts = [typed.plain(piece.column(part).values) for part in self.parts]
        if any(typed.is_text(part.type) for part in parts):
            flat = cells.trimmed(pa.concat_arrays([part.cast(pa.string()) for part in parts]))
            flat = pc.replace_substring(flat, ",", ".") if self.decimal_comma else flat
        else:
            flat = pa.concat_arrays([part.cast(pa.float64(), safe=False) for part in parts])
        by_row = flat.take(np.arange(len(flat)).reshape(len(parts), -1).T.ravel())
        absent = np.asarray(by_row.is_null()).reshape(-1, len(parts)).all(axis=1)
        vectors = pa.FixedSizeListArray.from_arrays(by_row, len(parts), mask=pa.array(absent))
        taken = set(self.parts)
        others = {key: column for key, column in piece.columns.items() if key not in taken}
        return Piece({**others, name: Column(vectors)}, piece.rows)


@dataclass(frozen=True)
class Nested:
    """A value inside a column of documents or lists. It is taken out, so that it is not stored twice."""

    column: str
    steps: Sequence[str]

    def gather(self, piece: Piece, name: str) -> Piece:
        values = typed.plain(piece.column(self.column).values)
        if typed.is_text(values.type):
            rows = [text and (cells.parse_nested(text.strip()) or text) for text in values.to_pylist()]
        else:
            rows = typed.to_python(values)
        found = [_take(row, self.steps) for row in rows]
        rest = [None if value is not None and not row else row for row, value in zip(rows, found, strict=True)]
        return Piece({**piece.columns, self.column: _like(values, rest), name: column_of(found)}, piece.rows)


def _like(values: pa.Array, rows: list[Any]) -> Column:
    """Typed values stay typed, so that a timestamp in a struct does not become text."""
    if typed.is_text(values.type) or pa.types.is_map(values.type):
        return Column(pa.array([as_text(row) for row in rows], pa.string()), loose=True)
    return Column(pa.array(rows))


def _take(container: Any, steps: Sequence[str]) -> Any:
    """Removes and returns the value, and the containers that this leaves empty. A list of one needs no index."""
    key: Any = steps[0]
    rest = steps[1:]
    if isinstance(container, list) and key.isdecimal() and int(key) < len(container):
        key = int(key)
    elif isinstance(container, list) and len(container) == 1:
        key, rest = 0, steps
    elif not (isinstance(container, dict) and key in container):
        return None
    value = _take(container[key], rest) if rest else container[key]
    if not rest or (value is not None and not container[key]):
        del container[key]
    return value


def find_nested(name: str, first: Piece) -> Nested | None:
    """For `data.embedding` or `data[0].embedding`, if some row of the piece has a value there."""
    head, *steps = re.sub(r"\[(\d+)\]", r".\1", name).split(".")
    if not steps or (column := find_name([head], first.columns)) is None:
        return None
    nested = Nested(column, steps)
    return nested if nested.gather(first, name).column(name).values.null_count < len(first.rows) else None


def find_parts(name: str, names: Sequence[str]) -> list[str]:
    """The columns that `x,y,z` lists, or those that `dim_*` matches in the order of their numbers."""
    if "," in name:
        listed = [find_name([part.strip()], names) for part in name.split(",")]
        return [] if None in listed else [part for part in listed if part]
    return sorted((each for each in names if fnmatchcase(folded(each), folded(name))), key=natural_order)


def numbered_runs(names: Sequence[str]) -> list[list[str]]:
    """The sets of columns such as dim_0 to dim_383 that look like a vector."""
    runs: dict[str, dict[int, str]] = {}
    for name in names:
        if found := re.fullmatch(r"(.*?)([0-9]{1,6})", name):
            runs.setdefault(found[1], {})[int(found[2])] = name
    return [
        [run[number] for number in sorted(run)]
        for stem, run in runs.items()
        if min(run) <= 1
        and max(run) - min(run) + 1 == len(run)
        and len(run) >= (2 if folded(stem).rstrip("_-.") in _COMPONENT_NAMES else _FEWEST_UNNAMED)
    ]
