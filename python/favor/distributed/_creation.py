"""The task that makes a sharded directory: whole, or such that the same call can be made again."""

from __future__ import annotations

import shutil
from typing import Any

import favor
from favor._collection import SHARDS_FILE
from favor._errors import InvalidInput
from favor._paths import occupants
from favor.distributed._layout import LOCK_FILE, Layout, Place, layout_lock, read_layout, sync_directory, write_layout
from favor.distributed._shards import OWNER_KEY, owner

# The layout has this name until every shard is there. Only beside it are shards ever removed.
_FIRST_FILE = "shards.first"


def create_directory(place: Place, layout: Layout, exist_ok: bool, settings: dict[str, Any]) -> Layout:
    """Returns the layout of the collection that is there now."""
    path = place.path
    if path.exists() and not path.is_dir():
        raise InvalidInput(f"{path} already exists, and is not a directory")
    path.mkdir(parents=True, exist_ok=True)
    _require_ours(place)
    with layout_lock(place):
        if (path / SHARDS_FILE).exists():
            return _existing(place, layout, exist_ok)
        write_layout(path / _FIRST_FILE, layout)
        sync_directory(path)
        for leftover in path.glob("shard-*"):
            shutil.rmtree(leftover)
        for shard in range(layout.shards):
            with favor.create(place.shard(shard), layout.dim, layout.metric, columns=layout.columns, **settings) as new:
                new.metadata[OWNER_KEY] = owner(place, shard)
        sync_directory(path)
        (path / _FIRST_FILE).replace(path / SHARDS_FILE)
        sync_directory(path)
        sync_directory(path.parent)
    return layout


def _require_ours(place: Place) -> None:
    names = {entry.name for entry in occupants(place.path)} - {LOCK_FILE}
    unfinished = _FIRST_FILE in names and all(name == _FIRST_FILE or name.startswith("shard-") for name in names)
    if names and not unfinished and not (place.path / SHARDS_FILE).exists():
        raise InvalidInput(f"{place.path} is not empty, and holds no sharded collection")


def _existing(place: Place, wanted: Layout, exist_ok: bool) -> Layout:
    found = read_layout(place.path)
    if found.identity == wanted.identity:  # this task has run before
        return found
    if not exist_ok:
        raise InvalidInput(f"{place.path} already holds a collection; exist_ok opens it")
    if _shape(found) != _shape(wanted):
        raise InvalidInput(f"{place.path} holds a collection with {_shape(found)}, not {_shape(wanted)}")
    return found


def _shape(layout: Layout) -> str:
    return f"{layout.dim} dimensions, metric {layout.metric} and {layout.shards} shards by {layout.shard_by}"
