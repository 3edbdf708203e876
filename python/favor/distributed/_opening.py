"""Making a sharded collection, and opening one."""

from __future__ import annotations

import operator
import pathlib
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

import favor
from favor import InvalidInput
from favor._embedded_setup import DEFAULT_METRIC
from favor._fields import Field
from favor._files.exchange import ID
from favor._types import Path
from favor.distributed._cluster import Cluster
from favor.distributed._collection import ShardedCollection
from favor.distributed._creation import create_directory
from favor.distributed._inputs import absolute_path
from favor.distributed._layout import Layout, Place, new_token, read_layout
from favor.distributed._refusals import in_place_of
from favor.distributed._schema import check_key_type
from favor.distributed._session import Session

if TYPE_CHECKING:
    from distributed import Client


# Every search that its filter does not narrow is a task for each shard.
_MOST_SHARDS = 4096
# Long enough for another task to finish the build of a large shard.
_LOCK_TIMEOUT = 600.0


@in_place_of(favor.create)
def create(
    path: Path,
    dim: int | None = None,
    metric: str = DEFAULT_METRIC,
    *,
    shards: int,
    shard_by: str = ID,
    client: Client | str | None = None,
    dtype: str = "float32",
    graph: bool = True,
    fields: Mapping[str, Field] | None = None,
    exist_ok: bool = False,
    columns: Mapping[str, str] | None = None,
    m: int | None = None,
    ef_construction: int | None = None,
    seed: int | None = None,
    lock_timeout: float = _LOCK_TIMEOUT,
) -> ShardedCollection:
    """Makes a collection of `shards` shards in a new or empty directory that all workers see.

    Rows go to shards by a hash of their id, or of the column `shard_by`. `client` and `lock_timeout` are as in `open`,
    and the rest as in `favor.create`; with `exist_ok`, `shards` and `shard_by` must agree too.
    """
    if isinstance(shards, bool) or not isinstance(shards, Integral) or not 1 <= shards <= _MOST_SHARDS:
        raise InvalidInput(f"shards must be a whole number from 1 to {_MOST_SHARDS:,}, not {shards!r}")
    if not isinstance(shard_by, str) or not shard_by or (shard_by != ID and shard_by[0] in "_$"):
        raise InvalidInput(f"shard_by must be '_id' or a column's name, not {shard_by!r}")
    settings: dict[str, Any] = {"m": m, "ef_construction": ef_construction, "seed": seed}
    with favor.create(
        None, dim, metric, dtype=dtype, graph=graph, fields=fields, exist_ok=exist_ok, columns=columns, **settings
    ) as judge:
        layout = Layout(new_token(), judge._native.fields(), shard_by, judge.schema, [0] * operator.index(shards))
    check_key_type(layout)
    place = Place(absolute_path(path), layout.identity, _seconds(lock_timeout))
    task = partial(create_directory, place, layout, exist_ok, settings)
    return _connect(Cluster(client, layout.shards), task, place.path, place.lock_timeout, read_only=False)


@in_place_of(favor.open)
def open(
    path: Path, *, client: Client | str | None = None, read_only: bool = False, lock_timeout: float = _LOCK_TIMEOUT
) -> ShardedCollection:
    """Opens a sharded collection.

    `client` is a Dask `Client`, which stays yours to close, or a scheduler's address. Without one, a local cluster
    runs on loopback until `close`. A task waits `lock_timeout` seconds for another that is writing its shard.
    """
    directory, seconds = absolute_path(path), _seconds(lock_timeout)
    if not isinstance(read_only, bool | np.bool_):
        raise InvalidInput(f"read_only must be True or False, not {type(read_only).__name__}")
    # With a client, this machine need not see the directory.
    cluster = Cluster(client, read_layout(directory).shards if client is None else 1)
    return _connect(cluster, partial(read_layout, directory), directory, seconds, read_only=bool(read_only))


def _connect(
    cluster: Cluster, task: Callable[[], Layout], path: pathlib.Path, lock_timeout: float, *, read_only: bool
) -> ShardedCollection:
    try:
        layout = cluster.call(task)
        return ShardedCollection(Session(cluster, Place(path, layout.identity, lock_timeout), layout, read_only))
    except BaseException:
        cluster.close()
        raise


def _seconds(lock_timeout: float) -> float:
    if not isinstance(lock_timeout, Real) or not lock_timeout >= 0:
        raise InvalidInput("lock_timeout must be zero or more seconds")
    return float(lock_timeout)
