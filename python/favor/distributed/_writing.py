"""One write, from the client: stage it, check it against the shards, commit it to the layout, and spread it.

All that can refuse the write comes before the commit. After the commit, any read or write finishes it.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import favor
from favor._files.exchange import ID
from favor._options import Where
from favor._types import Array, Params, Report
from favor.distributed import _commits
from favor.distributed._cluster import ClusterFailure
from favor.distributed._drafts import Draft, Drafter, stage_rows
from favor.distributed._layout import Layout, Pending, new_token
from favor.distributed._removals import Removal, find_deleted, find_moved
from favor.distributed._rows import take_rows, vector_bytes
from favor.distributed._schema import admit, check_widening, stand_in, widened_columns
from favor.distributed._session import Session

# Of vectors in one task, when rows come from the client. The scheduler holds them while the task lives.
_SENT_BYTES = 32 << 20
# A write that others keep overtaking gives up after `lock_timeout`, but not before this many attempts.
_FEWEST_ATTEMPTS = 32


class Write:
    """`base` is the state that the write is checked against. If another is committed first, it is checked again."""

    def __init__(self, session: Session, report: Report | None) -> None:
        self.session = session
        self.report = report
        self.base = session.settled(report)
        self.token = new_token()
        self.folder = session.place.staging / self.token
        self.committed = False
        self._overtaken: list[float] = []  # the times at which it was

    @contextmanager
    def drafting(self) -> Iterator[Drafter]:
        """A drafter for rows that the client has."""
        with stand_in(self.base) as judge:
            yield Drafter(judge, self.base, "", self._send)

    def add(self, draft: Draft) -> None:
        while not self.try_add(draft):
            pass

    def try_add(self, draft: Draft) -> bool:
        """False, with a newer `base`, if another write came first."""
        base = self.base
        for name, settings in draft.fields.items():
            if base.fields.get(name) != settings:
                raise favor.InvalidInput(f"another handle dropped the field {name!r}, so this write has not been made")
        after = admit(base, draft.samples)
        if widened := widened_columns(base, after):
            self.session.read(lambda state, _: check_widening(state, widened))
        moved = []
        if base.shard_by != ID and draft.rows:
            find = partial(find_moved, self.folder, draft.files)
            moved = self._removals(find, {shard: shard for shard in range(base.shards)})
        metadata = {key: value for key, value in (base.metadata | draft.metadata).items() if value is not None}
        after = replace(after, metadata=metadata)
        if draft.metadata:
            stand_in(after).close()  # notes from several files or handles may be too large only together
        return self._try_commit(after, draft, moved)

    def upsert(self, draft: Draft) -> None:
        """`add`, for rows that are new or replace others."""
        if draft.rows and not self._finds_key(draft):
            name = self.base.shard_by
            warnings.warn(f"no row has the column {name!r} that shard_by names, so all go by their ids", stacklevel=3)
        self.add(draft)

    def declare(self, change: Callable[[favor.Collection], object]) -> None:
        """Gives all shards the fields and text indexes that `change` leaves a collection with."""
        while True:
            with stand_in(self.base, with_texts=True) as judge:
                change(judge)
                after = replace(self.base, fields=judge._native.fields(), text_indexes=judge.info()["text_indexes"])
            if self._try_commit(after, Draft(), []):
                return

    def delete(self, asked: Mapping[int, Array | None], where: Where, params: Params | None) -> int:
        find = partial(find_deleted, self.folder, where, params)
        while True:
            removals = self._removals(find, {shard: (shard, ids) for shard, ids in asked.items()})
            if self._try_commit(self.base, Draft(), removals):
                return sum(removal.rows for removal in removals)

    def _finds_key(self, draft: Draft) -> bool:
        """Whether a row, of these or in a shard, has a value in the column `shard_by`."""
        name = self.base.shard_by
        if name == ID or draft.has_key:
            return True
        keyed = {name: {"$ne": None}}
        return name in self.base.columns and any(self.session.read(lambda state, _: state.count(keyed)))

    def _send(self, rows: favor.Rows) -> Draft:
        draft, step = Draft(), max(1, _SENT_BYTES * len(rows) // max(1, vector_bytes(rows)))
        for start in range(0, len(rows), step):
            piece = rows if len(rows) <= step else take_rows(rows, np.arange(start, min(start + step, len(rows))))
            draft.extend(self.session.cluster.call(partial(stage_rows, self.folder, self.base, piece)))
        return draft

    def _removals(self, find: Callable[..., Removal | None], asked: Mapping[int, Any]) -> list[Removal]:
        return [removal for removal in self.session.read(find, asked) if removal]

    def _try_commit(self, after: Layout, draft: Draft, removals: Sequence[Removal]) -> bool:
        base, version = self.base, self.base.version + 1
        new_schema = after.schema() != base.schema()
        changed = set(range(base.shards)) if new_schema else draft.shards | {removal.shard for removal in removals}
        if not changed and after.metadata == base.metadata:
            # Shards that were read on either side of another write may both have lacked the rows.
            return self.base_is_newest()
        after = replace(
            after,
            version=version,
            last_writes=[version if shard in changed else last for shard, last in enumerate(base.last_writes)],
            last_reshaping=version if new_schema or (draft.rows and removals) else base.last_reshaping,
            pending=Pending(self.token, draft.files, {str(removal.shard): removal.file for removal in removals}),
        )
        with _noting("the write is either committed whole or not at all, and may be repeated", ClusterFailure):
            self.committed = self.session.cluster.call(partial(_commits.commit, self.session.place, after))
        if not self.committed:
            self.base_is_newest()
            return False
        with _noting("the write is committed, and the next call finishes it", favor.Error):
            self.session.spread(after, self.report)
        return True

    def base_is_newest(self) -> bool:
        """If not, the newest takes its place."""
        old, self.base = self.base, self.session.settled(self.report)
        if self.base.version == old.version:
            return True
        times = self._overtaken
        times.append(time.monotonic())
        if len(times) >= _FEWEST_ATTEMPTS and times[-1] - times[0] >= self.session.place.lock_timeout:
            raise favor.Locked(f"other handles overtook this write {len(times)} times, so it has not been made")
        return False


@contextmanager
def writing(session: Session, report: Report | None = None) -> Iterator[Write]:
    with session.turn():
        write = Write(session, report)
        discard = partial(_commits.discard, session.place, write.token)
        try:
            yield write
        except BaseException as error:
            if isinstance(error, favor.InvalidInput):
                with suppress(favor.Error):
                    session.cluster.call(discard)
            else:  # the cluster may be in no state to answer, or the user wants out
                session.cluster.tell(discard)
            raise
        if not write.committed:
            session.cluster.call(discard)


@contextmanager
def _noting(outcome: str, kind: type[favor.Error]) -> Iterator[None]:
    """Adds to an error what has become of the write."""
    try:
        yield
    except kind as error:
        number = [error.errno] if isinstance(error, OSError) else []
        raise type(error)(*number, f"{error}; {outcome}") from error
