"""Finding rows by id."""

from __future__ import annotations

import numpy as np

import favor
from favor._files.exchange import ID
from favor._types import Array, Select
from favor.distributed._inputs import join_columns, take_rows
from favor.distributed._layout import Layout
from favor.distributed._placement import shards_of
from favor.distributed._session import Session


def deal_ids(layout: Layout, ids: Array) -> dict[int, Array]:
    """The ids that each shard may hold. One shard is asked even for none, to give the answer its shape."""
    if not len(ids):
        return {0: ids}
    if layout.shard_by != ID:
        return dict.fromkeys(range(layout.shards), ids)
    homes = shards_of(ids, layout.shards)
    return {shard: ids[homes == shard] for shard in np.unique(homes).tolist()}


def get(session: Session, ids: Array, select: Select, vectors: bool) -> favor.Rows:
    parts = session.query(
        lambda state, own: state.get(own, select=select, vectors=vectors), deal_ids(session.shape, ids)
    )
    found = favor.Rows(
        np.concatenate([part.ids for part in parts]),
        np.concatenate([part.vectors for part in parts]) if vectors else None,
        join_columns(part.attributes for part in parts),
    )
    positions = {id: position for position, id in enumerate(found.ids.tolist())}
    return take_rows(found, np.array([positions[id] for id in ids.tolist() if id in positions], np.int64))
