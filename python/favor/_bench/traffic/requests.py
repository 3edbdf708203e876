"""Queries with a filter each, and their true answers."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from favor._bench.arrays import Array, Mask, Vectors
from favor._bench.data import Dataset
from favor._bench.journal import Journal, short_hash
from favor._bench.traffic.conditions import EVERY_ROW, Filter, Table
from favor._bench.truth import NEIGHBOUR, SPARE_ROWS

K = 10
# Each query's nearest rows that are found once, without a filter. They hold its answer under most wide filters.
NEAR_ROWS = 1000

TRUTH = np.dtype([("nearest", NEIGHBOUR, K + SPARE_ROWS), ("matches", np.int64)])


def digest(*arrays: Array) -> str:
    """A short name for the arrays' contents."""
    return short_hash(*(hashlib.sha256(array.tobytes()).hexdigest() for array in arrays))


@dataclass(frozen=True, eq=False)
class Requests:
    """Query i is searched under filter i."""

    queries: Vectors
    filters: Sequence[Filter]

    def __len__(self) -> int:
        return len(self.queries)

    def __getitem__(self, span: slice) -> "Requests":
        return Requests(self.queries[span], self.filters[span])

    @functools.cached_property
    def name(self) -> str:
        """The same for the same requests, in any run."""
        return short_hash(digest(self.queries), repr(self.filters))

    def unfiltered(self) -> "Requests":
        """The same queries without their filters."""
        return Requests(self.queries, [EVERY_ROW] * len(self))


@dataclass(frozen=True)
class Judge:
    """Brute force in NumPy, kept in the journal. `columns` names the table's contents."""

    data: Dataset
    table: Table
    columns: str
    journal: Journal

    def near(self, queries: Vectors) -> Array:
        """Each query's nearest of all the rows, in order."""
        rows = np.arange(self.table.size)
        return self.journal.array(f"near/{digest(queries)}", lambda: self.data.truth(queries, rows, NEAR_ROWS))

    def answer(self, query: Vectors, near: Array, mask: Mask) -> Array:
        """The nearest rows in `mask`, as a line of `truth.nearest`."""
        places = np.flatnonzero((near["id"] >= 0) & mask[near["id"]])[: K + SPARE_ROWS]
        if len(places) < K or places[K - 1] >= NEAR_ROWS:
            line: Array = self.data.truth(query[None], np.flatnonzero(mask), K)[0]
            return line
        return np.concatenate([near[places], np.array([(-1, np.inf)] * (K + SPARE_ROWS - len(places)), NEIGHBOUR)])

    def truth(self, requests: Requests) -> Array:
        """A TRUTH record for each request."""

        def compute() -> Array:
            truth, near = np.empty(len(requests), TRUTH), self.near(requests.queries)
            for place, mask in enumerate(map(self.table.mask, requests.filters)):
                truth[place] = self.answer(requests.queries[place], near[place], mask), np.count_nonzero(mask)
            return truth

        return self.journal.array(f"truth/{self.columns}/{requests.name}", compute)
