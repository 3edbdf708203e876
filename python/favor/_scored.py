"""What a query gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from favor._answers import Answer, Answers
from favor._types import Array, Floats


class ScoredHit(NamedTuple):
    """One row of a query's answer."""

    id: int | str
    score: float
    attributes: dict[str, Any]


class ScoredHits(Answer[ScoredHit]):
    """The answer to one query, the highest score first; equal scores are in id order. It iterates as `ScoredHit`s."""

    __slots__ = ()
    _entry = ScoredHit
    _measure = "_score"

    @property
    def scores(self) -> Floats:
        return self._native.distances


class BatchScoredHits(Answers[ScoredHits]):
    """The answers to a batch of queries: a sequence of `ScoredHits`."""

    __slots__ = ()
    _answer = ScoredHits

    @property
    def ids(self) -> list[Array]:
        """An array for each query."""
        return list(self._native.ids)

    @property
    def scores(self) -> list[Floats]:
        return list(self._native.distances)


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
