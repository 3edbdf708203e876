"""Paths in `select`, and results as Arrow streams, frames and JSON."""

import json
import pickle
from datetime import UTC, datetime

import duckdb
import numpy as np
import polars
import pyarrow
import pytest

import favor

DAY = datetime(2026, 1, 31, tzinfo=UTC)
RECORDS = [
    {"late": None, "meta": {"n": 1, "any": 1, "items": [{"size": "M"}], "at": {"day": DAY}}},
    {"late": None, "meta": {"n": 2, "any": "x", "items": [{"size": "S"}, {}, {"size": "L"}]}},
    {"late": [DAY], "meta": {"n": 2.5, "any": [True], "items": []}, "price": float("inf")},
    {"late": None, "meta": None},
]


@pytest.fixture
def documents(empty):
    empty.upsert([1, 2, 3, 4], [[0, 0], [3, 4], [6, 8], [9, 12]], RECORDS)
    return empty


def test_select_takes_paths(documents):
    expected = {
        "meta.n": [1, 2, 2.5, None],
        "meta.items.size": [["M"], ["S", "L"], None, None],
        "meta.items[2].size": [None, "L", None, None],
        "meta.at": [{"day": DAY}, None, None, None],
        "meta.absent": [None] * 4,
    }
    assert documents.get([1, 2, 3, 4], select=expected).attributes == expected
    assert documents.search([0, 0], select=expected).attributes == expected
    assert documents.query(favor.Near([0, 0]), select=expected).attributes == expected
    assert next(documents.scan(select=expected)).attributes == expected


def test_a_stream_has_one_type_for_each_column_whatever_its_first_rows_hold(documents, monkeypatch):
    monkeypatch.setattr("favor._scan._STREAM_ROWS", 1)
    table = pyarrow.table(documents.scan(select=iter(["late", "meta.n", "meta.any", "meta.items.size", "meta.at"])))
    assert table.to_pydict() == {
        "_id": [1, 2, 3, 4],
        "late": [None, None, [DAY], None],
        "meta.n": [1.0, 2.0, 2.5, None],
        "meta.any": ["1", '"x"', "[true]", None],
        "meta.items.size": [["M"], ["S", "L"], None, None],
        "meta.at": ['{"day": "2026-01-31T00:00:00+00:00"}', None, None, None],
    }
    assert documents.search([0, 0], select=table.column_names[1:]).to_arrow().drop(["_distance"]) == table


def test_each_reader_gets_the_rows_as_they_were_at_the_call(shop):
    params = {"most": 25}
    scan = shop.scan("price < :most", params, order_by="price", descending=True, vectors=True)
    params["most"] = 0
    shop.delete([1, 2])
    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    database.register("rows", scan)
    for _ in range(2):
        assert database.sql("SELECT sum(price), max(_vector[2]) FROM rows").fetchall() == [(30, 4)]
    assert polars.DataFrame(scan)["tags"].to_list() == [[], ["sale"]]
    assert scan.to_pandas()["_id"].tolist() == scan.to_arrow()["_id"].to_pylist() == [2, 1]
    assert [rows.ids.tolist() for rows in scan] == [[2, 1]]
    with pytest.raises(favor.InvalidInput, match="read to its end"):
        scan.to_arrow()


def test_a_scan_without_rows_keeps_its_columns(shop):
    scan = shop.scan("price > 99")
    assert scan.to_arrow().schema == shop.scan().to_arrow().schema
    assert list(scan.to_pandas()) == ["_id", "price", "brand", "tags"]
    scan.close()
    assert list(scan) == []


def test_a_stream_carries_every_kind_of_field():
    fields = {
        "a": favor.Dense(8, "hamming", dtype="bit"),
        "b": favor.Dense(2),
        "s": favor.Sparse(),
        "m": favor.Multi(2),
    }
    with favor.create(None, fields=fields) as collection:
        collection.upsert(
            ["x", "y"], {"a": [[1], [2]], "b": [[1, 2], None], "s": [{3: 1}, None], "m": [None, [[1, 0]]]}
        )
        assert collection.scan(fields="*").to_arrow().to_pylist() == [
            {"_id": "x", "_vector.a": [1], "_vector.b": [1, 2], "_vector.s": [(3, 1)], "_vector.m": None},
            {"_id": "y", "_vector.a": [2], "_vector.b": None, "_vector.s": None, "_vector.m": [[1, 0]]},
        ]
        assert collection.get(["x"], fields=["s"]).to_dicts() == [{"_id": "x", "_vector.s": {"3": 1}}]


def test_hits_become_strict_json(documents):
    hits = documents.search([6, 8], k=1, select=["late", "price"], vectors=True)
    expected = [{"_id": 3, "_distance": 0, "_vector": [6, 8], "late": ["2026-01-31T00:00:00+00:00"], "price": "inf"}]
    assert json.loads(json.dumps(hits.to_dicts(), allow_nan=False)) == json.loads(hits.to_json()) == expected
    assert documents.query(favor.Near([0, 0]), k=1).to_dicts() == [{"_id": 1, "_score": 0}]


@pytest.mark.parametrize("dtype", ["float32", "float16", "uint8"])
def test_the_vectors_of_hits_survive_slices_batches_and_pickling(dtype):
    vectors = np.arange(12).reshape(4, 3).astype(dtype)
    with favor.create(None, fields={"other": favor.Dense(2), "own": favor.Dense(3, dtype=dtype)}) as collection:
        collection.upsert(range(4), {"own": vectors})
        batch = collection.search(vectors[::3], k=3, using="own", vectors=True)
        assert collection.search(vectors[0]).vectors is None
    for hits in (batch[1], batch[1][1:], batch[0][:0], pickle.loads(pickle.dumps(batch))[1]):
        np.testing.assert_array_equal(hits.vectors, vectors[hits.ids], strict=True)
    assert batch.to_arrow()["_vector"].to_pylist() == vectors[batch.ids.ravel()].tolist()
