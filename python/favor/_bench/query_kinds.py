"""Kinds of query that are unlike the rows, made from a sample of them."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import favor
from favor._bench.arrays import Array, Vectors

Maker = Callable[[Vectors, int, np.random.Generator], Array]


def _drawn(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return rows[random.integers(len(rows), size=count)]


def _mean(size: int, rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return np.asarray(np.mean([_drawn(rows, count, random) for _ in range(size)], axis=0))


def _analogy(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    first, second, third = (_drawn(rows, count, random) for _ in range(3))
    return np.asarray(first - second + third)


def _noise(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return random.normal(0, rows.std(axis=0), (count, rows.shape[1]))


def _noisy(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return np.asarray(_drawn(rows, count, random) + _noise(rows, count, random))


def _random(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return np.asarray(rows.mean(axis=0) + _noise(rows, count, random))


def _opposite(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return np.asarray(2 * rows.mean(axis=0) - _drawn(rows, count, random))


def _spliced(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    from_first = np.arange(rows.shape[1]) < rows.shape[1] / 2
    return np.where(from_first, _drawn(rows, count, random), _drawn(rows, count, random))


def _masked(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return np.where(random.random((count, rows.shape[1])) < 1 / 2, _drawn(rows, count, random), 0)


def _signs(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    centre = rows.mean(axis=0)
    return np.asarray(centre + np.sign(_drawn(rows, count, random) - centre) * rows.std(axis=0))


def _maximum(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return np.asarray(np.max([_drawn(rows, count, random) for _ in range(3)], axis=0))


def _shuffled(rows: Vectors, count: int, random: np.random.Generator) -> Array:
    return random.permuted(_drawn(rows, count, random), axis=1)


# Calibration has means among its probes, and no other of these kinds. The last four had no part in choosing its
# constants either: keep them out of any tuning.
KINDS: dict[str, Maker] = {
    "mean-2": partial(_mean, 2),
    "mean-10": partial(_mean, 10),
    "mean-50": partial(_mean, 50),
    "analogy": _analogy,
    "noisy": _noisy,
    "random": _random,
    "opposite": _opposite,
    "spliced": _spliced,
    "masked": _masked,
    "signs": _signs,
    "maximum": _maximum,
    "shuffled": _shuffled,
}


def choose(names: Sequence[str] | None) -> list[str]:
    """The kinds of these names, or else all. The name `none` stands for no kind."""
    for name in names or ():
        if name not in (*KINDS, "none"):
            raise favor.InvalidInput(f"there is no kind of query {name!r}; there are: {', '.join(KINDS)}, none")
    return [kind for kind in KINDS if names is None or kind in names]


def make(kind: str, rows: Vectors, count: int, metric: str, seed: int = 0) -> Vectors:
    """Up to `count` queries of that kind: under cosine, those that come out as zero are left out."""
    if metric == "cosine":
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    queries = np.asarray(KINDS[kind](rows, count, np.random.default_rng([seed, *kind.encode()])), np.float32)
    if metric != "cosine":
        return queries
    lengths = np.linalg.norm(queries, axis=1)
    return np.asarray(queries[lengths > 0] / lengths[lengths > 0, None], np.float32)
