"""The shapes and conversions of what searches and reads give."""

import json
import pickle
from datetime import datetime, timezone

import numpy as np
import pyarrow as pa
import pytest

import favor

ORIGIN = [0, 0]
BOTH_ENDS = np.array([[0, 0], [9, 12]])


def lists(arrays):
    return [array.tolist() for array in arrays]


def test_one_query_gives_arrays_lists_and_rows(shop):
    hits = shop.search(ORIGIN, 3, "price > :least OR price IS NULL", {"least": 10}, select=["brand"])
    assert (hits.ids.dtype, hits.distances.dtype) == (np.int64, np.float32)
    assert hits.attributes == {"brand": ["a", "b", None]}
    assert list(hits) == [(2, 5, {"brand": "a"}), (3, 10, {"brand": "b"}), (4, 15, {"brand": None})]
    assert (len(hits), hits[-1].id, hits.stats.route) == (3, 4, "exact")
    assert hits.stats.float_distances >= 3


@pytest.mark.parametrize(
    ("select", "names"), [((), []), ("*", ["price", "brand", "tags"]), ("brand", ["brand"]), ({"tags"}, ["tags"])]
)
def test_select_chooses_the_attributes(shop, select, names):
    assert list(shop.search(ORIGIN, select=select).attributes) == names
    assert list(shop.get([1], select=select).attributes) == names


def test_a_batch_gives_matrices_that_are_never_padded(shop):
    batch = shop.search(BOTH_ENDS, 10, "price < 25")
    assert batch.ids.tolist() == [[1, 2], [2, 1]]
    assert batch.distances.tolist() == [[0, 5], [10, 15]]
    assert lists(hits.ids for hits in batch) == [[1, 2], [2, 1]]
    assert batch[-1].ids.tolist() == batch[1:].ids[0].tolist() == [2, 1]
    assert shop.search(BOTH_ENDS, 10, "price < 0").ids.shape == (2, 0)
    assert len(shop.search(np.zeros((0, 2)))) == 0


@pytest.mark.parametrize(
    ("arguments", "ids"),
    [
        ({"where": "price <= :most", "params": [{"most": 10}, {"most": np.int8(20)}]}, [[1], [2, 1]]),
        ({"where": favor.per_query([{"brand": "b"}, None])}, [[3], [4, 3, 2]]),
        ({"where": favor.per_query(["price < :x", "price > :x"]), "params": {"x": 20}}, [[1], [3]]),
        ({"radius": 5}, [[1, 2], [4, 3]]),
    ],
)
def test_answers_whose_lengths_could_differ_are_lists_of_arrays(shop, arguments, ids):
    batch = shop.search(BOTH_ENDS, 3, **arguments)
    assert isinstance(batch.ids, list)
    assert isinstance(batch.distances, list)
    assert lists(batch.ids) == ids
    padded = batch.padded(fill=-7)
    assert padded.ids.tolist() == [found + [-7] * (3 - len(found)) for found in ids]
    assert np.array_equal(np.isinf(padded.distances), padded.ids == -7)


def test_string_ids_can_be_padded(empty):
    empty.upsert(["a"], [ORIGIN])
    assert empty.search([ORIGIN], 2).padded(None).ids.tolist() == [["a", None]]


def test_a_parameter_changed_in_place_is_read_again(shop):
    params = {"wanted": [10]}
    assert shop.count("price IN :wanted", params) == 1
    params["wanted"].append(20)
    assert shop.count("price IN :wanted", params) == 2


def test_offset_pages_and_group_by_keeps_the_nearest_of_each_value(shop):
    assert shop.search(ORIGIN, 2, offset=1, recall=1).ids.tolist() == [2, 3]
    assert shop.search(ORIGIN, 2, offset=9).ids.tolist() == []
    assert shop.search(ORIGIN, group_by="brand").ids.tolist() == [1, 3, 4]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"k": -1}, "k must"),
        ({"k": 2.5}, "k must"),
        ({"k": 2**70}, "k must"),
        ({"recall": 1.5}, "recall"),
        ({"recall": "high"}, "recall"),
        ({"recall": 0.9, "route": "paper"}, "recall"),
        ({"route": "fast"}, "fast"),
        ({"radius": np.nan}, "radius"),
        ({"select": ["prise"]}, "prise"),
        ({"group_by": "prise"}, "prise"),
        ({"tuning": {"gamma": 1}}, "Tuning"),
        ({"tuning": favor.Tuning(gamma="1")}, "gamma"),
        ({"where": 5}, "text or a dict"),
        ({"where": "price < :most"}, "most"),
        ({"where": "price < :most", "params": [{"most": 1}]}, "params"),
        ({"where": favor.per_query(["price < 1"])}, "per_query"),
    ],
)
def test_a_wrong_search_argument_is_named(shop, arguments, cause):
    for queries in (ORIGIN, BOTH_ENDS):
        with pytest.raises(favor.InvalidInput, match=cause):
            shop.search(queries, **arguments)


