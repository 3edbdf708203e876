"""What reads and searches give."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from favor._answers import Answer, Answers
from favor._fields import vector_column
from favor._tables import Tabular, record_of, with_attributes
from favor._types import Array, Floats, Stored
from favor._wording import counted


class Stats(NamedTuple):
    """The work behind one answer. `route` is the one that gave it, after any fall-back."""

    route: str
    code_distances: int
    float_distances: int
    hops: int


class Hit(NamedTuple):
    """One row of an answer."""

    id: int | str
    distance: float
    attributes: dict[str, Any]


class Row(NamedTuple):
    """One stored row. `vector` is None unless vectors were asked for."""

    id: int | str
    vector: Floats | None
    attributes: dict[str, Any]


class Padded(NamedTuple):
    """A batch's answers as two arrays of shape (queries, k)."""

    ids: Array
    distances: Floats


class Hits(Answer[Hit]):
    """The answer to one query, nearest first; equal distances are in id order. It iterates as `Hit`s."""

    __slots__ = ()
    _entry = Hit
    _measure = "_distance"

    @property
    def distances(self) -> Floats:
        return self._native.distances

    @property
    def vectors(self) -> Array | None:
        """After `vectors=True`, a matrix of the field that was searched."""
        return self._native.vectors

    @property
    def stats(self) -> Stats:
        return Stats(*self._native.stats)

    def _title(self) -> str:
        return f"{super()._title()} by route {self.stats.route}"


class BatchHits(Answers[Hits]):
    """The answers to a batch of queries: a sequence of `Hits`."""

    __slots__ = ()
    _answer = Hits

    @property
    def ids(self) -> Array | list[Array]:
        """Of shape (queries, min(k, matches)); a list of arrays after `radius`, `group_size` or filters by query."""
        return self._native.ids

    @property
    def distances(self) -> Floats | list[Floats]:
        """Shaped like `ids`."""
        return self._native.distances

    def padded(self, fill: int | str | None = -1) -> Padded:
        """Ids and distances of shape (queries, k). Where an answer is short, they are `fill` and infinity."""
        return Padded(*self._native.padded(fill))


@dataclass(frozen=True, eq=False, repr=False)
class Rows(Tabular):
    """Stored rows, exactly as stored. `vectors` is None unless they were asked for. It iterates as `Row`s.

    `vectors` are the default field's, and `fields` has those that were named. Each is a matrix of the field's type; or,
    if one of these rows has no vector there, a list with None in its place. A sparse or multi-vector field is
    always a list, of dicts or of matrices.
    """

    ids: Array
    vectors: Floats | None
    attributes: dict[str, list[Any]]
    fields: dict[str, Stored] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, row: int) -> Row:
        vector = None if self.vectors is None else self.vectors[row]
        return Row(self.ids.item(row), vector, record_of(self.attributes, row))

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def _columns(self) -> dict[str, Any]:
        vectors: dict[str, Any] = {} if self.vectors is None else {"_vector": self.vectors}
        vectors |= {vector_column(name): values for name, values in self.fields.items()}
        return with_attributes({"_id": self.ids, **vectors}, self.attributes)

    def _title(self) -> str:
        return counted(len(self), "row")


@dataclass(frozen=True, eq=False, repr=False)
class Pairs(Tabular):
    """Pairs of rows, by their left ids and then nearest first. It iterates as (left, right, distance)."""

    left: Array
    right: Array
    distances: Floats

    def __len__(self) -> int:
        return len(self.distances)

    def __iter__(self) -> Iterator[tuple[Any, Any, float]]:
        return zip(self.left.tolist(), self.right.tolist(), self.distances.tolist(), strict=True)

    def _columns(self) -> dict[str, Any]:
        return {"_left": self.left, "_right": self.right, "_distance": self.distances}

    def _title(self) -> str:
        return counted(len(self), "pair")


class RouteCost(NamedTuple):
    """How the planner judged one route. `microseconds` is its model's cost, or None if the route cannot serve."""

    route: str
    microseconds: float | None
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """A search and the plan behind it. `route` gave the answer; if that is not `planned`, `handover` says why.

    `unusual` is true if the search found the query's nearest matches farther off, or less distinct, than usual. A
    search that scores every match, or has a fixed `ef`, does not judge that.
    """

    hits: Hits
    route: str
    planned: str
    rows: int
    estimated_matches: float
    fewest_matches: float
    most_matches: float
    routes: list[RouteCost]
    unusual: bool = False
    handover: str | None = None
    _text: str = field(kw_only=True)

    def __repr__(self) -> str:
        return self._text.rstrip()
