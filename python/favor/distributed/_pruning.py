"""Which shards may hold a match of a filter.

Only equality and IN on the sharding column narrow them; any other condition may hold anywhere.
"""

from __future__ import annotations

from favor import _core
from favor._options import Where
from favor._types import Params
from favor.distributed._placement import shards_of


def shards_for(where: Where, params: Params | None, shard_by: str, shards: int) -> list[int]:
    """Never none: one shard must still judge the filter, and give the empty answer its shape."""
    keys = _core.needed_values(where, params, shard_by)
    if keys is None:
        return list(range(shards))
    return sorted(set(shards_of(keys, shards).tolist())) or [0]
