"""Filters as trees that belong to no engine, and the rows that match them, found in NumPy alone."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from favor._bench.arrays import Array, Ids, Mask
from favor._options import Where


@dataclass(frozen=True)
class Lists:
    """A column of lists of numbers from 0. Row i has `values[starts[i]:starts[i + 1]]`."""

    starts: Ids
    values: Array

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, row: int) -> Array:
        return self.values[self.starts[row] : self.starts[row + 1]]

    def take(self, rows: Ids) -> Lists:
        """The lists of `rows`, in that order."""
        lengths = self.starts[rows + 1] - self.starts[rows]
        starts = np.concatenate([[0], np.cumsum(lengths)])
        return Lists(starts, self.values[np.repeat(self.starts[rows] - starts[:-1], lengths) + np.arange(starts[-1])])

    @functools.cached_property
    def inverse(self) -> Lists:
        """For each value, the rows that have it."""
        rows = np.repeat(np.arange(len(self), dtype=np.int32), np.diff(self.starts))
        starts = np.concatenate([[0], np.cumsum(np.bincount(self.values))])
        return Lists(starts, rows[np.argsort(self.values, kind="stable")])


@dataclass(frozen=True)
class Equals:
    column: str
    value: int | bool


@dataclass(frozen=True)
class Between:
    """Both ends are included."""

    column: str
    low: int
    high: int


@dataclass(frozen=True)
class HasAny:
    column: str
    values: tuple[int, ...]


@dataclass(frozen=True)
class HasAll:
    column: str
    values: tuple[int, ...]


@dataclass(frozen=True)
class Among:
    """The row is one of these."""

    rows: tuple[int, ...]


@dataclass(frozen=True)
class Not:
    part: Condition


@dataclass(frozen=True)
class And:
    """With no parts, every row matches."""

    parts: tuple[Condition, ...]


@dataclass(frozen=True)
class Or:
    parts: tuple[Condition, ...]


Condition = Equals | Between | HasAny | HasAll | Among | Not | And | Or
EVERY_ROW = And(())


@dataclass(frozen=True)
class Given:
    """A user's own filter, which only favor can read. `matches` gives its rows."""

    where: Where
    params: dict[str, Any] | None
    matches: Callable[[], Mask] = field(repr=False)


Filter = Condition | Given


@dataclass(frozen=True)
class Table:
    """The columns, and the writes since: `donors` maps a row to the one whose first values it has taken."""

    size: int
    columns: Mapping[str, Array | Lists]
    donors: Mapping[int, int] = field(default_factory=dict)
    deleted: frozenset[int] = frozenset()

    def with_values(self, row: int, donor: int) -> Table:
        """The table after `row` has taken the values that `donor` began with."""
        return replace(self, donors={**self.donors, row: donor})

    def without(self, row: int) -> Table:
        """The table after `row` is deleted."""
        return replace(self, deleted=self.deleted | {row})

    def scalars(self, name: str) -> Array:
        """A column of single values, before any write."""
        column = self.columns[name]
        assert not isinstance(column, Lists)
        return column

    def lists(self, name: str) -> Lists:
        """A column of lists, before any write."""
        column = self.columns[name]
        assert isinstance(column, Lists)
        return column

    def mask(self, condition: Filter) -> Mask:
        """Which rows match."""
        mask = condition.matches() if isinstance(condition, Given) else self._holds(condition)
        mask[list(self.deleted)] = False
        return mask

    def _of_rows(self, rows: Array) -> Mask:
        mask = np.zeros(self.size, bool)
        mask[rows] = True
        return mask

    def _having(self, column: str, values: tuple[int, ...]) -> Mask:
        inverse = self.lists(column).inverse
        rows = [inverse[value] for value in values if value < len(inverse)]
        return self._of_rows(np.concatenate([np.empty(0, np.int32), *rows]))

    def _holds(self, condition: Condition) -> Mask:
        mask: Mask
        match condition:
            case Not(part):
                return ~self._holds(part)
            case And(parts):
                return functools.reduce(np.logical_and, map(self._holds, parts), np.ones(self.size, bool))
            case Or(parts):
                return functools.reduce(np.logical_or, map(self._holds, parts), np.zeros(self.size, bool))
            case Among(rows):
                return self._of_rows(np.array(rows, np.int64))
            case Equals(column, value):
                mask = self.scalars(column) == value
            case Between(column, low, high):
                mask = (self.scalars(column) >= low) & (self.scalars(column) <= high)
            case HasAny(column, values):
                mask = self._having(column, values)
            case HasAll(column, values):
                mask = np.ones(self.size, bool)
                for value in values:
                    mask &= self._having(column, (value,))
        mask[list(self.donors)] = mask[list(self.donors.values())]
        return mask
