"""Reads over shards, against brute force and against a plain collection with the same rows."""

import pickle
from datetime import datetime

import numpy as np
import pytest

import favor
import favor.distributed
from oracle import Truth, random_vectors
from shard_support import inline_tasks, inline_too

ROWS = 400
LETTERS = "aé\U0001f600\uffff"  # the last two are the other way round in UTF-16


@pytest.fixture(scope="module", params=["inline", pytest.param("dask", marks=pytest.mark.slow)])
def pairs_client(request):
    if request.param == "dask":
        yield request.getfixturevalue("cluster_client")
    else:
        with inline_tasks():
            yield None


@pytest.fixture(scope="module", params=["_id", "tenant"])
def pair(request, pairs_client, tmp_path_factory):
    """Vectors on a small grid, so that most distances tie. One pair has integer ids, and the other strings."""
    random = np.random.default_rng(1)
    numbers = random.permutation(ROWS) - 50
    ids = numbers.tolist() if request.param == "_id" else [LETTERS[n % 4] + str(n) for n in numbers]
    vectors = random.integers(0, 4, (ROWS, 3))
    records = [
        {
            "tenant": f"t{row % 7}" if row % 11 else None,
            "price": int(random.integers(100)),
            "doc": int(random.integers(30)) if row % 9 else None,
            "tags": [["sale"], [], None][row % 3],
            "meta": {"page": row, "at": datetime(2026, 1, 1 + row % 28), "$timestamp": "ours"},
        }
        for row in range(ROWS)
    ]
    path = tmp_path_factory.mktemp("pair") / "shards"
    with (
        favor.create(None, 3) as plain,
        favor.distributed.create(path, 3, shards=4, shard_by=request.param, client=pairs_client) as sharded,
    ):
        for collection in (plain, sharded):
            collection.upsert(ids, vectors, records)
        yield plain, sharded


QUERIES = np.array([[0, 0, 0], [1, 2, 1], [3, 3, 0.5]])
SEARCHES = [
    {},
    {"k": 1000, "select": "*"},
    {"k": 7, "offset": 30, "select": ["price", "_id"]},
    {"k": 5, "offset": ROWS},
    {"k": 200, "radius": 1},
    {"k": 12, "group_by": "doc"},
    {"k": 50, "group_by": "doc", "offset": 9, "radius": 2, "select": "doc"},
    {"k": 3, "group_by": "_id", "where": "'sale' IN tags"},
    {"where": "tenant = :t AND price < 50", "params": {"t": "t3"}, "select": "*"},
    {"where": "tenant = :t", "params": [{"t": "t1"}, {"t": "nobody"}, {"t": "t5"}], "select": ["tenant"]},
    {"where": favor.per_query([{"tenant": None}, None, "tenant IN ()"]), "select": "*"},
    {"where": "price > 1000", "select": ["meta"]},
]


@pytest.mark.parametrize("options", SEARCHES, ids=str)
def test_an_exact_search_gives_what_a_plain_collection_gives(pair, options):
    wanted, found = (collection.search(QUERIES, recall=1, **options) for collection in pair)
    assert type(found) is favor.BatchHits
    assert [list(hits) for hits in found] == [list(hits) for hits in wanted]
    assert [list(hits.attributes) for hits in found] == [list(hits.attributes) for hits in wanted]
    assert type(found.ids) is type(wanted.ids)
    assert [hits.ids.dtype for hits in found] == [hits.ids.dtype for hits in wanted]
    assert found.padded().ids.tolist() == wanted.padded().ids.tolist()


def test_one_query_gives_hits_and_no_query_an_empty_batch(pair):
    plain, sharded = pair
    hits = pickle.loads(pickle.dumps(sharded.search([1, 1, 1], 5, select=iter(["price"]), route="exact")))
    assert list(hits) == list(plain.search([1, 1, 1], 5, select=["price"], route="exact"))
    assert (hits.stats.route, hits.stats.float_distances) == ("exact", ROWS)
    for params in (None, []):
        assert len(sharded.search(np.empty((0, 3)), params=params)) == 0


