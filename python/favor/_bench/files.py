"""What a benchmark takes from a file of arrays: NumPy's, ann-benchmarks' HDF5, `.fvecs`, `.fbin` and their kin."""

import contextlib
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Array
from favor._console.terminal import notice
from favor._files.importing.matrices import FORMATS, SOLE_ARRAY, open_arrays

# The names that rows and queries go by: ours, ann-benchmarks', and that of a file's only array.
_ROWS, _QUERIES = ("base", "train", SOLE_ARRAY), ("queries", "test")
# ann-benchmarks' names for the metrics.
_METRICS = {"euclidean": "l2", "angular": "cosine", "ip": "dot"}


@dataclass(frozen=True)
class Contents:
    """What a file holds, not yet checked beyond its shape."""

    base: Array
    queries: Array | None
    attributes: dict[str, Array]
    metric: str


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[dict[str, Any]]:
    suffix = path.suffix.lower().removeprefix(".")
    file_format = "hdf5" if suffix == "h5" else suffix
    if not path.is_file():
        raise favor.NotFound(f"there is no file {path}")
    try:
        if file_format not in FORMATS:
            raise ValueError(f"its name must end in one of {', '.join(FORMATS)}")
        if not path.stat().st_size:
            raise ValueError("it is empty")
        with contextlib.ExitStack() as resources:
            yield open_arrays(path, file_format, resources)
    except (ValueError, EOFError, OSError, zipfile.BadZipFile) as error:
        raise favor.InvalidInput(f"cannot read {path}: {error}") from error


def _matrix(arrays: dict[str, Any], names: tuple[str, ...]) -> Any:
    name = next((name for name in names if name in arrays), None)
    if name is None:
        raise ValueError(f"it has no array named {names[0]} or {names[1]}, only: {', '.join(arrays)}")
    if len(arrays[name].shape) != 2:
        raise ValueError(f"{name} must be a matrix, not of shape {arrays[name].shape}")
    return arrays[name]


def _attributes(arrays: dict[str, Any], rows: int) -> Iterator[tuple[str, Array]]:
    """The arrays with one value a row. HDF5 gives text as bytes; as objects, it is not padded to the longest."""
    for name, array in arrays.items():
        if array.shape != (rows,):
            continue
        values = np.array(array)
        if values.dtype.kind == "S" or values.dtype.hasobject:
            try:
                values = np.array([value.decode() for value in values.tolist()], object)
            except (AttributeError, UnicodeDecodeError):
                notice(f"The attribute {name!r} is left out: it holds neither numbers nor text in UTF-8.")
                continue
        yield name, values


def read(path: Path) -> Contents:
    """The rows of a file, with whatever else it holds. `x_base.fvecs` takes `x_query.fvecs` from beside it."""
    with _opened(path) as arrays:
        base = _matrix(arrays, _ROWS)
        queries = np.asarray(_matrix(arrays, _QUERIES)) if arrays.keys() & _QUERIES else None
        attributes = dict(_attributes(arrays, len(base)))
        distance = base.file.attrs.get("distance", "l2") if hasattr(base, "file") else "l2"
        distance = distance.decode() if isinstance(distance, bytes) else str(distance)
        base = np.asarray(base)
    sibling = path.with_name(path.name.replace("base", "query"))
    if queries is None and sibling != path and sibling.is_file():
        queries = read_queries(sibling)
    return Contents(base, queries, attributes, _METRICS.get(distance, distance))


def read_queries(path: Path) -> Array:
    """The queries of a file that names them, or else its only array."""
    with _opened(path) as arrays:
        return np.asarray(_matrix(arrays, (*_QUERIES, SOLE_ARRAY)))


def read_named(path: Path, names: tuple[str, ...]) -> dict[str, Array]:
    """Those of the arrays `names` that a file has."""
    with _opened(path) as arrays:
        return {name: np.array(arrays[name]) for name in names if name in arrays}
