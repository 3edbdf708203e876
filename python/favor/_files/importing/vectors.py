"""A column of a piece as a matrix of vectors."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from favor import Dense, Multi
from favor._files.importing import cells, typed
from favor._files.importing.source import BadCell, Column, first_true, matches, only_where, or_bad_cell, quoted

Matrix = npt.NDArray[np.floating[Any]]

EMPTY_HINT = "--skip-incomplete passes over such rows"


def width_of(field: Dense | Multi) -> int:
    """How many numbers a vector is written as."""
    return field.dim // 8 if field.dtype == "bit" else field.dim


def has_vector(column: Column) -> npt.NDArray[np.bool_]:
    return np.asarray(_given(column).is_valid())


def _given(column: Column) -> pa.Array:
    """Null where the vector is empty, or where text says that there is none."""
    values = typed.plain(column.values)
    if typed.is_text(values.type):
        values = cells.meant_values(values)
        return only_where(pc.invert(matches(values, r"^[\[({]\s*[\])}]$")), values)
    if typed.is_list(values.type) and pc.min(lengths := pc.list_value_length(values)).as_py() == 0:
        return only_where(pc.greater(lengths, 0), values)
    return values


def holds_vectors(column: Column) -> bool:
    """Whether the column's first value is a list of numbers."""
    try:
        values = _given(column).drop_null()[:1]
        return len(values) == 1 and to_matrix(Column(values), None).size > 0
    except BadCell:
        return False


def to_matrix(column: Column, dim: int | None, *, doubles: bool = False) -> Matrix:
    """Every row must have `dim` finite numbers, or as many as most rows if `dim` is None.

    `doubles` is for a field of another type than float32, which must see the numbers before they are rounded.
    """
    values = _given(column)
    if (bad := first_true(values.is_null())) is not None:
        raise BadCell(bad, f"the vector is missing; {EMPTY_HINT}")
    lists = _split(values) if typed.is_text(values.type) else values
    if not typed.is_list(lists.type) or typed.type_of(lists.type.value_type) not in (
        "int64",
        "float64",
        "string",
        None,
    ):
        raise BadCell(0, f"{quoted(values[0].as_py())} is not a list of numbers")
    lengths = pc.list_value_length(lists)
    if dim is None:
        dim = Counter(lengths.to_pylist()).most_common(1)[0][0]
    if (bad := first_true(pc.not_equal(lengths, dim))) is not None:
        raise BadCell(bad, f"the vector has {lengths[bad].as_py()} numbers, and the others have {dim}")
    if not dim:
        raise BadCell(0, "the vector is empty")
    kind = pa.float64() if doubles else pa.float32()
    try:
        flat = or_bad_cell(lambda part: part.cast(kind, safe=False), lists.flatten(), "is not a number")
    except BadCell as error:
        raise BadCell(error.index // dim, f"in the vector, {error}") from error
    matrix: Matrix = flat.to_numpy(zero_copy_only=False).reshape(len(lists), dim)
    for row in np.flatnonzero(~np.isfinite(matrix).all(axis=1))[:1]:
        raise BadCell(int(row), "the vector holds a null, NaN, infinity or a number too large for float32")
    return matrix


def to_list(column: Column, dim: int | None, *, doubles: bool) -> list[Matrix | None]:
    """As `to_matrix`, with None for each row that has no vector."""
    values = _given(column)
    present = values.is_valid()
    places = np.flatnonzero(present.to_numpy(zero_copy_only=False))
    vectors: list[Matrix | None] = [None] * len(values)
    try:
        for place, vector in zip(
            places, to_matrix(Column(values.filter(present)), dim, doubles=doubles) if len(places) else (), strict=True
        ):
            vectors[place] = vector
    except BadCell as error:
        raise BadCell(int(places[error.index]), str(error)) from error
    return vectors


def _split(texts: pa.Array) -> pa.Array:
    """JSON's lists, NumPy's without commas and PostgreSQL's in braces, as lists of their elements' text."""
    enclosed = pc.and_(matches(pc.utf8_slice_codeunits(texts, 0, 1), r"[\[({]"), matches(texts, r"[\])}]$"))
    if (bad := first_true(pc.invert(enclosed))) is not None:
        raise BadCell(bad, f"{quoted(texts[bad].as_py())} is not a list of numbers such as [0.5, 1]")
    inner = pc.ascii_trim_whitespace(pc.ascii_trim(texts, "[](){}"))
    if not pc.any(pc.match_substring(inner, ",")).as_py():
        return pc.ascii_split_whitespace(inner)
    lists = pc.split_pattern(inner, ",")
    return pa.ListArray.from_arrays(lists.offsets, pc.ascii_trim(lists.values, ' \t\r\n"'))
