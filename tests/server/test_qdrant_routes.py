"""What the in-memory engine cannot judge: collections, exact values, refusals, and favor's additions."""

import json
import random
import struct
import threading
from importlib.metadata import version

import pytest
from qdrant_client import models
from qdrant_client.common.version_check import is_compatible
from qdrant_client.http.exceptions import UnexpectedResponse

POINTS = [{"id": n, "vector": [n, 0], "payload": {"n": n, "name": f"it's {n}"}} for n in range(6)]


def ids(points):
    return [point["id"] for point in points]


def test_the_version_is_one_that_the_client_accepts(client):
    about = client.info()
    assert about.title.startswith("favor")
    assert is_compatible(version("qdrant-client"), about.version)


def test_a_collection_is_made_described_and_deleted(client, name):
    settings = {"dense": models.VectorParams(size=3, distance="Dot", on_disk=True)}
    tuning = {"hnsw_config": models.HnswConfigDiff(m=8), "shard_number": 2, "sparse_vectors_config": {}}
    assert client.create_collection(name, settings, metadata={"owner": "ann"}, **tuning)
    with pytest.raises(UnexpectedResponse, match=r"(?s)409.*already exists"):
        client.create_collection(name, settings)
    client.upsert(name, [models.PointStruct(id=1, vector={"dense": [1, 2, 3]}, payload={"a": {"b": 1}})])
    client.create_payload_index(name, "a.b", "integer")
    client.create_payload_index(name, "gone", models.TextIndexParams(type="text"))
    client.delete_payload_index(name, "gone")
    assert client.update_collection(name, models.OptimizersConfigDiff(indexing_threshold=0), metadata={"year": 2026})

    info = client.get_collection(name)
    assert (info.status, info.points_count) == ("green", 1)
    assert info.config.params.vectors == settings
    assert info.config.metadata == {"owner": "ann", "year": 2026}
    assert info.payload_schema == {"a.b": models.PayloadIndexInfo(data_type="integer", points=1)}
    assert name in [collection.name for collection in client.get_collections().collections]

    assert client.delete_collection(name)
    assert not client.delete_collection(name)
    assert not client.collection_exists(name)
    with pytest.raises(UnexpectedResponse, match="404"):
        client.count(name)
    assert client.create_collection(name, settings)
    assert client.count(name).count == 0


def test_a_payload_comes_back_as_sent(server, name):
    source = random.Random(1)
    floats = [struct.unpack("d", struct.pack("Q", source.getrandbits(62)))[0] for _ in range(2000)]
    payload = {
        "z": [0.1 + 0.2, 1.0, -0.0, 5e-324, 1.7976931348623157e308, *floats],
        "": [-(2**63), 2**63 - 1, True, None, [], {}, [[None]]],
        "$and": {"_id": "".join(map(chr, range(0x90))) + "\u2028\U0001f600", "a.b": ":", '"': "{["},
    }
    path = server.create(name, [{"id": 1, "vector": [0.1, -3e15], "payload": payload}])
    point = server.result("GET", f"{path}/points/1")
    assert json.dumps(point["payload"]) == json.dumps(payload)
    assert point["vector"] == [0.1, -3e15]


def test_every_spelling_of_a_uuid_names_one_point(server, name):
    uuid = "12345678-9012-3456-7890-1234567890ab"
    spellings = [uuid.upper(), uuid.replace("-", ""), "{" + uuid + "}", "urn:uuid:" + uuid]
    path = server.create(name, [{"id": spelling, "vector": [1, 1]} for spelling in [*spellings, "1" * 32]])
    assert ids(server.result("POST", f"{path}/points/scroll")["points"]) == [
        "11111111-1111-1111-1111-111111111111",
        uuid,
    ]
    assert server.result("GET", f"{path}/points/{spellings[1]}")["id"] == uuid
    assert server.result("GET", f"{path}/points/{'1' * 32}")["id"].startswith("11111111-")


