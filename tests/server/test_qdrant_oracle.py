"""The same calls through Qdrant's Python client, to the server and to the client's own in-memory engine; and the
same hybrid requests to the server and to Qdrant's real engine."""

import json

import pytest
from qdrant_client import QdrantClient, models

from random_qdrant import DIM, Generator
from real_engine import SETTINGS, Engine, Hybrid


class Pair:
    def __init__(self, client, name, distance="Euclid", vector_name=None):
        self.clients = client, QdrantClient(":memory:")
        self.name = name
        settings = models.VectorParams(size=DIM, distance=distance)
        self.both("create_collection", settings if vector_name is None else {vector_name: settings})

    def both(self, method, *arguments, **keywords):
        return [getattr(client, method)(self.name, *arguments, **keywords) for client in self.clients]

    def assert_same_page(self, **keywords):
        (ours, our_next), (theirs, their_next) = self.both("scroll", **{"limit": 1000, **keywords})
        assert_same_points(ours, theirs, keywords)
        assert our_next == their_next
        return theirs, their_next


def assert_same_points(ours, theirs, context):
    assert [point.id for point in ours] == [point.id for point in theirs], context
    for mine, other in zip(ours, theirs, strict=True):
        # As text, since Python takes 1, 1.0 and True for equal.
        assert json.dumps(mine.payload, sort_keys=True) == json.dumps(other.payload, sort_keys=True), context
        assert getattr(mine, "score", 0) == pytest.approx(getattr(other, "score", 0), abs=1e-4)
        if isinstance(other.vector, dict):
            assert mine.vector == {key: pytest.approx(vector, abs=1e-6) for key, vector in other.vector.items()}
        else:
            assert mine.vector == pytest.approx(other.vector, abs=1e-6)


def with_long_runs(*quick):
    return [*quick, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(100, 120))]


@pytest.mark.parametrize("seed", with_long_runs(1, 2))
def test_random_filters_select_the_same_points(client, name, seed):
    random = Generator(seed)
    pair = Pair(client, name)
    pair.both("upsert", random.some(random.point, 100, 100))
    total = client.count(name).count
    telling = 0
    for _ in range(150):
        where = random.filter(depth=random.randrange(3))
        points, _ = pair.assert_same_page(scroll_filter=where, with_payload=False)
        assert client.count(name, where).count == len(points)
        telling += 0 < len(points) < total
    assert telling > 50


@pytest.mark.parametrize("seed", with_long_runs(1, 2))
def test_random_writes_leave_the_same_points(client, name, seed):
    random = Generator(seed)
    pair = Pair(client, name, "Cosine")
    for _ in range(20):
        points = random.some(random.point, 1, 12)
        parts = {key + "s": [getattr(point, key) for point in points] for key in ["id", "vector", "payload"]}
        pair.both("upsert", random.choice([points, models.Batch(**parts)]))
        for _ in range(3):
            ids = [point.id for point in pair.assert_same_page()[0]]
            chosen = random.sample(ids, min(len(ids), 3)) if ids and random.random() < 0.5 else random.filter()
            method, keywords = random.choice(
                [
                    ("set_payload", {"payload": random.payload(), "points": chosen}),
                    ("set_payload", {"payload": random.payload(1), "points": chosen, "key": random.path()}),
                    ("overwrite_payload", {"payload": random.payload(), "points": chosen}),
                    ("delete_payload", {"keys": random.some(random.path, 1, 4), "points": chosen}),
                    ("clear_payload", {"points_selector": chosen}),
                    ("delete", {"points_selector": chosen}),
                ]
            )
            pair.both(method, **keywords)
        pair.assert_same_page(with_vectors=True)


def test_pages_and_parts_of_payloads_are_the_same(client, name):
    random = Generator(1)
    pair = Pair(client, name, vector_name="text")
    points = random.some(random.point, 60, 60)
    pair.both("upsert", [point.model_copy(update={"vector": {"text": point.vector}}) for point in points])
    for _ in range(25):
        paths = [path for path in random.some(random.path, 0, 4) if "[0]" not in path and "[1]" not in path]
        parts = random.choice(
            [paths, models.PayloadSelectorInclude(include=paths), models.PayloadSelectorExclude(exclude=paths)]
        )
        asked = {"with_payload": parts, "with_vectors": random.choice([True, False, ["text"]])}
        where, offset = random.filter(), random.point_id()
        while offset is not None:
            _, offset = pair.assert_same_page(scroll_filter=where, offset=offset, limit=random.randint(1, 30), **asked)
        ids = random.some(random.point_id, 1, 10)
        assert_same_points(*pair.both("retrieve", ids, **asked), ids)


