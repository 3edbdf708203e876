"""The task that makes a sharded directory: whole, or such that the same call can be made again."""

from __future__ import annotations

import shutil
from collections.abc import Callable
from typing import Any

import favor
from favor._collection import SHARDS_FILE
from favor._errors import InvalidInput
from favor._fields import Field, default_name, kind_name
from favor._paths import occupants
from favor.distributed._layout import LOCK_FILE, Layout, Place, layout_lock, read_layout, sync_directory, write_layout
from favor.distributed._shards import OWNER_KEY, owner

# The layout has this name until every shard is there. Only beside it are shards ever removed.
_FIRST_FILE = "shards.first"


def create_directory(place: Place, layout: Layout, exist_ok: bool, settings: dict[str, Any]) -> Layout:
    """Returns the layout of the collection that is there now."""

    def make_shard(shard: int) -> None:
        with favor.create(place.shard(shard), fields=layout.declared(), columns=layout.columns, **settings) as new:
            new.metadata[OWNER_KEY] = owner(place, shard)

    found = make_directory(place, layout, make_shard)
    if found.identity == layout.identity:  # this task made it, now or in an earlier run
        return found
    if not exist_ok:
        raise InvalidInput(f"{place.path} already holds a collection; exist_ok opens it")
    if _shape(found, layout) != _shape(layout, layout):
        raise InvalidInput(
            f"{place.path} holds a collection with {_shape(found, layout)}, not {_shape(layout, layout)}"
        )
    return found


def make_directory(place: Place, layout: Layout, make_shard: Callable[[int], object]) -> Layout:
    """Returns `layout`, or that of the collection that is there already."""
    path = place.path
    if path.exists() and not path.is_dir():
        raise InvalidInput(f"{path} already exists, and is not a directory")
    path.mkdir(parents=True, exist_ok=True)
    _require_ours(place)
    with layout_lock(place):
        if (path / SHARDS_FILE).exists():
            return read_layout(path)
        write_layout(path / _FIRST_FILE, layout)
        sync_directory(path)
        for leftover in path.glob("shard-*"):
            shutil.rmtree(leftover)
        for shard in range(layout.shards):
            make_shard(shard)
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


def _shape(layout: Layout, wanted: Layout) -> str:
    """As for a plain collection, other fields than those wanted do not count, nor does a graph."""
    held = layout.declared()
    if (default := default_name(held)) is not None:
        held[""] = held[default]
    fields = [_in_words(name, held[name]) if name in held else f"no field {name!r}" for name in wanted.fields]
    return " and ".join([*fields, f"{layout.shards} shards by {layout.shard_by}"])


def _in_words(name: str, field: Field) -> str:
    if isinstance(field, favor.Sparse):
        words = "idf" if field.idf else "no idf"
    else:
        words = f"{field.dim} dimensions{f' of {field.dtype}' * (field.dtype != 'float32')}, metric {field.metric}"
    return f"the {kind_name(field)} field {name!r} ({words})" if name else words
