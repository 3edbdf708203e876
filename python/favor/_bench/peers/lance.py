"""LanceDB on a local directory, where it opens no connection."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from favor._bench.arrays import Vectors
from favor._bench.peers.base import LARGEST_EF, Database, Setting, padded
from favor._bench.timing import Call, Search, ladder
from favor._extras import require

lancedb = require("lancedb", "bench")
indexes = require("lancedb.index", "bench")
arrow = require("pyarrow", "files")

TABLE = "rows"


class Lance(Database):
    """One partition, with HNSW over 8-bit codes, and a bitmap index on each flag."""

    title = "LanceDB"
    _table: Any = None

    @property
    def _metric(self) -> str:
        return "dot" if self.data.is_dot else "l2"

    def fill(self, path: Path) -> None:
        rows, dim = self.data.base.shape
        columns = {"id": np.arange(rows), "vector": arrow.FixedSizeListArray.from_arrays(self.data.base.ravel(), dim)}
        columns.update({flag: self.masks[name] for name, flag in self.flags.items()})
        table = lancedb.connect(path.resolve()).create_table(TABLE, arrow.table(columns))
        for flag in self.flags.values():
            table.create_index(flag, config=indexes.Bitmap())
        graph = indexes.HnswSq(
            self._metric, num_partitions=1, m=self.graph.m, ef_construction=self.graph.ef_construction
        )
        table.create_index("vector", config=graph)

    def open(self, path: Path) -> None:
        self._table = lancedb.connect(path.resolve()).open_table(TABLE)

    def _search(self, name: str, refined: int, queries: Vectors) -> Search:
        def request(query: Vectors, ef: int) -> Any:
            asked = self._table.search(query).distance_type(self._metric).limit(self.k).select(["id", "_distance"])
            asked = asked.where(f"{self.flags[name]} = true", prefilter=True) if name in self.flags else asked
            return (asked.refine_factor(refined) if refined else asked).ef(ef)

        def search(ef: float, count: int) -> Call:
            requests = [request(query, int(ef)) for query in queries[:count]]
            return Call(
                lambda: [asked.to_arrow() for asked in requests],
                lambda found: padded([table["id"].to_pylist() for table in found], self.k),
            )

        return search

    def settings(self, name: str) -> list[Setting]:
        return [
            Setting(
                self.title,
                label,
                ladder(self.k * max(refined, 1), LARGEST_EF),
                functools.partial(self._search, name, refined),
            )
            for label, refined in (("HNSW, 8-bit codes", 0), ("HNSW, 8-bit codes, refining 2k", 2))
        ]
