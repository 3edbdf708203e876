"""Orders, samples, groups, lookups, keywords and limits, against plain Python."""

import random
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

import favor


def ids(points):
    return [point["id"] for point in points]


def query(server, path, **body):
    return server.result("POST", f"{path}/points/query", body)["points"]


def groups(server, path, **body):
    return server.result("POST", f"{path}/points/query/groups", body)["groups"]


@pytest.mark.parametrize("direction", ["asc", "desc"])
@pytest.mark.parametrize("kind", ["numbers", "times"])
def test_order_by_gives_each_value_of_each_point(server, name, kind, direction):
    source = random.Random(1)
    held = [source.sample(range(60), source.choice([0, 1, 1, 3])) for _ in range(80)]

    def spelled(n):
        if kind == "numbers":
            return n / 2 if n % 4 else n // 2
        return datetime.fromtimestamp(1800 * n, timezone(timedelta(hours=n % 5))).isoformat()

    payloads = [{"at": spelled(row[0]) if len(row) == 1 else [*map(spelled, row), "soon", None]} for row in held]
    path = server.create(name, [{"id": n, "vector": [n, 0], "payload": {"o": one}} for n, one in enumerate(payloads)])
    sign, unit = (1 if direction == "asc" else -1), (0.5 if kind == "numbers" else 1800 * 10**6)
    entries = sorted((sign * value, n) for n, row in enumerate(held) for value in row)
    for start in [None, 0, 17, 44, 59, 70]:
        order = {"key": "o.at", "direction": direction, "start_from": None if start is None else spelled(start)}
        expected = [(n, sign * key * unit) for key, n in entries if start is None or key >= sign * start]
        for limit in [1, 7, 500]:
            page = server.result("POST", f"{path}/points/scroll", {"order_by": order, "limit": limit})
            assert page["next_page_offset"] is None
            for points in [page["points"], query(server, path, query={"order_by": order}, limit=limit)]:
                if kind == "numbers" or start is None or expected:
                    assert [(point["id"], point["order_value"]) for point in points] == expected[:limit]
                else:
                    assert points == []


def test_samples_are_distinct_matching_points_in_changing_orders(server, name):
    path = server.create(name, [{"id": n, "vector": [n, 0], "payload": {"n": n}} for n in range(40)])
    samples = [
        ids(query(server, path, query={"sample": "random"}, where="payload.n < 20", offset=15)) for _ in range(30)
    ]
    assert {len(set(sample)) for sample in samples} == {10}
    assert set().union(*samples) == set(range(20))
    among = query(server, path, query={"sample": "random"}, prefetch={"query": [39, 0], "limit": 3})
    assert sorted(ids(among)) == [37, 38, 39]


def test_groups_of_any_ranking_come_with_their_looked_up_points(server, name):
    # One large group hides the others, and the last point has none.
    keys = [*(90 * [7]), 8, 7, 9, 8, 9, 9, None]
    points = [{"id": n, "vector": [n, 0], "payload": {"doc": key, "n": n}} for n, key in enumerate(keys)]
    path = server.create(name, points)
    server.create(f"{name}-docs", [{"id": n, "vector": [0, n], "payload": {"title": str(n)}} for n in [7, 9]])
    everything = {"query": [0, 0], "limit": 100}
    for ranking in [
        {},
        {"query": [0, 0]},
        {"query": {"order_by": "n"}},
        {"query": {"recommend": {"positive": [[0, 0]], "strategy": "sum_scores"}}},
        {"query": {"fusion": "rrf"}, "prefetch": [everything, everything]},
        {"query": [0, 0], "prefetch": {**everything, "query": [99, 0]}},
    ]:
        found = groups(server, path, group_by="doc", group_size=2, limit=3, with_lookup=f"{name}-docs", **ranking)
        assert [(group["id"], ids(group["hits"]), group.get("lookup")) for group in found] == [
            (7, [0, 1], {"id": 7, "payload": {"title": "7"}}),
            (8, [90, 93], None),
            (9, [92, 94], {"id": 9, "payload": {"title": "9"}}),
        ], ranking


