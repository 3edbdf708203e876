"""A batch of writes, and what it shares with a collection's own."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sized
from datetime import date
from numbers import Number
from typing import Literal

import numpy as np

from favor import _core
from favor._errors import InvalidInput
from favor._options import Add, Where
from favor._texts import Texts
from favor._types import Attributes, Ids, Params, Vectors

# Values that cannot be mistaken for a column. A list could be, and a dict could be meant as values by id.
_SINGLE = (type(None), bool, Number, str, date, np.generic, Add)


def _is_single(value: object) -> bool:
    # Importing uuid would slow down `import favor`, and whoever holds one has imported it.
    return isinstance(value, (*_SINGLE, getattr(sys.modules.get("uuid"), "UUID", str)))


def counted(ids: Ids) -> tuple[Ids, int]:
    """The ids, as a list if they came from an iterator, and their number."""
    if isinstance(ids, Iterable) and not isinstance(ids, Sized):
        ids = list(ids)
    if isinstance(ids, Sized) and not isinstance(ids, str) and getattr(ids, "ndim", 1) > 0:
        return ids, len(ids)
    return ids, 1  # one id, or something for the extension to refuse


def _with_whole_columns(ids: Ids, attributes: Attributes) -> tuple[Ids, Attributes]:
    """The arguments of `update`, with a single value in place of a column repeated for each id."""
    if not isinstance(attributes, Mapping) or not any(_is_single(each) for each in attributes.values()):
        return ids, attributes
    ids, count = counted(ids)
    return ids, {name: [each] * count if _is_single(each) else each for name, each in attributes.items()}


def update_arguments(
    ids: Ids | None, attributes: Attributes | None, vectors: Vectors
) -> tuple[Ids | None, Attributes | None]:
    """The ids and the attributes as the extension takes them. Without ids, the attributes are those of one row."""
    if attributes is None and isinstance(ids, Mapping):
        raise InvalidInput("the first argument of update is ids; by filter alone, write update(attributes=, where=)")
    if attributes is None and vectors is None:
        raise InvalidInput("update needs attributes or vectors")
    if attributes is None:
        return ids, None
    if ids is not None:
        return _with_whole_columns(ids, attributes)
    if not isinstance(attributes, Mapping):
        raise InvalidInput("without ids, the attributes must be one dict, whose values are for all the rows that match")
    return None, [attributes]


class Batch:
    """Writes that are committed as one; see `Collection.batch`.

    They take the arguments of the collection's own, and apply in order to the state at the commit. So they return no
    counts, and an error that depends on that state, such as an unknown id, comes at the commit.
    """

    def __init__(self, native: _core.Batch, texts: Texts | None = None) -> None:
        self._native = native
        self._texts = texts

    def upsert(self, ids: Ids, vectors: Vectors, attributes: Attributes | None = None) -> None:
        if self._texts:
            vectors, attributes = self._texts.for_upsert(vectors, attributes)
        self._native.upsert(ids, vectors, attributes)

    def update(
        self,
        ids: Ids | None = None,
        attributes: Attributes | None = None,
        *,
        missing: Literal["error", "skip"] = "error",
        vectors: Vectors = None,
        where: Where = None,
        params: Params | None = None,
    ) -> None:
        ids, attributes = update_arguments(ids, attributes, vectors)
        if self._texts:
            vectors, attributes = self._texts.for_update(vectors, attributes)
        self._native.update(ids, attributes, missing, vectors, where, params)

    def delete(self, ids: Ids | None = None, *, where: Where = None, params: Params | None = None) -> None:
        self._native.delete(ids, where, params)

    def add_column(self, name: str, type: str) -> None:
        self._native.add_column(name, type)

    def set_metadata(self, key: str, value: str | None) -> None:
        """Sets a key of the collection's `metadata`, or removes it for None."""
        self._native.set_metadata(key, value)
