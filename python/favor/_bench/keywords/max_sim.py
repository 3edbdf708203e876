"""Exact MaxSim by BLAS: the truth for multi-vectors, and the speed to beat."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from favor._bench.arrays import Array, Ids, Vectors
from favor._bench.truth import NEIGHBOUR, SPARE_ROWS

# Token vectors in one product: enough for BLAS's speed, and few enough for the products to stay in cache.
_BLOCK_VECTORS = 2048


def _unit(vectors: Array) -> Vectors:
    floats = vectors.astype(np.float32)
    floats /= np.linalg.norm(floats, axis=-1, keepdims=True)
    return floats


class ExactMaxSim:
    """Rows with equally many vectors are kept together, so that there is no padding and the maximum is vectorised."""

    def __init__(self, ids: Ids, matrices: Sequence[Array]) -> None:
        by_length = defaultdict(list)
        for place, matrix in enumerate(matrices):
            by_length[len(matrix)].append(place)
        # Each has the shape (vectors a row, rows, dimensions).
        self._blocks: list[Vectors] = []
        for length, places in by_length.items():
            step = max(1, _BLOCK_VECTORS // length)
            for start in range(0, len(places), step):
                self._blocks.append(_unit(np.stack([matrices[at] for at in places[start : start + step]], axis=1)))
        self._ids = ids[[place for places in by_length.values() for place in places]]

    def best(self, queries: Sequence[Array], k: int) -> Array:
        """For each query, its best rows by cosine as `truth.nearest` gives them: the distance is minus the score."""
        tokens = _unit(np.concatenate(queries)).T
        starts = np.cumsum([0, *map(len, queries[:-1])])
        distances, done = np.empty((len(queries), len(self._ids)), np.float32), 0
        for block in self._blocks:
            length, rows, dim = block.shape
            largest = (block.reshape(-1, dim) @ tokens).reshape(length, rows, -1).max(axis=0)
            distances[:, done : done + rows] = -np.add.reduceat(largest, starts, axis=1).T
            done += rows
        best = np.full((len(queries), k + SPARE_ROWS), np.array((-1, np.inf), NEIGHBOUR))
        if count := min(best.shape[1], done):
            for line, own in zip(best, distances, strict=True):
                places = np.argpartition(own, count - 1)[:count]
                places = places[np.argsort(own[places])]
                line["id"][:count], line["distance"][:count] = self._ids[places], own[places]
        return best
