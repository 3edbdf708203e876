"""What the results of `search` and of `query` share. The extension holds a score where it would hold a distance."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, overload

import numpy as np

from favor import _core
from favor._tables import Tabular, record_of, with_attributes
from favor._types import Array
from favor._wording import counted

if TYPE_CHECKING:
    from typing_extensions import Self

Entry = TypeVar("Entry")


class Answer(Tabular, Generic[Entry]):
    """One query's rows, the best first."""

    __slots__ = ("_native",)
    _entry: Callable[[Any, float, dict[str, Any]], Entry]
    _measure: ClassVar[str]  # the name of its column in a table

    def __init__(self, native: _core.Hits) -> None:
        self._native = native

    @classmethod
    def _of(cls, ids: Array, measures: Array, attributes: object, stats: _core._Stats, vectors: Array | None) -> Self:
        return cls(_core.Hits(ids, measures, attributes, stats, vectors))

    @property
    def ids(self) -> Array:
        """An array of int64, or of str objects."""
        return self._native.ids

    @property
    def attributes(self) -> dict[str, list[Any]]:
        """A list for each selected column, with None for missing values."""
        return self._native.attributes

    def __len__(self) -> int:
        return len(self._native)

    @overload
    def __getitem__(self, row: int) -> Entry: ...
    @overload
    def __getitem__(self, row: slice) -> Self: ...
    def __getitem__(self, row: int | slice) -> Entry | Self:
        held = self._native
        if isinstance(row, slice):
            attributes = {name: values[row] for name, values in held.attributes.items()}
            vectors = None if held.vectors is None else held.vectors[row]
            return self._of(held.ids[row].copy(), held.distances[row].copy(), attributes, held.stats, vectors)
        return self._entry(held.ids.item(row), held.distances.item(row), record_of(held.attributes, row))

    def __iter__(self) -> Iterator[Entry]:
        return (self[row] for row in range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        held = self._native
        return self._of, (held.ids, held.distances, held.attributes, held.stats, held.vectors)

    def _columns(self) -> dict[str, Any]:
        held = self._native
        vectors = {} if held.vectors is None else {"_vector": held.vectors}
        return with_attributes({"_id": held.ids, self._measure: held.distances, **vectors}, held.attributes)

    def _title(self) -> str:
        return counted(len(self), "hit")


One = TypeVar("One", bound=Answer[Any])


class Answers(Tabular, Sequence[One]):
    """A batch's answers, in the order of its queries."""

    __slots__ = ("_native",)
    _answer: type[One]

    def __init__(self, native: _core.BatchHits) -> None:
        self._native = native

    @classmethod
    def _of(cls, answers: Sequence[Answer[Any]], k: int, ragged: bool) -> Self:
        return cls(_core.BatchHits([answer._native for answer in answers], k, ragged))

    def __len__(self) -> int:
        return len(self._native)

    def __iter__(self) -> Iterator[One]:
        return map(self._answer, map(self._native.answer, range(len(self))))

    @overload
    def __getitem__(self, query: int) -> One: ...
    @overload
    def __getitem__(self, query: slice) -> Self: ...
    def __getitem__(self, query: int | slice) -> One | Self:
        chosen = range(len(self))[query]
        if isinstance(chosen, int):
            return self._answer(self._native.answer(chosen))
        return self._of([self[each] for each in chosen], self._native.k, self._native.ragged)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._of, (list(self), self._native.k, self._native.ragged)

    def _columns(self) -> dict[str, Any]:
        lengths, rows = self._native.joined()
        return {"_query": np.repeat(np.arange(len(self)), lengths), **self._answer(rows)._columns()}

    def _title(self) -> str:
        return f"Hits for {counted(len(self), 'query', 'queries')}"
