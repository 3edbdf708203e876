"""The client's side of every call: which tasks run in which order, and when they must run again."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, TypeVar

import favor
from favor._errors import InvalidInput, Locked, ReadOnly
from favor._types import Report
from favor.distributed import _commits, _shards
from favor.distributed._cluster import Cluster, Tick
from favor.distributed._layout import Layout, Place, read_layout

# A read that a move or a new column overtook is repeated: at first freely, then with this handle's writes held up.
_FREE_READS = 2
_HELD_READS = 30

Result = TypeVar("Result")
# Whether the shards' answers can be joined, although a write came between them.
Fit = Callable[[list[Any]], bool]


class Session:
    """`shape` is the layout at the opening. Only what never changes may be taken from it."""

    def __init__(self, cluster: Cluster, place: Place, shape: Layout, read_only: bool) -> None:
        self._cluster: Cluster | None = cluster
        self._turn = threading.RLock()
        self.place = place
        self.shape = shape
        self.read_only = read_only
        self._judge = _empty_like(shape)

    @property
    def cluster(self) -> Cluster:
        if self._cluster is None:
            raise InvalidInput("the collection is closed")
        return self._cluster

    def layout(self) -> Layout:
        return self.cluster.call(partial(read_layout, self.place.path, self.place.identity))

    def judged(self, call: Callable[[favor.Collection], Result]) -> Result:
        """`call` on an empty collection with these fields: it refuses, without a task, what no rows would make right.

        Before a refusal stands, the fields are read anew.
        """
        if self._cluster is not None:
            with suppress(InvalidInput):
                return call(self._judge)
        self._judge = _empty_like(self.layout())
        return call(self._judge)

    def read(
        self,
        operation: _shards.Read,
        asked: Mapping[int, Any] | None = None,
        tick: Tick | None = None,
        task: Callable[..., _shards.Answer] = _shards.read,
        fit: Fit | None = None,
    ) -> list[Any]:
        """`operation(shard, own)` for each shard and `own` of `asked`, by default for all shards.

        The answers come from states that have the same schema, and between which no row has moved.
        """
        items = list((dict.fromkeys(range(self.shape.shards)) if asked is None else asked).items())
        for attempt in range(_FREE_READS + _HELD_READS):
            with self._turn if attempt >= _FREE_READS else nullcontext():
                shards = [shard for shard, _ in items]
                answers = self.cluster.map(partial(task, self.place, operation), items, tick, shards)
            values = [answer.value for answer in answers]
            if len({answer.version for answer in answers}) <= 1:
                return values
            if len({answer.last_reshaping for answer in answers}) == 1 and (fit is None or fit(values)):
                return values
        raise Locked(f"other handles moved rows or changed the schema during all {attempt + 1} attempts at this read")

    def query(self, operation: _shards.Read, asked: Mapping[int, Any], fit: Fit | None = None) -> list[Any]:
        """`read`, for an operation with names of columns from the user."""
        return self.read(operation, asked, task=_shards.query, fit=fit)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """This handle's writes take turns. Those of different handles are ordered by their commits."""
        if self._cluster is not None and self.read_only:
            raise ReadOnly("the collection was opened read-only")
        with self._turn:
            yield

    def settled(self, report: Report | None = None) -> Layout:
        """The newest layout, once every shard has its write."""
        layout = self.layout()
        if layout.pending:
            self.spread(layout, report)
        return layout

    def spread(self, layout: Layout, report: Report | None) -> None:
        """Brings a committed write to its shards."""
        shards = [shard for shard, version in enumerate(layout.last_writes) if version == layout.version]
        self.cluster.map(partial(_shards.catch_up, self.place, layout), shards, ticks(report, "writing"), shards)
        self.cluster.call(partial(_commits.finish, self.place, layout.version))

    def close(self) -> None:
        with self._turn:
            cluster, self._cluster = self._cluster, None
        if cluster is not None:
            cluster.tell(partial(_shards.forget, self.place), everyone=True)
            cluster.close()


def _empty_like(layout: Layout) -> favor.Collection:
    return favor.create(None, fields=layout.declared(), threads=1)


def share_no_id(ids: Iterable[Iterable[Any]]) -> bool:
    """A `Fit` for each shard's ids. One write may have deleted a row, and another put it into a different shard."""
    sets = [set(own) for own in ids]
    return len(set().union(*sets)) == sum(map(len, sets))


def ticks(report: Report | None, stage: str) -> Tick | None:
    return None if report is None else partial(report, stage)
