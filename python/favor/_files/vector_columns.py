"""One field's vectors as a column of an export: as Arrow values, or as JSON text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import favor
from favor._extras import require
from favor._fields import Field

# What the numbers of each type are written as.
_NUMBER_TYPES = {"int8": "int8", "uint8": "uint8", "bit": "uint8"} | dict.fromkeys(
    ("float32", "float16", "bfloat16"), "float32"
)


def vector_type(field: Field, size: int = -1) -> Any:
    """`size` fixes the length of a dense field's lists."""
    arrow = require("pyarrow", "files")
    if isinstance(field, favor.Sparse):
        return arrow.map_(arrow.uint32(), arrow.float32())
    vector = arrow.list_(arrow.from_numpy_dtype(_NUMBER_TYPES[field.dtype]), size)
    return arrow.list_(vector) if isinstance(field, favor.Multi) else vector


def as_arrow(rows: favor.Rows, name: str, field: Field) -> Any:
    """Null where a row has none."""
    arrow = require("pyarrow", "files")
    vectors = rows.fields.get(name, [None] * len(rows))
    if isinstance(field, favor.Sparse):
        return arrow.array([None if weights is None else [*weights.items()] for weights in vectors], vector_type(field))
    kind = _NUMBER_TYPES[field.dtype]
    if isinstance(vectors, np.ndarray):
        return arrow.FixedSizeListArray.from_arrays(vectors.astype(kind, copy=False).ravel(), vectors.shape[1])
    lists = [None if vector is None else vector.astype(kind) for vector in vectors]
    if isinstance(field, favor.Multi):
        lists = [None if matrix is None else [*matrix] for matrix in lists]
    return arrow.array(lists, vector_type(field))


def as_texts(rows: favor.Rows, name: str, field: Field) -> list[str]:
    """Each number in the fewest digits that give the same float32. Empty where a row has none."""
    arrow, compute = require("pyarrow", "files"), require("pyarrow.compute", "files")
    values = as_arrow(rows, name, field)
    if isinstance(field, favor.Dense):
        return _joined(values.cast(arrow.list_(arrow.string())), "[]")
    if isinstance(field, favor.Multi):
        items = arrow.array(_joined(values.values.cast(arrow.list_(arrow.string())), "[]"), arrow.string())
    else:
        indices, weights = (each.cast(arrow.string()) for each in (values.keys, values.items))
        items = compute.binary_join_element_wise('"', indices, '":', weights, "")
    lists = arrow.ListArray.from_arrays(values.offsets, items, mask=values.is_null())
    return _joined(lists, "[]" if isinstance(field, favor.Multi) else "{}")


def _joined(lists: Any, brackets: Sequence[str]) -> list[str]:
    texts = require("pyarrow.compute", "files").binary_join(lists, ",").to_pylist()
    return ["" if text is None else f"{brackets[0]}{text}{brackets[1]}" for text in texts]
