"""Finding rows by id, and counting their values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import favor
from favor import _core
from favor._files.exchange import ID
from favor._options import Where
from favor._types import Array, Params, Select
from favor.distributed._layout import Layout
from favor.distributed._placement import shards_of
from favor.distributed._rows import join_rows, take_rows
from favor.distributed._session import Session


def deal_ids(layout: Layout, ids: Array) -> dict[int, Array]:
    """The ids that each shard may hold. One shard is asked even for none, to give the answer its shape."""
    if not len(ids):
        return {0: ids}
    if layout.shard_by != ID:
        return dict.fromkeys(range(layout.shards), ids)
    homes = shards_of(ids, layout.shards)
    return {shard: ids[homes == shard] for shard in np.unique(homes).tolist()}


def get(session: Session, ids: Array, select: Select, vectors: bool, fields: Select) -> favor.Rows:
    def read(state: favor.Collection, own: Array) -> favor.Rows:
        return state.get(own, select=select, vectors=vectors, fields=fields)

    found = join_rows(session.query(read, deal_ids(session.shape, ids)))
    positions = {id: position for position, id in enumerate(found.ids.tolist())}
    return take_rows(found, np.array([positions[id] for id in ids.tolist() if id in positions], np.int64))


def facet(
    session: Session, shards: Sequence[int], column: str, where: Where, params: Params | None, limit: int | None
) -> list[tuple[Any, int]]:
    """A value that is rare in every shard may be the commonest of all, so several shards each give all of theirs."""
    each = limit if len(shards) == 1 else None
    counts = session.query(lambda state, _: state.facet(column, where, params, limit=each), dict.fromkeys(shards))
    return _core.merge_facets([pair for own in counts for pair in own], limit)
