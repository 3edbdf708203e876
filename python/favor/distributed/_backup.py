"""The task that copies a sharded collection. It takes a snapshot of every shard first, so that writes can go on."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import favor
from favor.distributed._creation import make_directory
from favor.distributed._layout import Layout, Place, read_layout
from favor.distributed._shards import last_write, newest

_ATTEMPTS = 32


def back_up(place: Place, target: Path, token: str) -> None:
    """The copy has `token` as that of its last write, by which a task that runs twice knows its own work."""
    layout, states = _one_state(place)
    copy = replace(place, path=target)
    layout = replace(layout, pending=None, recent_tokens=[token])
    found = make_directory(copy, layout, lambda shard: states[shard].backup(copy.shard(shard), progress=False))
    if token not in found.recent_tokens:
        raise favor.InvalidInput(f"{target} already holds a collection")


def _one_state(place: Place) -> tuple[Layout, dict[int, favor.Collection]]:
    """A layout, and the shards as they were under it."""
    layout = read_layout(place.path, place.identity)
    states: dict[int, favor.Collection] = {}
    for _ in range(_ATTEMPTS):
        stale = [at for at, due in enumerate(layout.last_writes) if at not in states or last_write(states[at]) != due]
        if not stale:
            return layout, states
        for shard in stale:
            layout, states[shard] = newest(place, shard)
    raise favor.Locked(f"other handles wrote during all {_ATTEMPTS} attempts to find one state of the shards")
