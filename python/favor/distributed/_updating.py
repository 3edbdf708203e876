"""`update` as a read and an upsert, so that a row whose sharding column changes moves like any other."""

from __future__ import annotations

from typing import Literal

import favor
from favor._embedded import column_in
from favor._types import Array, Attributes
from favor.distributed._inputs import plain_columns, trial
from favor.distributed._lookup import get
from favor.distributed._schema import stand_in
from favor.distributed._writing import Write


def update(write: Write, ids: Array, attributes: Attributes, missing: Literal["error", "skip"]) -> int:
    columns = plain_columns(ids, attributes)
    with stand_in(write.base) as judge, trial(judge) as batch:
        batch.update(ids, columns, missing=missing)
        if (embedded := column_in(judge._native)) in columns:
            raise favor.InvalidInput(f"shards embed nothing; to change {embedded!r}, upsert the rows with new vectors")
    # In a list of dicts, each changes only its own keys.
    given = [record or () for record in attributes] if isinstance(attributes, list | tuple) else [columns] * len(ids)
    while True:
        rows = get(write.session, ids, "*", True)
        last = {id: row for row, id in enumerate(rows.ids.tolist())}  # of repeated rows, the upsert keeps this one
        changed = {name: [None] * len(rows) for name in columns} | rows.attributes
        for position, id in enumerate(ids.tolist()):
            if id in last:
                for name in given[position]:
                    changed[name][last[id]] = columns[name][position]
            elif missing == "error":
                raise favor.InvalidInput(f"cannot update row {position}: there is no id {id!r}")
        assert rows.vectors is not None
        with write.drafting() as drafter:
            drafter.upsert(rows.ids, rows.vectors, changed)
        if write.try_add(drafter.draft):
            return len(last)
