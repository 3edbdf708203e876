"""turbovec: a scan of 2-bit or 4-bit codes, which can win only where few rows match."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from favor._bench.arrays import Array, Ids, Vectors
from favor._bench.peers.base import Peer, Setting
from favor._bench.timing import Call, Search, ladder
from favor._extras import require

turbovec = require("turbovec", "bench")

TITLE = "turbovec"
# With more matches than this, a scan is far behind every index.
MOST_ROWS = 50_000
BIT_WIDTHS = (4, 2)
# It takes only multiples of this many dimensions.
DIMENSION_STEP = 8
# Rows that fit its calibration, as its documentation advises.
CALIBRATION_ROWS = 1024
# The longest shortlist that is refined, as a multiple of k.
DEEPEST = 30
# Rows that are encoded at once.
PIECE_ROWS = 65_536
# Queries that are refined at once: few enough that their rows stay in the processor's cache.
REFINED_QUERIES = 16


class Turbovec(Peer):
    """It ranks by the dot product alone, and keeps no floats: we add what Euclidean distance and refining need."""

    @functools.cached_property
    def _sample(self) -> Vectors:
        return self.data.base[np.random.default_rng(0).permutation(len(self.data.base))[:CALIBRATION_ROWS]]

    @functools.cached_property
    def _spread(self) -> tuple[Vectors, float]:
        """The rows' centre, and their usual distance from it."""
        centre = self._sample.mean(axis=0)
        return centre, float(np.sqrt(np.square(self._sample - centre).sum(axis=1).mean())) or 1.0

    def _lifted(self, vectors: Vectors, *, are_queries: bool) -> Vectors:
        """Vectors whose dot products rank as the metric does. Under l2 a further coordinate carries a row's length."""
        if self.data.metric == "l2":
            centre, radius = self._spread
            vectors = vectors - centre
            lengths = np.einsum("ij,ij->i", vectors, vectors)
            last = np.full_like(lengths, radius / 2) if are_queries else radius - lengths / radius
            vectors = np.column_stack([vectors, last])
        if spare := -vectors.shape[1] % DIMENSION_STEP:
            vectors = np.pad(vectors, ((0, 0), (0, spare)))
        return vectors

    def _encode(self, rows: Ids, bits: int) -> Any:
        sample = self._lifted(self._sample, are_queries=False)
        index = turbovec.TurboQuantIndex(sample.shape[1], bits)
        index.calibrate(sample)
        for start in range(0, len(rows), PIECE_ROWS):
            index.add(self._lifted(self.data.base[rows[start : start + PIECE_ROWS]], are_queries=False), chunk_size=0)
        return index

    def _build(self, bits: int, path: Path) -> None:
        self._encode(np.arange(len(self.data.base)), bits).write(str(path))

    def prepare(self, names: Sequence[str]) -> None:
        for bits in BIT_WIDTHS:
            self.journal.build(f"turbovec/{bits} bits", functools.partial(self._build, bits))
        self.builds[TITLE] = f"turbovec/{BIT_WIDTHS[0]} bits"

    def _refined(self, queries: Vectors, rows: Array) -> Array:
        vectors = self.data.base[rows]
        if self.data.is_dot:
            distances = -np.einsum("ijk,ik->ij", vectors, queries)
        else:
            vectors -= queries[:, None]
            distances = np.einsum("ijk,ijk->ij", vectors, vectors)
        return np.take_along_axis(rows, np.argsort(distances)[:, : self.k], axis=1)

    def _search(self, name: str, bits: int, is_copy: bool, queries: Vectors) -> Search:
        rows = np.flatnonzero(self.masks[name])
        if is_copy:
            index, mask = self._encode(rows, bits), None
        else:
            index = turbovec.TurboQuantIndex.load(str(self.journal.path(f"turbovec/{bits} bits")))
            mask = self.masks[name]
        index.prepare()
        lifted = self._lifted(queries, are_queries=True)

        def run(depth: int, count: int) -> Array:
            found: Array = index.search(lifted[:count], depth, mask=mask, chunk_size=0)[1]
            found = rows[found] if is_copy else found
            if depth == self.k:
                return found
            spans = (slice(start, min(start + REFINED_QUERIES, count)) for start in range(0, count, REFINED_QUERIES))
            return np.concatenate([self._refined(queries[span], found[span]) for span in spans])

        return lambda depth, count: Call(functools.partial(run, int(depth), min(count, len(queries))))

    def settings(self, name: str) -> list[Setting]:
        if self.masks[name].sum() > MOST_ROWS:
            return []
        return [
            Setting(
                TITLE,
                f"{bits}-bit codes, {'a ready copy of the matching rows' if is_copy else 'a mask'}",
                ladder(self.k, DEEPEST * self.k),
                functools.partial(self._search, name, bits, is_copy),
                is_always_timed=False,
            )
            for bits in BIT_WIDTHS
            for is_copy in (True, False)
        ]