def test_an_example_from_another_collection_is_not_left_out(server, name):
    path = server.create(name, [{"id": n, "vector": [n, 0]} for n in range(5)])
    server.create(f"{name}-users", [{"id": 3, "vector": [2.9, 0]}])
    assert ids(query(server, path, query=3, lookup_from={"collection": f"{name}-users"}, limit=2)) == [3, 2]
    assert ids(query(server, path, query=3, lookup_from={"collection": name}, limit=2)) == [2, 4]
    nested = {"query": {"fusion": "rrf"}, "prefetch": [{"query": 3}, {"query": [3, 0]}]}
    assert 3 not in ids(query(server, path, **nested))
    missing = {"query": [0, 0], "lookup_from": {"collection": "nowhere"}}
    assert "nowhere" in server.refusal("POST", f"{path}/points/query", missing, status=404)


TITLES = ["unique constraints", "logging statements", "a constraint violated", "slow statements in the log"]


def test_keywords_score_as_in_the_library_and_show_their_plan(server, name):
    points = [{"id": n, "vector": [n, 0], "payload": {"doc": {"title": title}}} for n, title in enumerate(TITLES)]
    path = server.create(name, points)
    with favor.create(None, fields={}) as plain:
        plain.upsert(list(range(4)), None, {"title": TITLES})
        expected = plain.query(favor.Keywords("violating constraint", "title"))
    words = {"query": {"keywords": "violating constraint", "key": "doc.title"}}
    answer = server.result("POST", f"{path}/points/query", {**words, "explain": True})
    assert ids(answer["points"]) == expected.ids.tolist() == [2, 0]
    assert [point["score"] for point in answer["points"]] == pytest.approx(expected.scores)
    assert answer["explain"]["route"] == "keywords"
    hybrid = {"query": {"fusion": "rrf"}, "prefetch": [words, {"query": [0, 0], "limit": 2}], "explain": True}
    answer = server.result("POST", f"{path}/points/query", hybrid)
    assert ids(answer["points"]) == [0, 2, 1]
    assert all(word in answer["explain"]["text"] for word in ["keywords", "exact", "rrf"])


def test_a_huge_limit_means_all(server, name):
    with favor.create(server.data / name, dim=2, graph=False) as made:
        made.upsert(np.arange(10_001), np.arange(20_002).reshape(-1, 2), {"n": np.arange(10_001)})
    path = f"/collections/{name}/points"
    for route in ["scroll", "query"]:
        points = server.result("POST", f"{path}/{route}", {"limit": 999_999_999, "with_payload": True})["points"]
        assert points == [{**point, "id": n, "payload": {"n": n}} for n, point in enumerate(points)]
        assert len(points) == 10_001
    for route, body in [
        ("query", {"query": [0, 0], "limit": 999_999_999}),
        ("query", {"query": [0, 0], "limit": 2**64 - 1, "offset": 1}),
        ("scroll", {"order_by": "n", "limit": 999_999_999}),
    ]:
        assert "10000" in server.refusal("POST", f"{path}/{route}", body)
        for count in [0, 30]:
            few = server.result("POST", f"{path}/{route}", {**body, "where": f"n < {count}"})["points"]
            assert ids(few) == list(range(body.get("offset", 0), count))


def test_has_vector_follows_writes(server, name):
    path = f"/collections/{name}"
    plain = {"size": 1, "distance": "Dot"}
    multi = {**plain, "multivector_config": {"comparator": "max_sim"}}
    server.result("PUT", path, {"vectors": {"": multi, "image": plain}, "sparse_vectors": {"terms": {}}})
    kinds = {"": [[1]], "image": [1], "terms": {"indices": [1], "values": [1]}}
    held = [{key for place, key in enumerate(kinds) if n >> place & 1} for n in range(8)]
    points = [
        {"id": n, "vector": {key: kinds[key] for key in keys}, "payload": {"v": [{}]}} for n, keys in enumerate(held)
    ]
    server.result("PUT", f"{path}/points", {"points": points})
    server.result("POST", f"{path}/points/vectors/delete", {"points": [7], "vector": ["image"]})
    held[7].remove("image")
    for key in [*kinds, "unknown"]:
        has = {"has_vector": key}
        for clause, wanted in [("must", True), ("must_not", False)]:
            expected = [n for n, keys in enumerate(held) if (key in keys) == wanted]
            assert ids(query(server, path, filter={clause: has})) == expected
        assert query(server, path, filter={"must": {"nested": {"key": "v", "filter": {"must": has}}}}) == []
    assert server.result("POST", f"{path}/points/search/matrix/offsets", {"using": "image"})["ids"] == [2, 3, 6]
