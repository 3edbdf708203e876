"""Every form of ids, vectors and attributes stores the same rows, and nothing is cast in silence."""

import decimal
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import favor
from oracle import DIM, FILLER_ROWS, ROUTES, random_vectors

UTC = timezone.utc
NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)


def stored(attributes, rows):
    collection = favor.create(None, dim=2)
    collection.upsert(range(rows), np.zeros((rows, 2)), attributes)
    return collection.get(range(rows)).attributes


def memory_map(array, folder):
    np.save(folder / "vectors.npy", array)
    return np.load(folder / "vectors.npy", mmap_mode="r")


def unaligned(array):
    return np.frombuffer(b"x" + array.tobytes(), np.float32, offset=1).reshape(array.shape)


def test_vectors_in_any_layout_give_the_same_answers_and_stay_untouched(tmp_path):
    plain = random_vectors(FILLER_ROWS).astype(np.float16).astype(np.float32)
    forms = [
        np.asfortranarray(plain),
        np.repeat(plain, 2, axis=1)[:, ::2],
        *(plain.astype(dtype) for dtype in ("float64", "float16", ">f4", "longdouble")),
        plain.tolist(),
        list(plain),
        memory_map(plain, tmp_path),
        unaligned(plain),
        pd.Series(list(plain)),
        pa.FixedSizeListArray.from_arrays(plain.ravel(), DIM),
    ]
    reference = favor.create(None, DIM, "cosine")
    reference.upsert(range(len(plain)), plain.copy())
    reference.optimize()
    for form in forms:
        collection = favor.create(None, DIM, "cosine")
        collection.upsert(range(len(plain)), form)
        assert np.array_equal(collection.get(range(len(plain))).vectors, plain)
        for route in ROUTES:
            assert np.array_equal(*(reference.search(queries[:5], route=route).ids for queries in (form, plain)))
        assert np.array_equal(np.stack(list(np.asarray(form))), plain)


@pytest.mark.parametrize(
    ("vectors", "cause"),
    [
        ([[1, 2, 3], [4, 5, 6]], "2 dimensions, not 3"),
        ([1, 2, 3, 4], "2 dimensions, not 4"),
        ([[1, 2]], "2 ids came with 1 vectors"),
        (np.zeros((2, 1, 2)), "3 dimensions"),
        ([[1, 2], [3]], "vectors"),
        ([["1", "2"], ["3", "4"]], "real numbers"),
        ([[1, None], [3, 4]], "real numbers"),
        (np.ones((2, 2), complex), "real numbers"),
        (np.ma.masked_equal(np.eye(2, dtype=np.float32), 0), "masked"),
        (None, "vectors"),
    ],
)
def test_vectors_that_do_not_fit_are_refused(empty, vectors, cause):
    with pytest.raises(favor.InvalidInput, match=cause):
        empty.upsert([1, 2], vectors)


@pytest.mark.parametrize("ids", [[-(2**63), 2**63 - 1], [7, 200], ["b", "a"]])
@pytest.mark.parametrize("form", [tuple, iter, np.array, pd.Series, pd.Index, pl.Series, pa.array])
def test_ids_come_back_as_given(empty, ids, form):
    empty.upsert(form(ids), np.eye(2))
    assert empty.get(form(ids)).ids.tolist() == ids


@pytest.mark.parametrize(
    "ids",
    [[1.0, 2.0], np.array([1.0, 2.0]), [1, 2**63], np.array([1, 2**63], np.uint64), [1, "2"], [True, False], [1, None]],
    ids=repr,
)
def test_ids_are_never_cast(empty, ids):
    for call in (lambda: empty.upsert(ids, np.eye(2)), lambda: empty.get(ids), lambda: empty.delete(ids)):
        with pytest.raises(favor.InvalidInput, match=r"ids, row \d"):
            call()
    assert len(empty) == 0


def test_one_string_is_one_id(empty):
    empty.upsert(["a", "b"], np.eye(2))
    empty.upsert("ab", [1, 1])
    assert empty.delete("ab") == 1
    assert len(empty) == 2


COLUMNS = {
    "flag": [True, None, False],
    "count": [2**62 + 1, None, -1],
    "price": [1.5, None, -0.25],
    "name": ["é", None, "a name too long to sit inside an Arrow view"],
    "added": [NOON, None, datetime(1969, 12, 31, 23, 59, 59, 999_999, UTC)],
    "tags": [["a", "b"], None, []],
    "meta": [{"page": 1, "inner": {"ok": True}}, None, {"page": 2, "inner": None}],
}
# Left to infer a struct, older versions of pyarrow sort its fields.
META = pa.array(COLUMNS["meta"], pa.struct({"page": pa.int64(), "inner": pa.struct({"ok": pa.bool_()})}))
TABLE = pa.table(COLUMNS | {"meta": META})


@pytest.mark.parametrize(
    "attributes",
    [
        COLUMNS,
        TABLE.to_pylist(),
        [TABLE.to_pylist()[0], {}, TABLE.to_pylist()[2]],
        TABLE,
        TABLE.to_batches()[0],
        pa.concat_tables([TABLE.slice(0, 1), TABLE.slice(1)]),
        pa.concat_tables([TABLE, TABLE]).combine_chunks().slice(3),
        dict(zip(TABLE.column_names, TABLE.columns, strict=True)),
        pl.from_arrow(TABLE),
        pl.from_arrow(TABLE).to_dict(),
        TABLE.to_pandas(types_mapper=pd.ArrowDtype),
        pd.DataFrame(COLUMNS | {"count": pd.array(COLUMNS["count"])}, index=[7, 8, 9]),
        pd.DataFrame(COLUMNS | {"count": pd.array(COLUMNS["count"])}).to_dict("records"),
    ],
    ids=type,
)
def test_every_form_of_attributes_stores_the_same_values(attributes):
    assert repr(stored(attributes, 3)) == repr(COLUMNS)


