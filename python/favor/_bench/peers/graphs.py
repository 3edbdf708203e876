"""Two graph libraries: hnswlib, and rabitqlib's SymphonyQG."""

import contextlib
import functools
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from favor._bench.arrays import Array, Vectors
from favor._bench.journal import short_hash
from favor._bench.peers.base import LARGEST_EF, Peer, Setting, build_threads, padded
from favor._bench.timing import Call, Search, ladder
from favor._console.terminal import notice
from favor._extras import require

# SymphonyQG refuses fewer dimensions, and no more rows than its degree.
SYMPHONY_LEAST_DIM, SYMPHONY_DEGREE = 64, 32


class Hnswlib(Peer):
    """Result-set filtering. From Python, the filter can only be a callback, which costs it some speed."""

    _index: Any = None

    def _empty(self) -> Any:
        return require("hnswlib", "bench").Index("ip" if self.data.is_dot else "l2", self.data.base.shape[1])

    def _build(self, path: Path) -> dict[str, float]:
        start, index = time.perf_counter(), self._empty()
        index.init_index(len(self.data.base), M=self.graph.m, ef_construction=self.graph.ef_construction)
        index.add_items(self.data.base, num_threads=build_threads())
        seconds = time.perf_counter() - start
        index.save_index(str(path))
        return {"seconds": seconds}

    def prepare(self, names: Sequence[str]) -> None:
        self.builds["hnswlib"] = "hnswlib/graph"
        self._index = self._empty()
        self._index.load_index(str(self.journal.build("hnswlib/graph", self._build)))

    def _search(self, name: str, queries: Vectors) -> Search:
        mask = self.masks[name]
        passes = None if mask.all() else mask.tolist().__getitem__
        k = min(self.k, int(mask.sum()))

        # The efforts and counts at which some answer is short, which makes hnswlib refuse the whole batch.
        refused: set[tuple[int, int]] = set()

        def alone(query: Vectors) -> list[int]:
            for fewer in range(k, 0, -1):
                with contextlib.suppress(RuntimeError):
                    found: list[int] = self._index.knn_query(query, fewer, num_threads=1, filter=passes)[0][0].tolist()
                    return found
            return []

        def run(ef: int, count: int) -> Array:
            self._index.set_ef(ef)
            if (ef, count) not in refused:
                with contextlib.suppress(RuntimeError):
                    return np.asarray(self._index.knn_query(queries[:count], k, 1, passes)[0], np.int64)
                refused.add((ef, count))
            return padded([alone(query) for query in queries[:count]], k)

        return lambda ef, count: Call(functools.partial(run, int(ef), count))

    def settings(self, name: str) -> list[Setting]:
        search = functools.partial(self._search, name)
        return [Setting("hnswlib", "HNSW, the filter a Python callback", ladder(self.k, LARGEST_EF), search)]


class SymphonyQg(Peer):
    """It has no filters, so each filter gets an index of its matching rows alone: a ceiling, not a rival."""

    _loaded: tuple[str, Any] = ("", None)

    def _key(self, name: str) -> str:
        return f"symphonyqg/{name}/{short_hash(name)}"

    def _can_serve(self, name: str) -> bool:
        return bool(self.data.base.shape[1] >= SYMPHONY_LEAST_DIM and self.masks[name].sum() > SYMPHONY_DEGREE)

    def _build(self, name: str, path: Path) -> None:
        metric = "ip" if self.data.is_dot else "l2"
        index = require("rabitqlib", "bench").SymqgIndex(
            self.data.base.shape[1], nbits=8, max_degree=SYMPHONY_DEGREE, metric=metric, seed=0
        )
        index.add(self.data.base[self.masks[name]], num_threads=build_threads())
        index.save(path)

    def prepare(self, names: Sequence[str]) -> None:
        if left_out := [name for name in names if not self._can_serve(name)]:
            needs = f"{SYMPHONY_LEAST_DIM} dimensions and more than {SYMPHONY_DEGREE} matching rows"
            notice(f"SymphonyQG needs {needs}, so it is left out under: {', '.join(left_out)}")
        for name in filter(self._can_serve, names):
            self.journal.build(self._key(name), functools.partial(self._build, name))
            if self.masks[name].all():
                self.builds["SymphonyQG"] = self._key(name)

    def _search(self, name: str, queries: Vectors) -> Search:
        if self._loaded[0] != name:
            self._loaded = name, require("rabitqlib", "bench").SymqgIndex.load(self.journal.path(self._key(name)))
        index, rows = self._loaded[1], np.flatnonzero(self.masks[name])
        return lambda ef, count: Call(
            lambda: index.search(queries[:count], self.k, int(ef), num_threads=1)[0],
            lambda found: np.where(found < 0, -1, rows[found]),
        )

    def settings(self, name: str) -> list[Setting]:
        label, search = "8-bit codes, the matching rows alone", functools.partial(self._search, name)
        return [Setting("SymphonyQG", label, ladder(self.k, LARGEST_EF), search)] if self._can_serve(name) else []