def test_get_count_and_in_agree_with_a_plain_collection(pair):
    plain, sharded = pair
    some = next(plain.scan(select=())).ids[::-37].tolist()
    absent = "none" if isinstance(some[0], str) else 10**6
    for ids in ([*some, absent, some[0]], some[0], [], [absent]):
        wanted, found = plain.get(ids), sharded.get(ids)
        assert (found.ids.tolist(), found.attributes) == (wanted.ids.tolist(), wanted.attributes)
        assert (found.ids.dtype, found.vectors.shape) == (wanted.ids.dtype, wanted.vectors.shape)
        assert (found.vectors == wanted.vectors).all()
    assert sharded.get(iter(some), select=(), vectors=False).vectors is None
    for where in (None, "tenant IN ('t1', 't2') AND price > 20", {"_id": {"$in": some}}, "meta.at > '2026-01-20'"):
        assert sharded.count(where) == plain.count(where)
    assert [id in sharded for id in (some[1], absent, 10**7, "x")] == [True, False, False, False]
    assert (len(sharded), sharded.schema, sharded.dim, sharded.metric) == (ROWS, plain.schema, 3, "l2")


REFUSED = [
    lambda c: c.search([1, 2]),
    lambda c: c.search([[1, 2, 3], [1, np.nan, 3]]),
    lambda c: c.search([1, 2, 3], k=0),
    lambda c: c.search([1, 2, 3], where="prise < 3"),
    lambda c: c.search([1, 2, 3], where="tenant = 5"),
    lambda c: c.search([1, 2, 3], where=["price < 3"]),
    lambda c: c.search([1, 2, 3], select=["nothing"]),
    lambda c: c.search([1, 2, 3], group_by="meta"),
    lambda c: c.search(QUERIES, where="tenant = :t", params=[{"t": "t1"}, {}, {"t": "t2"}]),
    lambda c: c.count("tenant = 'a' AND"),
    lambda c: c.get([1.5]),
    lambda c: c.get({1: 2}),
    lambda c: c.get([], vectors="yes"),
    lambda c: 1.5 in c,
    lambda c: c.delete(),
    lambda c: c.delete(where={"$and": []}),
    lambda c: c.delete(where="prise < 3"),
    lambda c: c.optimize(queries=[[1, 2]]),
]


def test_bad_arguments_get_a_plain_collections_errors(pair):
    for call in REFUSED:
        errors = []
        for collection in pair:
            with pytest.raises(favor.InvalidInput) as caught:
                call(collection)
            errors.append((caught.type, str(caught.value)))
        assert errors[1] == errors[0]


@inline_too
def test_an_empty_shard_does_not_hide_a_mistake(create):
    collection = create(shard_by="tenant")
    assert len(collection.search([0, 0], where="anything = 1")) == 0
    collection.upsert(["a"], [[0, 0]], {"tenant": [0]})
    for tenant in range(6):
        with pytest.raises(favor.FilterError, match="no column 'prise'"):
            collection.count(f"tenant = {tenant} AND prise = 1")
        assert collection.search([0, 0], where={"tenant": tenant}).ids.dtype == object


def test_a_large_batch_and_a_large_filter_reach_the_workers(create, monkeypatch):
    monkeypatch.setattr("favor.distributed._cluster._PART_BYTES", 50_000)
    monkeypatch.setattr("favor.distributed._writing._SENT_BYTES", 100_000)
    vectors = random_vectors(500, dim=128)
    collection = create(dim=128)
    collection.upsert(range(500), vectors)
    found = collection.search(vectors, 1, "_id NOT IN :seen", {"seen": np.arange(500, 20_000)})
    assert found.ids[:, 0].tolist() == list(range(500))


@pytest.mark.parametrize(
    ("metric", "rows"),
    [("l2", 12_000), *(pytest.param(name, 40_000, marks=pytest.mark.slow) for name in ("cosine", "dot"))],
)
def test_the_merged_answer_meets_the_recall(create, metric, rows):
    vectors, queries = random_vectors(rows), random_vectors(100, seed=1)
    shares = np.random.default_rng(2).random(rows)
    collection = create(16, metric)
    collection.upsert(range(rows), vectors, {"share": shares})
    collection.optimize()
    assert collection.info()["indexed_rows"] == rows
    for most, route in ((1, "auto"), (1, "graph"), (0.3, "cells"), (0.3, "auto"), (0.001, "auto")):
        truth = Truth({id: (vectors[id], {}) for id in np.flatnonzero(shares < most).tolist()}, 16, metric)
        answers = collection.search(queries, 10, "share < :most", {"most": most}, recall=0.9, route=route)
        assert route in ("auto", answers[0].stats.route)
        assert np.mean([truth.recall(hits, query, 10) for hits, query in zip(answers, queries, strict=True)]) >= 0.9