NUMBER_TYPES = [f"{kind}{bits}" for kind in ("int", "uint") for bits in (8, 16, 32, 64)]
FLOAT_TYPES = ["float16", "float32", "float64"]


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        *((wrap(np.array([1, 127], kind)), [1, 127]) for kind in NUMBER_TYPES for wrap in (np.array, pa.array, list)),
        *(
            (wrap(np.array([-0.5, np.nan, 2.0**-20, np.inf], kind)), [-0.5, None, 2.0**-20, np.inf])
            for kind in FLOAT_TYPES
            for wrap in (np.array, pa.array, list)
        ),
        (np.arange(4, dtype=">i4")[::-2], [3, 1]),
        (list(np.array([True, False])), [True, False]),
        (np.array(["a", "bc"]), ["a", "bc"]),
        (np.array([[1, 2], [3, 4]]), [[1, 2], [3, 4]]),
        (np.ma.masked_array(np.array([2**63, 2], np.uint64), [True, False]), [None, 2]),
        (list(np.ma.masked_array([1, 2], [True, False])), [None, 2]),
        *((np.array(["2026-01-31T12", "NaT"], f"datetime64[{unit}]"), [NOON, None]) for unit in ("h", "s", "ns")),
        *((pa.array([NOON], pa.timestamp(unit, "Asia/Tokyo")), [NOON]) for unit in ("s", "ms", "us", "ns")),
        *((pa.array([date(2026, 1, 31)], kind), [NOON.replace(hour=0)]) for kind in (pa.date32(), pa.date64())),
        ([NOON.replace(tzinfo=None), NOON.astimezone(timezone(timedelta(hours=-9.5)))], [NOON, NOON]),
        ([pd.Timestamp(NOON), pd.NaT, pd.NA], [NOON, None, None]),
        (np.array(["12026-01-01"], "datetime64[D]"), [np.datetime64("12026-01-01", "us")]),
        (pd.Series(["x", None, "x"], dtype="category"), ["x", None, "x"]),
        (pl.Series(["x", None, "y"], dtype=pl.Categorical), ["x", None, "y"]),
        (pa.array(["x", None], pa.large_string()), ["x", None]),
        *(
            (pa.array([[0, 0], [1, 2], None], kind).slice(1), [[1, 2], None])
            for kind in (pa.large_list(pa.int8()), pa.list_(pa.int8(), 2), pa.list_view(pa.int8()))
        ),
        (pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int64())), [{"a": 1}, {}]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_column_of_any_fitting_type_is_stored_exactly(column, expected):
    assert repr(stored({"x": column}, len(expected))["x"]) == repr(expected)


def cycle():
    document = {}
    document["self"] = document
    return document


@pytest.mark.parametrize(
    "column",
    [
        [1, "2"],
        [True, 1],
        [2**53 + 1, 0.5],
        [1, 2**63],
        np.array([1, 2**63], np.uint64),
        pa.array([1, 2**63], pa.uint64()),
        np.array([1000, 1001], "datetime64[ns]"),
        pa.array([1000, 1001], pa.timestamp("ns")),
        [None, pd.Timestamp(1001)],
        ["a", b"b"],
        ["a", "\ud800"],
        [1, decimal.Decimal(2**63)],
        [1, decimal.Decimal("sNaN")],
        [1, 1j],
        [{}, {1: 2}],
        [{}, cycle()],
    ],
    ids=type,
)
def test_a_value_that_would_change_is_refused_with_its_column_and_row(empty, column):
    with pytest.raises(favor.InvalidInput, match=r"(?s)(?=.*odd)(?=.*row [01])"):
        empty.upsert([1, 2], np.eye(2), {"fine": [1, 2], "odd": column})
    assert (len(empty), empty.schema) == (0, {})


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"x": [1]}, "'x' has 1 values for 2 ids"),
        ([{}], "2 ids came with attributes for 1"),
        ({"x": "ab"}, "'x'.*sequence"),
        ({"x": {"a", "b"}}, "'x'.*order"),
        ({"x": 1}, "'x'.*sequence"),
        ({"x": np.array([b"a", b"b"])}, "'x'.*dtype"),
        (pa.table({"x": [decimal.Decimal(2**63)] * 2}), "'x'.*int64"),
        (pa.table([[1, 2], [3, 4]], names=["x", "x"]), "'x'"),
        (pa.array([1, 2]), "named columns"),
        ({1: [1, 2]}, "name must be a string"),
        ({"_id": [1, 2]}, "_id"),
        ([1, 2], "expected a dict"),
        ([{f"key{number}": 1 for number in range(4097)}, {}], "4,096"),
        ("ab", "dict of columns"),
    ],
)
def test_attributes_of_the_wrong_shape_are_refused(empty, attributes, cause):
    with pytest.raises(favor.InvalidInput, match=cause):
        empty.upsert([1, 2], np.eye(2), attributes)


SCALARS = [
    st.booleans(),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(allow_nan=False),
    st.text(),
    st.datetimes(timezones=st.just(UTC)).map(lambda time: time.replace(fold=0)),
]
NESTED = st.recursive(
    st.one_of(st.none(), *SCALARS), lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=8
)


@given(
    st.sampled_from([*SCALARS, *map(st.lists, SCALARS), st.dictionaries(st.text(), NESTED, max_size=3)]).flatmap(
        lambda values: st.tuples(values, st.none() | values, values)
    )
)
def test_any_column_reads_back_as_it_was_written(column):
    assert repr(stored({"x": column}, 3)["x"]) == repr(list(column))
