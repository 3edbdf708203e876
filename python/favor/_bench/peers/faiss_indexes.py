"""Faiss: HNSW, IVF-PQ fast-scan, IVF-RaBitQ, IVF-SQ8 and flat search, each given the filter as a ready bitmap."""

import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from favor._bench.arrays import Array, Vectors
from favor._bench.peers.base import LARGEST_EF, Peer, Setting
from favor._bench.timing import Call, Search, ladder
from favor._extras import require

HNSW, FLAT = "Faiss HNSW", "Faiss flat"
PQ, RABITQ, SQ8 = "Faiss IVF-PQ", "Faiss IVF-RaBitQ", "Faiss IVF-SQ8"
# Lists, as multiples of the square root of the rows. Faiss advises 4 and up; rare filters do better with fewer.
LIST_FACTORS = (4, 1)
# k-means settles within these.
TRAINING_ROWS_PER_LIST, TRAINING_ROUNDS = 64, 10
# Rows that train a quantiser.
TRAINING_ROWS = 32_768
# The codes of each family, in the index factory's words, and how many times k rows to refine from the floats.
CODES = (
    (PQ, "PQ{half}x4fs", (5, 3, 10)),
    (PQ, "PQ{half}x4fsr", (3, 2, 5)),
    (PQ, "PQ{quarter}x4fs", (10, 20)),
    (RABITQ, "RaBitQfs", (10, 5, 20)),
    (RABITQ, "RaBitQfs4", (2,)),
    (SQ8, "SQ8", (0,)),
)
# Faiss multiplies matrices only from 128,000 numbers in a batch, though that is faster from about this many queries.
MATRIX_QUERIES = 16


def _import_faiss() -> Any:
    """The OpenBLAS in Faiss's wheel takes CPUs newer than itself for SSE3 ones, at a quarter of the speed."""
    description = Path("/proc/cpuinfo")
    flags = description.read_text().split() if description.exists() else []
    for flag, kernels in (("avx512vl", "SkylakeX"), ("avx2", "Haswell")):
        if flag in flags:
            os.environ.setdefault("OPENBLAS_CORETYPE", kernels)
    return require("faiss", "bench")


faiss = _import_faiss()


