"""favor's side of every benchmark: a collection on disk, searched through the public calls alone."""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Array, Vectors
from favor._bench.peers.base import Graph
from favor._bench.timing import Call, Search
from favor._console.terminal import notice
from favor._options import Where

# The values of `recall` that a benchmark may try.
RECALLS = (0.5, 0.7, 0.8, 0.85, 0.88, 0.9, 0.92, 0.935, 0.95, 0.96, 0.97, 0.98, 0.99, 0.995, 0.999, 1.0)


def kernel_level() -> str:
    """The instruction set that favor uses in this process."""
    with favor.create(None, 1) as empty:
        return str(empty.info()["kernel_level"])


def graph_of(args: argparse.Namespace) -> Graph:
    """The graphs' settings. Bad ones are refused now, before the output directory remembers them."""
    favor.create(None, 1, m=args.m, ef_construction=args.ef_construction).close()
    return Graph(args.m, args.ef_construction)


def build(base: Vectors, metric: str, columns: dict[str, Array], graph: Graph, path: Path) -> dict[str, Any]:
    """Writes an optimized collection. Returns the seconds from `create` to `close`, and about those of each stage."""
    stages: dict[str, float] = defaultdict(float)
    start = reported = time.perf_counter()

    def note(stage: str, _done: int, _total: int) -> None:
        nonlocal reported
        if stage and stage not in stages:
            notice(f"  {stage}")
        stages[stage] += time.perf_counter() - reported
        reported = time.perf_counter()

    with favor.create(path, base.shape[1], metric, m=graph.m, ef_construction=graph.ef_construction) as new:
        new.upsert(np.arange(len(base)), base, columns, progress=note)
        new.optimize(progress=note)
    return {"seconds": time.perf_counter() - start, "stages": stages}


def searcher(
    collection: favor.Collection,
    queries: Vectors,
    k: int,
    where: Where,
    options: Callable[[float, int], dict[str, Any]],
) -> Search:
    """One batch on one thread. `options` gives the other arguments of `search` for an effort and a batch's size."""

    def search(effort: float, count: int) -> Call:
        batch, chosen = queries[:count], options(effort, count)
        return Call(lambda: collection.search(batch, k, where, threads=1, **chosen), lambda found: found.padded()[0])

    return search
