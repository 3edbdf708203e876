"""A collection's settings and vectors: what is shown again, what is stored, and what other programs made."""

import numpy as np
import pytest
from qdrant_client import QdrantClient, models

import favor

SCALAR = {"scalar": {"type": "int8", "quantile": 0.9}}
TERMS = {"indices": [1, 7], "values": [0.5, 2.0]}


def test_settings_are_shown_as_given_and_changed_key_by_key(start):
    server = start()
    vectors = {
        "image": {"size": 2, "distance": "Dot", "datatype": "float16", "on_disk": True, "quantization_config": SCALAR},
        "tokens": {"size": 3, "distance": "Cosine", "multivector_config": {"comparator": "max_sim"}},
    }
    sparse = {"terms": {"modifier": "idf", "index": {"on_disk": False}}}
    tuning = {"hnsw_config": {"m": 8}, "optimizers_config": {"max_optimization_threads": "auto"}}
    body = {"vectors": vectors, "sparse_vectors": sparse, "replication_factor": 3, "quantization_config": SCALAR}
    server.result("PUT", "/collections/c", body | tuning)
    assert "warning: collection c: replication_factor is 3" in server.log
    changes = {
        "vectors": {"image": {"quantization_config": {"binary": {}}}},
        "hnsw_config": {"ef_construct": 50},
        "quantization_config": "Disabled",
    }
    server.result("PATCH", "/collections/c", changes)
    idf_off = {"sparse_vectors": {"terms": {"modifier": "none"}}, "hnsw_config": {"m": 4}}
    assert "modifier" in server.refusal("PATCH", "/collections/c", idf_off)
    assert "shard_number" in server.refusal("PUT", "/collections/d", {"shard_number": 0}, status=422)
    server.stop()

    description = start().result("GET", "/collections/c")
    models.CollectionInfo(**description)
    config = description["config"]
    vectors["image"]["quantization_config"] = {"binary": {}}
    assert (config["params"]["vectors"], config["params"]["sparse_vectors"]) == (vectors, sparse)
    assert (config["hnsw_config"]["m"], config["hnsw_config"]["ef_construct"]) == (8, 50)
    assert (config["params"]["replication_factor"], config["quantization_config"]) == (3, None)
    assert {"deleted_threshold", "vacuum_min_vector_number"} < set(config["optimizer_config"])  # client 1.9 needs them
    assert "one copy" in description["warnings"][0]["message"]


def test_the_client_migrates_a_collection_out_and_back(client, name):
    dense = {"image": models.VectorParams(size=2, distance="Dot")}
    client.create_collection(name, dense, {"terms": models.SparseVectorParams()})
    vectors = [{"image": [1, 2], "terms": TERMS}, {"image": [3, 4]}, {"terms": TERMS}, {}]
    client.upsert(name, [models.PointStruct(id=n, vector=one, payload={"n": n}) for n, one in enumerate(vectors)])
    before = client.scroll(name, with_vectors=True)
    other = QdrantClient(":memory:")
    client.migrate(other, [name])
    assert other.scroll(name, with_vectors=True) == before
    other.migrate(client, [name], recreate_on_collision=True)
    assert client.scroll(name, with_vectors=True) == before


def test_vectors_are_added_and_dropped_beside_an_unnamed_multi_vector(server, name):
    path = f"/collections/{name}"
    multi = {"size": 2, "distance": "Dot", "datatype": "uint8", "multivector_config": {"comparator": "max_sim"}}
    server.result("PUT", path, {"vectors": multi})
    server.result("PUT", f"{path}/points", {"points": [{"id": 1, "vector": [[1.9, 300], [-1, 4]]}]})
    for _ in range(2):
        server.result("PUT", f"{path}/vectors/terms", {"sparse": {}})
    assert "exists" in server.refusal("PUT", f"{path}/vectors/terms", {"dense": {"size": 2, "distance": "Dot"}})
    server.result("PUT", f"{path}/points/vectors", {"points": [{"id": 1, "vector": {"terms": TERMS}}]})
    assert server.result("GET", f"{path}/points/1")["vector"] == {"": [[1, 255], [0, 4]], "terms": TERMS}
    server.result("DELETE", f"{path}/vectors/terms")
    assert server.result("GET", f"{path}/points/1")["vector"] == [[1, 255], [0, 4]]
    assert server.result("GET", path)["config"]["params"]["vectors"] == multi


