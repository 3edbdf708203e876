"""Likes, pages, diversity, groups, radius and pairs, against brute force."""

import numpy as np
import pytest

import favor
from oracle import random_vectors, true_distances

ROWS, DIM = 6000, 48


class Catalogue:
    """An index under a tail, with dead rows in it."""

    def __init__(self, metric):
        self.metric = metric
        rng = np.random.default_rng(1)
        self.vectors = random_vectors(ROWS, 2, DIM) + random_vectors(40, 3, DIM)[rng.integers(40, size=ROWS)]
        self.u, self.brand = rng.integers(100, size=ROWS), rng.zipf(1.4, ROWS) % 400
        self.tags = [rng.integers(300, size=rng.integers(3)).tolist() for _ in range(ROWS)]
        records = [
            {"u": u, "brand": brand or None, "tags": tags, "meta": {"brand": brand or None, "of": [{"tag": tags}]}}
            for u, brand, tags in zip(self.u.tolist(), self.brand.tolist(), self.tags, strict=True)
        ]
        self.collection = favor.create(None, DIM, metric)
        self.collection.upsert(range(ROWS - 200), self.vectors[:-200], records[:-200])
        self.collection.optimize()
        self.collection.upsert(range(ROWS - 200, ROWS), self.vectors[-200:], records[-200:])
        self.collection.delete(range(0, ROWS, 50))
        self.live = np.arange(ROWS) % 50 > 0
        self.queries = self.vectors[:30] + random_vectors(30, 4, DIM)

    def ranking(self, query, mask=True):
        ids = np.flatnonzero(self.live & mask)
        distances = true_distances(query, self.vectors[ids], self.metric)
        order = np.argsort(distances, kind="stable")
        return ids[order], distances[order]


@pytest.fixture(scope="module", params=["l2", "cosine", "dot"])
def catalogue(request):
    made = Catalogue(request.param)
    yield made
    made.collection.close()


def share_found(found, truth):
    return len(set(found) & set(truth)) / len(truth)


def test_likes_meet_the_recall_and_leave_the_examples_out(catalogue):
    rng, recalls = np.random.default_rng(5), []
    vectors = catalogue.vectors.astype(float)
    if catalogue.metric == "cosine":
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    for round in range(60):
        examples = rng.choice(np.flatnonzero(catalogue.live), 12, replace=False)
        like, unlike = examples[: 1 + round % 8], examples[12 - round % 3 :]
        query = 2 * vectors[like].mean(0) - vectors[unlike if len(unlike) else like].mean(0)
        truth = catalogue.ranking(query, (catalogue.u < 70) & ~np.isin(np.arange(ROWS), [*like, *unlike]))[0][:10]
        exact = catalogue.collection.search(like=like, unlike=unlike, where="u < 70", recall=1)
        assert exact.ids.tolist() == truth.tolist()
        recalls.append(share_found(catalogue.collection.search(like=like, unlike=unlike, where="u < 70").ids, truth))
    assert np.mean(recalls) >= 0.95


def test_likes_of_bits_go_by_the_majority():
    with favor.create(None, 8, "hamming", dtype="bit") as collection:
        collection.upsert(["a", "b", "c", "d", "e"], np.array([[0b011], [0b110], [0b1010], [0b010], [0b111]], np.uint8))
        assert [*collection.search(like=["a", "b", "c"])] == [("d", 0, {}), ("e", 2, {})]


@pytest.mark.parametrize("recall", [0.5, 0.95])
def test_pages_never_repeat_a_row_and_together_meet_the_recall(catalogue, recall):
    collection, recalls = catalogue.collection, []
    for query in catalogue.queries:
        pages = [collection.search(query, 20, offset=20 * page, recall=recall, route="cells") for page in range(5)]
        assert all(np.all(np.diff(page.distances) >= 0) for page in pages)
        ids = np.concatenate([page.ids for page in pages])
        assert len(set(ids)) == 100
        recalls.append(share_found(ids, catalogue.ranking(query)[0][:100]))
    assert np.mean(recalls) >= recall


@pytest.mark.parametrize(
    "page_of",
    [
        lambda c, q, **page: c.search(q, route="graph", **page),
        lambda c, q, **page: c.search(q, diversity=0.7, **page),
        lambda c, q, **page: c.search(q, group_by="u", route="cells", **page),
        lambda c, q, **page: c.query(favor.Near(q), **page),
        lambda c, q, **page: c.query([favor.Near(q), favor.Near(q[::-1].copy())], **page),
        lambda c, q, **page: c.query(favor.Near(q), rescore=favor.Near(-q), **page),
        lambda c, q, **page: c.query([favor.Near(q), favor.Near(q[::-1].copy())], group_by="u", **page),
    ],
)
def test_pages_of_every_kind_of_ranking_fit_together(catalogue, page_of):
    for query in catalogue.queries[:3]:
        pages = [
            page_of(catalogue.collection, query, k=30, offset=30 * page, recall=0.5, select="u") for page in range(5)
        ]
        ids = np.concatenate([page.ids for page in pages])
        assert len(set(ids)) == len(ids)
        assert len(ids) == 150 or sorted(u for page in pages for u in page.attributes["u"]) == list(range(100))


