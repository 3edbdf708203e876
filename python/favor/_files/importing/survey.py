"""Choosing a column's type from all of its values, and how its numbers or dates are spelled."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from favor._files.importing import cells, numbers
from favor._files.importing.dates import read_dates
from favor._files.importing.options import DATE_ORDERS, Options
from favor._files.importing.source import Column, Source, first_true, map_distinct, matches
from favor._files.importing.suspicions import Suspicions
from favor._files.importing.typed import is_number, is_text, plain, type_of

# Integers of this many digits may change when they become floats.
_LONG_INTEGER = r"^-?\d{16,}$"
_WHOLE = r"^-?\d+(\.0+)?$"
_NOT_ZERO = r"[1-9\x{ff11}-\x{ff19}]"


@dataclass(frozen=True)
class Example:
    row: int
    text: str


@dataclass
class Reading:
    """One way to understand a column's text, and how it has fared."""

    family: str  # bool, number, timestamp or nested
    spelling: str  # the decimal mark, or the order of a date's parts
    read: Callable[[pa.Array], pa.Array]  # gives null for a cell that does not fit
    fits: int = 0
    misfit: Example | None = None  # the first


def readings(options: Options, *, lenient: bool) -> list[Reading]:
    """Those that the options leave open, in order of preference."""
    marks = [options.decimal] if options.decimal else [".", ","]
    orders = [options.date_order] if options.date_order else DATE_ORDERS
    dates = partial(read_dates, ordered=bool(options.date_order), lenient=lenient)
    return [
        Reading("bool", "", partial(cells.read_truths, lenient=lenient)),
        *(Reading("number", mark, partial(numbers.read_numbers, decimal=mark, lenient=lenient)) for mark in marks),
        *(Reading("timestamp", order, partial(dates, order=order)) for order in orders),
        Reading("nested", "", partial(map_distinct, function=cells.nested_type, result=pa.string())),
    ]


def family_of(type_name: str) -> str:
    if type_name in ("int64", "float64"):
        return "number"
    return type_name if type_name in ("bool", "timestamp", "string") else "nested"


def common_type(types: Iterable[str | None]) -> str | None:
    """The narrowest type that holds them all. Text holds anything."""
    distinct = set(types) - {None}
    if any(name and name.startswith("list[") for name in distinct):
        distinct.discard("list")
    if distinct == {"int64", "float64"}:
        return "float64"
    if distinct == {"list[int64]", "list[float64]"}:
        return "list[float64]"
    return "string" if len(distinct) > 1 else next(iter(distinct), None)


