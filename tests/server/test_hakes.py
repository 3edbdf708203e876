import numpy as np
import pytest

from server_process import Server

RANDOM = np.random.default_rng(1)
ROWS = RANDOM.normal(size=(50, 4)).astype(np.float32)
QUERIES = RANDOM.normal(size=(3, 4)).astype(np.float32)
IDS = np.arange(50) * 2**40


def floats(array):
    return np.asarray(array, "<f4").tobytes().hex()


def integers(array):
    return np.asarray(array, "<i8").tobytes().hex()


def scores_of_rows(metric_type):
    return QUERIES @ ROWS.T if metric_type == 1 else -((QUERIES[:, None] - ROWS) ** 2).sum(axis=2)


class Worker:
    def __init__(self, server, name):
        self.server, self.name = server, name

    def call(self, route, status=200, **fields):
        body = {"collection_name": self.name, "d": 4, "unknown": 1, **fields}
        got, reply = self.server.call("POST", route, body, port=self.server.hakes_port)
        assert (got, reply["status"]) == (status, status == 200), reply
        return reply

    def add_rows(self, **fields):
        self.call("/add", vecs=floats(ROWS), ids=integers(IDS), **fields)

    def ranking(self, route, **fields):
        reply = self.call(route, vecs=floats(QUERIES), **fields)
        ids, scores = (bytes.fromhex(reply[key]) for key in ["ids", "scores"])
        return np.frombuffer(ids, "<i8").reshape(3, -1), np.frombuffer(scores, "<f4").reshape(3, -1)


@pytest.fixture
def worker(server, name):
    return Worker(server, name)


@pytest.mark.parametrize("metric_type", [0, 1])
def test_search_gives_k_times_k_factor_rows_largest_score_first(worker, metric_type):
    worker.add_rows(metric_type=metric_type)
    ids, scores = worker.ranking("/search", k=3, k_factor=2, nprobe=8, metric_type=metric_type)
    truth = scores_of_rows(metric_type)
    assert ids.tolist() == IDS[(-truth).argsort()[:, :6]].tolist()
    assert scores == pytest.approx(-np.sort(-truth)[:, :6], abs=1e-4)


def test_rerank_orders_each_query_s_own_candidates_and_pads(worker):
    worker.add_rows()
    chosen = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    candidates = [[*IDS[rows], -1, 12345] for rows in chosen]
    ids, scores = worker.ranking("/rerank", k=4, input_ids=integers(candidates), metric_type=1)
    for query, rows in enumerate(chosen):
        best_first = sorted(rows, key=(-scores_of_rows(1)[query]).__getitem__)
        assert ids[query].tolist() == [*IDS[best_first], -1]
        assert scores[query].tolist() == sorted(scores[query], reverse=True)


def test_a_search_ranks_by_the_collection_s_metric_whichever_it_names(worker):
    worker.add_rows()
    ids, _ = worker.ranking("/search", k=5, metric_type=0)
    assert ids.tolist() == IDS[(-scores_of_rows(1)).argsort()[:, :5]].tolist()


def test_the_list_is_also_given_to_a_get(server, worker, name):
    worker.add_rows()
    assert name in server.call("GET", "/list", port=server.hakes_port)[1]["collections"]
    assert server.call("GET", "/delete", port=server.hakes_port)[0] == 405


def test_the_workers_of_a_cluster_rerank_each_id_once(tmp_path):
    ids, reranked = np.arange(50) * 3 - 20, []
    for server_id in range(2):
        (folder := tmp_path / str(server_id)).mkdir()
        server = Server(folder, "--hakes-cluster-size", "2", "--hakes-server-id", str(server_id))
        try:
            worker = Worker(server, "shared")
            worker.call("/add", vecs=floats(ROWS), ids=integers(ids))
            found = worker.ranking("/rerank", k=50, input_ids=integers(3 * [ids]))[0][0]
        finally:
            server.kill()
        reranked.append(sorted(found[found != -1]))
    assert reranked == [ids[ids % 2 == 0].tolist(), ids[ids % 2 == 1].tolist()]


