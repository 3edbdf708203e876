"""What the sections share: the corpus, the output directory's cache, and the vectors that are kept in it."""

import functools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from favor._bench.arrays import Array, Ids, Vectors
from favor._bench.journal import Journal
from favor._bench.keywords.corpus import Corpus, fingerprint
from favor._embedding import Embedder

# Texts embedded in one step, which is all that an interrupted run loses.
_TEXTS_A_STEP = 1000


class Workload:
    """`uniform` is the column that filters test, with a value from 0 to 1 for each passage."""

    def __init__(self, corpus: Corpus, out: Path, time_limit: float | None = None) -> None:
        self.corpus = corpus
        self.journal = Journal(out, {"passages": fingerprint(corpus.passages)}, time_limit)
        self.uniform = np.random.default_rng(0).random(len(corpus.passages))

    @functools.cached_property
    def _embedder(self) -> Embedder:
        return Embedder()

    def sample(self, count: int) -> Ids:
        """The rows of `count` passages at random, or of all if there are no more, in order."""
        return np.sort(np.random.default_rng(1).permutation(len(self.corpus.passages))[:count])

    def texts(self, rows: Ids) -> list[str]:
        """Those rows' passages."""
        return [self.corpus.passages[row] for row in rows.tolist()]

    def dense(self, texts: Sequence[str]) -> Vectors:
        """MiniLM's vector of each text."""

        def piece(part: Sequence[str]) -> Array:
            return self.journal.array(f"vectors/dense/{fingerprint(part)}", lambda: self._embedder.embed(part))

        return np.concatenate([piece(part) for part in _steps(texts)])

    def tokens(self, texts: Sequence[str]) -> list[Array]:
        """MiniLM's token vectors, as a matrix of float16 for each text."""

        def save(part: Sequence[str], path: Path) -> None:
            matrices = self._embedder.embed_tokens(part)
            with path.open("wb") as file:
                ends = np.cumsum([len(matrix) for matrix in matrices])
                np.savez(file, vectors=np.concatenate(matrices, dtype=np.float16), ends=ends)

        found = []
        for part in _steps(texts):
            stored = self.journal.build(f"vectors/tokens/{fingerprint(part)}", functools.partial(save, part))
            with np.load(stored) as arrays:
                found += np.split(arrays["vectors"], arrays["ends"][:-1])
        return found


def _steps(texts: Sequence[str]) -> list[Sequence[str]]:
    return [texts[start : start + _TEXTS_A_STEP] for start in range(0, len(texts), _TEXTS_A_STEP)]
