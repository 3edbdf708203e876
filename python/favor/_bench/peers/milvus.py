"""Milvus Lite 3 with HNSW, through its embedded interface: unlike its gRPC adapter, that opens no port."""

import functools
from pathlib import Path
from typing import Any

from favor._bench.arrays import Vectors
from favor._bench.peers.base import LARGEST_EF, Database, Setting, padded
from favor._bench.timing import Call, CostlyToCall, Search, ladder
from favor._extras import require

milvus = require("milvus_lite", "bench")

COLLECTION = "rows"


class Milvus(Database):
    """A graph for each of its segments, and an inverted index on each flag. Every call goes over all rows in Python."""

    title = "Milvus Lite"
    _database: Any = None
    _collection: Any = None

    def fill(self, path: Path) -> None:
        fields = [
            milvus.FieldSchema(name="id", dtype=milvus.DataType.INT64, is_primary=True),
            milvus.FieldSchema(name="vector", dtype=milvus.DataType.FLOAT_VECTOR, dim=self.data.base.shape[1]),
            *(milvus.FieldSchema(name=flag, dtype=milvus.DataType.BOOL) for flag in self.flags.values()),
        ]
        with milvus.MilvusLite(str(path)) as database:
            collection = database.create_collection(COLLECTION, milvus.CollectionSchema(fields=fields))
            for piece in self.pieces():
                collection.insert([{"id": row, "vector": vector, **flags} for row, vector, flags in piece])
            collection.flush()
            graph = {"M": self.graph.m, "efConstruction": self.graph.ef_construction}
            metric = "IP" if self.data.is_dot else "L2"
            collection.create_index("vector", {"index_type": "HNSW", "metric_type": metric, "params": graph})
            for flag in self.flags.values():
                collection.create_index(flag, {"index_type": "INVERTED"})
            collection.load()

    def open(self, path: Path) -> None:
        self._database = milvus.MilvusLite(str(path))
        self._collection = self._database.get_collection(COLLECTION)
        self._collection.load()

    def close(self) -> None:
        if self._database:
            self._database.close()

    def _search(self, name: str, queries: Vectors) -> Search:
        where = f"{self.flags[name]} == true" if name in self.flags else None

        def search(ef: float, count: int) -> Call:
            batch, params = queries[:count].tolist(), {"ef": int(ef)}
            return Call(
                lambda: self._collection.search(batch, self.k, expr=where, output_fields=[], search_params=params),
                lambda found: padded([[row["id"] for row in rows] for rows in found], self.k),
            )

        return CostlyToCall(search)

    def settings(self, name: str) -> list[Setting]:
        return [Setting(self.title, "HNSW", ladder(self.k, LARGEST_EF), functools.partial(self._search, name))]
