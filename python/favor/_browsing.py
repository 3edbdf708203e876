"""The reads of a collection that need no query: rows by id, scans, counts, facets and pairs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from favor import _core
from favor._options import Where
from favor._progress import reporting
from favor._results import Pairs, Rows
from favor._scan import Scan, ScanArguments
from favor._types import Id, Ids, Params, Progress, Select


class Browsing:
    """A part of `Collection`."""

    _native: _core.Collection

    def get(self, ids: Ids, *, select: Select = "*", vectors: bool = True, fields: Select = ()) -> Rows:
        """Those of `ids` that exist, in the order asked. `vectors` is for the default field; `fields` names any."""
        return Rows(*self._native.get(ids, select, vectors, fields))

    def scan(
        self,
        where: Where = None,
        params: Params | None = None,
        *,
        select: Select = "*",
        vectors: bool = False,
        after: Id | None = None,
        batch_size: int = 1024,
        fields: Select = (),
        order_by: str | None = None,
        descending: bool = False,
        limit: int | None = None,
    ) -> Scan:
        """The rows that match at the time of this call, in pieces; at most `limit` of them.

        They come in id order, or by the column or path `order_by` and then by id, with missing values last. `after`
        resumes past the row with that id.
        """
        select, fields = (list(names) if isinstance(names, Iterator) else names for names in (select, fields))
        order = (order_by, descending, limit)
        arguments = ScanArguments(_core.Filter(where, params), select, vectors, after, batch_size, fields, order)
        return Scan(self._native.snapshot(), arguments)

    def count(self, where: Where = None, params: Params | None = None) -> int:
        """Exactly how many rows match."""
        return self._native.count(where, params)

    def facet(
        self, column: str, where: Where = None, params: Params | None = None, *, limit: int | None = 10
    ) -> list[tuple[Any, int]]:
        """The commonest values of a column or a path among the rows that match, as (value, count).

        The counts are exact, and fall; equal ones are in the order of their values. A list counts a row once for each
        distinct element. `limit=None` gives all the values.
        """
        return self._native.facet(column, where, params, limit)

    def pairs(
        self,
        *,
        k: int | None = None,
        radius: float | None = None,
        where: Where = None,
        params: Params | None = None,
        same: Select = (),
        recall: float | None = None,
        using: str | None = None,
        threads: int | None = None,
        progress: Progress = None,
    ) -> Pairs:
        """Joins the rows that match with themselves: each with its `k` nearest others, those within `radius`, or both.

        With `radius` alone each pair comes once, with the lower id on the left. `same` names the columns or paths on
        which the two rows must agree; a row that lacks one is in no pair.
        """
        with reporting(progress) as report:
            return Pairs(*self._native.pairs(where, params, (k, radius, same, recall, using, threads), report))