class Faiss(Peer):
    """All the inverted files of one size share their centroids, and all refinement shares one copy of the floats."""

    codes: ClassVar[Sequence[tuple[str, str, tuple[int, ...]]]] = CODES
    list_factors: ClassVar[Sequence[int]] = LIST_FACTORS
    has_graph: ClassVar[bool] = True

    @property
    def _metric(self) -> Any:
        return faiss.METRIC_INNER_PRODUCT if self.data.is_dot else faiss.METRIC_L2

    @functools.cached_property
    def _loaded(self) -> dict[str, Any]:
        return {}

    def _index(self, key: str) -> Any:
        if key not in self._loaded:
            self._loaded[key] = faiss.read_index(str(self.journal.path(key)))
        return self._loaded[key]

    @functools.cached_property
    def floats(self) -> Any:
        if self.has_graph:
            return self._index("faiss/HNSW").storage
        flat = faiss.IndexFlat(self.data.base.shape[1], self._metric)
        flat.add(self.data.base)
        return flat

    def _inverted_files(self) -> list[tuple[str, int, str, tuple[int, ...]]]:
        rows, dim = self.data.base.shape
        found: list[tuple[str, int, str, tuple[int, ...]]] = []
        for family, codes, depths in self.codes:
            if ("half" in codes and dim % 2) or ("quarter" in codes and dim % 4):
                continue
            if self.is_quick and found and found[-1][0] == family:
                continue
            named = codes.format(half=dim // 2, quarter=dim // 4)
            for factor in self.list_factors[-1:] if self.is_quick else self.list_factors:
                lists = 2 ** round(math.log2(factor * math.sqrt(rows)))
                found.append((family, lists, named, depths[:1] if self.is_quick else depths))
        return found

    def _centroids(self, lists: int) -> Array:
        kmeans = faiss.Kmeans(
            self.data.base.shape[1],
            lists,
            niter=TRAINING_ROUNDS,
            max_points_per_centroid=TRAINING_ROWS_PER_LIST,
            min_points_per_centroid=1,
            spherical=self.data.is_dot,
        )
        kmeans.train(self.data.base)
        return np.asarray(kmeans.centroids)

    def _build_graph(self, path: Path) -> dict[str, float]:
        start = time.perf_counter()
        index = faiss.IndexHNSWFlat(self.data.base.shape[1], self.graph.m, self._metric)
        index.hnsw.efConstruction = self.graph.ef_construction
        index.add(self.data.base)
        seconds = time.perf_counter() - start
        faiss.write_index(index, str(path))
        return {"seconds": seconds}

    def _build_inverted_file(self, lists: int, codes: str, path: Path) -> None:
        base = self.data.base
        centroids = self.journal.array(f"faiss/centroids {lists}", lambda: self._centroids(lists))
        # RaBitQ's error bound needs rotated vectors.
        is_rotated = codes.startswith("RaBitQ")
        index = faiss.index_factory(base.shape[1], f"{'RR,' * is_rotated}IVF{lists},{codes}", self._metric)
        inverted = faiss.downcast_index(faiss.extract_index_ivf(index))
        if is_rotated:
            rotation = index.chain.at(0)
            rotation.train(base[:1])
            centroids = rotation.apply(centroids)
        inverted.quantizer.add(centroids)
        index.train(base[np.random.default_rng(0).permutation(len(base))[:TRAINING_ROWS]])
        index.add(base)
        faiss.write_index(index, str(path))

    def prepare(self, names: Sequence[str]) -> None:
        faiss.cvar.distance_compute_blas_threshold = MATRIX_QUERIES * self.data.base.shape[1]
        if self.has_graph:
            self.journal.build("faiss/HNSW", self._build_graph)
            self.builds[HNSW] = "faiss/HNSW"
        for _, lists, codes, _ in self._inverted_files():
            self.journal.build(f"faiss/IVF{lists},{codes}", functools.partial(self._build_inverted_file, lists, codes))

    def _search(self, open_index: Callable[[float, Any], tuple[Any, Any]], name: str, queries: Vectors) -> Search:
        mask = self.masks[name]
        selector = None if mask.all() else faiss.IDSelectorBitmap(np.packbits(mask, bitorder="little"))

        def search(effort: float, count: int) -> Call:
            index, params = open_index(effort, selector)
            return Call(lambda: index.search(queries[:count], self.k, params=params)[1])

        return search

    def _graph(self, ef: float, selector: Any) -> tuple[Any, Any]:
        return self._index("faiss/HNSW"), faiss.SearchParametersHNSW(efSearch=int(ef), sel=selector)

    def _inverted_file(self, key: str, depth: int, probes: float, selector: Any) -> tuple[Any, Any]:
        index = self._index(key)
        params = faiss.SearchParametersIVF(nprobe=int(probes), sel=selector)
        if not depth:
            return index, params
        refined = faiss.IndexRefine(index, self.floats)
        return refined, faiss.IndexRefineSearchParameters(k_factor=depth, base_index_params=params)

    def _flat(self, name: str, queries: Vectors) -> Search:
        rows = np.flatnonzero(self.masks[name])
        matching = self.data.base[rows]
        return lambda _, count: Call(
            lambda: faiss.knn(queries[:count], matching, self.k, self._metric)[1],
            lambda found: np.where(found < 0, -1, rows[found]),
        )

    def settings(self, name: str) -> list[Setting]:
        found = [Setting(FLAT, "a ready copy of the matching rows", [1], functools.partial(self._flat, name), False)]
        for family, lists, codes, depths in self._inverted_files():
            for depth in depths:
                label = f"IVF{lists},{codes}"
                opener = functools.partial(self._inverted_file, f"faiss/{label}", depth)
                label += f", refining {depth}k" if depth else ""
                search = functools.partial(self._search, opener, name)
                found.append(Setting(family, label, ladder(1, lists), search, is_always_timed=False))
        if self.has_graph:
            graph = functools.partial(self._search, self._graph, name)
            found.append(Setting(HNSW, f"HNSW{self.graph.m}", ladder(self.k, LARGEST_EF), graph))
        return found