def test_a_wrong_filter_in_a_batch_names_its_query(shop):
    with pytest.raises(favor.FilterError, match="query 1"):
        shop.search(BOTH_ENDS, where=favor.per_query(["price < 1", "price <"]))
    with pytest.raises(favor.FilterError, match="list of filters"):
        favor.per_query("price < 1")


def test_explain_runs_the_same_search_and_prints_its_plan(shop):
    plan = shop.explain(ORIGIN, 2, "price > 10")
    assert plan.hits.ids.tolist() == [2, 3]
    assert (plan.route, plan.rows) == ("exact", 4)
    assert plan.fewest_matches <= 2 <= plan.most_matches
    assert {cost.route for cost in plan.routes} >= {"graph", "cells", "exact"}
    assert all(cost.reason in str(plan) for cost in plan.routes)


def test_results_become_arrow_tables(shop):
    expected = {"_id": [3, 4], "_distance": [10, 15], "price": [30, None], "brand": ["b", None]}
    assert shop.search(ORIGIN, where="_id > 2", select=["price", "brand"]).to_arrow().to_pydict() == expected
    batch = shop.search(BOTH_ENDS, 1, favor.per_query(["_id > 4", None]), select="price").to_arrow()
    assert batch.to_pydict() == {"_query": [1], "_id": [4], "_distance": [0], "price": [None]}
    rows = shop.get([2]).to_arrow()
    assert rows.schema.field("_vector").type == pa.list_(pa.float32(), 2)
    assert rows.to_pylist() == [{"_id": 2, "_vector": [3, 4], "price": 20, "brand": "a", "tags": []}]


def test_documents_become_json_in_arrow_and_large_integers_stay_exact_in_pandas(empty):
    documents = [{"a": 1}, {"a": [datetime(2026, 1, 1, tzinfo=timezone.utc)]}]
    empty.upsert(["x", "y"], np.eye(2), {"meta": documents, "large": [2**53 + 1, None]})
    rows = empty.get(["x", "y"])
    texts = rows.to_arrow()["meta"].to_pylist()
    assert list(map(json.loads, texts)) == [{"a": 1}, {"a": ["2026-01-01T00:00:00+00:00"]}]
    frame = rows.to_pandas()
    assert frame["meta"].tolist() == documents
    assert (frame["_id"].tolist(), frame["large"].dropna().tolist()) == (["x", "y"], [2**53 + 1])
    assert len(empty.get([]).to_pandas()) == len(empty.get([]).to_arrow()) == 0


def test_stored_text_stays_text_in_a_notebook_and_on_a_terminal(empty):
    empty.upsert(["<i>id"], [ORIGIN], {"<b>name": ["<script>\x1b[2J"]})
    for result in (empty.search(ORIGIN, select="*"), empty.search([ORIGIN], select="*"), empty.get("<i>id")):
        page = result._repr_html_()
        assert all(f"<{tag}>" not in page and f"&lt;{tag}&gt;" in page for tag in ("i", "b", "script"))
        assert "<script>\\x1b[2J" in repr(result)


def test_a_long_result_shows_its_first_rows(empty):
    empty.upsert(range(100), np.zeros((100, 2)))
    assert repr(empty.search(ORIGIN, 100)).endswith("and 80 more")


@pytest.mark.parametrize("part", [slice(2), slice(1, None), slice(None, None, -2), slice(50, 60)], ids=str)
def test_a_slice_of_hits_is_that_slice_of_their_list(shop, part):
    hits = shop.search(ORIGIN, select="*")
    assert (type(hits[part]), list(hits[part]), hits[part].stats) == (favor.Hits, list(hits)[part], hits.stats)


@pytest.mark.parametrize("where", [None, "price < 0"])
def test_results_can_be_pickled(shop, where):
    hits = shop.search(ORIGIN, where=where, select="*")
    batch = shop.search(BOTH_ENDS, where=where, radius=5)
    for result in (hits, batch, shop.get([1]), shop.explain(ORIGIN, where=where)):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert pickle.loads(pickle.dumps(hits)).stats == hits.stats
