"""favor as an application uses it: one search a call, and perhaps a write now and then."""

import contextlib
import functools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Array, Vectors
from favor._bench.traffic.conditions import Table
from favor._bench.traffic.forms import FORMS, Form
from favor._bench.traffic.requests import K, Requests
from favor._bench.traffic.turns import Calls
from favor._options import Where

SEARCHES_A_WRITE = 50
# Unfiltered searches that map a new handle's pages in.
OPENING_QUERIES = 1000


@contextlib.contextmanager
def opened(path: Path, queries: Vectors, *, read_only: bool = True) -> Iterator[favor.Collection]:
    """A handle that has seen no filter, and whose page faults are mostly behind it."""
    with favor.open(path, read_only=read_only) as collection:
        collection.search(queries[0], K, route="exact")
        for query in queries[:OPENING_QUERIES]:
            collection.search(query, K)
        yield collection


@dataclass(frozen=True)
class Reader:
    """The time of a call covers all from the filter's text or dict to the array of ids."""

    collection: favor.Collection
    form: Form = FORMS["plain"]
    route: str = "auto"

    def __call__(self, requests: Requests) -> Calls:
        search, route = self.collection.search, self.route

        def ids(query: Any, where: Where, params: dict[str, Any] | None) -> Any:
            return search(query, K, where, params, route=route).ids

        pairs = zip(requests.queries, map(self.form.arguments, requests.filters), strict=True)
        return Calls([functools.partial(ids, query, *arguments) for query, arguments in pairs], self.form.rows)


class Writer:
    """Searches, and changes one row after every few. A result is the ids and the table as it then was.

    An update gives a row all the values of another, so it touches every filter's columns. An upsert does that too,
    and writes the row's vector again.
    """

    def __init__(self, collection: favor.Collection, write: str, base: Vectors, table: Table) -> None:
        self._reader, self._write, self._base, self.table = Reader(collection), write, base, table
        self._random = np.random.default_rng(0)
        self._searches = 0
        self.seconds: list[float] = []

    def __call__(self, requests: Requests) -> Calls:
        calls = self._reader(requests)

        def with_table(search: Any) -> tuple[Array, Table]:
            return search(), self.table

        searches = [functools.partial(with_table, search) for search in calls.searches]
        return Calls(searches, lambda result: calls.rows(result[0]), self._count)

    def _count(self) -> None:
        self._searches += 1
        if self._searches % SEARCHES_A_WRITE == 0:
            self._change()

    def _change(self) -> None:
        collection, form = self._reader.collection, self._reader.form
        row, donor = self._random.integers(self.table.size, size=2).tolist()
        while row in self.table.deleted and len(self.table.deleted) < self.table.size:
            row = (row + 1) % self.table.size
        attributes = form.attributes(self.table, np.array([donor]))
        start = time.perf_counter()
        if self._write == "update":
            collection.update([row], attributes)
        elif self._write == "upsert":
            collection.upsert([row], self._base[row : row + 1], attributes, progress=False)
        else:
            collection.delete([row])
        self.seconds.append(time.perf_counter() - start)
        self.table = self.table.without(row) if self._write == "delete" else self.table.with_values(row, donor)
