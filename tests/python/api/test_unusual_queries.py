"""`recall` for queries unlike the rows, what `explain` says of them, and the sample of queries."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import favor
from oracle import true_distances

DATA = Path(__file__).parents[2] / "data"
DIM = 24


def clustered(rows, seed):
    centres = np.random.default_rng(0).normal(size=(100, DIM))
    random = np.random.default_rng(seed)
    return (centres[random.integers(100, size=rows)] + 0.4 * random.normal(size=(rows, DIM))).astype(np.float32)


def means_of(rows, size, count=100):
    return rows[np.random.default_rng(size).integers(len(rows), size=(count, size))].mean(axis=1)


def recall_of(found, queries, rows, metric="l2"):
    true = [
        np.argsort(true_distances(query, rows, metric))[: len(ids)] for query, ids in zip(queries, found, strict=True)
    ]
    return np.mean([np.isin(ids, best).mean() for ids, best in zip(found, true, strict=True)])


def share_unusual(collection, queries):
    return np.mean([collection.explain(query, route="graph").unusual for query in queries])


def test_explain_names_an_unusual_query_and_the_hand_over():
    rows = clustered(10_000, 1)
    with favor.create(None, DIM) as collection:
        collection.upsert(range(len(rows)), rows)
        collection.optimize()
        assert share_unusual(collection, clustered(100, 2)) < 0.2
        tastes = means_of(rows, 10)
        assert share_unusual(collection, tastes) > 0.9
        assert recall_of(collection.search(tastes).ids, tastes, rows) >= 0.935

        plan = collection.explain(tastes[0], route="graph")
        assert (plan.planned, plan.route, plan.unusual) == ("graph", "cells", True)
        assert "unusual" in plan.handover
        assert plan.handover in str(plan)
        plans = (collection.explain(row, route="graph") for row in rows)
        plan = next(plan for plan in plans if not plan.unusual)
        assert (plan.route, plan.handover) == ("graph", None)


@pytest.mark.parametrize("emptied", [False, True])
def test_sample_queries_outlive_a_reopening_without_rows(tmp_path, emptied):
    rows = clustered(10_000, 1)
    given, others = np.split(np.random.default_rng(3).normal(size=(400, DIM)), [300])
    with favor.create(tmp_path / "c", DIM) as collection:
        if emptied:
            collection.upsert(range(100), rows[:100])
        collection.optimize(queries=given)
        collection.delete(range(100))
        collection.optimize()
    with favor.open(tmp_path / "c") as collection:
        collection.upsert(range(len(rows)), rows)
        collection.optimize()
        assert share_unusual(collection, others) < 0.25


@pytest.mark.parametrize("change", [favor.Collection.optimize, lambda collection: collection.update([1], {"n": 5})])
def test_format_1_meets_the_recall_untouched_and_is_calibrated_by_its_next_fold(tmp_path, change):
    path = shutil.copytree(DATA / "wide-1", tmp_path / "c")
    stored = {file.name: file.read_bytes() for file in path.iterdir()}
    with favor.open(path, read_only=True) as collection:
        rows = collection.get(range(600)).vectors
        tastes = means_of(rows, 10)
        for route in ("auto", "cells", "graph"):
            found = collection.search(tastes, route=route).ids
            assert recall_of(found, tastes, rows, collection.metric) >= 0.935
        assert "until it is rebuilt" in str(collection.explain(rows[0], route="graph"))
    assert {file.name: file.read_bytes() for file in path.iterdir()} == stored

    with favor.open(path) as collection:
        change(collection)
    assert int.from_bytes((path / "manifest").read_bytes()[8:16], "little") == 2
    with favor.open(path, read_only=True) as collection:
        assert collection.explain(rows[0], route="graph").planned == "graph"
        assert np.array_equal(collection.get(range(600)).vectors, rows)
