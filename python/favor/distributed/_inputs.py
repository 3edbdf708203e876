"""Users' arguments in one plain form, so that they can be cut up by shard. The extension does the reading."""

from __future__ import annotations

import os
import pathlib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

import favor
from favor import _core
from favor._types import Array, Attributes, Floats, Ids, Path, Select, Vectors
from favor._writing import counted

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def _converted(ids: object, count: int, attributes: object) -> _core.Hits:
    # An answer is the one object that takes ids and attributes in every form, and gives them back without storing.
    return _core.Hits(ids, np.zeros(count, np.float32), {} if attributes is None else attributes, ("exact", 0, 0, 0))


def absolute_path(path: Path) -> pathlib.Path:
    """A worker's current directory may be another."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fsdecode(path):
        raise favor.InvalidInput(f"path must name a directory that all workers see, not {path!r}")
    return pathlib.Path(os.fsdecode(path)).absolute()


def plain_ids(ids: Ids) -> Array:
    """An array of int64, or of str objects."""
    if ids is None:
        raise favor.InvalidInput("ids must be an id or a sequence of ids, not None")
    return _converted(*counted(ids), None).ids


def plain_columns(ids: Array, attributes: Attributes | None) -> dict[str, list[Any]]:
    """A list for each column, of the values that reads give."""
    names = Counter(name for name in _table_names(attributes) if isinstance(name, str))
    if repeated := [name for name, times in names.items() if times > 1]:  # a dict would keep only the last
        raise favor.InvalidInput(f"column {repeated[0]!r} is given twice")
    return _converted(ids, len(ids), attributes).attributes


def _table_names(attributes: object) -> Iterable[object]:
    """Of the columns of an Arrow table or stream, or of a data frame."""
    in_schema = getattr(getattr(attributes, "schema", None), "names", None)
    names = in_schema if isinstance(in_schema, list) else getattr(attributes, "columns", ())
    return names if isinstance(names, Iterable) else ()


def is_missing(value: object) -> bool:
    """Of a plain value. A NaN stays one until it is stored."""
    return value is None or (isinstance(value, float) and value != value)


def plain_queries(queries: ArrayLike) -> Floats:
    """Of queries that a collection has accepted."""
    array = np.asarray(queries)
    return np.asarray(array.tolist() if array.dtype == object else array, np.float32)


def plain_select(select: Select) -> Select:
    """One that can be read twice."""
    return tuple(select) if isinstance(select, Iterable) and not isinstance(select, str) else select


def rereadable(columns: Any) -> Any:
    """Vectors, or a dict of fields or of columns, with a list in place of each iterator."""
    if isinstance(columns, Mapping):
        return {name: list(each) if isinstance(each, Iterator) else each for name, each in columns.items()}
    return list(columns) if isinstance(columns, Iterator) else columns


@contextmanager
def trial(collection: favor.Collection) -> Iterator[favor.Batch]:
    """A batch that refuses what the collection would refuse, and is never committed."""
    native = collection._native.batch()
    try:
        yield favor.Batch(native)
    finally:
        native.discard()


def checked_rows(stand_in: favor.Collection, ids: Ids, vectors: Vectors, attributes: Attributes | None) -> favor.Rows:
    """The arguments of `upsert`, with all vectors under `fields`; or its error."""
    listed, vectors = plain_ids(ids), rereadable(vectors)
    columns = plain_columns(listed, attributes)
    with trial(stand_in) as batch:
        batch.upsert(listed, vectors, columns)
    return favor.Rows(listed, None, columns, stand_in._native.plain_vectors(vectors, len(listed)))
