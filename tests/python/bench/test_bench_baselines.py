"""The paper's baselines, against brute force and against the library's own route."""

import functools
import math

import numpy as np
import pytest

import favor
from favor._bench import _native, data, ours
from favor._bench.peers.base import Graph


@pytest.fixture(scope="module")
def built(small_data, tmp_path_factory):
    loaded, path = data.load(str(small_data)), tmp_path_factory.mktemp("baselines") / "collection"
    ours.build(loaded.base, "l2", {"digit": np.arange(3000) % 10}, Graph(16, 40), path)
    walker = _native.Walker(str(path))
    return loaded, path, walker, walker.link_acorn(6, 32)


@pytest.mark.parametrize("digits", [10, 3])
@pytest.mark.parametrize("method", ["favor", "result_set", "acorn_1", "acorn_gamma"])
def test_a_wide_search_finds_the_nearest_matching_rows_in_order(built, method, digits):
    loaded, _, walker, links = built
    ids = walker.ids()
    passes = ids % 10 < digits
    search = {
        "favor": lambda *asked: walker.favor(*asked, digits / 10, 1, 0.5),
        "result_set": walker.result_set,
        "acorn_1": walker.acorn_1,
        "acorn_gamma": _native.Acorn(walker, *links, 32).search,
    }[method]
    rows, path, matching = search(passes, loaded.queries, 10, 300)
    distances = np.linalg.norm(loaded.queries[:, None] - loaded.base[ids], axis=2)
    assert passes[rows].all()
    assert (rows == np.argsort(np.where(passes, distances, np.inf))[:, :10]).mean() > 0.97
    if digits == 10 or method.startswith("acorn"):
        # ACORN leaves the matching rows only to enter the layer.
        assert matching >= path - len(loaded.queries) * (digits < 10)
    else:
        assert 0.25 < matching / path < 0.45


def test_the_benchmarks_favor_is_the_librarys_route_paper(built):
    loaded, path, walker, _ = built
    ids = walker.ids()
    with favor.open(path, read_only=True) as collection:
        for exclusion in (0, 1, math.inf):
            options = {"route": "paper", "ef": 50, "tuning": favor.Tuning(exclusion=exclusion)}
            share = collection.explain(loaded.queries[0], 5, "digit < 5", **options).estimated_matches / 3000
            expected = collection.search(loaded.queries, 5, "digit < 5", **options).ids
            rows, _, _ = walker.favor(ids % 10 < 5, loaded.queries, 5, 50, share, exclusion, 0.5)
            assert np.array_equal(ids[rows], expected)


def test_acorn_links_mutual_neighbours_and_prunes_the_rest(built):
    loaded, _, walker, (starts, targets) = built
    vectors = loaded.base[walker.ids()]
    assert 32 < np.diff(starts[:3001]).mean() < 16 * 6 / 2
    nearest = np.argsort(np.square(vectors).sum(axis=1) - 2 * vectors @ vectors.T)[:, 1:33]
    # A row is offered a later one only if that counts it among its own nearest.
    mutual = [(row, other) for row in range(0, 3000, 30) for other in nearest[row] if row in nearest[other]]
    assert np.mean([other in targets[starts[row] :][:32] for row, other in mutual]) > 0.95


def test_arrays_that_do_not_fit_the_collection_are_refused(built, tmp_path):
    loaded, _, walker, (starts, targets) = built
    for call in (
        functools.partial(walker.result_set, np.ones(5, bool), loaded.queries, 1, 1),
        functools.partial(walker.result_set, np.ones(3000, bool), loaded.queries[:, :3].copy(), 1, 1),
        functools.partial(_native.Acorn, walker, starts, targets + 3000, 32),
        functools.partial(_native.Acorn, walker, starts, targets[:-1], 32),
    ):
        with pytest.raises(ValueError, match="do not fit"):
            call()
    with pytest.raises(ValueError, match="no collection"):
        _native.Walker(str(tmp_path / "absent"))
