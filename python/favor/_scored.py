"""What a query gives."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

from favor import _core
from favor._results import BatchHits, Hits
from favor._tables import Tabular
from favor._types import Array, Floats
from favor._wording import counted


class ScoredHit(NamedTuple):
    """One row of a query's answer."""

    id: int | str
    score: float
    attributes: dict[str, Any]


def _as_scores(columns: dict[str, Any]) -> dict[str, Any]:
    return {"_score" if name == "_distance" else name: values for name, values in columns.items()}


class ScoredHits(Tabular):
    """The answer to one query, the highest score first; equal scores are in id order. It iterates as `ScoredHit`s."""

    __slots__ = ("_native",)

    def __init__(self, native: _core.Hits) -> None:
        self._native = native

    @property
    def ids(self) -> Array:
        """An array of int64, or of str objects."""
        return self._native.ids

    @property
    def scores(self) -> Floats:
        return self._native.distances

    @property
    def attributes(self) -> dict[str, list[Any]]:
        """A list for each selected column, with None for missing values."""
        return self._native.attributes

    def __len__(self) -> int:
        return len(self._native)

    @overload
    def __getitem__(self, row: int) -> ScoredHit: ...
    @overload
    def __getitem__(self, row: slice) -> ScoredHits: ...
    def __getitem__(self, row: int | slice) -> ScoredHit | ScoredHits:
        found = Hits(self._native)[row]
        return _scored(found) if isinstance(found, Hits) else ScoredHit(*found)

    def __iter__(self) -> Iterator[ScoredHit]:
        return map(ScoredHit._make, Hits(self._native))

    def __reduce__(self) -> tuple[Any, ...]:
        return _scored, (Hits(self._native),)

    def _columns(self) -> dict[str, Any]:
        return _as_scores(Hits(self._native)._columns())

    def _title(self) -> str:
        return counted(len(self), "hit")


def _scored(hits: Hits) -> ScoredHits:
    return ScoredHits(hits._native)


class BatchScoredHits(Tabular, Sequence[ScoredHits]):
    """The answers to a batch of queries: a sequence of `ScoredHits`."""

    __slots__ = ("_hits",)

    def __init__(self, hits: BatchHits) -> None:
        self._hits = hits

    @property
    def ids(self) -> list[Array]:
        """An array for each query."""
        return list(self._hits.ids)

    @property
    def scores(self) -> list[Floats]:
        return list(self._hits.distances)

    def __len__(self) -> int:
        return len(self._hits)

    @overload
    def __getitem__(self, query: int) -> ScoredHits: ...
    @overload
    def __getitem__(self, query: slice) -> BatchScoredHits: ...
    def __getitem__(self, query: int | slice) -> ScoredHits | BatchScoredHits:
        found = self._hits[query]
        return _scored(found) if isinstance(found, Hits) else BatchScoredHits(found)

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchScoredHits, (self._hits,)

    def _columns(self) -> dict[str, Any]:
        return _as_scores(self._hits._columns())

    def _title(self) -> str:
        return self._hits._title()


class PartReport(NamedTuple):
    """How one part was answered: it was asked for `k` rows of its field or columns, and gave `found`."""

    kind: str
    """One of "dense", "sparse", "multi" and "keywords"."""
    source: str
    k: int
    found: int
    detail: str


@dataclass(frozen=True, eq=False, repr=False)
class QueryExplanation:
    """A query and the work behind each part. `fusion` is None for one part."""

    hits: ScoredHits
    parts: list[PartReport]
    fusion: str | None
    rescore: PartReport | None
    _text: str = field(kw_only=True)

    def __repr__(self) -> str:
        return self._text
