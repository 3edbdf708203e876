"""The first step of a write: rows are checked, and go to staging files sorted by shard. No shard changes yet."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import favor
from favor._types import Attributes, Ids, Vectors
from favor.distributed._inputs import checked_rows, is_missing
from favor.distributed._layout import Layout
from favor.distributed._placement import check_keys
from favor.distributed._schema import Samples, stand_in
from favor.distributed._staging import new_file


@dataclass
class Draft:
    """All that the client learns of staged rows."""

    files: list[str] = field(default_factory=list)
    rows: int = 0
    has_key: bool = False  # whether one of them has a value in the column `shard_by`
    shards: set[int] = field(default_factory=set)
    fields: dict[str, dict[str, Any]] = field(default_factory=dict)  # those that the rows were checked against
    samples: list[Samples] = field(default_factory=list)
    metadata: dict[str, str | None] = field(default_factory=dict)

    def extend(self, later: Draft) -> None:
        self.files += later.files
        self.rows += later.rows
        self.has_key |= later.has_key
        self.shards |= later.shards
        self.fields |= later.fields
        self.samples += later.samples
        self.metadata |= later.metadata


Store = Callable[[favor.Rows], Draft]


class Drafter:
    """Takes the calls of a `favor.Batch` that add things, and hands the checked rows to `store`."""

    def __init__(self, judge: favor.Collection, layout: Layout, origin: str, store: Store) -> None:
        self._samples = Samples(origin)
        self._layout = layout
        self._store = store
        self.judge = judge
        self.draft = Draft(samples=[self._samples])

    def upsert(self, ids: Ids, vectors: Vectors, attributes: Attributes | None = None) -> None:
        rows = checked_rows(self.judge, ids, vectors, attributes)
        check_keys(rows, self._layout.shard_by)
        self._samples.add_rows(rows)
        self.draft.rows += len(rows)
        self.draft.has_key |= not all(map(is_missing, rows.attributes.get(self._layout.shard_by, ())))
        self.draft.fields |= {name: self._layout.fields[name] for name in rows.fields}
        self.draft.extend(self._store(rows))

    def add_column(self, name: str, type: str) -> None:
        self._samples.add_column(name, type)

    def set_metadata(self, key: str, value: str | None) -> None:
        self.judge._native.set_metadata(key, value)
        # An import restates the notes that it found, which would undo another handle's change to them.
        if value != self._layout.metadata.get(key):
            self.draft.metadata[key] = value


@contextmanager
def drafting(folder: Path, layout: Layout, origin: str) -> Iterator[Drafter]:
    """On a worker: a drafter whose rows go into one file."""
    with stand_in(layout) as judge, new_file(folder) as file:
        drafter = Drafter(judge, layout, origin, lambda rows: Draft(shards=file.add_rows(rows, layout)))
        yield drafter
        drafter.draft.files.append(file.finish())


def stage_rows(folder: Path, layout: Layout, rows: favor.Rows) -> Draft:
    """On a worker: stores rows that the client has checked."""
    with new_file(folder) as file:
        shards = file.add_rows(rows, layout)
        return Draft([file.finish()], shards=shards)
