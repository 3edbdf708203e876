"""`update` as a read and an upsert, so that a row whose sharding column changes moves like any other.

A collection in memory changes the rows that were read. If another write is committed meanwhile, they are read again,
so additions and comparisons hold against other handles too.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import favor
from favor._errors import ModelWarning
from favor._options import Where
from favor._types import Array, Attributes, Ids, Params, Vectors
from favor.distributed._inputs import plain_columns, plain_ids, rereadable, trial
from favor.distributed._layout import Layout
from favor.distributed._lookup import get
from favor.distributed._schema import stand_in
from favor.distributed._writing import Write


class Update(NamedTuple):
    """The arguments, in forms that can be read more than once."""

    ids: Array | None
    attributes: Attributes | None
    missing: Literal["error", "skip"]
    vectors: Vectors
    where: Where
    params: Params | None

    def names(self) -> list[str]:
        """Of the columns that are set whole."""
        records = [self.attributes] if isinstance(self.attributes, Mapping) else self.attributes or ()
        assert isinstance(records, list | tuple)
        return [*dict.fromkeys(name for record in records for name in record or () if not name.startswith("$"))]

    def apply_to(self, target: favor.Collection | favor.Batch) -> None:
        target.update(**self._asdict())


def checked_update(
    layout: Layout,
    ids: Ids | None,
    attributes: Attributes | None,
    missing: Literal["error", "skip"],
    vectors: Vectors,
    where: Where,
    params: Params | None,
) -> Update:
    # A dict is most likely the attributes, which the trial says.
    listed: Any = ids if isinstance(ids, Mapping | None) else plain_ids(ids)
    vectors = rereadable(vectors)
    if listed is not None and isinstance(attributes, Mapping):
        attributes = rereadable(attributes)
    elif listed is not None and attributes is not None and not isinstance(attributes, list | tuple):
        attributes = plain_columns(listed, attributes)
    change = Update(listed, attributes, missing, vectors, where, params)
    with stand_in(layout) as judge, trial(judge) as batch:
        change.apply_to(batch)
        judge.count(where, params)
        column, _ = judge._texts.target(vectors) or (None, None)
    if column in change.names():
        problem = f"shards embed nothing, so the rows keep the vectors of their old {column!r}"
        warnings.warn(f"{problem}; give the new ones as vectors=", ModelWarning, stacklevel=3)
    return change


def update(write: Write, change: Update, shards: Iterable[int]) -> int:
    """`shards` are those that may hold rows that match."""
    asked = dict.fromkeys(shards)
    while True:
        ids = change.ids
        if ids is None:
            found = write.session.read(partial(_matching, change.where, change.params), asked)
            ids = plain_ids([id for own in found for id in own])
        held = get(write.session, ids, "*", False, "*")
        if not write.base_is_newest():  # and so the rows may have other fields than it says
            continue
        rows = _changed(held, change, write.base)
        with write.drafting() as drafter:
            drafter.upsert(rows.ids, rows.fields, rows.attributes)
        if write.try_add(drafter.draft):
            return len(rows)


def _matching(where: Where, params: Params | None, state: favor.Collection, _: None = None) -> list[Any]:
    return [id for rows in state.scan(where, params, select=()) for id in rows.ids.tolist()]


def _changed(held: favor.Rows, change: Update, layout: Layout) -> favor.Rows:
    """Those of the rows that the update reaches, once each, as it leaves them."""
    fields = {
        name: replace(it, graph=False) if isinstance(it, favor.Dense) else it for name, it in layout.declared().items()
    }
    with favor.create(None, fields=fields, columns=layout.columns, threads=1) as scratch:
        untyped = {name: [None] * len(held) for name in layout.untyped}
        scratch.upsert(held.ids, held.fields, untyped | held.attributes, progress=False)
        reached = _matching(change.where, change.params, scratch)
        change.apply_to(scratch)
        rows = scratch.get(reached, vectors=False, fields="*")
    # A name that gets no value is known from then on all the same.
    return replace(rows, attributes={name: [None] * len(rows) for name in change.names()} | rows.attributes)