def test_the_older_search_routes_answer_with_bare_lists(server, name):
    path = server.create(name, POINTS)
    near_four = {"vector": [4.1, 0], "limit": 2, "offset": 1}
    assert ids(server.result("POST", f"{path}/points/search", near_four)) == [5, 3]
    small = {"vector": {"name": "", "vector": [9, 0]}, "filter": {"must": {"key": "n", "range": {"lt": 2}}}}
    answers = server.result("POST", f"{path}/points/search/batch", {"searches": [near_four, small]})
    assert [ids(answer) for answer in answers] == [[5, 3], [1, 0]]


def test_where_text_joins_the_filter_and_binds_parameters(server, name):
    path = server.create(name, POINTS)
    both = {
        "where": "payload.n < 2 OR payload.name = :name",
        "where_params": {"name": "it's 4"},
        "filter": {"must_not": {"has_id": [0]}},
    }
    answer = server.result("POST", f"{path}/points/query", {"query": [0, 0], "recall": 1, "explain": True, **both})
    assert ids(answer["points"]) == [1, 4]
    assert answer["explain"]["route"] == "exact"
    assert "exact" in answer["explain"]["text"]
    server.result("POST", f"{path}/points/delete", both)
    assert ids(server.result("POST", f"{path}/points/scroll")["points"]) == [0, 2, 3, 5]
    server.result("POST", f"{path}/points/delete", {"filter": {}})
    assert server.result("POST", f"{path}/points/count") == {"count": 0}


def test_concurrent_payload_merges_lose_no_key(server, name):
    path = server.create(name, POINTS)

    def merge(writer):
        for turn in range(10):
            server.result("POST", f"{path}/points/payload", {"points": [1], "payload": {f"{writer}-{turn}": 1}})

    writers = [threading.Thread(target=merge, args=[writer]) for writer in range(6)]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert len(server.result("GET", f"{path}/points/1")["payload"]) == 2 + 60


def condition(**fields):
    return {"filter": {"must": [fields]}}


def upsert(**fields):
    return {"points": [{"id": 9, "vector": [1, 1]}, {"id": 10, "vector": [1, 1], **fields}]}


