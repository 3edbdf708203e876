"""Searches and queries over shards. The core runs each as it would on one collection, and says what it needs ranked.

A round takes those asks, of all the queries of a batch, to the shards. Nothing is merged, fused or grouped here.
"""

from __future__ import annotations

import operator
import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import favor
from favor import _core
from favor._answers import Answers
from favor._options import PerQuery
from favor._types import Array, Floats
from favor.distributed._pruning import shards_for
from favor.distributed._rows import join_rows, take_rows
from favor.distributed._session import Session, share_no_id

_QUERY_NUMBER = re.compile(r"^query (\d+): ")


class Ask(NamedTuple):
    """For the best `k` rows of a query's part, among those that `also` passes."""

    query: int
    part: int
    also: dict[str, Any]
    k: int


@dataclass(frozen=True)
class Request(ABC):
    """The arguments of a call, which a collection has accepted. One query is a batch of one."""

    queries: Any
    is_batch: bool
    where: Any
    params: Any
    options: dict[str, Any]

    @abstractmethod
    def merge(self, candidates: _core.Collection, query: int, answers: list[tuple[Array, Floats]]) -> _core._Merged:
        """On the client: what the core makes of the answers so far."""

    @abstractmethod
    def rank(self, shard: favor.Collection, asks: Sequence[Ask], where: Any, params: Any) -> Answers[Any]:
        """On a worker: the answers to asks that have one `k`."""

    @property
    def differs_by_query(self) -> bool:
        return isinstance(self.where, PerQuery) or isinstance(self.params, list | tuple)

    def filter_of(self, query: int) -> tuple[Any, Any]:
        where = self.where.filters[query] if isinstance(self.where, PerQuery) else self.where
        return where, self.params[query] if isinstance(self.params, list | tuple) else self.params

    @contextmanager
    def numbering(self, queries: Sequence[int]) -> Iterator[None]:
        """An error in a batch of these names the query by the caller's number."""
        try:
            yield
        except favor.InvalidInput as error:
            own = _QUERY_NUMBER.sub(lambda found: f"query {queries[int(found[1])]}: " * self.is_batch, str(error))
            raise type(error)(own) from None


class _Found(NamedTuple):
    """One shard's answers to some asks, one after another. Plain tuples travel several times faster than named ones."""

    asks: list[tuple[int, int]]  # each one's query and part
    lengths: Array
    rows: favor.Rows
    values: Floats  # scores or distances
    grouped: dict[str, list[Any]]  # the column that `group_by` reads
    stats: list[_core._Stats]


def answer(session: Session, request: Request) -> list[favor.Hits]:
    """For each query, its hits. Those of `query` hold scores."""
    count = len(request.queries)
    shards = _shards_by_query(request, session.shape.shard_by, session.shape.shards)
    answers: list[list[tuple[Array, Floats]]] = [[] for _ in range(count)]
    results: dict[int, tuple[Array, Floats]] = {}
    found: list[_Found] = []
    known: set[Any] = set()
    with favor.create(None, fields={}, threads=1) as candidates:
        while True:
            asks: list[Ask] = []
            for query in (query for query in range(count) if query not in results):
                wanted, ids, values = request.merge(candidates._native, query, answers[query])
                asks += (Ask(query, *each) for each in wanted)
                if not wanted:
                    results[query] = ids, values
            if not asks:
                return _hits([results[query] for query in range(count)], found) if count else []
            dealt = defaultdict(list)
            for ask in asks:
                for shard in shards[ask.query]:
                    dealt[shard].append(tuple(ask))
            new = [each for own in session.query(partial(_rank, request), dealt, _share_no_id) for each in own]
            _add_candidates(candidates, known, new)
            for ask, joined in zip(asks, _by_ask(asks, new), strict=True):
                answers[ask.query].append(joined)
            found += new


def _shards_by_query(request: Request, shard_by: str, shards: int) -> list[list[int]]:
    count = len(request.queries)
    if not request.differs_by_query:
        return [shards_for(request.where, request.params, shard_by, shards)] * count
    return [shards_for(*request.filter_of(query), shard_by, shards) for query in range(count)]