def test_the_dialect_of_hakes_search_gets_counts_and_reranks_unequal_shares(worker):
    added = worker.call("/add", n=50, vecs=floats(ROWS), ids=integers(IDS), assigned=False, add_to_refine_only=False)
    assert (added["n"], added["vecs_t_d"], added["vecs_t"], added["assign"]) == (
        50,
        4,
        floats(ROWS),
        integers(50 * [0]),
    )
    assert worker.call("/add", n=0, vecs="", ids="")["n"] == 0
    found = worker.call("/search", n=3, vecs=floats(QUERIES), k=2, k_factor=4, require_pa=False)
    assert (found["n"], found["k"]) == (3, 8)
    ids, _ = worker.ranking("/rerank", n=3, k=2, base_labels=integers(IDS[:5]), k_base_count=integers([4, 0, 1]))
    assert ids.tolist() == [IDS[(-scores_of_rows(1)[0, :4]).argsort()[:2]].tolist(), [-1, -1], [IDS[4], -1]]


def test_attributes_filter_a_search_and_deleted_rows_are_gone(worker):
    worker.add_rows(attributes=[{"row": row} for row in range(50)])
    worker.call("/delete", ids=integers([IDS[0], 12345]))
    ids, _ = worker.ranking("/search", k=4, where="row < :end", where_params={"end": 3})
    assert np.sort(ids).tolist() == 3 * [[-1, -1, IDS[1], IDS[2]]]


def test_both_protocols_see_the_same_collections(server, worker, name):
    assert "exist" in worker.call("/load", status=500)["msg"]
    path = server.create(name, size=4, distance="Dot")
    worker.call("/load")
    worker.add_rows(attributes=[{"row": row} for row in range(50)])
    worker.call("/checkpoint")
    assert name in worker.call("/list")["collections"]
    assert server.result("GET", f"{path}/points/{IDS[3]}")["payload"] == {"row": 3}
    assert worker.ranking("/search", k=1, where="payload.row = 3")[0].tolist() == 3 * [[IDS[3]]]


def test_an_empty_name_is_the_default_collection(server):
    Worker(server, "").add_rows()
    assert server.result("POST", "/collections/default/points/count") == {"count": 50}


@pytest.mark.parametrize(
    ("route", "fields", "cause"),
    [
        ("/search", {"k": 1, "vecs": "zz" * 16}, "hexadecimal"),
        ("/search", {"k": 1, "vecs": floats([1, 2, 3])}, "vecs"),
        ("/search", {"k": 1, "d": 2}, "`d`"),
        ("/search", {"k": 1, "require_pa": True}, "require_pa"),
        ("/rerank", {"k": 1, "base_labels": integers([1, 2]), "k_base_count": integers([1, 1])}, "k_base_count"),
        ("/rerank", {"k": 1, "base_labels": integers([1, 2]), "k_base_count": integers([3, -1, 0])}, "k_base_count"),
        ("/rerank", {"k": 1, "base_labels": integers([1, 2]), "k_base_count": integers([1, 0, 0])}, "k_base_count"),
        ("/search", {"k": 101, "k_factor": 100}, "10000"),
        ("/search", {"k": 0}, "`k`"),
        ("/rerank", {"k": 1, "input_ids": integers([1, 2])}, "input_ids"),
        ("/add", {"ids": integers([1])}, "ids"),
        ("/add", {"ids": integers([1, 2, -1])}, "-1"),
        ("/add", {"ids": integers([1, 2, 3]), "attributes": [{}]}, "attributes"),
        ("/add", {"ids": integers([1, 2, 3]), "collection_name": "../outside"}, "name"),
    ],
)
def test_a_failure_is_a_500_that_names_its_cause(server, worker, name, route, fields, cause):
    worker.add_rows()
    assert cause in worker.call(route, status=500, **{"vecs": floats(QUERIES), **fields})["msg"]
    assert server.result("POST", f"/collections/{name}/points/count") == {"count": 50}


def test_a_refused_first_add_leaves_no_collection(worker, name):
    worker.call("/add", status=500, vecs=floats([1, 2, 3, np.nan]), ids=integers([1]))
    assert name not in worker.call("/list")["collections"]