def test_a_named_vector_as_release_0_1_stored_it_keeps_its_name(server, name):
    with favor.create(server.data / name, dim=2, metric="dot") as made:
        made.upsert(["#" + "7".zfill(20)], [[1, 2]], {"payload": [{"a": 1}]})
        made.metadata["server.payload"] = "payload"
        made.metadata["server.vector_name"] = "text"
    path = f"/collections/{name}"
    assert server.result("GET", path)["config"]["params"]["vectors"] == {"text": {"size": 2, "distance": "Dot"}}
    server.result("PUT", f"{path}/vectors/terms", {"sparse": {}})
    server.result("PUT", f"{path}/points", {"points": [{"id": 8, "vector": {"text": [1, 0], "terms": TERMS}}]})
    found = server.result("POST", f"{path}/points/query", {"query": [1, 1], "using": "text", "with_vector": True})
    assert [(point["id"], point["vector"]) for point in found["points"]] == [
        (7, {"text": [1, 2]}),
        (8, {"text": [1, 0], "terms": TERMS}),
    ]
    assert "`text`" in server.refusal("POST", f"{path}/points/query", {"query": [1, 1]})


def test_every_field_of_a_collection_from_python_is_served(server, client, name):
    fields = {
        "small": favor.Dense(2, "l2", dtype="int8"),
        "hash": favor.Dense(8, "hamming", dtype="bit"),
        "terms": favor.Sparse(),
        "tokens": favor.Multi(2, "dot"),
    }
    vectors = {
        "small": [[-3, 4], None],
        "hash": np.array([[0b11000000], [0b00000111]], np.uint8),
        "terms": [{7: 2, 1: 0.5}, {1: 1}],
        "tokens": [[[1, 0], [0, 2]], None],
    }
    columns = {"brand": ["zenith", "acme"], "title": ["red fox", "red hen"], "price": [9.5, 3.0]}
    with favor.create(server.data / name, fields=fields) as made:
        made.upsert([1, 2], vectors, columns)
    path = f"/collections/{name}"
    assert set(client.get_collection(name).config.params.vectors) == {"small", "hash", "tokens"}
    first = {"small": [-3, 4], "hash": [1, 1, 0, 0, 0, 0, 0, 0], "terms": TERMS, "tokens": [[1, 0], [0, 2]]}
    assert server.result("GET", f"{path}/points/1")["vector"] == first
    server.result("PUT", f"{path}/points", {"points": [{"id": 3, "vector": first, "payload": {"brand": "acme"}}]})
    assert server.result("GET", f"{path}/points/3")["vector"] == first

    def scores(**body):
        return [
            (point["id"], point["score"]) for point in server.result("POST", f"{path}/points/query", body)["points"]
        ]

    assert scores(query=[0, 0], using="small") == [(1, 5), (3, 5)]
    assert scores(query=1, using="hash") == [(3, 0), (2, 5)]
    assert scores(query={"indices": [1], "values": [2]}, using="terms") == [(2, 2), (1, 1), (3, 1)]
    assert scores(query=[[1, 1]], using="tokens", where="price > 5") == [(1, 2)]
    assert (
        scores(query={"order_by": "price"}) == scores(query={"order_by": "brand"}, where="_id < 3") == [(2, 1), (1, 1)]
    )
    assert scores(query={"keywords": "hens", "key": "title"}) == [(2, pytest.approx(0.693, abs=1e-3))]
    assert [(hit.value, hit.count) for hit in client.facet(name, "brand").hits] == [("acme", 2), ("zenith", 1)]
    found = client.query_points_groups(name, "brand", query=[0, 0], using="small").groups
    assert [group.id for group in found] == ["zenith", "acme"]
    fraction = {"points": [{"id": 4, "vector": {"small": [0.5, 1]}}]}
    assert "small" in server.refusal("PUT", f"{path}/points", fraction)
