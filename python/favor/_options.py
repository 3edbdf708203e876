"""Arguments that are objects of their own. The extension module reads their fields."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from favor._errors import FilterError

Where: TypeAlias = "str | Mapping[str, Any] | AllOf | None"


@dataclass(frozen=True)
class AllOf:
    filters: tuple[Where, ...]


@dataclass(frozen=True)
class PerQuery:
    filters: tuple[Any, ...]


def all_of(*filters: Where) -> AllOf:
    """A filter for the rows that match all of `filters`, which may be text or dicts. None is skipped.

    Each is parsed by itself, so an OR or a stray bracket in one cannot loosen another.
    """
    parts: list[Where] = []
    for part in filters:
        if isinstance(part, list | tuple | PerQuery):
            raise FilterError("all_of takes single filters, each as an argument: all_of(a, b) or all_of(*filters)")
        parts.extend(part.filters if isinstance(part, AllOf) else [part])
    return AllOf(tuple(parts))


def per_query(filters: Iterable[Any]) -> PerQuery:
    """An entry for each query of a batch, in order: its filter, or for `query` also its parts or its `rescore`.

    As a filter, None lets that query see every row.
    """
    if isinstance(filters, str | Mapping) or not isinstance(filters, Iterable):
        raise FilterError(f"per_query takes a list of filters, not {type(filters).__name__}")
    return PerQuery(tuple(filters))


@dataclass(frozen=True)
class Add:
    """As a value in `update`: adds `amount` to the row's number, which counts as 0 if it is missing."""

    amount: "float | np.number[Any]"


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The paper's settings, for routes "paper" and "graph". None keeps the route's default."""

    exclusion: float | None = None
    """The exclusion distance, as a multiple of eq. 14 divided by ef: 0 turns it off, and infinity is D_max."""
    gamma: float | None = None
    """The walk stops when the nearest candidate is past gamma times the farthest row kept."""
    match_share: float | None = None
    """It stops only once more than this share of the rows kept match."""
    threshold: float | None = None
    """Below this estimated selectivity the search is exact."""
    floats: bool | None = None
    """Whether to walk on floats rather than on codes."""
