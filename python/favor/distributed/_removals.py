"""Finding, before a write is committed, the rows that it takes from a shard. These run on workers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import favor
from favor._options import Where
from favor._types import Array, Params
from favor.distributed._staging import new_file, read_placements

_SCANNED_IDS = 65536


class Removal(NamedTuple):
    shard: int
    file: str
    rows: int


def find_deleted(
    folder: Path, where: Where, params: Params | None, state: favor.Collection, own: tuple[int, Array | None]
) -> Removal | None:
    shard, ids = own
    if ids is None:
        pieces = state.scan(where, params, select=(), batch_size=_SCANNED_IDS)
        return _staged(folder, shard, (rows.ids.tolist() for rows in pieces))
    return _staged(folder, shard, _matching(state, _held(state, ids), where, params))


def find_moved(folder: Path, files: Sequence[str], state: favor.Collection, shard: int) -> Removal | None:
    """The ids whose last staged row goes elsewhere, and which this shard holds or gets from an earlier staged row."""
    arriving: set[Any] = set()
    moved: set[Any] = set()
    for name in files:
        for ids, homes in read_placements(folder / name):
            own, others = ids[homes == shard].tolist(), ids[homes != shard]
            arriving.update(own)
            moved.difference_update(own)
            moved.update(arriving.intersection(others.tolist()), _held(state, others))
    return _staged(folder, shard, [sorted(moved)] if moved else [])


def _held(state: favor.Collection, ids: Array) -> list[Any]:
    return sorted(set(state.get(ids, select=(), vectors=False).ids.tolist()))


def _matching(state: favor.Collection, ids: list[Any], where: Where, params: Params | None) -> Iterator[list[Any]]:
    # In pieces, since a filter's size has a limit.
    for start in range(0, len(ids), _SCANNED_IDS):
        piece = ids[start : start + _SCANNED_IDS]
        if where is None:
            yield piece
        else:
            both = favor.all_of({"_id": {"$in": piece}}, where)
            yield from (rows.ids.tolist() for rows in state.scan(both, params, select=(), batch_size=_SCANNED_IDS))


def _staged(folder: Path, shard: int, pieces: Iterable[list[Any]]) -> Removal | None:
    rest = iter(pieces)
    first = next(rest, None)
    if first is None:
        return None
    rows = 0
    with new_file(folder) as file:
        for ids in chain([first], rest):
            file.add_ids(shard, ids)
            rows += len(ids)
        return Removal(shard, file.finish(), rows)
