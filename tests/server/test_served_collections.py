"""Collections that were made outside the server, whose columns it serves as payloads."""

import subprocess
import sys
from datetime import datetime, timezone

import numpy as np
import pytest
from qdrant_client import models

import favor

CSV = """sku,vector,price,brand,added
007,"[0, 0]",9.5,acme,2026-01-31 08:00:00
7,"[1, 0]",20.0,,2026-02-01 00:00:00
a/b,"[2, 0]",5.0,zenith,1969-12-31 23:59:59.25
"""


def where(**condition):
    return models.Filter(must=[condition])


def test_a_collection_imported_while_the_server_runs_is_served(server, client, name, tmp_path):
    (tmp_path / "shop.csv").write_text(CSV)
    arguments = ["import", server.data / name, tmp_path / "shop.csv", "--id", "sku", "--vector", "vector"]
    subprocess.run([sys.executable, "-m", "favor", *arguments], check=True)

    cheap = client.query_points(name, [3.0, 0.0], query_filter=where(key="price", range={"lt": 10})).points
    assert [(point.id, point.score, point.payload) for point in cheap] == [
        ("a/b", 1, {"price": 5.0, "brand": "zenith", "added": "1969-12-31T23:59:59.250000Z"}),
        ("007", 3, {"price": 9.5, "brand": "acme", "added": "2026-01-31T08:00:00Z"}),
    ]
    assert client.count(name, where(key="added", range={"gt": "2026-01-31T09:30:00+02:00"})).count == 2
    assert client.count(name, where(is_empty={"key": "brand"})).count == 1
    assert server.result("GET", f"/collections/{name}/points/7")["payload"]["price"] == 20
    assert server.result("GET", f"/collections/{name}/points/a%2Fb")["id"] == "a/b"
    assert "price" in server.refusal("POST", f"/collections/{name}/points/count", {"where": "prise < 3"})


def test_payload_writes_become_columns(server, client, name):
    noon = datetime(2026, 1, 1, 12, tzinfo=timezone.utc)
    with favor.create(server.data / name, dim=2) as made:
        made.upsert([-1, 2], [[0, 0], [1, 1]], {"tags": [["a"], ["b"]], "seen": [noon, noon], "n": [1, 2]})
    client.upsert(name, [models.PointStruct(id=3, vector=[2, 2], payload={"seen": "2026-01-01T14:00+02:00"})])
    client.set_payload(name, {"new": True}, where(key="tags", match={"any": ["a", "c"]}))
    client.delete_payload(name, ["n"], [2])
    clash = {"points": [{"id": 4, "vector": [0, 1], "payload": {"n": "text"}}]}
    assert "n" in server.refusal("PUT", f"/collections/{name}/points", clash)
    assert server.result("GET", f"/collections/{name}/points/-1")["id"] == -1

    with favor.open(server.data / name, read_only=True) as reader:
        stored = reader.get([-1, 2, 3, 4]).attributes
    assert stored == {"tags": [["a"], ["b"], None], "seen": 3 * [noon], "n": [1, None, None], "new": [True, None, None]}


def test_a_damaged_collection_is_reported_and_spares_the_others(start, tmp_path):
    (tmp_path / "data").mkdir()
    for name in ["damaged", "sound"]:
        favor.create(tmp_path / "data" / name, dim=2).close()
    for file in (tmp_path / "data/damaged").iterdir():
        file.write_bytes(b"x" * 100)
    server = start()
    assert server.result("GET", "/collections") == {"collections": [{"name": "damaged"}, {"name": "sound"}]}
    assert "damaged" in server.refusal("GET", "/collections/damaged", status=500)
    assert server.result("GET", "/collections/sound")["points_count"] == 0
    assert server.call("GET", "/collections/damaged")[1]["result"]["status"] == "red"
    assert [server.metric("favor_collection_available", collection=name) for name in ["damaged", "sound"]] == [0, 1]
    assert server.call("GET", "/readyz") == (200, "ok; collections that cannot be opened: 1\n")


@pytest.mark.parametrize(
    ("effort", "least"), [({}, 0.9), ({"params": {"hnsw_ef": 200}}, 0.97), ({"params": {"exact": True}}, 1)]
)
def test_an_indexed_collection_gives_the_recall_asked(server, name, effort, least):
    random = np.random.default_rng(1)
    vectors, queries = random.normal(size=(6000, 12)), random.normal(size=(50, 12))
    with favor.create(server.data / name, dim=12) as made:
        made.upsert(np.arange(6000), vectors, {"third": np.arange(6000) % 3})
        made.optimize()
    searches = [{"query": query, "where": "third = 0", **effort} for query in queries.tolist()]
    answers = server.result("POST", f"/collections/{name}/points/query/batch", {"searches": searches})
    truth = 3 * np.linalg.norm(vectors[::3] - queries[:, None], axis=2).argsort()[:, :10]
    found = [{point["id"] for point in answer["points"]} for answer in answers]
    assert np.mean([len(ids & set(nearest)) for ids, nearest in zip(found, truth, strict=True)]) / 10 >= least
