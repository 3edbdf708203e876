"""Rows, cut up for the shards and joined from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from favor import Rows
from favor._types import Array, Stored

_SPARSE_ENTRY_BYTES = 14


def take_rows(rows: Rows, positions: Array) -> Rows:
    wanted = positions.tolist()
    return Rows(
        rows.ids[positions],
        None if rows.vectors is None else _take_vectors(rows.vectors, wanted),
        {name: [values[position] for position in wanted] for name, values in rows.attributes.items()},
        {name: _take_vectors(vectors, wanted) for name, vectors in rows.fields.items()},
    )


def join_rows(parts: Sequence[Rows]) -> Rows:
    """Of at least one part. They have the same fields; a column that came later is missing in the earlier ones."""
    columns: dict[str, list[Any]] = {name: [] for part in parts for name in part.attributes}
    for part in parts:
        for name, values in columns.items():
            values += part.attributes.get(name) or [None] * len(part)
    return Rows(
        np.concatenate([part.ids for part in parts]),
        None if parts[0].vectors is None else _join_vectors([part.vectors for part in parts]),
        columns,
        {name: _join_vectors([part.fields[name] for part in parts]) for name in parts[0].fields},
    )


def vector_bytes(rows: Rows) -> int:
    """About what the `fields` take in a message."""
    arrays = (each for held in rows.fields.values() for each in (held if isinstance(held, list) else [held]))
    return sum(
        _SPARSE_ENTRY_BYTES * len(each) if isinstance(each, dict) else getattr(each, "nbytes", 0) for each in arrays
    )


def _take_vectors(vectors: Stored, wanted: list[int]) -> Any:
    """A dense field is a list only while one of the rows has no vector."""
    if isinstance(vectors, np.ndarray):
        return vectors[wanted]
    taken = [vectors[position] for position in wanted]
    return np.stack(taken) if taken and all(getattr(each, "ndim", 0) == 1 for each in taken) else taken


def _join_vectors(parts: Sequence[Any]) -> Any:
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts)
    return [each for part in parts for each in part]
