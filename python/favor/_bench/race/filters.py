"""The race's filters, each as text for favor and as a ready mask for the peers."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Array, Ids, Mask
from favor._bench.data import Dataset
from favor._console.filters import filter_from
from favor._console.terminal import notice
from favor._options import Where

UNIFORM, AXIS = "bench_uniform", "bench_axis"
INDEPENDENT_PERCENTAGES = (50, 30, 10, 5, 1, 0.1)
# How many of the data's own attributes get a filter.
OWN_FILTERS = 3
# A filter on a continuous attribute keeps this share of the rows, from the top.
TOP_SHARE = 0.1
# A filter on a category takes the value nearest to a share: a class among few, a niche among many.
FEW_VALUES, SHARE_AMONG_FEW, SHARE_AMONG_MANY = 10, 0.1, 0.025
# A column with more distinct values than this is not a category.
MOST_VALUES = 1000
# A filter that cannot slide gets new constants by giving up at most this share of its rows.
MOST_GIVEN_UP = 0.02
# Rows enough to find the first principal axis.
AXIS_SAMPLE = 20_000


@dataclass(frozen=True)
class Windows:
    """A filter with other constants for every query. Query i matches `rows[spans[i, 0]:spans[i, 1]]`."""

    where: Where
    rows: Ids
    values: Array
    spans: Ids
    has_upper_end: bool = False

    def params(self, count: int, random: np.random.Generator) -> list[dict[str, float]]:
        """Constants for the first `count` queries, never the same twice: each is drawn between two rows' values."""
        fences = np.concatenate([[self.values[0] - 1], self.values, [self.values[-1] + 1]])
        below, above = fences[self.spans[:count]], fences[self.spans[:count] + 1]
        bounds = below + (above - below) * random.uniform(0.1, 0.9, below.shape)
        if self.has_upper_end:
            return [{"low": low, "high": high} for low, high in bounds.tolist()]
        return [{"low": low} for low in bounds[:, 0].tolist()]


@dataclass(frozen=True)
class Filter:
    """`kind` is none, independent, attribute, far or user. `ranged` is the column of a plain `column >= x`."""

    name: str
    kind: str
    where: Where
    mask: Mask
    ranged: str | None = None

    @cached_property
    def rows(self) -> Ids:
        """The rows that match."""
        return np.flatnonzero(self.mask)

    @property
    def selectivity(self) -> float:
        """The share of the rows that match."""
        return len(self.rows) / len(self.mask)

    def windows(self, columns: dict[str, Array], queries: int) -> Windows:
        """The same kind of filter with new constants on every query.

        An independent filter slides over its whole column, so each query has other rows. A threshold moves a
        little. Any other filter gains a condition that nearly every row passes.
        """
        random = np.random.default_rng(len(self.rows))
        column = self.ranged or UNIFORM
        slides = self.kind == "independent"
        rows = np.arange(len(self.mask)) if slides else self.rows
        rows = rows[np.argsort(columns[column][rows], kind="stable")]
        values = columns[column][rows].astype(np.float64)
        if slides:
            starts = random.integers(0, len(rows) - len(self.rows) + 1, queries)
            spans = np.stack([starts, starts + len(self.rows)], axis=1)
            return Windows(f"{UNIFORM} >= :low AND {UNIFORM} < :high", rows, values, spans, has_upper_end=True)
        narrowed = favor.all_of(self.where, f"{UNIFORM} >= :low")
        # A start is the first of its value, and has a matching row below it, so that a constant fits between.
        steps = np.flatnonzero(np.diff(values) > 0) + 1
        if not len(steps):
            # One value only: any constant below zero keeps every row.
            spans = np.tile([0, len(rows)], (queries, 1))
            return Windows(narrowed, rows, np.zeros_like(values), spans)
        starts = random.choice(steps[: max(1, np.searchsorted(steps, MOST_GIVEN_UP * len(rows)))], queries)
        where = f"{_quoted(column)} >= :low" if self.ranged else narrowed
        return Windows(where, rows, values, np.stack([starts, np.full(queries, len(rows))], axis=1))


