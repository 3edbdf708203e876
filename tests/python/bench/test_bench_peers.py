"""What the race's adapters add to the engines."""

import numpy as np
import pytest

from favor._bench import peers
from favor._bench.data import Dataset
from favor._bench.journal import Journal
from favor._bench.peers.base import Graph


def prepared(name, data, mask, graph, directory):
    pytest.importorskip(peers.ENGINES[name].module)
    peer = peers.adapter(name)(data, {"some": mask}, 10, graph, Journal(directory, {}), False)
    peer.prepare(["some"])
    return peer


def test_a_peers_graph_has_its_own_default_beam_unless_ours_is_wider():
    beams = [peers.graph_for(name, Graph(32, 150)).ef_construction for name in ("faiss", "hnswlib", "turbovec")]
    assert beams == [150, 200, 150]


def test_one_short_answer_from_hnswlib_costs_only_its_own_rows(tmp_path):
    class OneIsShort:
        def set_ef(self, ef):
            pass

        def knn_query(self, queries, k, num_threads, filter):
            firsts = np.atleast_2d(queries)[:, :1].astype(np.uint64)
            if k > 7 and (firsts == 100).any():
                raise RuntimeError("Cannot return the results in a contiguous 2D array")
            return firsts + np.arange(k, dtype=np.uint64), None

    base = np.arange(300, dtype=np.float32)[:, None]
    peer = peers.adapter("hnswlib")(
        Dataset("x", base, base, {}, "l2"), {"all": np.ones(300, bool)}, 10, Graph(8, 40), Journal(tmp_path, {}), False
    )
    peer._index = OneIsShort()
    call = peer.settings("all")[0].search(base[::100])(10, 3)
    expected = [[*range(10)], [*range(100, 107), -1, -1, -1], [*range(200, 210)]]
    assert call.ids(call.run()).tolist() == call.ids(call.run()).tolist() == expected


@pytest.mark.parametrize("metric", ["l2", "dot"])
@pytest.mark.parametrize("matches", [4, 600])
def test_turbovec_ranks_by_the_metric_among_the_matching_rows(tmp_path, metric, matches):
    random = np.random.default_rng(0)
    vectors = random.normal(size=(1220, 30)) * random.uniform(0.5, 2, (1220, 1)) + (50 if metric == "l2" else 0)
    base, queries = np.split(vectors.astype(np.float32), [1200])
    rows = random.permutation(1200)[:matches]
    mask = np.isin(np.arange(1200), rows)
    peer = prepared("turbovec", Dataset("x", base, queries, {}, metric), mask, Graph(8, 40), tmp_path)
    distances = -queries @ base[rows].T if metric == "dot" else np.linalg.norm(queries[:, None] - base[rows], axis=2)
    true = rows[np.argsort(distances)[:, :10]]
    for setting in peer.settings("some"):
        call = setting.search(queries)(150, 20)
        assert np.mean(call.ids(call.run()) == true) > 0.95, setting.label
