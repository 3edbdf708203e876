"""The tasks that commit a write to the layout, and tidy up after it. Each may run twice, or late."""

from __future__ import annotations

import shutil
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from favor import Corrupt
from favor.distributed._cluster import ClusterFailure
from favor.distributed._layout import Layout, Place, layout_lock, read_layout, replace_layout, sync_directory

# The writes by whose tokens a repeated commit knows that its first run succeeded.
_REMEMBERED_WRITES = 64
# A staging folder that nothing has written to for this long was left by a client that died.
_ABANDONED_SECONDS = 24 * 3600


def commit(place: Place, layout: Layout) -> bool:
    """Makes `layout`, with its pending write, the current one. False if another write has come first."""
    pending = layout.pending
    assert pending is not None
    with layout_lock(place):
        current = read_layout(place.path, place.identity)
        if pending.token in current.recent_tokens:
            sync_directory(place.path)
            return True
        folder = place.staging / pending.token
        names = {*pending.row_files, *pending.removal_files.values()}
        missing = names - {file.name for file in folder.glob("*")}
        if current.version != layout.version - 1:
            # Beyond the remembered writes, only its files show that it was never committed: they would be gone.
            if current.version - layout.version >= len(current.recent_tokens) and (missing or not names):
                raise ClusterFailure("a commit ran after too many writes by other handles to tell if it had run before")
            return False
        if missing:
            raise Corrupt(f"{folder / min(missing)} is missing, so the write has not been made")
        if names:
            for directory in (folder, place.staging, place.path):
                sync_directory(directory)
        tokens = [*current.recent_tokens, pending.token][-_REMEMBERED_WRITES:]
        replace_layout(place, replace(layout, recent_tokens=tokens))
    return True


def finish(place: Place, version: int) -> None:
    """Notes that every shard has this write, and removes its files."""
    with layout_lock(place):
        current = read_layout(place.path, place.identity)
        if current.version != version or current.pending is None:
            return
        replace_layout(place, replace(current, pending=None))
        for folder in place.staging.glob("*"):
            if folder.name in current.recent_tokens or _is_abandoned(folder):
                shutil.rmtree(folder, ignore_errors=True)


def discard(place: Place, token: str) -> None:
    """Removes the files of a write, unless it was committed and the shards still need them."""
    with layout_lock(place):
        pending = read_layout(place.path, place.identity).pending
        if pending is None or pending.token != token:
            shutil.rmtree(place.staging / token, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    with suppress(OSError):
        return time.time() - max(path.stat().st_mtime for path in (folder, *folder.iterdir())) > _ABANDONED_SECONDS
    return False
