"""A batch of queries, dealt out to the shards that may hold their matches, and the shards' answers merged."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import favor
from favor._files.exchange import ID
from favor._options import PerQuery
from favor._results import _restore_batch, _restore_hits
from favor._types import Array, Floats
from favor.distributed._inputs import join_columns, take_columns
from favor.distributed._pruning import shards_for
from favor.distributed._session import Session

_LARGEST_K = 2**63 - 1


@dataclass(frozen=True)
class Search:
    """The arguments of `search`, which a collection has accepted."""

    queries: Floats
    k: int
    where: Any
    params: Any
    options: dict[str, Any]

    @property
    def differs_by_query(self) -> bool:
        return isinstance(self.where, PerQuery) or isinstance(self.params, list | tuple)

    def filter_of(self, query: int) -> tuple[Any, Any]:
        where = self.where.filters[query] if isinstance(self.where, PerQuery) else self.where
        return where, self.params[query] if isinstance(self.params, list | tuple) else self.params


@dataclass(frozen=True)
class _Found:
    """One shard's answers, one after another."""

    queries: Array  # those that it was asked
    lengths: Array
    ids: Array
    distances: Floats
    attributes: dict[str, list[Any]]
    groups: list[Any]  # with group_by, the value of each row
    stats: list[favor.Stats]


def search(session: Session, request: Search) -> favor.BatchHits:
    dealt = _deal(request, session.shape.shard_by, session.shape.shards)
    found = session.query(partial(_search_shard, request), dealt, _share_no_id)
    ragged = request.differs_by_query or request.options["radius"] is not None
    return _restore_batch(_merged(request, found) if len(request.queries) else [], request.k, ragged)


def _deal(request: Search, shard_by: str, shards: int) -> dict[int, Array]:
    """The queries for each shard."""
    count = len(request.queries)
    if not request.differs_by_query:
        return dict.fromkeys(shards_for(request.where, request.params, shard_by, shards), np.arange(count))
    dealt = defaultdict(list)
    for query in range(count):
        for shard in shards_for(*request.filter_of(query), shard_by, shards):
            dealt[shard].append(query)
    return {shard: np.array(queries) for shard, queries in dealt.items()}


def _search_shard(request: Search, state: favor.Collection, queries: Array) -> _Found:
    """The first `offset + k` rows, or groups, of the whole are among the first so many of each shard."""
    where, params = request.where, request.params
    if request.differs_by_query:
        filters, params = zip(*map(request.filter_of, queries.tolist()), strict=True)
        where = favor.per_query(filters)
    options = {**request.options, "offset": 0}
    depth = min(operator.index(request.k) + operator.index(request.options["offset"]), _LARGEST_K)
    answers = state.search(request.queries[queries], depth, where, params, **options)
    lengths, rows = answers._native.joined()
    groups = []
    if (column := options["group_by"]) not in (None, ID):
        groups = state.get(rows.ids, select=[column], vectors=False).attributes[column]
    stats = [hits.stats for hits in answers]
    return _Found(queries, lengths, rows.ids, rows.distances, rows.attributes, groups, stats)


def _share_no_id(found: Sequence[_Found]) -> bool:
    """One write may have deleted a row, and another put it into a different shard."""
    ids = [set(each.ids.tolist()) for each in found]
    return len(set().union(*ids)) == sum(map(len, ids))


def _merged(request: Search, found: Sequence[_Found]) -> list[favor.Hits]:
    queries = np.concatenate([np.repeat(each.queries, each.lengths) for each in found])
    ids = np.concatenate([each.ids for each in found])
    distances = np.concatenate([each.distances for each in found])
    attributes = join_columns(each.attributes for each in found)
    groups = [group for each in found for group in each.groups]

    # Python orders strings by code point, which is the order of their bytes in UTF-8.
    ranks = np.unique(ids, return_inverse=True)[1] if ids.dtype == object else ids
    order = np.lexsort((ranks, distances, queries))
    bounds = np.searchsorted(queries[order], np.arange(len(request.queries) + 1)).tolist()
    first = operator.index(request.options["offset"])
    answers = []
    for query, stats in enumerate(_total_stats(len(request.queries), found)):
        rows = order[bounds[query] : bounds[query + 1]]
        rows = (_leaders(rows, groups) if groups else rows)[first:][: request.k]
        answers.append(_restore_hits(ids[rows], distances[rows], take_columns(attributes, rows), stats))
    return answers


def _leaders(rows: Array, groups: list[Any]) -> Array:
    """The first row of each group. A row without a value is a group of its own."""
    firsts: dict[Any, int] = {}
    for row in rows.tolist():
        firsts.setdefault((row,) if groups[row] is None else groups[row], row)
    return np.array(list(firsts.values()), np.int64)


def _total_stats(count: int, found: Sequence[_Found]) -> list[favor.Stats]:
    """For each query, the sum of the shards' work, and the route of the shard that did the most."""
    by_query: list[list[favor.Stats]] = [[] for _ in range(count)]
    for each in found:
        for query, stats in zip(each.queries.tolist(), each.stats, strict=True):
            by_query[query].append(stats)
    totals = []
    for shares in by_query:
        _, codes, floats, hops = zip(*shares, strict=True)
        busiest = max(shares, key=lambda stats: stats.code_distances + stats.float_distances)
        totals.append(favor.Stats(busiest.route, sum(codes), sum(floats), sum(hops)))
    return totals
