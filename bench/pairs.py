"""Times all ten-nearest pairs beside the best Faiss index searched with its own rows, on one thread.

    python bench/pairs.py DATA --out DIRECTORY [--rows N]

DATA is what `favor bench` takes. Indexes are kept in DIRECTORY, and their builds are not timed. Faiss is tuned on some
rows, and both sides' recall is counted on others. In each of three turns Faiss searches for a third of the rows, and
favor finds all pairs; its time is the mean.
"""

import argparse
import time
from collections.abc import Callable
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

K, SAMPLE, TURNS = 10, 1000, 3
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


def tune_faiss(data: datasets.Dataset, journal: Journal, tuning: Array) -> tuple[Callable[[Array], Array], str]:
    peer = Faiss(data, {"all": np.ones(len(data.base), bool)}, K + 1, GRAPH, journal, is_quick=False)
    peer.prepare(["all"])
    faiss.omp_set_num_threads(1)
    settings = {setting.label: setting for setting in peer.settings("all") if setting.family != FLAT}
    truth = nearest(data.base, data.base[tuning], np.arange(len(data.base)), K + 1, dot=data.is_dot)
    best = tune(list(settings.values()), journal, "pairs", data.base[tuning], truth, K + 1, TARGET_WITH_ITSELF)[0]
    effort = min(point["effort"] for point in best["points"] if point["recall"] >= TARGET_WITH_ITSELF)

    def search(rows: Array) -> Array:
        # In batches of the size that it was tuned on.
        batches = np.array_split(rows, max(1, len(rows) // SAMPLE))
        return np.concatenate([settings[best["label"]].search(each)(effort, len(each)).run() for each in batches])

    return search, f"Faiss {best['label']}, effort {effort:g}"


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
    search, label = tune_faiss(data, journal, tuning)
    theirs, found, turns = 0.0, [], []
    with favor.open(path, read_only=True) as collection:
        collection.verify(progress=False)  # reads its files into memory, where Faiss's are
        for rows in np.array_split(data.base, TURNS):
            start = time.perf_counter()
            found.append(search(rows))
            theirs += time.perf_counter() - start
            turns.append([time_favor(data, collection, judged, same) for same in (None, *SAME)])
    recall = recall_of(data, judged, np.concatenate(found)[judged])
    print(f"| | Seconds | Recall | Times as fast |\n|---|--:|--:|--:|\n| {label} | {theirs:.1f} | {recall:.3f} | |")
    for same, (seconds, recall) in zip((None, *SAME), np.mean(turns, axis=0), strict=True):
        print(f"| `pairs(k={K}, same={same!r})` | {seconds:.1f} | {recall:.3f} | {theirs / seconds:.1f} |")


if __name__ == "__main__":
    main()
