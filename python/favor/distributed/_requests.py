"""What a shard does for a search, and for a query."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import favor
from favor import _core
from favor._answers import Answers
from favor._options import PerQuery
from favor._types import Array, Floats
from favor.distributed._inputs import plain_queries
from favor.distributed._ranking import Ask, Request, answer
from favor.distributed._refusals import refuse_text, refuse_text_parts
from favor.distributed._session import Session

Whole = TypeVar("Whole", bound=Answers[Any])

# The core applies these to what the shards give.
_MERGING = ("k", "offset", "group_by", "group_size")


def _for_shards(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in _MERGING}


class _Search(Request):
    """`queries` is a matrix."""

    def merge(self, candidates: _core.Collection, query: int, answers: list[tuple[Array, Floats]]) -> _core._Merged:
        return candidates.merge_search(self.options, answers)

    def rank(self, shard: favor.Collection, asks: Sequence[Ask], where: Any, params: Any) -> Answers[Any]:
        queries = self.queries[[ask.query for ask in asks]]
        answers: favor.BatchHits = shard.search(queries, asks[0].k, where, params, **_for_shards(self.options))
        return answers


@dataclass(frozen=True)
class _Query(Request):
    """Each of `queries` is a list of parts, and the rescoring part or None."""

    term_counts: dict[bytes, float] = field(default_factory=dict)  # of all the shards

    def merge(self, candidates: _core.Collection, query: int, answers: list[tuple[Array, Floats]]) -> _core._Merged:
        parts, rescore = self.queries[query]
        return candidates.merge_query(parts, rescore, self.options, answers)

    def rank(self, shard: favor.Collection, asks: Sequence[Ask], where: Any, params: Any) -> Answers[Any]:
        parts = favor.per_query(_all_parts(*self.queries[ask.query])[ask.part] for ask in asks)
        as_whole = favor.Collection(shard._native.with_term_counts(self.term_counts))
        return as_whole.query(parts, asks[0].k, where, params, **_for_shards(self.options))

    def count_terms(self, shard: favor.Collection, _: None) -> dict[bytes, float]:
        with self.numbering(range(len(self.queries))):
            return shard._native.count_terms(self.queries)


def search(
    session: Session, queries: Any, where: Any, params: Any, options: dict[str, Any]
) -> favor.Hits | favor.BatchHits:
    refuse_text(queries)
    shaped = session.judged(lambda judge: judge.search(queries, where=where, params=params, **options))
    is_batch = isinstance(shaped, favor.BatchHits)
    matrix = plain_queries(queries)
    answers = answer(session, _Search(matrix if is_batch else matrix[None], is_batch, where, params, options))
    return _like(shaped, answers) if is_batch else answers[0]


def query(
    session: Session, parts: Any, rescore: Any, where: Any, params: Any, options: dict[str, Any]
) -> favor.ScoredHits | favor.BatchScoredHits:
    refuse_text_parts([parts, rescore])
    shaped = session.judged(lambda judge: judge.query(parts, where=where, params=params, rescore=rescore, **options))
    is_batch = isinstance(parts, PerQuery)
    listed = [each if isinstance(each, list | tuple) else [each] for each in (parts.filters if is_batch else [parts])]
    rescores = rescore.filters if isinstance(rescore, PerQuery) else [rescore] * len(listed)
    request = _Query(list(zip(listed, rescores, strict=True)), is_batch, where, params, options)
    if any(_is_by_terms(part) for each in request.queries for part in _all_parts(*each)):
        # All shards count, whichever the filter needs: a single collection's scores do not depend on the filter.
        totals: Counter[bytes] = Counter()
        for counts in session.query(request.count_terms, dict.fromkeys(range(session.shape.shards))):
            totals.update(counts)
        request = replace(request, term_counts=dict(totals))
    answers = answer(session, request)
    return _like(shaped, answers) if is_batch else favor.ScoredHits(answers[0]._native)


def _all_parts(parts: Sequence[Any], rescore: Any) -> list[Any]:
    return [*parts] if rescore is None else [*parts, rescore]


def _is_by_terms(part: favor.Near | favor.Keywords) -> bool:
    return isinstance(part, favor.Keywords) or _core.is_sparse(part.query)


def _like(shaped: Whole, answers: list[favor.Hits]) -> Whole:
    """`shaped` is an empty collection's answer to the same call."""
    return shaped._of(answers, max([shaped._native.k, *map(len, answers)]), shaped._native.ragged)
