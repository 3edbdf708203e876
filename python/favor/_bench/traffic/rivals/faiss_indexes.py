"""Faiss, which has no columns: each query gets its bitmap, or its list of rows, made before the clock starts."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from favor._bench import peers
from favor._bench.arrays import Mask
from favor._bench.peers.base import LARGEST_EF
from favor._bench.peers.faiss_indexes import FLAT, HNSW, Faiss, faiss
from favor._bench.timing import ladder
from favor._bench.traffic.requests import K, Requests
from favor._bench.traffic.rivals import Way
from favor._bench.traffic.turns import Calls
from favor._bench.traffic.workload import Workload

# A query with at most so many matches scans their list instead of using the index. Each limit is tried.
SCAN_LIMITS = (4000, 1000, 16_000, 64_000)

# Given an effort and a selector, an index and the parameters of its search.
Opener = Callable[[float, Any], tuple[Any, Any]]


@dataclass(frozen=True)
class _Ready:
    """One query's filter. `rows` is None if there are too many to scan, and `bitmap` if all match."""

    count: int
    bitmap: Any
    rows: Any

    @classmethod
    def of(cls, mask: Mask) -> "_Ready":
        count = int(np.count_nonzero(mask))
        bitmap = faiss.IDSelectorBitmap(np.packbits(mask, bitorder="little")) if count < len(mask) else None
        return cls(count, bitmap, faiss.IDSelectorArray(np.flatnonzero(mask)) if count <= max(SCAN_LIMITS) else None)


class FaissRival(Faiss):
    """The race's indexes. An effort is for a query that all rows match, and grows as the root of its rarity."""

    title = "Faiss"

    def __init__(self, workload: Workload, is_quick: bool) -> None:
        super().__init__(workload.data, {}, K, peers.graph_for("faiss", workload.graph), workload.journal, is_quick)
        self._table = workload.table
        self._last: tuple[Requests | None, list[_Ready]] = None, []
        self.prepare(())

    def _ready(self, requests: Requests) -> list[_Ready]:
        if self._last[0] is not requests:
            self._last = requests, [_Ready.of(self._table.mask(condition)) for condition in requests.filters]
        return self._last[1]

    def _scan(self, ready: _Ready) -> tuple[Any, Any]:
        return self.floats, faiss.SearchParameters(sel=ready.bitmap if ready.rows is None else ready.rows)

    def _calls(
        self,
        open_index: Opener,
        most: int,
        limit: int,
        effort: float,
        requests: Requests,
    ) -> Calls:
        searches = []
        indexes: dict[type, Any] = {}
        for query, ready in zip(requests.queries, self._ready(requests), strict=True):
            if ready.count <= limit:
                index, params = self._scan(ready)
            else:
                scaled = min(most, math.ceil(effort * math.sqrt(self._table.size / ready.count)))
                index, params = open_index(scaled, ready.bitmap)
                # One refining wrapper serves every query, as in an application.
                index = indexes.setdefault(type(index), index)
            searches.append(functools.partial(index.search, query[None], K, params=params))
        return Calls(searches, lambda result: result[1][0])

    def ways(self, requests: Requests) -> list[Way]:
        counts = np.array([ready.count for ready in self._ready(requests)])
        # Of limits that part these requests alike, the first stands for all.
        limits: dict[int, int] = {}
        for limit in SCAN_LIMITS[:2] if self.is_quick else SCAN_LIMITS:
            if counts.max() > limit:
                limits.setdefault(int((counts <= limit).sum()), limit)
        indexes: list[tuple[str, str, Opener, int]] = []
        for family, lists, codes, depths in self._inverted_files():
            for depth in depths:
                label = f"IVF{lists},{codes}"
                opener: Opener = functools.partial(self._inverted_file, f"faiss/{label}", depth)
                indexes.append((family, label + f", refining {depth}k" * bool(depth), opener, lists))
        indexes.append((HNSW, f"HNSW{self.graph.m}", self._graph, LARGEST_EF))
        found = [
            Way(
                FLAT,
                "a scan of the matching rows",
                [1],
                functools.partial(self._calls, self._graph, 0, self._table.size),
            )
        ]
        for family, label, opener, most in indexes:
            for limit in limits.values():
                calls = functools.partial(self._calls, opener, most, limit)
                found.append(Way(family, f"{label}, scanning up to {limit:,} rows", ladder(1, most), calls))
        return found