def _rank(request: Request, shard: favor.Collection, asks: list[tuple[Any, ...]]) -> list[_Found]:
    group_by = request.options["group_by"]
    column = None if group_by is None else shard._native.grouped_column(group_by)
    by_k = defaultdict(list)
    for ask in map(Ask._make, asks):
        by_k[ask.k].append(ask)
    found = []
    for own in by_k.values():
        with request.numbering([ask.query for ask in own]):
            answers = request.rank(shard, own, *_filters(request, own))
        lengths, hits = answers._native.joined()
        rows = favor.Rows(hits.ids, hits.vectors, hits.attributes)
        grouped = {} if column is None else shard.get(rows.ids, select=[column], vectors=False).attributes
        stats = [answers._native.answer(at).stats for at in range(len(own))]
        found.append(_Found([ask[:2] for ask in own], lengths, rows, hits.distances, grouped, stats))
    return found


def _filters(request: Request, asks: Sequence[Ask]) -> tuple[Any, Any]:
    if not request.differs_by_query and not any(ask.also for ask in asks):
        return request.where, request.params
    wheres, params = zip(*(request.filter_of(ask.query) for ask in asks), strict=True)
    narrowed = (favor.all_of(where, ask.also) if ask.also else where for where, ask in zip(wheres, asks, strict=True))
    return favor.per_query(narrowed), params


def _share_no_id(shards: Sequence[list[_Found]]) -> bool:
    return share_no_id((id for each in found for id in each.rows.ids.tolist()) for found in shards)


def _add_candidates(candidates: favor.Collection, known: set[Any], found: Sequence[_Found]) -> None:
    """A row keeps the value that it was first seen with."""
    rows = join_rows([favor.Rows(each.rows.ids, None, each.grouped) for each in found])
    fresh = {id: position for position, id in enumerate(rows.ids.tolist()) if id not in known}
    known.update(fresh)
    rows = take_rows(rows, np.fromiter(fresh.values(), np.intp, len(fresh)))
    candidates.upsert(rows.ids, None, rows.attributes, progress=False)


def _by_ask(asks: Sequence[Ask], found: Sequence[_Found]) -> list[tuple[Array, Floats]]:
    """For each ask, the rows of all the shards."""
    numbers = {(ask.query, ask.part): number for number, ask in enumerate(asks)}
    owners = np.concatenate([np.repeat([numbers[ask] for ask in each.asks], each.lengths) for each in found])
    order = np.argsort(owners, kind="stable")
    ids = np.concatenate([each.rows.ids for each in found])[order]
    values = np.concatenate([each.values for each in found])[order]
    bounds = np.searchsorted(owners[order], np.arange(len(asks) + 1)).tolist()
    return [(ids[start:end], values[start:end]) for start, end in pairwise(bounds)]


def _hits(results: Sequence[tuple[Array, Floats]], found: Sequence[_Found]) -> list[favor.Hits]:
    rows = join_rows([each.rows for each in found])
    positions = {id: position for position, id in enumerate(rows.ids.tolist())}
    answers = []
    for (ids, values), stats in zip(results, _total_stats(len(results), found), strict=True):
        own = take_rows(rows, np.array([positions[id] for id in ids.tolist()], np.intp))
        answers.append(favor.Hits._of(own.ids, values, own.attributes, stats, own.vectors))
    return answers


def _total_stats(count: int, found: Sequence[_Found]) -> list[favor.Stats]:
    """For each query, the sum of the shards' work, and the route of the shard that did the most."""
    by_query: list[list[_core._Stats]] = [[] for _ in range(count)]
    for each in found:
        for (query, _), stats in zip(each.asks, each.stats, strict=True):
            by_query[query].append(stats)
    totals = []
    for shares in by_query:
        routes, codes, floats, hops = zip(*shares, strict=True)
        work = [*map(operator.add, codes, floats)]
        totals.append(favor.Stats(routes[work.index(max(work))], sum(codes), sum(floats), sum(hops)))
    return totals
