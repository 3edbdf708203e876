"""A benchmark's data: rows, queries and attributes, from a file or by name."""

import argparse
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench import files
from favor._bench.arrays import Array, Ids, Vectors
from favor._bench.settings import QUICK_ROWS
from favor._bench.truth import nearest

# With fewer rows, the rarest filters match nothing and there is no index to measure.
FEWEST_ROWS = 1000
# One query for tuning and one for reporting would run, but mean nothing.
FEWEST_QUERIES = 20
# A file without queries gives up one row in ten for them, and at most this many.
MOST_HELD_OUT = 2500
# Rows that stand for the whole in the fingerprint.
FINGERPRINT_ROWS = 4096


@dataclass(frozen=True)
class Origin:
    """The file that the rows came from, how many it has, and which of them were kept."""

    path: Path
    rows: int
    kept: Ids


@dataclass(frozen=True)
class Dataset:
    """Under `cosine` the vectors have length 1, so that Euclidean distance ranks them alike."""

    name: str
    base: Vectors
    queries: Vectors
    attributes: dict[str, Array]
    metric: str
    origin: Origin | None = None

    @property
    def is_dot(self) -> bool:
        """Whether rows are ranked by the dot product rather than by Euclidean distance."""
        return self.metric == "dot"

    def truth(self, queries: Vectors, rows: Ids, k: int, spans: Ids | None = None) -> Array:
        """The true nearest among `rows`: see `truth.nearest`."""
        return nearest(self.base, queries, rows, k, dot=self.is_dot, spans=spans)

    def describe(self) -> dict[str, Any]:
        """What a report says of the data, with a fingerprint that tells it from other data."""
        step = max(1, len(self.base) // FINGERPRINT_ROWS)
        digest = hashlib.sha256(self.queries.tobytes())
        for array in (self.base, *self.attributes.values()):
            sample = array[::step]
            digest.update(repr(sample.tolist()).encode() if sample.dtype.hasobject else sample.tobytes())
        rows, dim = self.base.shape
        return {"rows": rows, "dimensions": dim, "metric": self.metric, "data": digest.hexdigest()[:16]}


def as_vectors(array: Array, what: str) -> Vectors:
    """`array` as a float32 matrix, or an error that calls it `what`."""
    if array.ndim != 2 or array.dtype.kind not in "fiu" or 0 in array.shape:
        raise favor.InvalidInput(f"{what} must be a matrix of numbers, not {array.dtype} of shape {array.shape}")
    with np.errstate(over="ignore"):
        vectors = np.require(array, np.float32, ["C", "W", "E"])
    if array.dtype.kind == "f" and not (finite := np.isfinite(vectors).all(axis=1)).all():
        raise favor.InvalidInput(f"row {finite.argmin()} of {what} is not finite as float32")
    return vectors


def _unit(vectors: Vectors, what: str) -> Vectors:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not lengths.all():
        raise favor.InvalidInput(f"row {lengths.argmin()} of {what} is zero, which has no cosine")
    unit: Vectors = vectors / lengths
    return unit


def load(
    source: str, *, queries: Path | Array | None = None, metric: str | None = None, rows: int | None = None
) -> Dataset:
    """Reads `source`, a path or the name of a data set that we can make. `rows` keeps the first so many."""
    path = Path(source)
    if source in ("sift", "text") and not path.is_file():
        from favor import _datasets

        path = _datasets.cached(source)
    contents = files.read(path)
    base, attributes = contents.base, contents.attributes
    asked = files.read_queries(queries) if isinstance(queries, Path) else queries
    asked = contents.queries if asked is None else asked
    kept = np.arange(len(base))[:rows]
    if asked is None:
        # Drawn at random, since files are often sorted.
        held = np.random.default_rng(0).choice(len(base), min(len(base) // 10, MOST_HELD_OUT), replace=False)
        kept = np.setdiff1d(np.arange(len(base)), held)[:rows]
        base, asked, attributes = base[kept], base[held], {name: column[kept] for name, column in attributes.items()}
    base = as_vectors(base[:rows], f"the vectors in {path}")
    if len(base) < FEWEST_ROWS:
        raise favor.InvalidInput(f"a benchmark needs at least {FEWEST_ROWS} rows, and {path} gives {len(base)}")
    asked = as_vectors(asked, "the queries")
    if len(asked) < FEWEST_QUERIES:
        raise favor.InvalidInput(f"a benchmark needs at least {FEWEST_QUERIES} queries, and there are {len(asked)}")
    if asked.shape[1] != base.shape[1]:
        raise favor.InvalidInput(f"the queries have {asked.shape[1]} dimensions and the rows {base.shape[1]}")
    metric = metric or contents.metric
    if metric not in ("l2", "cosine", "dot"):
        raise favor.InvalidInput(f"{path} asks for the distance {metric!r}; choose l2, cosine or dot with --metric")
    if metric == "cosine":
        base, asked = _unit(base, f"the vectors in {path}"), _unit(asked, "the queries")
    attributes = {name: column[:rows] for name, column in attributes.items()}
    return Dataset(path.stem, base, asked, attributes, metric, Origin(path, len(contents.base), kept))


def from_arguments(args: argparse.Namespace, queries: Array | None = None) -> Dataset:
    """The data that a command line asks for, with other `queries` if they are given."""
    rows = args.rows or (QUICK_ROWS if args.quick else None)
    return load(args.data, queries=args.queries if queries is None else queries, metric=args.metric, rows=rows)