@pytest.mark.parametrize("diversity", [0.3, 1])
def test_diversity_is_maximal_marginal_relevance(catalogue, diversity):
    def similarity(query, ids):
        distances = true_distances(query, catalogue.vectors[ids], catalogue.metric)
        return -(distances**2) if catalogue.metric == "l2" else -distances

    for query in catalogue.queries[:5]:
        first, *left = catalogue.ranking(query, catalogue.u < 50)[0][:40].tolist()
        picks = [first]
        while len(picks) < 8:
            redundancy = np.max([similarity(catalogue.vectors[pick], left) for pick in picks], axis=0)
            picks.append(left.pop(np.argmax((1 - diversity) * similarity(query, left) - diversity * redundancy)))
        hits = catalogue.collection.search(query, 8, "u < 50", diversity=diversity, candidates=40, recall=1)
        assert hits.ids.tolist() == picks


@pytest.mark.parametrize("name", ["brand", "meta.brand", "tags", "meta.of.tag"])
def test_groups_have_their_best_rows(catalogue, name):
    for query in catalogue.queries[:4]:
        groups = {}
        for id in catalogue.ranking(query, catalogue.u < 80)[0].tolist():
            values = (
                sorted(set(catalogue.tags[id]))
                if "tag" in name
                else [catalogue.brand[id]] * int(catalogue.brand[id] > 0)
            )
            for value in values or [f"lone {id}"]:
                groups.setdefault(value, []).append(id)
        expected = [id for group in list(groups.values())[5:65] for id in group[:3]]
        options = {"group_by": name, "group_size": 3, "offset": 5, "recall": 1}
        assert catalogue.collection.search(query, 60, "u < 80", **options).ids.tolist() == expected
        assert catalogue.collection.query(favor.Near(query), 60, "u < 80", **options).ids.tolist() == expected


def test_without_k_a_radius_gives_every_row_within_it(catalogue):
    recalls = []
    for count, query in zip([1, 127, 128, 129, 1500, 40, 40, 40], catalogue.queries, strict=False):
        ids, distances = catalogue.ranking(query)
        radius = distances[count - 1 : count + 1].mean()
        assert set(catalogue.collection.search(query, None, radius=radius, recall=1).ids) == set(ids[:count])
        batch = catalogue.collection.search([query], None, radius=radius)
        assert batch.padded().ids.shape == (1, len(batch[0]))
        recalls.append(share_found(batch[0].ids, ids[:count]))
    assert np.mean(recalls) >= 0.95


@pytest.mark.slow
def test_a_radius_with_too_many_rows_is_refused():
    with favor.create(None, 1, graph=False) as collection:
        collection.upsert(np.arange(1_000_001), np.arange(1_000_001.0)[:, None])
        assert len(collection.search([0], None, radius=999_999.5, recall=1)) == 1_000_000
        with pytest.raises(favor.InvalidInput, match="more than 1,000,000 rows"):
            collection.search([0], None, radius=1e7)


@pytest.mark.parametrize("same", [(), "brand", ["meta.brand", "u"]])
def test_pairs_agree_with_brute_force(catalogue, same):
    ids = np.flatnonzero(catalogue.live & (catalogue.u < 30) & ((catalogue.brand > 0) | (not same)))
    keys = (catalogue.brand * 100 + catalogue.u * (len(same) == 2))[ids] * bool(same)
    distances = np.array(
        [true_distances(row, catalogue.vectors[ids], catalogue.metric) for row in catalogue.vectors[ids]]
    )
    distances[(keys[:, None] != keys) | np.eye(len(ids), dtype=bool)] = np.inf
    finite = np.sort(distances[np.isfinite(distances)])[::2][200:400]
    radius = finite[np.diff(finite).argmax() :][:2].mean()
    order = np.argsort(distances, axis=1, kind="stable")

    def expected(k, within):
        if k is None:
            return [
                (ids[a], ids[b]) for a in range(len(ids)) for b in order[a, : np.sum(distances[a] <= within)] if a < b
            ]
        return [(ids[a], ids[b]) for a in range(len(ids)) for b in order[a, :k] if distances[a, b] <= within]

    for k, within in [(4, None), (None, radius), (2, radius)]:
        truth = expected(k, 1e30 if within is None else within)
        options = {"k": k, "radius": within, "where": "u < :u", "params": {"u": 30}, "same": same}
        exact = catalogue.collection.pairs(recall=1, **options)
        assert sorted((left, right) for left, right, _ in exact) == sorted(truth)
        true = distances[np.searchsorted(ids, exact.left), np.searchsorted(ids, exact.right)]
        np.testing.assert_allclose(exact.distances, true, rtol=1e-4, atol=1e-5)
        assert [*exact] == sorted(exact, key=lambda pair: (pair[0], pair[2], pair[1]))
        found = [(left, right) for left, right, _ in catalogue.collection.pairs(**options)]
        assert len(set(found)) == len(found)
        assert share_found(found, truth) >= 0.95


