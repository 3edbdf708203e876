"""Vectors without a model: texts are near each other if they share rare words."""

from __future__ import annotations

import math
import re
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import numpy.typing as npt

# A word is known by its first letters without a common ending, so that "living" meets "lives".
_STEM_LETTERS = 6
_ENDING = re.compile(r"(?<=\w{3})(ing|ed|s|e)+$")


class WordVectors:
    """The sum of a fixed random direction for each word, weighted by how rare the word is in `corpus`."""

    name = "words"
    dim = 384

    def __init__(self, corpus: Callable[[], Sequence[str]]) -> None:
        self._corpus = corpus

    def embed(
        self, texts: Sequence[str], *, progress: Callable[[int], object] | None = None
    ) -> npt.NDArray[np.float32]:
        vectors = np.zeros((len(texts), self.dim), np.float32)
        for row, text in enumerate(texts):
            # A text without a known word still needs a direction.
            for stem in [stem for stem in _stems(text) if stem in self._weights] or [""]:
                signs = np.random.default_rng(zlib.crc32(stem.encode())).integers(0, 2, self.dim) * 2 - 1
                vectors[row] += signs * self._weights.get(stem, 1.0)
            if progress:
                progress(row + 1)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        return vectors

    @cached_property
    def _weights(self) -> dict[str, float]:
        texts = self._corpus()
        counts = Counter(stem for text in texts for stem in _stems(text))
        return {stem: math.log(1 + len(texts) / count) for stem, count in counts.items()}


def _stems(text: str) -> list[str]:
    return sorted({_ENDING.sub("", word)[:_STEM_LETTERS] for word in re.findall(r"[a-z]+", text.lower())})
