"""SIFT at any size: the million real rows, and then rows grown from them, as bytes in mapped files."""

import functools
from pathlib import Path

import numpy as np

import favor
from favor._bench import data
from favor._bench.arrays import Array
from favor._bench.journal import Journal
from favor._bench.race import filters

# A grown row is a real one plus this much of the difference between two of its neighbours. It is then about as far
# from the other rows grown from the same one as from its neighbours, so the rows do not come in clumps.
STRIDE, NEIGHBOURS = 0.7, 32
PIECE_ROWS = 50_000
MOST_ROWS = 25_000_000


@functools.cache
def _sift() -> data.Dataset:
    return data.load("sift")


def _write_vectors(path: Path) -> None:
    real, random = _sift().base, np.random.default_rng(0)
    vectors = np.lib.format.open_memmap(path, "w+", np.uint8, (MOST_ROWS, real.shape[1])).reshape(-1, *real.shape)
    vectors[0] = real
    with favor.create(None, real.shape[1], m=8, ef_construction=16) as index:
        index.upsert(np.arange(len(real)), real)
        index.optimize()
        for start in range(0, len(real), PIECE_ROWS):
            piece = real[start : start + PIECE_ROWS]
            near = random.permuted(index.search(piece, NEIGHBOURS, recall=0.7, offset=1).ids, axis=1)
            for turn in range(1, len(vectors)):
                lap, first = divmod(2 * turn, NEIGHBOURS)  # each lap pairs the neighbours anew
                moved = piece + STRIDE * (real[near[:, first]] - real[near[:, (first + 1 + 2 * lap) % NEIGHBOURS]])
                vectors[turn, start : start + PIECE_ROWS] = np.rint(moved).clip(0, 255)


def vectors_file(journal: Journal) -> Path:
    return journal.build("vectors.npy", _write_vectors)


def dataset(journal: Journal, rows: int) -> data.Dataset:
    """The first so many rows, with the real queries. A grown row has its source's attributes."""
    base = np.asarray(np.load(vectors_file(journal), mmap_mode="r"))[:rows]
    attributes = {name: np.resize(values, rows) for name, values in _sift().attributes.items()}
    return data.Dataset("sift", base, _sift().queries, attributes, "l2")


def race_filters(journal: Journal, sized: data.Dataset) -> tuple[list[filters.Filter], dict[str, Array]]:
    """The race's filters and their columns."""
    axis = journal.array(f"axis {len(sized.base)}", lambda: filters.along_first_axis(sized))
    return filters.make(sized, [], axis)