QUERY = {"query": [0, 0]}
SPARSE = {"indices": [1], "values": [1.0]}
REFUSED = [
    # What favor lacks.
    ("POST /points/query", {"query": {"text": "a", "model": "b"}}, "model"),
    ("POST /points/query", {**QUERY, "shard_key": "a"}, "shard_key"),
    ("POST /points/delete", condition(slice={"total": 2, "index": 0}), "slice"),
    ("POST /points/delete", condition(key="n", match={"value": 1}, range={"gt": 0}), "range"),
    ("POST /points/recommend", {}, "recommend"),
    ("POST /points/query", {"query": {"discover": {"target": 1, "context": []}}}, "discover"),
    ("POST /points/query", {"query": {"context": []}}, "context"),
    ("POST /points/query", {"prefetch": QUERY, "query": {"formula": "n"}}, "formula"),
    ("POST /points/query", {**QUERY, "prefetch": {"prefetch": QUERY, "query": {"nearest": 1, "mmr": {}}}}, "mmr"),
    ("POST /points/discover", {}, "discover"),
    ("GET /cluster", None, "cluster"),
    ("PUT /shards", {"shard_key": "a"}, "shards"),
    # Mistakes.
    ("POST /points/query", {"query": {"fusion": "rrf"}}, "fusion"),
    ("POST /points/query", {"query": SPARSE}, "sparse"),
    ("POST /points/query", {"query": {"nearest": SPARSE}}, "sparse"),
    ("POST /points/query", {"query": [[0, 0]]}, "multi-vectors"),
    ("POST /points/delete", condition(nested={"key": "a"}), "nested"),
    ("POST /points/delete", condition(key="n", geo_polygon={}), "geo_polygon"),
    ("POST /points/delete", condition(has_vector=1), "has_vector"),
    ("POST /points/query", {"prefetch": QUERY}, "A query is needed"),
    ("POST /points/query", {"prefetch": QUERY, "query": {"fusion": "sum"}}, "rrf, dbsf"),
    ("POST /points/query", {"prefetch": QUERY, "query": {"rrf": {"weights": [1, 2]}}}, "each prefetch"),
    ("POST /points/query", {"prefetch": {**QUERY, "offset": 1}, **QUERY}, "offset"),
    ("POST /points/query", {"query": {"order_by": "n"}, "score_threshold": 1}, "score_threshold"),
    ("POST /points/query", {"query": {"keywords": "it"}}, "key"),
    ("POST /points/scroll", {"order_by": "n", "offset": 1}, "start_from"),
    ("POST /points/scroll", {"order_by": {"key": "n", "direction": "down"}}, "asc, desc"),
    ("POST /facet", {}, "key"),
    ("PUT /points", {**upsert(), "update_mode": "replace"}, "update_mode"),
    ("PUT /points", upsert(vector={"": [1, 1], "words": SPARSE}), "words"),
    ("PUT /points", upsert(vector={"": {"indices": [1, 1], "values": [1, 2]}}), "unique"),
    ("PUT /points", upsert(vector=[[1, 1], [1]]), "one size"),
    ("PUT /points", upsert(vector=[]), "empty"),
    ("PUT /points/vectors", {"points": [{"id": 1, "vector": [1]}]}, "1 dimensions"),
    ("POST /points/vectors/delete", {"vector": [""]}, "name the points"),
    ("POST /points/batch", {"operations": [{"delete": {"points": [1]}}, {"upsert": upsert(id=-1)}]}, "unsigned"),
    ("POST /points/batch", {"operations": [{"delete": {"points": [1]}}, {"erase": {}}]}, "erase"),
    ("POST /points/delete", {"filter": {"musst": []}}, "musst"),
    ("POST /points/delete", {"filter": {"must": [None]}}, "must"),
    ("POST /points/delete", condition(key="n"), "must"),
    ("POST /points/delete", condition(key="n", range={"ge": 1}), "ge"),
    ("POST /points/delete", condition(key="n", range={"gt": "2023-02-29"}), "2023-02-29"),
    ("POST /points/delete", condition(key="n", match={"value": 1.5}), "value"),
    ("POST /points/delete", condition(key="a..b", match={"value": 1}), "a..b"),
    ("POST /points/delete", {}, "name the points"),
    ("POST /points/delete", {"where": " "}, "name the points"),
    ("POST /points/delete", {"where": "payload.n <"}, "character 12"),
    ("POST /points/payload/clear", None, "name the points"),
    ("PUT /points", upsert(id=-1), "unsigned"),
    ("PUT /points", upsert(id=1.0), "unsigned"),
    ("PUT /points", upsert(id="seven"), "seven"),
    ("PUT /points", upsert(vector=[1]), "1 dimensions"),
    ("PUT /points", upsert(vector=[1, "1"]), "number"),
    ("PUT /points", upsert(vector=[1, 1e39]), "32-bit"),
    ("PUT /points", upsert(vector={"other": [1, 1]}), "other"),
    ("PUT /points", upsert(payload=[1]), "payload"),
    ("PUT /points", upsert(payload={"a": [{"b": 2**63}]}), str(2**63)),
    ("PUT /points", {"batch": {"ids": [8, 9], "vectors": [[1, 1]]}}, "as long as"),
    ("PUT /points", b'{"points": [], "points": []}', "twice"),
    ("PUT /points", b'{"points": [{"id": 9, "vector": [1, 1e999]}]}', "1e999"),
    ("PUT /points", b'{"points": []} x', "malformed JSON"),
    ("PUT /points", b'{"points": ["\xff"]}', "malformed JSON"),
    ("POST /points/query", {**QUERY, "recall": 2}, "recall"),
    ("POST /points/query", {**QUERY, "using": "other"}, "other"),
    # Limits.
    ("POST /points/query", {**QUERY, "limit": 10_001}, "10000"),
    ("POST /points/query", {**QUERY, "limit": 10_000, "offset": 1}, "10000"),
    ("POST /points/scroll", {"limit": 10_001}, "10000"),
    ("POST /points/query", {**QUERY, "prefetch": 8 * [{**QUERY, "prefetch": 8 * [QUERY]}]}, "64 prefetches"),
    ("POST /points/batch", {"operations": 1001 * [{"delete": {"points": [1]}}]}, "limit is 1000"),
    ("POST /points/search/matrix/pairs", {"sample": 10_000, "limit": 101}, "1000000"),
    ("POST /points/query/batch", {"searches": 1001 * [QUERY]}, "limit is 1000"),
    ("POST /points/query/batch", {"searches": 101 * [{**QUERY, "limit": 10_000}]}, "1000000"),
    ("POST /points/query/groups", {**QUERY, "group_by": "n", "limit": 101, "group_size": 100}, "10000"),
    ("POST /points/query", {"query": {"nearest": [0, 0], "mmr": {"candidates_limit": 2049}}}, "2048"),
    ("POST /points/delete", {"points": list(range(100_001))}, "100000"),
    ("POST /points/count", b"[" * 100_000, "limit of 64"),
    ("POST /points/payload", {"points": [1], "payload": {}, "key": "a" + ".a" * 64}, "64"),
]