class Survey:
    """What one column of one file holds. `wanted` is its type if that is settled; `lenient` if the user settled it."""

    def __init__(self, options: Options, wanted: str | None, *, lenient: bool, source: Source) -> None:
        self._dates_are_text = source.dates_are_text
        self._by_hand = source.typed_by_hand
        self._wanted = wanted
        self._types: set[str] = set()  # of values that came with one
        self._read_types: dict[str, set[str]] = {}  # by spelling, of what the text was read as
        self._texts = 0
        self._only_markers = False
        self._odd_negatives = 0
        self._long_integers = False
        self._percentage: Example | None = None  # the first
        self._plain_number: Example | None = None  # the first that is no percentage, and not zero
        self._fractions: set[str] = set()  # the spellings under which some number is not whole
        self._disputes: dict[tuple[str, str], Example] = {}
        self.chosen: Reading | None = None  # by the planner, among the clean ones
        self.units: set[str] = set()
        self.suspicions = Suspicions()
        self._all_readings = readings(options, lenient=lenient)
        self._readings = [each for each in self._all_readings if wanted is None or each.family == family_of(wanted)]

    def add(self, column: Column, rows: npt.NDArray[np.int64]) -> None:
        values = plain(column.values)
        if not is_text(values.type) or not (column.loose or self._dates_are_text or self._wanted):
            if name := type_of(values.type):
                self._types.add(name)
            if (self._by_hand or self._dates_are_text) and is_number(values.type):
                self.suspicions.add(values.drop_null().cast(pa.string()))
            return
        present = cells.meant_values(values)
        self._only_markers |= present.null_count > values.null_count
        rows = rows[present.is_valid().to_numpy(zero_copy_only=False)]
        present = present.drop_null()
        if len(present) == 0:
            return
        if not column.loose and not self._wanted:  # a program wrote this as text: at most, it is a date
            self._readings = [reading for reading in self._readings if reading.family == "timestamp"]
        self._texts += len(present)
        self.suspicions.add(present if column.loose else values.drop_null())
        self._try_readings(present, rows)

    def type(self) -> str | None:
        """None if there was no value."""
        if not self._texts:
            return common_type(self._types) or ("string" if self._only_markers else None)
        return common_type([*self._types, self._type_of_text()])

    def is_whole(self) -> bool:
        """Whether the numbers will do as ids: no unit or brackets, no exponent, and only zeros after the point."""
        if self.units or self._odd_negatives:
            return False
        spellings = {each.spelling for each in self._candidates() if each in self.clean("number")}
        return not self._texts or bool(spellings - self._fractions)

    def clean(self, family: str) -> list[Reading]:
        """The readings that every cell fits."""
        return [reading for reading in self._readings if reading.family == family and reading.misfit is None]

    def best(self, family: str) -> Reading:
        return max((reading for reading in self._all_readings if reading.family == family), key=lambda r: r.fits)

    def dispute(self, family: str) -> Example | None:
        """A cell on which two readings disagree, though every cell fits both."""
        pairs = combinations((reading.spelling for reading in self.clean(family)), 2)
        return next((self._disputes[pair] for pair in pairs if pair in self._disputes), None)

    def is_decided_by(self, reading: Reading) -> bool:
        """Whether another spelling would have read the column otherwise, or not at all."""
        rivals = [each for each in self._all_readings if each.family == reading.family]
        return len(self.clean(reading.family)) < len(rivals) or self.dispute(reading.family) is not None

    def near_miss(self) -> Reading | None:
        """A reading that most cells fit, though not all."""
        best = max(self._readings, key=lambda reading: reading.fits, default=None)
        return best if best and best.misfit and 2 * best.fits > self._texts else None

    def plain_among_percentages(self) -> Example | None:
        """A number such as 20 beside 10%, which may mean 20% or 2,000%."""
        return self._plain_number if self._percentage and self.clean("number") else None

    def type_under(self, reading: Reading) -> str:
        if reading.family in ("bool", "timestamp"):
            return reading.family
        return common_type(self._read_types.get(reading.spelling, ())) or "string"

    def _candidates(self) -> list[Reading]:
        return [self.chosen] if self.chosen else self._readings

    def _type_of_text(self) -> str:
        reading = next((reading for reading in self._candidates() if reading.misfit is None), None)
        if reading is None:
            return "string"
        name = self.type_under(reading)
        if reading.family == "number":
            lossy = len(self.units) > 1 or (self._long_integers and name == "float64")
            if lossy or self._odd_negatives == self._texts or self.plain_among_percentages():
                return "string"
        return name

    def _try_readings(self, texts: pa.Array, rows: npt.NDArray[np.int64]) -> None:
        def example(mask: pa.Array) -> Example | None:
            index = first_true(mask)
            return None if index is None else Example(int(rows[index]), texts[index].as_py())

        results = [(reading, reading.read(texts)) for reading in self._readings]
        for reading, result in results:
            reading.fits += len(result) - result.null_count
            reading.misfit = reading.misfit or example(result.is_null())
            if reading.family == "nested":
                self._read_types.setdefault("", set()).update(result.drop_null().unique().to_pylist())
            elif reading.family == "number" and result.null_count < len(result):
                self._note_numbers(reading.spelling, result)
        for (one, its), (other, others) in combinations(results, 2):
            if one.family == other.family and (found := example(pc.not_equal(its, others))):
                self._disputes.setdefault((one.spelling, other.spelling), found)
        if self.clean("number"):
            self._odd_negatives += matches(texts, numbers.ODD_NEGATIVE).true_count
            self.units.update(pc.extract_regex(texts, numbers.UNIT).drop_null().field("unit").unique().to_pylist())
            percent = matches(texts, numbers.PERCENT)
            self._percentage = self._percentage or example(percent)
            self._plain_number = self._plain_number or example(pc.and_not(matches(texts, _NOT_ZERO), percent))
        # A reading that fits under half of the cells is not worth even a hint, and trying it costs time.
        self._readings = [reading for reading in self._readings if 2 * reading.fits >= self._texts]

    def _note_numbers(self, spelling: str, values: pa.Array) -> None:
        integers = pc.all(matches(values, numbers.INTEGER)).as_py()
        types = self._read_types.setdefault(spelling, set())
        if "float64" not in types:
            # A spreadsheet has one kind of number: 12.00 is how the cell was formatted.
            whole = integers or (self._by_hand and numbers.to_integers(values).null_count == values.null_count)
            types.add("int64" if whole else "float64")
        self._long_integers |= pc.any(matches(values, _LONG_INTEGER)).as_py()
        if not integers and not pc.all(matches(values, _WHOLE)).as_py():
            self._fractions.add(spelling)