def _quoted(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'


def _literal(value: object) -> str:
    return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else str(value).lower()


def _top(name: str, kind: str, column: str, values: Array) -> Filter:
    threshold = float(np.nanquantile(values, 1 - TOP_SHARE, method="higher"))
    return Filter(name, kind, f"{_quoted(column)} >= {threshold!r}", values >= threshold, column)


@contextlib.contextmanager
def holding(columns: Mapping[str, Any]) -> Iterator[favor.Collection]:
    """A collection in memory with these columns, whose ids are the rows' numbers."""
    rows = len(next(iter(columns.values())))
    with favor.create(None, dim=1) as table:
        table.upsert(np.arange(rows), np.zeros((rows, 1), np.float32), columns)
        yield table


def storable(attributes: dict[str, Array]) -> Iterator[tuple[str, Array]]:
    """Leaves out, with a notice, the attributes whose name, type or range a collection would refuse."""
    for name, values in attributes.items():
        probed = [values.argmin(), values.argmax()] if values.dtype.kind in "uM" else [0, 1]
        try:
            if name in (UNIFORM, AXIS):
                raise favor.InvalidInput("the race has a column of that name")
            with holding({name: values[probed]}):
                pass
        except favor.InvalidInput as error:
            notice(f"The attribute {name!r} is left out: {error}")
        else:
            yield name, values


def _own(attributes: dict[str, Array]) -> Iterator[tuple[str, Filter]]:
    for column, values in attributes.items():
        if values.dtype.kind not in "biufUO":
            continue
        if values.dtype.kind == "f":
            values = values.astype(np.float64)
            if np.isinf(values).any() or np.isnan(values).all():
                continue
        distinct, counts = np.unique(values, return_counts=True)
        if len(distinct) < 2:
            continue
        if values.dtype.kind == "f" or (len(distinct) > MOST_VALUES and values.dtype.kind not in "UO"):
            yield column, _top(f"top {column}", "attribute", column, values)
        elif len(distinct) <= MOST_VALUES:
            share = SHARE_AMONG_FEW if len(distinct) <= FEW_VALUES else SHARE_AMONG_MANY
            value = distinct.item(np.abs(np.log(counts / len(values) / share)).argmin())
            where = f"{_quoted(column)} = {_literal(value)}"
            yield column, Filter(f"{column}={value}", "attribute", where, values == value)


def along_first_axis(data: Dataset) -> Array:
    """Each row's rank along the first principal axis, as a share of the rows."""
    sample = data.base[np.random.default_rng(0).permutation(len(data.base))[:AXIS_SAMPLE]]
    sample = sample - sample.mean(axis=0)
    axis = np.linalg.eigh((sample.T @ sample).astype(np.float64))[1][:, -1]
    axis = (axis * np.sign(axis[np.abs(axis).argmax()])).astype(np.float32)
    along = np.concatenate([data.base[at : at + AXIS_SAMPLE] @ axis for at in range(0, len(data.base), AXIS_SAMPLE)])
    return np.argsort(np.argsort(along, kind="stable")) / len(along)


def _users(columns: dict[str, Array], wheres: Sequence[str]) -> Iterator[Filter]:
    rows = len(columns[UNIFORM])
    with holding(columns) as table:
        for text in wheres:
            where, mask = filter_from(text), np.zeros(rows, bool)
            for piece in table.scan(where, select=(), batch_size=rows):
                mask[piece.ids] = True
            if not mask.any():
                raise favor.InvalidInput(f"no row matches --where {text}")
            yield Filter(text, "user", where, mask)


def make(data: Dataset, wheres: Sequence[str], axis: Array) -> tuple[list[Filter], dict[str, Array]]:
    """The filters, and the columns that they name."""
    rows, attributes = len(data.base), dict(storable(data.attributes))
    uniform = (np.random.default_rng(3).permutation(rows) + 0.5) / rows
    columns: dict[str, Array] = {UNIFORM: uniform, AXIS: axis}
    filters = [Filter("none", "none", None, np.ones(rows, bool))]
    for percentage in INDEPENDENT_PERCENTAGES:
        share = percentage / 100
        filters.append(Filter(f"{percentage}%", "independent", f"{UNIFORM} < {share}", uniform < share))
    for _, (column, own) in zip(range(OWN_FILTERS), _own(attributes), strict=False):
        filters.append(own)
        columns[column] = attributes[column]
    filters.append(_top("far", "far", AXIS, axis))
    if wheres:
        columns = {**attributes, **columns}
        filters += _users(columns, list(dict.fromkeys(wheres)))
    return filters, columns
