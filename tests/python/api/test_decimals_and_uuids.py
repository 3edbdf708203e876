"""Values as database drivers and Arrow give them."""

from decimal import Decimal
from uuid import UUID

import pandas as pd
import pyarrow as pa
import pytest

import favor

KEYS = [UUID(int=2**128 - 2), UUID("0f8fad5b-d9cb-469f-a165-70867728950e")]


def stored(values):
    with favor.create(None, dim=1) as collection:
        ids = range(len(values))
        collection.upsert(ids, [[1]] * len(ids), {"x": values})
        return collection.schema["x"], collection.get(ids).attributes["x"]


@pytest.mark.parametrize(
    "kind", [None, pa.decimal32(9, 2), pa.decimal64(18, 2), pa.decimal128(38, 9), pa.decimal256(76, 40)], ids=str
)
def test_decimals_become_the_nearest_floats(kind):
    values = [None, Decimal("19.99"), Decimal("-0.07"), Decimal("0.00"), Decimal("-1234567.89")]
    given = values if kind is None else pa.array([None, *values], kind)[1:]
    assert stored(given) == ("float64", [None, 19.99, -0.07, 0, -1234567.89])


@pytest.mark.parametrize("form", [list, pa.array, pd.Series])
def test_decimals_without_a_fraction_stay_exact(form):
    numbers = [2**63 - 1, -(2**63), 0]
    assert stored(form([Decimal(number) for number in numbers])) == ("int64", numbers)


@pytest.mark.parametrize("form", [list, pd.Series, lambda keys: pa.array([key.bytes for key in keys], pa.uuid())])
def test_uuids_become_their_text(form):
    assert stored(form(KEYS)) == ("string", [str(key) for key in KEYS])


def test_both_serve_as_ids_single_values_and_parameters():
    with favor.create(None, dim=1) as shop:
        shop.upsert(KEYS, [[1], [2]], [{"price": Decimal("0.10")}, {"price": Decimal("0.30")}])
        assert shop.count("price = :p", {"p": Decimal("0.3")}) == 1
        shop.update(KEYS[0], {"price": Decimal("2.5"), "twin": KEYS[1]})
        assert shop.get(KEYS[0]).attributes == {"price": [2.5], "twin": [str(KEYS[1])]}
        shop.delete(KEYS[0])
        assert shop.get(KEYS[1:]).ids.tolist() == [str(KEYS[1])]
        assert len(shop) == 1


def test_periods_are_not_taken_for_their_count():
    months = pd.Series(pd.PeriodIndex(["2024-01"], freq="M"))
    with pytest.raises(favor.InvalidInput, match="periods cannot be stored"):
        stored(pa.array(months))
    # Before pandas 3, a series gives objects instead of Arrow's arrays.
    message = "periods cannot be stored" if hasattr(months, "__arrow_c_stream__") else "type Period is not supported"
    with pytest.raises(favor.InvalidInput, match=message):
        stored(months)
