"""A scan over shards. Each round takes the next rows of every shard, past the last row that was given.

The core puts them in order. They are given as far as no shard can have an earlier one, and the rest come again.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

import favor
from favor import _core
from favor._files.exchange import ID
from favor._scan import Scan, ScanArguments
from favor._types import Info
from favor.distributed._inputs import plain_ids
from favor.distributed._lookup import deal_ids
from favor.distributed._pruning import shards_for
from favor.distributed._rows import join_rows, take_rows
from favor.distributed._schema import stand_in
from favor.distributed._session import Session, share_no_id

# Of one round: from all the shards together, and at least from each.
_ROUND_ROWS = 32768
_FEWEST_ROWS = 256

# A row's id, and the value that it is ordered by.
Key = tuple[Any, Any]


@dataclass(frozen=True)
class _Round:
    where: Any
    params: Any
    order_by: str | None
    descending: bool
    start: Key | None = None
    rows: int = 1

    def keys(self, shard: favor.Collection, _: object = None) -> tuple[Any, list[Any]]:
        order = (self.order_by, self.descending, self.rows)
        return shard._native.scan_keys(self.where, self.params, order, self.start)

    def read(self, wanted: dict[str, Any], shard: favor.Collection, _: None) -> tuple[favor.Rows, list[Any]]:
        ids, values = self.keys(shard)
        return shard.get(ids, **wanted), values


class _Shards:
    """The calls of a snapshot that a `Scan` makes. Its pieces keep the columns and fields of its start."""

    def __init__(self, session: Session, info: Callable[[], Info], judge: favor.Collection, first: _Round) -> None:
        self._session = session
        self._first = first
        self.info = info
        self.get, self.schema, self.fields = judge._native.get, judge._native.schema, judge._native.fields

    def scan(self, *given: Any) -> Any:
        arguments: Any = ScanArguments(*given)
        shape = favor.Rows(*self.get([], arguments.select, arguments.vectors, arguments.fields))
        wanted = {"select": [*shape.attributes], "vectors": shape.vectors is not None, "fields": [*shape.fields]}
        limit = arguments.order[2]
        rounds = self._rounds(wanted, np.inf if limit is None else operator.index(limit))
        pieces = _in_pieces(rounds, operator.index(arguments.batch_size))
        unpacked = ((rows.ids, rows.vectors, rows.attributes, rows.fields) for rows in pieces)
        return SimpleNamespace(next=partial(next, unpacked, None))

    def _rounds(self, wanted: dict[str, Any], left: float) -> Iterator[favor.Rows]:
        shape, this = self._session.shape, self._first
        shards = dict.fromkeys(shards_for(this.where, this.params, shape.shard_by, shape.shards))
        while left:
            this = replace(this, rows=int(min(left, max(_FEWEST_ROWS, _ROUND_ROWS // len(shards)))))
            found = self._session.query(partial(this.read, wanted), shards, _share_no_id)
            rows, values = join_rows([own for own, _ in found]), [value for _, own in found for value in own]
            order = _core.merge_scans(rows.ids, values, this.descending)
            lengths = np.array([len(own) for own, _ in found])
            unfinished = np.isin(order, (np.cumsum(lengths) - 1)[lengths == this.rows])
            order = order[: int(min(left, unfinished.argmax() + 1 if unfinished.any() else len(order)))]
            yield take_rows(rows, order)
            if not unfinished.any():
                return
            left -= len(order)
            this = replace(this, start=(rows.ids.item(order[-1]), values[order[-1]]))


def scan(session: Session, info: Callable[[], Info], where: Any, params: Any, options: dict[str, Any]) -> Scan:
    judge, order_by, after = stand_in(session.layout()), options["order_by"], options["after"]
    # The row `after` is in no stand-in.
    checked: dict[str, Any] = options | {"after": None}
    arguments = judge.scan(where, params, **checked)._arguments
    # The caller may change these while the scan goes on. deepcopy would refuse some, such as a dict's keys.
    where, params = cloudpickle.loads(cloudpickle.dumps((where, params)))
    first = _Round(where, params, order_by, options["descending"])
    if after is not None:
        judge.scan(after=after)
        first = replace(first, start=(after, None) if order_by is None else _key_of(session, first, after))
    state: Any = _Shards(session, info, judge, first)
    return Scan(state, arguments)


def _key_of(session: Session, order: _Round, id: Any) -> Key:
    ids = plain_ids([id])
    lookup = replace(order, where={ID: ids.item()}, params=None)
    for _, values in session.query(lookup.keys, deal_ids(session.shape, ids)):
        if values:
            return id, values[0]
    raise favor.InvalidInput(f"with order_by, after must be the id of a row, and none has the id {ids.item()!r}")


def _share_no_id(found: list[tuple[favor.Rows, Any]]) -> bool:
    return share_no_id([rows.ids.tolist() for rows, _ in found])


def _in_pieces(rounds: Iterator[favor.Rows], size: int) -> Iterator[favor.Rows]:
    held: list[favor.Rows] = []
    for new in rounds:
        held.append(new)
        if (count := sum(map(len, held))) >= size:
            rows, whole = join_rows(held), count - count % size
            yield from (take_rows(rows, np.arange(start, start + size)) for start in range(0, whole, size))
            held = [take_rows(rows, np.arange(whole, count))]
    if held := [rows for rows in held if len(rows)]:
        yield join_rows(held)
