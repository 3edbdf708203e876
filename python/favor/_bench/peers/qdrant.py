"""Qdrant Edge: Qdrant's engine in the caller's process. It opens no connection."""

import functools
from pathlib import Path
from typing import Any

from favor._bench.arrays import Vectors
from favor._bench.data import Dataset
from favor._bench.peers.base import LARGEST_EF, Database, Graph, Setting, build_threads, padded
from favor._bench.timing import Call, Search, ladder
from favor._extras import require

edge = require("qdrant_edge", "bench")

# Qdrant's default, in kilobytes of matching vectors: below it, a search scans.
FULL_SCAN_THRESHOLD = 10_000
# The payload field that lists a row's flags. Qdrant adds graph links among the rows that share a keyword.
FIELD = "flags"

_RESCORED = {"quantization": edge.QuantizationSearchParams(rescore=True, oversampling=2)}
# The ways to search that have a beam to tune.
GRAPH_OPTIONS: dict[str, dict[str, Any]] = {
    "HNSW, 8-bit codes rescored": _RESCORED,
    "HNSW, floats": {"quantization": edge.QuantizationSearchParams(ignore=True)},
    "HNSW, 8-bit codes rescored, ACORN": {**_RESCORED, "acorn": edge.AcornSearchParams(enable=True)},
}


def create_shard(path: Path, data: Dataset, graph: Graph) -> Any:
    """An empty shard that `optimize` will make into one segment."""
    distance = edge.Distance.Dot if data.is_dot else edge.Distance.Euclid
    config = edge.EdgeConfig(
        vectors=edge.EdgeVectorParams(data.base.shape[1], distance),
        hnsw_config=edge.HnswIndexConfig(graph.m, graph.ef_construction, FULL_SCAN_THRESHOLD, build_threads()),
        quantization_config=edge.ScalarQuantizationConfig(edge.ScalarType.Int8, always_ram=True),
        optimizers=edge.EdgeOptimizersConfig(
            default_segment_number=1, max_segment_size=data.base.nbytes, indexing_threshold=1
        ),
    )
    path.mkdir()
    return edge.EdgeShard.create(str(path), config)


class Qdrant(Database):
    """One segment, with HNSW over 8-bit codes."""

    title = "Qdrant Edge"
    _shard: Any = None

    def fill(self, path: Path) -> None:
        shard = create_shard(path, self.data, self.graph)
        shard.update(edge.UpdateOperation.create_field_index(FIELD, edge.PayloadSchemaType.Keyword))
        for piece in self.pieces():
            points = [
                edge.Point(row, vector, {FIELD: [flag for flag, is_set in flags.items() if is_set]})
                for row, vector, flags in piece
            ]
            shard.update(edge.UpdateOperation.upsert_points(points))
        shard.optimize()
        shard.close()

    def open(self, path: Path) -> None:
        self._shard = edge.EdgeShard.load(str(path))

    def close(self) -> None:
        if self._shard:
            self._shard.close()

    def _search(self, name: str, options: dict[str, Any], queries: Vectors) -> Search:
        flag = self.flags.get(name)
        where = edge.Filter(must=[edge.FieldCondition(FIELD, match=edge.MatchValue(flag))]) if flag else None

        def search(ef: float, count: int) -> Call:
            params = edge.SearchParams(hnsw_ef=int(ef), **options)
            requests = [
                edge.SearchRequest(edge.Query.Nearest(query), self.k, filter=where, params=params, with_payload=False)
                for query in queries[:count].tolist()
            ]
            return Call(
                lambda: [self._shard.search(request) for request in requests],
                lambda found: padded([[point.id for point in points] for points in found], self.k),
            )

        return search

    def settings(self, name: str) -> list[Setting]:
        efforts = ladder(self.k, LARGEST_EF)
        found = [
            Setting(self.title, label, efforts, functools.partial(self._search, name, options))
            for label, options in GRAPH_OPTIONS.items()
        ]
        return [*found, Setting(self.title, "exact", [1], functools.partial(self._search, name, {"exact": True}))]
