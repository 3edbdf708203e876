"""A collection cut into shards, which the workers of a Dask cluster build and search. Start with `create` or `open`."""

from favor._extras import require

require("distributed", "distributed")

from favor.distributed._collection import ShardedCollection  # noqa: E402
from favor.distributed._opening import create, open  # noqa: E402

__all__ = ["ShardedCollection", "create", "open"]

del require
