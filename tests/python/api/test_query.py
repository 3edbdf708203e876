"""`query` from Python: what users type, fusion against its formulas, groups, batches and refusals."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import favor
from favor import Keywords, Near

TEXTS = {
    1: "Error 23505 means that a unique constraint was violated",
    2: "Set log_statement to record every statement in the log",
    3: "The log has a statement, and another statement, and a log",
    4: "Running dogs chase the runner's cat",
    5: "Écran “Gaming” set—today",
    6: "你好，世界",  # noqa: RUF001
    7: "To be or not to be, that is the question",
    8: "The question is not to be asked",
    9: "Part E-1042 replaces part E-1043 and 1042 others",
    10: "e 1042 e 1042",
}


def manual(path=None):
    docs = favor.create(path, fields={})
    docs.upsert(list(TEXTS), None, {"body": list(TEXTS.values())})
    return docs


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("what does error 23505 mean?", [1]),
        ("log_statement", [2, 3]),
        ("E-1042", [9, 10]),
        ("dog runs", [4]),
        ("ECRAN", [5]),
        ("世界", [6]),
        ('"to be or not" question', [7]),
        ("“is the question”", [7]),
        ('"question is', [7, 8]),
        ("the of and", []),
        ("", []),
        ("cat\ud800", [4]),
        ('"界" "你好"', [6]),
        ("cat AND NOT (dogs) OR -x* ~ \\ ' \0", [4, 7, 8]),
    ],
)
def test_text_finds_what_a_reader_expects(text, ids):
    assert manual().query(Keywords(text, "body")).ids.tolist() == ids


def test_a_language_is_kept_and_its_index_stored(tmp_path):
    with manual(tmp_path) as docs:
        docs.index_text("body", None)
        docs.upsert([11], None, {"body": ["the runs"]})
    with favor.open(tmp_path, read_only=True) as docs:
        assert docs.info()["text_indexes"] == {"body": None}
        assert docs.info()["text_index_bytes"] > 0
        assert docs.query(Keywords("runs", "body")).ids.tolist() == [11]
        assert len(docs.query(Keywords("the", "body"))) == 6
    with favor.open(tmp_path) as docs:
        docs.index_text("body")
        assert sorted(docs.query(Keywords("runs", "body")).ids) == [4, 11]
        docs.drop_column("body")
        assert docs.info()["text_indexes"] == {}


def test_text_can_be_declared_and_asked_before_any_row():
    docs = favor.create(None, fields={})
    docs.index_text("meta.title", "german")
    assert len(docs.query(Keywords("Haus", "meta.title"), where="price < 3")) == 0
    docs.upsert(["a"], None, [{"meta": {"title": ["Die Häuser", 7]}}])
    assert docs.query(Keywords("Haus", "meta.title")).ids.tolist() == ["a"]


def test_a_mistyped_path_leaves_no_index_in_the_files(tmp_path):
    with favor.create(tmp_path, fields={}) as docs:
        docs.upsert([1], None, [{"meta": {"title": "cats"}}])
        docs.optimize()
        assert len(docs.query(Keywords("cat", "meta.titel"))) == 0
        docs.optimize()
    with favor.open(tmp_path) as docs:
        assert docs.info()["text_index_bytes"] == 0


def test_an_over_long_stored_word_is_skipped():
    docs = manual()
    docs.upsert([11], None, {"body": ["x" * 100_000 + " zebra"]})
    assert docs.query(Keywords("zebra", "body")).ids.tolist() == [11]


class Shop:
    def __init__(self, rows=600):
        random = np.random.default_rng(0)
        self.dense = random.normal(size=(rows, 8)).astype(np.float32)
        self.sparse = scipy.sparse.random(rows, 50, 0.1, "csr", np.float32, 0)
        self.multi = [random.normal(size=(1 + row % 4, 6)).astype(np.float32) for row in range(rows)]
        self.brand = [None if row % 50 == 0 else int(random.zipf(1.5)) for row in range(rows)]
        fields = {"d": favor.Dense(8, "dot"), "s": favor.Sparse(), "m": favor.Multi(6, "dot")}
        self.rows = favor.create(None, fields=fields)
        vectors = {"d": self.dense, "s": self.sparse, "m": self.multi}
        self.rows.upsert(range(rows), vectors, {"brand": self.brand, "n": np.arange(rows) % 3})
        self.parts = [Near(self.dense[1], weight=2, k=40), Near(self.sparse[[2]])]

    def rankings(self):
        """Of `parts`, where n > 0."""
        products = (self.sparse @ self.sparse[[2]].T).toarray()[:, 0]
        sparse = {row: score for row, score in enumerate(products) if score}
        return [
            best({row: score for row, score in scores.items() if row % 3})[:k]
            for scores, k in ((dict(enumerate(self.dense @ self.dense[1])), 40), (sparse, 100))
        ]


def best(scores):
    return sorted(scores.items(), key=lambda entry: (-np.float32(entry[1]), entry[0]))


def fused(rankings, weights, fusion):
    sums = {}
    for ranking, weight in zip(rankings, weights, strict=True):
        # The second part is sparse, and gives all its rows if they are under 100.
        low, high = 0 if ranking is rankings[1] and len(ranking) < 100 else ranking[-1][1], ranking[0][1]
        for rank, (row, score) in enumerate(ranking, 1):
            share = 1 / (60 + rank) if fusion == "rrf" else (score - low) / (high - low)
            sums[row] = sums.get(row, 0) + weight * share
    return best(sums)


def assert_hits(hits, expected):
    assert hits.ids.tolist() == [row for row, _ in expected]
    np.testing.assert_allclose(hits.scores, [score for _, score in expected], rtol=1e-4)


def grouped(ranking, values, size):
    groups = {}
    for row, score in ranking:
        groups.setdefault(("lone", row) if values[row] is None else values[row], []).append((row, score))
    return [rows[:size] for rows in groups.values()]


@pytest.fixture(scope="module")
def shop():
    return Shop()


@pytest.mark.parametrize("fusion", ["rrf", "scores"])
def test_fusion_follows_its_formula_with_offsets_groups_and_rescoring(shop, fusion):
    expected = fused(shop.rankings(), [2, 1], fusion)
    options = {"where": "n > 0", "fusion": fusion}
    assert_hits(shop.rows.query(shop.parts, 7, offset=3, **options), expected[3:10])
    groups = grouped(expected, shop.brand, 2)[1:4]
    assert_hits(
        shop.rows.query(shop.parts, 3, offset=1, group_by="brand", group_size=2, **options),
        [row for group in groups for row in group],
    )
    tokens = shop.multi[3]
    rescored = best({row: (tokens @ shop.multi[row].T).max(axis=1).sum() for row, _ in expected[:30]})
    assert_hits(shop.rows.query(shop.parts, 5, rescore=Near(tokens, k=30), **options), rescored[:5])


@pytest.mark.parametrize(("k", "size"), [(5, 1), (20, 3), (3, 200), (1000, 2)])
def test_one_parts_groups_are_complete(shop, k, size):
    groups = grouped(best(dict(enumerate(shop.dense @ shop.dense[0]))), shop.brand, size)[:k]
    hits = shop.rows.query(Near(shop.dense[0]), k, group_by="brand", group_size=size)
    assert hits.ids.tolist() == [row for group in groups for row, _ in group]


def test_the_last_of_a_few_keyword_matches_still_counts_in_a_fusion():
    vectors = np.random.default_rng(0).normal(size=(2000, 8))
    rows = favor.create(None, 8)
    rows.upsert(range(2000), vectors, {"body": ["23505", "error 23505", *["other text"] * 1998]})
    assert {0, 1} <= set(rows.query([Near(vectors[9]), Keywords("23505", "body")], 5).ids)


@pytest.mark.parametrize("fusion", ["rrf", "scores"])
@pytest.mark.parametrize(("rows_a_group", "groups"), [(5, 5), (1500, 2)])
def test_fused_groups_are_found_and_filled_past_the_first_candidates(fusion, rows_a_group, groups):
    vectors = np.random.default_rng(0).normal(size=(3000, 8))
    vectors[1500:] += 10
    rows = favor.create(None, 8)
    rows.upsert(range(3000), vectors, {"g": np.arange(3000) // rows_a_group})
    hits = rows.query([Near(vectors[0]), Near(vectors[9])], 5, fusion=fusion, group_by="g", group_size=3, select="g")
    assert np.unique(hits.attributes["g"], return_counts=True)[1].tolist() == [3] * groups


@pytest.mark.parametrize(("metric", "score"), [("l2", -5), ("cosine", 0.8), ("dot", 32)])
def test_a_dense_score_is_the_similarity_or_minus_the_distance(metric, score):
    rows = favor.create(None, 2, metric)
    rows.upsert([1], [[3, 4]])
    assert rows.query(Near([0, 8])).scores.tolist() == pytest.approx([score])


def test_a_batch_is_its_queries_one_by_one(shop):
    parts = [shop.parts, Near(shop.multi[5]), Near({3: 1.5, 7: -1})] * 10
    filters = [None, "n = 1"] * 15
    batch = shop.rows.query(favor.per_query(parts), 4, favor.per_query(filters), select="n")
    for hits, own, where in zip(pickle.loads(pickle.dumps(batch)), parts, filters, strict=True):
        assert list(hits) == list(shop.rows.query(own, 4, where, select="n"))
    assert batch.to_arrow().column_names == ["_query", "_id", "_score", "n"]
    assert batch[1][0] == favor.ScoredHit(batch.ids[1][0], batch.scores[1][0], {"n": 1})


@pytest.mark.parametrize("name", ["route", "ef", "radius", "tuning", "using", "diversity", "candidates", "vectors"])
def test_explain_of_a_query_refuses_what_only_a_search_takes(empty, name):
    with pytest.raises(favor.InvalidInput, match=f"{name}.* for a search"):
        empty.explain(Near([0, 0]), **{name: 1})


def test_explain_covers_each_part(shop):
    report = shop.rows.explain(shop.parts, 3, "n > 0", rescore=Near(shop.multi[0], k=20))
    assert [(part.kind, part.source, part.k) for part in report.parts] == [("dense", "d", 40), ("sparse", "s", 100)]
    assert (report.fusion, report.rescore.kind, report.rescore.found) == ("scores", "multi", 3)
    assert list(report.hits) == list(shop.rows.query(shop.parts, 3, "n > 0", rescore=Near(shop.multi[0], k=20)))
    assert "route: exact" in repr(report)


@pytest.mark.parametrize("dtype", ["float32", "float16", "int8", "bit"])
def test_new_kinds_of_field_come_back_as_given_after_folds_and_backups(tmp_path, dtype):
    field = favor.Multi(24, "hamming", dtype=dtype) if dtype == "bit" else favor.Multi(3, "l2", dtype=dtype)
    matrices = [np.array([[1, 2, 3], [4, 5, 6]]), None, np.empty((0, 3)), np.array([[7, 8, 9]])]
    weights = [{2**32 - 1: 0.5, 3: -2.0}, {}, None, {0: 1.0}]
    with favor.create(tmp_path / "a", 2) as rows:
        rows.upsert(range(4), np.ones((4, 2)))
        rows.add_field("m", field)
        rows.add_field("s", favor.Sparse(idf=True))
        rows.update(range(4), vectors={"m": matrices, "s": weights})
        rows.backup(tmp_path / "b")
        rows.optimize()
        rows.backup(tmp_path / "c")
    for name in "abc":
        with favor.open(tmp_path / name) as rows:
            assert rows.fields == {"": favor.Dense(2), "m": field, "s": favor.Sparse(idf=True)}
            read = rows.get(range(4), fields="*")
            assert read.fields["s"] == weights
            listed = [None if matrix is None else matrix.tolist() for matrix in matrices]
            assert read.to_arrow()["_vector.m"].to_pylist() == listed
            assert rows.query(Near([[7, 8, 9]])).ids.tolist() == [3, 0]
            assert len(rows.search([1, 1])) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.query([]), "from 1 to 64 parts"),
        (lambda c: c.query([1.0, 2.0]), "Near or a favor.Keywords, not float"),
        (lambda c: c.query(Near("text")), "Keywords takes text"),
        (lambda c: c.query(Near([1] * 8, weight=float("nan"))), "weight"),
        (lambda c: c.query(Near([1] * 8, k=0)), "at least 1"),
        (lambda c: c.query(Near([1] * 8), fusion="max"), "rrf and scores"),
        (lambda c: c.query(Near([1] * 8), group_size=2), "needs group_by"),
        (lambda c: c.query(Near({1: 1}, using="d")), "the query is sparse"),
        (lambda c: c.query(Near([1] * 6, using="m")), "the query is one vector"),
        (lambda c: c.query(Near([[1] * 5], using="m")), "have 5 numbers"),
        (lambda c: c.query(Near(np.ones((20000, 6)))), "limit is 16384"),
        (lambda c: c.query(Near(dict.fromkeys(range(70000), 1))), "limit is 65536"),
        (lambda c: c.query(Near({-1: 1})), "index"),
        (lambda c: c.query(Near({2**32: 1})), "over the limit"),
        (lambda c: c.query(Keywords("a", "brnd")), "did you mean 'brand'"),
        (lambda c: c.query(Keywords("a", "brand")), "only strings have keywords"),
        (lambda c: c.query(Keywords("a", [])), "from 1 to 64 columns"),
        (lambda c: c.query(favor.per_query([Near([1] * 8), Near([1] * 7)])), "query 1: "),
        (lambda c: c.search([1] * 6, using="m"), "needs a dense field"),
        (lambda c: c.search(Keywords("a", "b")), "query takes Keywords"),
        (lambda c: c.query(Near([1] * 8), rescore=[Near([1] * 8)]), "one part"),
        (lambda c: c.index_text("brand"), "only strings"),
        (lambda c: c.upsert([1], {"s": [{1: float("inf")}]}), "row 0 holds inf at index 1"),
        (lambda c: c.upsert([1], {"s": [[1, 2]]}), "row 0: a sparse vector is"),
        (lambda c: c.upsert([1, 2], {"m": np.ones((2, 6))}), "a multi-vector is a matrix"),
        (lambda c: c.upsert([1], {"m": [np.ones((20000, 6))]}), "limit is 16384"),
        (lambda c: c.upsert([1, 2], {"s": [{1: 1}]}), "2 ids came with 1"),
        (lambda c: c.add_field("", favor.Sparse()), "needs a name"),
        (lambda _: manual().query(Keywords("word " * 1025, "body")), "1024 words"),
        (lambda _: manual().query(Keywords('"x y" ' * 65, "body")), "64 phrases"),
        (lambda _: manual().query(Keywords("x" * 129, "body")), "128 bytes"),
        (lambda _: manual().query(Keywords("x", {"body": 0})), "above 0"),
        (lambda _: manual().index_text("body", "klingon"), "english"),
    ],
)
def test_bad_input_is_refused_by_its_cause_and_changes_nothing(shop, call, message):
    version = shop.rows.info()["version"]
    with pytest.raises(favor.InvalidInput, match=message):
        call(shop.rows)
    assert shop.rows.info()["version"] == version
