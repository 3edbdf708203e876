"""Loads rows in commits of 10,000 while a reader searches, and optimizes. `scale.py` runs it, to measure its memory.

python bench/loading.py VECTORS.npy FOLDER COLLECTION

FOLDER has `queries.npy`, and `columns.npy` with a record for each row. The figures go to `figures.json` there.
"""

import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import favor
from favor._bench.arrays import Array, Vectors
from favor._bench.race.filters import UNIFORM

COMMIT_ROWS = 10_000
READER_PAUSE = 0.005


def read_until(done: threading.Event, collection: favor.Collection, queries: Vectors) -> list[float]:
    """The seconds of each search. Every other one is under a filter of 10%."""
    seconds: list[float] = []
    while not done.wait(READER_PAUSE):
        turn, start = len(seconds), time.perf_counter()
        hits = collection.search(queries[turn % len(queries)], 10, f"{UNIFORM} < 0.1" if turn % 2 else None)
        seconds.append(time.perf_counter() - start)
        assert len(hits) == 10
    return seconds


def load(base: Array, columns: Array, queries: Vectors, path: Path) -> dict[str, float]:
    def commit(first: int) -> float:
        start, rows = time.perf_counter(), slice(first, min(first + COMMIT_ROWS, len(columns)))
        attributes = {name: columns[name][rows] for name in columns.dtype.names}
        collection.upsert(np.arange(rows.start, rows.stop), base[rows], attributes, progress=False)
        return time.perf_counter() - start

    done, start = threading.Event(), time.perf_counter()
    with favor.create(path, base.shape[1], dtype="uint8", graph=False) as collection, ThreadPoolExecutor(1) as pool:
        commits = [commit(0)]
        reader = pool.submit(read_until, done, collection, queries)
        try:
            commits += map(commit, range(COMMIT_ROWS, len(columns), COMMIT_ROWS))
            committed = time.perf_counter() - start
            collection.optimize(progress=False)
        finally:
            done.set()
        median, tail, longest = np.percentile(reader.result(), [50, 99, 100]).tolist()
        assert len(collection) == len(columns)
    return {
        "seconds": time.perf_counter() - start,
        "committed": committed,
        "longest commit": max(commits),
        "median search": median,
        "p99 search": tail,
        "longest search": longest,
    }


if __name__ == "__main__":
    vectors, folder, target = map(Path, sys.argv[1:])
    mapped = (np.load(file, mmap_mode="r") for file in (vectors, folder / "columns.npy", folder / "queries.npy"))
    (folder / "figures.json").write_text(json.dumps(load(*mapped, target)))