@pytest.fixture(scope="module")
def untouched(server):
    path = server.create("untouched", POINTS)
    return path, server.result("POST", f"{path}/points/scroll", {"with_vector": True})


@pytest.mark.parametrize(("route", "body", "cause"), REFUSED, ids=[f"{case[0]} {case[2]}" for case in REFUSED])
def test_a_refusal_names_its_cause_and_changes_nothing(server, untouched, route, body, cause):
    path, before = untouched
    method, ending = route.split()
    assert cause in server.refusal(method, path + ending, body)
    assert server.result("POST", f"{path}/points/scroll", {"with_vector": True}) == before


def test_a_filter_may_nest_as_deep_as_json_may(server, untouched):
    nested = {"key": "n", "match": {"value": 1}}
    for _ in range(60):
        nested = {"must_not": nested}
    assert server.result("POST", f"{untouched[0]}/points/count", {"filter": nested}) == {"count": 1}


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("GET /points/77", None),
        ("POST /points/query", {"query": 77}),
        ("POST /points/query", {"query": {"recommend": {"positive": [1], "negative": [77]}}}),
        ("PUT /points/vectors", {"points": [{"id": 1, "vector": [5, 5]}, {"id": 77, "vector": [5, 5]}]}),
        ("POST /points/vectors/delete", {"points": [1, 77], "vector": [""]}),
        ("POST /points/payload", {"points": [1, 77], "payload": {"n": 0}}),
    ],
)
def test_an_unknown_point_is_a_404_that_changes_nothing(server, untouched, route, body):
    path, before = untouched
    method, ending = route.split()
    assert "77" in server.refusal(method, path + ending, body, status=404)
    assert server.result("POST", f"{path}/points/scroll", {"with_vector": True}) == before


PLAIN = {"size": 2, "distance": "Dot"}


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"vectors": {**PLAIN, "distance": "Manhattan"}}, "Manhattan"),
        ({"vectors": {**PLAIN, "size": 16_385}}, "384"),
        ({"vectors": {**PLAIN, "distance": "Euclid", "multivector_config": {"comparator": "max_sim"}}}, "Euclid"),
        ({"vectors": {**PLAIN, "datatype": "int4"}}, "int4"),
        ({"vectors": {"a": PLAIN}, "sparse_vectors": {"a": {}}}, "both"),
        ({"vectors": PLAIN, "strict_mode_config": {"enabled": True}}, "strict_mode_config"),
        (None, "vectors"),
        ({"vectors": PLAIN, "sharding_method": "custom"}, "sharding_method"),
        ({"vectors": PLAIN, "metadata": [1]}, "metadata"),
    ],
)
def test_a_collection_that_favor_cannot_hold_is_not_made(server, name, body, cause):
    assert cause in server.refusal("PUT", f"/collections/{name}", body)
    assert not (server.data / name).exists()
