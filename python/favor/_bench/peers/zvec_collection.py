"""zvec, in the caller's process. Only its embedding functions, which we do not use, open connections."""

import functools
from pathlib import Path
from typing import Any

from favor._bench.arrays import Vectors
from favor._bench.peers.base import LARGEST_EF, Database, Setting, build_threads, padded
from favor._bench.timing import Call, Search, ladder
from favor._extras import require

zvec = require("zvec", "bench")

# zvec refuses a wider beam.
ITS_LARGEST_EF = min(2048, LARGEST_EF)
# zvec scans the matches when at most this share of the rows match. With its default, 0.1, it is up to 15 times slower
# from 5% to 10% on `text`. The setting holds for the whole process, so it cannot be tuned for each filter.
SCAN_UP_TO = 0.02

zvec.init(brute_force_by_keys_ratio=SCAN_UP_TO)


class Zvec(Database):
    """HNSW over 8-bit codes, and an inverted index on each flag."""

    title = "zvec"
    _collection: Any = None

    def fill(self, path: Path) -> None:
        graph = zvec.HnswIndexParam(
            metric_type=zvec.MetricType.IP if self.data.is_dot else zvec.MetricType.L2,
            m=self.graph.m,
            ef_construction=self.graph.ef_construction,
            quantize_type=zvec.QuantizeType.INT8,
        )
        schema = zvec.CollectionSchema(
            name="rows",
            fields=[
                zvec.FieldSchema(flag, zvec.DataType.BOOL, index_param=zvec.InvertIndexParam())
                for flag in self.flags.values()
            ],
            vectors=zvec.VectorSchema("vector", zvec.DataType.VECTOR_FP32, self.data.base.shape[1], graph),
        )
        collection = zvec.create_and_open(str(path), schema)
        for piece in self.pieces():
            collection.insert(
                [zvec.Doc(id=str(row), vectors={"vector": vector}, fields=flags) for row, vector, flags in piece]
            )
        collection.optimize(zvec.OptimizeOption(build_threads()))
        collection.close()

    def open(self, path: Path) -> None:
        self._collection = zvec.open(str(path), zvec.CollectionOption(read_only=True))

    def close(self) -> None:
        if self._collection:
            self._collection.close()

    def _search(self, name: str, is_refined: bool, queries: Vectors) -> Search:
        where = f"{self.flags[name]} = true" if name in self.flags else None

        def search(ef: float, count: int) -> Call:
            param = zvec.HnswQueryParam(ef=int(ef), is_using_refiner=is_refined)
            requests = [zvec.Query("vector", vector=query, param=param) for query in queries[:count]]
            return Call(
                lambda: [
                    self._collection.query(asked, topk=self.k, filter=where, output_fields=[]) for asked in requests
                ],
                lambda found: padded([[int(row.id) for row in rows] for rows in found], self.k),
            )

        return search

    def settings(self, name: str) -> list[Setting]:
        return [
            Setting(
                self.title, label, ladder(self.k, ITS_LARGEST_EF), functools.partial(self._search, name, is_refined)
            )
            for label, is_refined in (("HNSW, 8-bit codes", False), ("HNSW, 8-bit codes, refined", True))
        ]
