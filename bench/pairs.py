"""Times all ten-nearest pairs beside the best Faiss index searched with its own rows, on one thread.

    python bench/pairs.py DATA --out DIRECTORY [--rows N]

DATA is what `favor bench` takes. Indexes are kept in DIRECTORY, and their builds are not timed. Faiss is tuned on some
rows, and both sides' recall is counted on others.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import favor
from favor._bench import data as datasets
from favor._bench import ours
from favor._bench.arrays import Array
from favor._bench.journal import Journal
from favor._bench.peers.base import Graph
from favor._bench.peers.faiss_indexes import FLAT, Faiss, faiss
from favor._bench.peers.tuning import tune
from favor._bench.timing import TARGET_RECALL
from favor._bench.traffic.kinds import Traffic
from favor._bench.truth import nearest, recalls

K, SAMPLE = 10, 1000
GRAPH = Graph(m=32, ef_construction=40)
# Two large sets, 60 even ones, 2,000 of Zipf sizes, and 500 that follow the vectors.
SAME = ("in_stock", "category", "tenant", "team")
# Faiss finds each row itself too, which is one more right answer.
TARGET_WITH_ITSELF = (TARGET_RECALL * K + 1) / (K + 1)


def recall_of(data: datasets.Dataset, rows: Array, found: Array, keys: Array | None = None) -> float:
    """`found` has the neighbours of `rows`, with or without the rows themselves. Rows pair only within one key."""
    keys = np.zeros(len(data.base)) if keys is None else keys
    order = np.argsort(keys, kind="stable")
    spans = np.stack([np.searchsorted(keys[order], keys[rows], side) for side in ("left", "right")], axis=1)
    truth = nearest(data.base, data.base[rows], order, K + 1, dot=data.is_dot, spans=spans)

    def others(lists: Array, ids: Array) -> Array:
        return np.take_along_axis(lists, np.argsort(ids == rows[:, None], axis=1, kind="stable"), axis=1)[:, :-1]

    found = others(found, found) if found.shape[1] > K else found
    return float(recalls(found, others(truth, truth["id"]), K).mean())


def time_favor(
    data: datasets.Dataset, collection: favor.Collection, judged: Array, same: str | None
) -> tuple[float, float]:
    start = time.perf_counter()
    pairs = collection.pairs(k=K, same=same, threads=1, progress=False)
    seconds = time.perf_counter() - start
    found = np.full((len(data.base), K), -1)
    found[pairs.left, np.arange(len(pairs)) - np.searchsorted(pairs.left, pairs.left)] = pairs.right
    keys = None if same is None else collection.scan(select=same).to_arrow()[same].to_numpy()
    return seconds, recall_of(data, judged, found[judged], keys)


def time_faiss(data: datasets.Dataset, journal: Journal, tuning: Array, judged: Array) -> tuple[float, float, str]:
    peer = Faiss(data, {"all": np.ones(len(data.base), bool)}, K + 1, GRAPH, journal, is_quick=False)
    peer.prepare(["all"])
    faiss.omp_set_num_threads(1)
    settings = {setting.label: setting for setting in peer.settings("all") if setting.family != FLAT}
    truth = nearest(data.base, data.base[tuning], np.arange(len(data.base)), K + 1, dot=data.is_dot)
    best = tune(list(settings.values()), journal, "pairs", data.base[tuning], truth, K + 1, TARGET_WITH_ITSELF)[0]
    effort = min(point["effort"] for point in best["points"] if point["recall"] >= TARGET_WITH_ITSELF)
    call = settings[best["label"]].search(data.base)(effort, len(data.base))
    start = time.perf_counter()
    found = call.run()
    seconds = time.perf_counter() - start
    return seconds, recall_of(data, judged, found[judged]), f"Faiss {best['label']}, effort {effort:g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--rows", type=int)
    args = parser.parse_args()
    data = datasets.load(args.data, rows=args.rows)
    journal = Journal(args.out, data.describe())
    tuning, judged = np.array_split(np.random.default_rng(0).permutation(len(data.base))[: 2 * SAMPLE], 2)

    def build(path: Path) -> None:
        table = Traffic(data.base).table
        ours.build(data.base, data.metric, {name: table.scalars(name) for name in SAME}, GRAPH, path)

    path = journal.build("favor/pairs", build)
    theirs, recall, label = time_faiss(data, journal, tuning, judged)
    print(f"| | Seconds | Recall | Times as fast |\n|---|--:|--:|--:|\n| {label} | {theirs:.1f} | {recall:.3f} | |")
    with favor.open(path, read_only=True) as collection:
        for same in (None, *SAME):
            seconds, recall = time_favor(data, collection, judged, same)
            print(
                f"| `pairs(k={K}, same={same!r})` | {seconds:.1f} | {recall:.3f} | {theirs / seconds:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
