"""Rows' own tags: from big-ann's `.spmat`, or from the arrays `tag_starts` and `tag_numbers` beside the vectors."""

from pathlib import Path

import numpy as np

import favor
from favor._bench import files
from favor._bench.arrays import Array
from favor._bench.data import Origin
from favor._bench.traffic.conditions import Lists

# Rows, columns and entries, as 64-bit integers.
SPMAT_HEADER_BYTES = 24
# Tags index an array, so one huge number would take all memory.
LARGEST_TAG = 1 << 27


def _checked(starts: Array, numbers: Array, path: Path) -> Lists:
    if any(array.ndim != 1 or array.dtype.kind not in "iu" for array in (starts, numbers)):
        raise favor.InvalidInput(f"the tags of {path} and their starts must be lists of integers")
    starts = starts.astype(np.int64)
    if not len(starts) or starts[0] != 0 or starts[-1] != len(numbers) or (np.diff(starts) < 0).any():
        raise favor.InvalidInput(f"the starts of the rows' tags in {path} must rise from 0 to {len(numbers):,}")
    if not len(numbers):
        raise favor.InvalidInput(f"{path} holds no tags")
    if numbers.min() < 0 or numbers.max() > LARGEST_TAG:
        raise favor.InvalidInput(f"the tags in {path} must be numbers from 0 to {LARGEST_TAG:,}")
    return Lists(starts, numbers.astype(np.int32))


def read_spmat(path: Path) -> Lists:
    """A matrix in compressed rows: the header, 64-bit starts, 32-bit columns, and weights, which are ignored."""
    if not path.is_file():
        raise favor.NotFound(f"there is no file {path}")
    size = path.stat().st_size
    with path.open("rb") as file:
        if size < SPMAT_HEADER_BYTES:
            raise favor.InvalidInput(f"{path} is not a .spmat file: its {size} bytes are too few for the header")
        rows, _, entries = np.fromfile(file, "<i8", 3).tolist()
        expected = SPMAT_HEADER_BYTES + 8 * (rows + 1) + 8 * entries
        if min(rows, entries) < 0 or size != expected:
            raise favor.InvalidInput(
                f"{path} is not a whole .spmat file: it has {size:,} bytes, and its header gives {rows:,} rows "
                f"with {entries:,} tags, which take {expected:,}"
            )
        return _checked(np.fromfile(file, "<i8", rows + 1), np.fromfile(file, "<i4", entries), path)


def _read_beside(path: Path) -> Lists | None:
    """The tags in a file of vectors, if it has any."""
    arrays = files.read_named(path, ("tag_starts", "tag_numbers"))
    if len(arrays) == 1:
        raise favor.InvalidInput(f"{path} needs both tag_starts and tag_numbers, and has only {next(iter(arrays))}")
    return _checked(arrays["tag_starts"], arrays["tag_numbers"], path) if arrays else None


def of_rows(origin: Origin, spmat: Path | None) -> Lists | None:
    """The tags of the rows that were kept: from `spmat`, or else from the rows' own file if it has any."""
    tags = read_spmat(spmat) if spmat else _read_beside(origin.path)
    if tags is None:
        return None
    source = spmat or origin.path
    if len(tags) != origin.rows:
        raise favor.InvalidInput(f"{source} has tags for {len(tags):,} rows, and {origin.path} has {origin.rows:,}")
    tags = tags.take(origin.kept)
    if not len(tags.values):
        raise favor.InvalidInput(f"{source} holds no tags for the {len(tags):,} rows that are used")
    return tags
