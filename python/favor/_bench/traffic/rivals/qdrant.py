"""Qdrant Edge, with the columns as its payload, an index on each, and the filter itself."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from favor._bench import peers
from favor._bench.peers.base import LARGEST_EF, ROWS_A_PIECE
from favor._bench.peers.qdrant import GRAPH_OPTIONS, Qdrant, create_shard, edge
from favor._bench.timing import ladder
from favor._bench.traffic.conditions import EVERY_ROW, Among, And, Between, Equals, Filter, HasAll, HasAny, Not, Or
from favor._bench.traffic.forms import DOCUMENT, FORMS
from favor._bench.traffic.requests import K, Requests
from favor._bench.traffic.rivals import Way
from favor._bench.traffic.turns import Calls
from favor._bench.traffic.workload import Workload

# The columns that filters give ranges for. The others are looked up by value.
RANGED = ("time", "price")


def _condition(condition: Filter) -> Any:
    match condition:
        case Equals(column, value) | HasAll(column, (value,)):
            return edge.FieldCondition(column, match=edge.MatchValue(int(value)))
        case Between(column, low, high):
            return edge.FieldCondition(column, range=edge.RangeFloat(gte=low, lte=high))
        case HasAny(column, values):
            return edge.FieldCondition(column, match=edge.MatchAny(list(values)))
        case HasAll(column, values):
            return edge.Filter(must=[_condition(Equals(column, value)) for value in values])
        case Among(rows):
            return edge.HasIdCondition(set(rows))
        case Not(part):
            return edge.Filter(must_not=[_condition(part)])
        case And(parts):
            return edge.Filter(must=list(map(_condition, parts)))
        case Or(parts):
            return edge.Filter(should=list(map(_condition, parts)))
    raise AssertionError("a user's own filters are not sent to Qdrant")


def _filter(condition: Filter) -> Any:
    if condition == EVERY_ROW:
        return None
    translated = _condition(condition)
    return translated if isinstance(translated, edge.Filter) else edge.Filter(must=[translated])


class QdrantRival:
    """One segment, with HNSW over 8-bit codes. Its requests are made before the clock starts."""

    title = Qdrant.title

    def __init__(self, workload: Workload, is_quick: bool) -> None:
        path = workload.journal.build(f"qdrant/{workload.columns}", functools.partial(self._fill, workload))
        self._shard = edge.EdgeShard.load(str(path))

    @staticmethod
    def _fill(workload: Workload, path: Path) -> None:
        table, base = workload.table, workload.data.base
        # Its Python binding turns MatchValue(True) into MatchValue(1), which no stored flag matches.
        table = replace(table, columns={**table.columns, "in_stock": table.scalars("in_stock").astype(np.int64)})
        shard = create_shard(path, workload.data, peers.graph_for("qdrant", workload.graph))
        for column in table.columns:
            schema = edge.IntegerIndexParams(lookup=column not in RANGED, range=column in RANGED)
            shard.update(edge.UpdateOperation.create_field_index(column, schema))
        for start in range(0, len(base), ROWS_A_PIECE):
            rows = np.arange(start, min(start + ROWS_A_PIECE, len(base)))
            payloads = FORMS["paths"].attributes(table, rows)[DOCUMENT]
            points = list(map(edge.Point, rows.tolist(), base[rows].tolist(), payloads))
            shard.update(edge.UpdateOperation.upsert_points(points))
        shard.optimize()
        shard.close()

    def close(self) -> None:
        self._shard.close()

    def _calls(self, options: dict[str, Any], ef: float, requests: Requests) -> Calls:
        params = edge.SearchParams(hnsw_ef=int(ef), **options)
        asked = [
            edge.SearchRequest(edge.Query.Nearest(query), K, filter=where, params=params, with_payload=False)
            for query, where in zip(requests.queries.tolist(), map(_filter, requests.filters), strict=True)
        ]
        searches = [functools.partial(self._shard.search, request) for request in asked]
        return Calls(searches, lambda points: [point.id for point in points])

    def ways(self, requests: Requests) -> list[Way]:
        found = [
            Way(self.title, label, ladder(K, LARGEST_EF), functools.partial(self._calls, options))
            for label, options in GRAPH_OPTIONS.items()
        ]
        return [*found, Way(self.title, "exact", [1], functools.partial(self._calls, {"exact": True}))]
