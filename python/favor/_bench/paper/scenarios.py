"""The paper's attributes and filters (its section 6.1)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from favor._bench.arrays import Array, Mask

Columns = dict[str, Array]

# The selectivities of the sweep, in percent: dense around the 1 to 3% where the paper's two searches cross.
SWEEP = (0.1, 0.3, 1, 2, 3, 5, 10, 30, 50)


def columns(rows: int) -> Columns:
    """A fair bool, an integer from 0 to 9 and a float from 0 to 100. Fewer rows give a leading part of the same."""
    flag, digit, score = np.random.default_rng(6).random((rows, 3)).T
    return {"flag": flag < 0.5, "digit": (digit * 10).astype(np.int64), "score": score * 100}


@dataclass(frozen=True)
class Scenario:
    """A filter as text, and the same in NumPy."""

    name: str
    where: str | None
    mask: Callable[[Columns], Mask]


def _range(name: str, low: float, high: float) -> Scenario:
    return Scenario(
        name, f"score BETWEEN {low} AND {high}", lambda table: (table["score"] >= low) & (table["score"] <= high)
    )


def swept(percentage: float) -> Scenario:
    """A range that keeps this percentage of the rows."""
    return _range(f"{percentage}%", 50, 50 + percentage)


NO_FILTER = Scenario("No filter", None, lambda table: np.ones(len(table["flag"]), bool))
EQUALITY_BOOL = Scenario("Equality_bool", "flag = true", lambda table: table["flag"])
EQUALITY_INT = Scenario("Equality_int", "digit = 3", lambda table: table["digit"] == 3)
INCLUSION = Scenario("Inclusion", "digit IN (1, 4, 7)", lambda table: np.isin(table["digit"], (1, 4, 7)))
RANGE_10 = _range("Range_10", 20, 30)
RANGE_50 = _range("Range_50", 25, 75)
LOGIC = Scenario(
    "Logic", f"{EQUALITY_INT.where} AND {RANGE_50.where}", lambda table: EQUALITY_INT.mask(table) & RANGE_50.mask(table)
)
SIX = (EQUALITY_BOOL, EQUALITY_INT, INCLUSION, RANGE_10, RANGE_50, LOGIC)
