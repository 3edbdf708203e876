"""A column of a piece as sparse vectors or as multi-vectors. A row without one gives None."""

from __future__ import annotations

from bisect import bisect_right
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from favor._files.importing import cells, typed
from favor._files.importing.source import BadCell, Column, as_text, column_of, quoted
from favor._files.importing.vectors import Matrix, to_matrix

_INDEX_LIMIT = 1 << 32


def kind_of(column: Column) -> str | None:
    """The kind of field that the column's values suit, or None if they are all missing or empty."""
    values = _plain(column).drop_null()
    for place in range(len(values)):
        value = _values(values[place : place + 1])[0]
        if isinstance(value, dict):
            return "sparse"
        if value != []:
            return "multi" if isinstance(value, list) and isinstance(value[0], list) else "dense"
    return None


def to_sparse(column: Column) -> list[dict[int, float] | None]:
    """From {index: weight}, or from {"indices": [...], "values": [...]}."""
    return [None if value is None else _weights(row, value) for row, value in enumerate(_values(_plain(column)))]


def to_matrices(column: Column, dim: int | None, *, doubles: bool) -> list[Matrix | None]:
    """From lists of vectors. `dim` and `doubles` are as for `to_matrix`."""
    values = _plain(column)
    if typed.is_list(values.type):
        counts, vectors = pc.list_value_length(values).to_pylist(), Column(values.flatten())
    else:
        rows = _values(values)
        for row, value in enumerate(rows):
            if not isinstance(value, list | None):
                raise BadCell(row, f"{quoted(as_text(value))} is not a list of vectors such as [[0.5, 1], [1, 0]]")
        counts = [None if value is None else len(value) for value in rows]
        vectors = column_of([vector for value in rows for vector in value or ()])
    starts = list(accumulate((count or 0 for count in counts), initial=0))
    try:
        if vectors.values.null_count:
            raise BadCell(pc.index(vectors.values.is_null(), True).as_py(), "one of the row's vectors is null")
        matrix = to_matrix(vectors, dim, doubles=doubles) if starts[-1] else np.empty((0, dim or 0), np.float32)
    except BadCell as error:
        raise BadCell(bisect_right(starts, error.index) - 1, str(error)) from error
    return [None if count is None else matrix[a:b] for count, (a, b) in zip(counts, pairwise(starts), strict=True)]


def _plain(column: Column) -> pa.Array:
    values = typed.plain(column.values)
    return cells.trimmed(values) if typed.is_text(values.type) else values


def _values(values: pa.Array) -> list[Any]:
    """Text that spells no list or dict stays text."""
    if not typed.is_text(values.type):
        return typed.to_python(values)
    texts = values.to_pylist()
    return [text if text is None or (value := cells.parse_nested(text)) is None else value for text in texts]


def _weights(row: int, value: Any) -> dict[int, float]:
    if not isinstance(value, dict):
        raise BadCell(row, f'{quoted(as_text(value))} is not a sparse vector such as {{"7": 0.5}}')
    indices, weights = [*value], [*value.values()]
    if value.keys() == {"indices", "values"}:
        indices, weights = value["indices"], value["values"]
        if not (isinstance(indices, list) and isinstance(weights, list) and len(indices) == len(weights)):
            raise BadCell(row, "the indices and the values must be two lists of one length")
    entries = {}
    for index, weight in zip(map(str, indices), weights, strict=True):
        if not index.isdecimal() or len(index) > len(str(_INDEX_LIMIT)) or int(index) >= _INDEX_LIMIT:
            raise BadCell(row, f"the index {quoted(index)} is not a whole number from 0 to {_INDEX_LIMIT - 1:,}")
        if type(weight) not in (int, float):
            raise BadCell(row, f"the weight {quoted(as_text(weight))} of index {index} is not a number")
        if int(index) in entries:
            raise BadCell(row, f"the index {index} comes twice")
        entries[int(index)] = weight
    return entries
