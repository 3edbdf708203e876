"""Which shard a row belongs to. The hash is part of the stored format, and must never change."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Sequence

import numpy as np

from favor import InvalidInput, Rows
from favor._files.exchange import ID
from favor._types import Array
from favor.distributed._inputs import is_missing

# A timestamp also equals strings of many spellings, and a list has no one value.
KEY_TYPES = ("int64", "float64", "string", "bool")
Key = int | float | str


def shards_of(keys: Array | Sequence[Key], shards: int) -> Array:
    """Keys that compare equal go to one shard, so rows stay where they are when their column widens to float64."""
    if isinstance(keys, np.ndarray) and keys.dtype == np.int64:
        bits = keys.astype(np.uint64)
    else:
        bits = np.fromiter(map(_bits, keys), np.uint64, len(keys))
    # SplitMix64's output function.
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) % np.uint64(shards)).astype(np.int64)


def homes_of(rows: Rows, shard_by: str, shards: int) -> Array:
    """The shard of each row. One that lacks the column goes by its id."""
    if shard_by == ID or shard_by not in rows.attributes:
        return shards_of(rows.ids, shards)
    pairs = zip(rows.ids.tolist(), rows.attributes[shard_by], strict=True)
    return shards_of([id if is_missing(value) else value for id, value in pairs], shards)


def check_keys(rows: Rows, shard_by: str) -> None:
    for row, value in enumerate(rows.attributes.get(shard_by, ())):
        if value is not None and not isinstance(value, Key):
            raise InvalidInput(f"column {shard_by!r}, row {row}: {key_type_problem(type(value).__name__)}")


def key_type_problem(found: str) -> str:
    return f"the column that rows are sharded by must hold numbers, strings or bools, not {found}"


def _bits(key: Key) -> int:
    if isinstance(key, str):
        return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest(), "little")
    if isinstance(key, float) and not (key.is_integer() and -(2**63) <= key < 2**63):
        return int.from_bytes(struct.pack("<d", key), "little")
    return int(key) % 2**64
