"""What a worker does with one shard. Any of it may run twice, late, or on two workers at once.

A shard records, in the same commit as the rows, the version of the write that brought them. It is compared under the
shard's lock, so a write is applied once and never after a later one.
"""

from __future__ import annotations

import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import favor
from favor.distributed._cluster import worker_threads
from favor.distributed._layout import Layout, Place, raise_format, read_layout
from favor.distributed._schema import adopt_declarations, adopt_schema, stand_in
from favor.distributed._staging import read_ids, read_rows

# The keys of a shard's own metadata.
OWNER_KEY = "favor.shard"
_WRITE_KEY = "favor.write"

# Each open shard takes a few file descriptors, of which a process often has 1,024.
_MOST_OPEN = 128
# While it waits for a shard's lock, a task looks this often whether the holder has done its work for it.
_LOCK_SLICE_SECONDS = 0.02

_open: OrderedDict[tuple[Path, str], tuple[object, favor.Collection]] = OrderedDict()
_open_lock = threading.Lock()

# Takes a shard's state, and what the caller has for that shard alone.
Read = Callable[[favor.Collection, Any], Any]


class Answer(NamedTuple):
    value: Any
    version: int  # of the layout under which it was given
    last_reshaping: int


def owner(place: Place, shard: int) -> str:
    return f"{place.identity}/{shard}"


def read(place: Place, operation: Read, item: tuple[int, Any]) -> Answer:
    """Runs `operation` on the newest committed state of the shard."""
    shard, own = item
    layout, state = newest(place, shard)
    return Answer(operation(state, own), layout.version, layout.last_reshaping)


def query(place: Place, operation: Read, item: tuple[int, Any]) -> Answer:
    """`read`, with the errors of a whole collection even if this shard is empty and so accepts any column's name."""
    shard, own = item
    layout, state = newest(place, shard)
    if not len(state):
        with stand_in(layout) as judge:
            operation(judge, own)
    return Answer(operation(state, own), layout.version, layout.last_reshaping)


def catch_up(place: Place, layout: Layout, shard: int) -> None:
    """Applies the layout's pending write, unless the shard has it."""
    wanted = layout.last_writes[shard]
    writer = _writer(place, shard, needless=lambda: last_write(_reader(place, shard)) >= wanted)
    if writer is None:
        return
    with writer:
        if last_write(writer) >= wanted:
            return
        if layout.pending is None or wanted != layout.version:
            raise _out_of_step(place, shard, writer, wanted)
        raise_format(place)
        folder = place.staging / layout.pending.token
        adopt_declarations(writer, layout)
        with writer.batch(progress=False) as batch:
            adopt_schema(batch, writer, layout)
            for name in layout.pending.row_files:
                for rows in read_rows(folder / name, shard):
                    batch.upsert(rows.ids, rows.fields, rows.attributes)
            if removals := layout.pending.removal_files.get(str(shard)):
                for ids in read_ids(folder / removals, shard):
                    batch.delete(ids)
            batch.set_metadata(_WRITE_KEY, str(wanted))


def optimize(place: Place, options: dict[str, Any], shard: int) -> None:
    writer = _writer(place, shard, needless=lambda: False)
    assert writer is not None
    with writer:
        raise_format(place)
        writer.optimize(**options, progress=False)


def forget(place: Place) -> None:
    """Lets go of this worker's open shards of the collection. Tasks that are running keep theirs."""
    with _open_lock:
        for key in [key for key in _open if key[0].parent == place.path]:
            del _open[key]


def newest(place: Place, shard: int) -> tuple[Layout, favor.Collection]:
    """A snapshot of the shard's newest committed state, and a layout that it belongs to."""
    layout = read_layout(place.path, place.identity)
    while True:
        wanted = layout.last_writes[shard]
        state = _reader(place, shard).snapshot()
        if last_write(state) < wanted and layout.pending:
            catch_up(place, layout, shard)
            state = _reader(place, shard).snapshot()
        if last_write(state) < wanted:  # an open handle need not see another machine's commits
            state = _reader(place, shard, reopen=True).snapshot()
        # A shard takes a later write's fields before it records that write.
        if last_write(state) == wanted and state._native.fields() == layout.fields:
            return layout, state
        layout = read_layout(place.path, place.identity)
        if layout.last_writes[shard] == wanted:
            raise _out_of_step(place, shard, state, wanted)


def _reader(place: Place, shard: int, *, reopen: bool = False) -> favor.Collection:
    key = (place.shard(shard), place.identity)
    try:
        manifest = (place.shard(shard) / "manifest").stat()
    except FileNotFoundError as error:
        raise favor.Corrupt(f"{error.filename} is missing") from error
    # A fold replaces the manifest and removes the files that it named, which another machine may then fail to read.
    stamp = (manifest.st_ino, manifest.st_mtime_ns)
    with _open_lock:
        if not reopen and key in _open and _open[key][0] == stamp:
            _open.move_to_end(key)
            return _open[key][1]
    reader = _opened(place, shard, read_only=True)
    with _open_lock:
        _open[key] = (stamp, reader)
        while len(_open) > _MOST_OPEN:
            _open.popitem(last=False)
    return reader


def _writer(place: Place, shard: int, needless: Callable[[], bool]) -> favor.Collection | None:
    """None as soon as the work is `needless`. A writer is never kept: the next write may run on another worker."""
    deadline = time.monotonic() + place.lock_timeout
    while not needless():
        try:
            return _opened(place, shard, lock_timeout=_LOCK_SLICE_SECONDS)
        except favor.Locked:
            if time.monotonic() >= deadline:
                raise favor.Locked(
                    f"{place.shard(shard)} is still open for writing elsewhere after {place.lock_timeout:g} seconds"
                ) from None
    return None


def _opened(place: Place, shard: int, **options: Any) -> favor.Collection:
    collection = favor.open(place.shard(shard), threads=worker_threads(), **options)
    if collection.metadata.get(OWNER_KEY) != owner(place, shard):
        collection.close()
        raise favor.Corrupt(f"{place.shard(shard)} is not shard {shard} of this collection")
    return collection


def last_write(shard: favor.Collection) -> int:
    return int(shard.metadata.get(_WRITE_KEY, 0))


def _out_of_step(place: Place, shard: int, state: favor.Collection, wanted: int) -> favor.Corrupt:
    return favor.Corrupt(
        f"{place.shard(shard)} holds write {last_write(state)} where {wanted} is due: the directory's parts were "
        "copied or restored at different times"
    )