def clustered(rows, dim, centres, spread):
    own = np.random.default_rng(7).integers(centres, size=rows)
    return random_vectors(centres, 8, dim)[own] + np.float32(spread) * random_vectors(rows, 9, dim)


@pytest.mark.parametrize(
    ("metric", "make", "recall"),
    [
        ("l2", lambda: clustered(16_000, 24, 300, 0.7), 0.9),
        ("cosine", lambda: clustered(16_000, 24, 300, 0.7), 0.97),
        ("dot", lambda: clustered(16_000, 24, 300, 0.7), 0.95),
        pytest.param("l2", lambda: random_vectors(13_000, 1, 100), 0.95, marks=pytest.mark.slow),  # no cells help
        ("l2", lambda: clustered(1500, 24, 10, 0.001), 0.95),  # too fine for the codes
        ("l2", lambda: clustered(1500, 24, 30, 0), 0.95),
    ],
)
def test_pairs_of_many_rows_meet_the_recall_on_any_number_of_threads(metric, make, recall):
    vectors, k = make(), 10
    with favor.create(None, vectors.shape[1], metric, graph=False) as rows:
        rows.upsert(range(len(vectors)), vectors)
        pairs, again = (rows.pairs(k=k, recall=recall, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(pairs.left, np.arange(len(vectors)).repeat(k))
    np.testing.assert_array_equal(pairs.right, again.right)
    assert (pairs.left != pairs.right).all()
    shares = []
    for row in range(0, len(vectors), len(vectors) // 250):
        distances = true_distances(vectors[row], vectors, metric)
        found = distances[pairs.right[row * k : (row + 1) * k]]
        np.testing.assert_allclose(pairs.distances[row * k : (row + 1) * k], found, rtol=1e-3, atol=1e-5)
        shares.append(np.mean(found <= np.partition(np.delete(distances, row), k - 1)[k - 1]))
    assert np.mean(shares) >= recall - 0.015


def test_pairs_of_identical_rows_never_hold_one_row_twice(empty):
    assert len(empty.pairs(k=1, same="anything")) == 0
    empty.upsert(list("abcd"), np.ones((4, 2)))
    assert [pair[:2] for pair in empty.pairs(k=1)] == [("a", "b"), ("b", "a"), ("c", "a"), ("d", "a")]
    assert empty.pairs(radius=0).to_pandas().shape == (6, 3)


def test_progress_can_stop_pairs(catalogue):
    def stop(stage, done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        catalogue.collection.pairs(k=50, recall=1, progress=stop)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.search(), "either queries, or like"),
        (lambda c: c.search([0, 0], like=[1]), "either queries, or like"),
        (lambda c: c.search([0, 0], unlike=[1]), "either queries, or like"),
        (lambda c: c.search(like=[]), "at least one id"),
        (lambda c: c.search(like=[1], unlike=[9]), "no row has the id 9"),
        (lambda c: c.search(like=[1] * 5000), "from 1 to 4096 examples"),
        (lambda c: c.search([0, 0], None), "needs one"),
        (lambda c: c.search([0, 0], diversity=1.5), "from 0 to 1"),
        (lambda c: c.search([0, 0], diversity=0.5, group_by="brand"), "not both"),
        (lambda c: c.search([0, 0], group_size=2), "needs group_by"),
        (lambda c: c.pairs(), "needs k, radius or both"),
        (lambda c: c.pairs(k=1, same="brnd"), "did you mean 'brand'"),
        (lambda c: c.pairs(k=1, same="*"), "same takes the names of columns"),
        (lambda c: c.pairs(k=1, same=5), "same must be a name or a list of names"),
        (lambda c: c.query(favor.Keywords("a", ["brand", "*"])), "columns takes the names of columns"),
        (lambda c: c.query(favor.Keywords("a", 5)), "columns must be a name or a list of names"),
        (lambda c: c.query(favor.Near([0, 0]), fusion="distribution"), "the fusions are rrf and scores"),
        (lambda c: c.pairs(radius=float("nan")), "NaN"),
    ],
)
def test_bad_arguments_are_named(shop, call, message):
    with pytest.raises(favor.InvalidInput, match=message):
        call(shop)