@pytest.mark.filterwarnings("ignore:Local mode performs exact")
@pytest.mark.parametrize("distance", ["Euclid", "Cosine", "Dot"])
def test_queries_give_the_same_points_and_scores(client, name, distance):
    random = Generator(distance)
    pair = Pair(client, name, distance)
    points = random.some(random.point, 100, 100)
    pair.both("upsert", points)
    requests = []
    for _ in range(60):
        mmr = models.Mmr(diversity=random.choice([None, 0.2, 0.9]), candidates_limit=random.choice([None, 20]))
        query = random.choice(
            [random.vector(), random.choice(points).id, models.NearestQuery(nearest=random.vector(), mmr=mmr)]
        )
        requests.append(
            models.QueryRequest(
                query=query,
                filter=random.choice([None, random.filter(), requests[-1].filter if requests else None]),
                limit=random.randint(1, 12),
                offset=random.choice([None, 3]),
                score_threshold=random.choice([None, None, 2.5 if distance == "Euclid" else 0.3]),
                with_payload=random.random() < 0.5,
                with_vector=random.random() < 0.5,
                params=random.choice([None, models.SearchParams(exact=True), models.SearchParams(hnsw_ef=128)]),
            )
        )
    ours, theirs = pair.both("query_batch_points", requests)
    assert sum(len(answer.points) for answer in theirs) > 150
    for request, mine, other in zip(requests, ours, theirs, strict=True):
        assert_same_points(mine.points, other.points, request)
    assert_same_points(*(answer.points for answer in pair.both("query_points", points[0].id)), "by id")
    assert_same_points(*(answer.points for answer in pair.both("query_points", limit=7)), "no query")


def test_groups_are_the_same_however_uneven(client, name):
    random = Generator(1)
    pair = Pair(client, name)
    keys = 60 * ["large"] + 20 * [1.5] + 10 * [1.0] + [None, True, "rare", 1, 1, "1", [2, "rare"], [], 3, 3, 3, 3]
    pair.both(
        "upsert",
        [
            models.PointStruct(id=row, vector=random.vector(), payload={"of": {"kind": key}, "even": row % 2 == 0})
            for row, key in enumerate(keys)
        ],
    )
    even = models.Filter(must=models.FieldCondition(key="even", match=models.MatchValue(value=True)))
    for limit, size, where in [(1, 1, None), (3, 2, None), (10, 3, None), (10, 100, even), (2, 5, even)]:
        asked = {"query": random.vector(), "limit": limit, "group_size": size, "query_filter": where}
        ours, theirs = (answer.groups for answer in pair.both("query_points_groups", "of.kind", **asked))
        assert [group.id for group in ours] == [group.id for group in theirs]
        for mine, other in zip(ours, theirs, strict=True):
            assert_same_points(mine.hits, other.hits, asked)


@pytest.mark.parametrize("seed", with_long_runs(1))
def test_hybrid_requests_are_answered_as_by_the_real_engine(server, name, tmp_path, seed):
    random = Hybrid(seed)
    points = [random.point(number) for number in range(120)]
    path = f"/collections/{name}"
    server.result("PUT", path, SETTINGS)
    server.result("PUT", f"{path}/points", {"points": points})
    engine = Engine(tmp_path, points)
    requests = [random.stage(depth=random.randrange(4)) for _ in range(250)]
    requests = [request for request in requests if not engine.has_tied_prefetch(request)]
    assert sum("prefetch" in request for request in requests) > 60
    answers = server.result("POST", f"{path}/points/query/batch", {"searches": requests})
    assert sum(len(answer["points"]) for answer in answers) > 1000
    for request, answer in zip(requests, answers, strict=True):
        ours, theirs = answer["points"], engine.answer(request)
        scores = pytest.approx([point.score for point in theirs], rel=2e-4, abs=2e-5)
        assert [point["score"] for point in ours] == scores, request
        if "order_by" in request["query"]:
            assert [(one["id"], one["order_value"]) for one in ours] == [(one.id, one.order_value) for one in theirs]
        # Among equal scores, any of the points will do.
        every = {point.id: point.score for point in engine.answer(request | {"limit": len(points)})}
        assert [every.get(point["id"]) for point in ours] == scores, request
        assert len({point["id"] for point in ours}) == len(ours)


