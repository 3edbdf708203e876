"""The true nearest rows, by brute force in NumPy, and recall against them."""

import numpy as np

from favor._bench.arrays import Array, Ids, Vectors

# Rows kept beyond the k-th: they absorb float32's rounding, and let a row that ties with the k-th count as found.
SPARE_ROWS = 22
# Distances closer than this, relatively, are a tie: float32 cannot order them.
TIE = 1e-6
# Queries multiplied at once. More would be faster, but a block holds this many floats for every row.
QUERY_BLOCK = 64
# One row in this many gives the bound that spares sorting the rest.
BOUND_SAMPLE = 32
# Rows are copied this many floats at a time, so that data which only just fits in memory needs little more.
PIECE_FLOATS = 1 << 27

NEIGHBOUR = np.dtype([("id", np.int64), ("distance", np.float64)])


def _smallest(scores: Array, count: int) -> Ids:
    if len(scores) <= count:
        return np.arange(len(scores))
    sample = scores[: max(count, len(scores) // BOUND_SAMPLE)]
    near = np.flatnonzero(scores <= np.partition(sample, count - 1)[count - 1])
    return near[np.argpartition(scores[near], count - 1)[:count]]


def _nearest_in_piece(base: Vectors, queries: Vectors, rows: Ids, spans: Ids, count: int, dot: bool) -> Array:
    found = np.empty((len(queries), count), NEIGHBOUR)
    found["id"], found["distance"] = -1, np.inf
    pool = base[rows].astype(np.float32, copy=False)
    # Far from the origin, the expansion of the square would cancel away the digits that matter.
    centre = np.zeros(base.shape[1], np.float32) if dot or not len(rows) else pool.mean(axis=0)
    pool -= centre
    half_lengths = np.zeros(len(pool), np.float32) if dot else np.einsum("ij,ij->i", pool, pool) / 2
    order = np.argsort(spans[:, 0], kind="stable")
    for start in range(0, len(queries), QUERY_BLOCK):
        block = order[start : start + QUERY_BLOCK]
        first, last = spans[block, 0].min(), spans[block, 1].max()
        for query, products in zip(block, (queries[block] - centre) @ pool[first:last].T, strict=True):
            low, high = spans[query]
            ids = rows[low + _smallest(half_lengths[low:high] - products[low - first : high - first], count)]
            vectors = base[ids].astype(np.float64)
            distances = -(vectors @ queries[query]) if dot else np.square(vectors - queries[query]).sum(axis=1)
            ranks = np.lexsort((ids, distances))
            found["id"][query, : len(ids)], found["distance"][query, : len(ids)] = ids[ranks], distances[ranks]
    return found


def nearest(base: Vectors, queries: Vectors, rows: Ids, k: int, *, dot: bool, spans: Ids | None = None) -> Array:
    """Each query's nearest among `rows`, a few more than `k`, as NEIGHBOUR records padded with id -1.

    Distances are squared Euclidean, or minus the dot product. With `spans`, query i sees only
    `rows[spans[i, 0]:spans[i, 1]]`.
    """
    if spans is None:
        spans = np.tile([0, len(rows)], (len(queries), 1))
    count, step, found = k + SPARE_ROWS, PIECE_FLOATS // base.shape[1], []
    for start in range(0, max(1, len(rows)), step):
        piece = rows[start : start + step]
        found.append(_nearest_in_piece(base, queries, piece, (spans - start).clip(0, len(piece)), count, dot))
    return np.sort(np.hstack(found), order=("distance", "id"))[:, :count]


def recalls(found: Array, truth: Array, k: int) -> Array:
    """For each line of `found` (padded with -1), its share of the true `k` nearest. A row counts once."""
    truth = truth[: len(found)]
    present = truth["id"] >= 0
    limit = truth["distance"][:, k - 1 : k]
    accepted = present & (truth["distance"] <= limit + np.abs(limit) * TIE)
    hits = (accepted & (truth["id"][:, :, None] == found[:, None, :k]).any(axis=2)).sum(axis=1)
    wanted = np.minimum(present.sum(axis=1), k)
    return np.where(wanted > 0, np.minimum(hits, wanted) / np.maximum(wanted, 1), 1.0)