class Fields:
    """A collection with a vector of each kind, in the server and in the in-memory engine."""

    NAMES = ("cosine", "dot", "euclid", "chunks", "terms")

    def __init__(self, client, name, random):
        self.random = random
        self.pair = Pair(client, name)
        self.both = self.pair.both
        self.both("delete_collection")
        dense = {key: models.VectorParams(**SETTINGS["vectors"][key]) for key in self.NAMES[:-1]}
        self.both("create_collection", dense, {"terms": models.SparseVectorParams()})

    def vector(self, key):
        vector = self.random.vector(key)
        return models.SparseVector(**vector) if key == "terms" else vector

    def vectors(self, least):
        return {key: self.vector(key) for key in self.random.sample(self.NAMES, self.random.randint(least, 5))}

    def points(self, ids, least=0):
        random = self.random
        payloads = [{"n": random.randrange(6), "tags": random.sample("abcdefg", random.randrange(3))} for _ in ids]
        pairs = zip(ids, payloads, strict=True)
        return [models.PointStruct(id=n, vector=self.vectors(least), payload=payload) for n, payload in pairs]

    def filter(self):
        return models.Filter(must=[{"key": "n", "range": {"gt": self.random.randrange(5)}}])


def numbers_in(vector):
    if isinstance(vector, models.SparseVector):
        return [*vector.indices, *vector.values]
    return [number for row in vector for number in (row if isinstance(row, list) else [row])]


@pytest.mark.parametrize("seed", with_long_runs(1))
def test_conditional_writes_and_changes_of_vectors_leave_the_same_points(client, name, seed):
    random = Hybrid(seed)
    fields = Fields(client, name, random)
    fields.both("upsert", fields.points(range(10)))
    for _ in range(25):
        known = [point.id for point in client.scroll(name, limit=100)[0]]
        some = random.sample(known, 3)
        condition = random.choice([None, fields.filter()])
        chosen = random.choice([{"points": some}, {"filter": fields.filter()}])
        changed = [{"id": n, "vector": fields.vectors(1)} for n in some]
        written = {"points": fields.points(random.sample(range(30), 4)), "update_filter": condition}
        operations = [
            {"upsert": written | {"update_mode": random.choice(["upsert", "insert_only", "update_only"])}},
            {"update_vectors": {"points": changed, "update_filter": condition}},
            {"delete_vectors": {"vector": random.sample(Fields.NAMES, 2), **chosen}},
            {"set_payload": {"payload": {"n": random.randrange(6)}, **chosen}},
        ]
        batch = models.UpdateOperations(operations=random.sample(operations, random.randint(1, 4)))
        results, _ = fields.both("batch_update_points", batch.operations)
        assert len(results) == len(batch.operations)
        (ours, _), (theirs, _) = fields.both("scroll", limit=100, with_vectors=True)
        assert [(point.id, point.payload) for point in ours] == [(point.id, point.payload) for point in theirs]
        for mine, other in zip(ours, theirs, strict=True):
            expected = {key: pytest.approx(numbers_in(vector), abs=1e-6) for key, vector in other.vector.items()}
            assert {key: numbers_in(vector) for key, vector in mine.vector.items()} == expected


def test_recommendations_facets_and_the_matrix_are_the_same(client, name):
    random = Hybrid(1)
    fields = Fields(client, name, random)
    fields.both("upsert", fields.points(range(40), least=5))
    for key in ["cosine", "dot", "euclid", "chunks"]:
        for strategy in ["average_vector", "best_score", "sum_scores"]:
            examples = models.RecommendInput(positive=[1, 2, fields.vector(key)], negative=[3], strategy=strategy)
            asked = {"query": models.RecommendQuery(recommend=examples), "using": key, "query_filter": fields.filter()}
            assert_same_points(*(answer.points for answer in fields.both("query_points", **asked)), (key, strategy))
    for key in ["n", "tags"]:
        for where in [None, fields.filter()]:
            ours, theirs = fields.both("facet", key, where, limit=4)
            assert ours == theirs
    for key in ["cosine", "euclid"]:
        asked = {"query_filter": fields.filter(), "sample": 100, "limit": 3, "using": key}
        ours, theirs = fields.both("search_matrix_offsets", **asked)
        assert (ours.ids, ours.offsets_row, ours.offsets_col) == (theirs.ids, theirs.offsets_row, theirs.offsets_col)
        assert ours.scores == pytest.approx(theirs.scores, abs=1e-5)
        pairs = client.search_matrix_pairs(name, **asked).pairs
        cells = zip(ours.offsets_row, ours.offsets_col, ours.scores, strict=True)
        assert [(one.a, one.b, one.score) for one in pairs] == [(ours.ids[a], ours.ids[b], s) for a, b, s in cells]
