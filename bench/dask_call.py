"""Measures what a call through Dask costs, beside the same call on a plain collection with the same rows.

    python bench/dask_call.py [DATA] [--rows N] [--shards N]

DATA is what `favor bench` takes; without it the vectors are random. The cluster is the local one, so no network is
crossed, and the plain collection has all the cores that the workers share. Each figure is the median of calls that take
turns. `tenant = 7` passes 1% of the rows, and asks one shard.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

import favor
import favor.distributed
from favor._bench import data

BATCHES = (1, 10, 100, 1000, 10_000)
FILTERS = (None, "tenant = 7")
TENANTS = 100
RANDOM_DIM = 128


def median_milliseconds(calls: Sequence[Callable[[], object]], turns: int) -> list[float]:
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(turns + 1):
        for call, own in zip(calls, times, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [1000 * statistics.median(own[1:]) for own in times]  # the first turn opens the shards


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?")
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--shards", type=int, default=2)
    parser.add_argument("--turns", type=int, default=15)
    args = parser.parse_args()
    random = np.random.default_rng(0)
    if args.data:
        given = data.load(args.data)
        vectors, queries, metric = given.base[: args.rows], given.queries, given.metric
    else:
        vectors, queries = (random.standard_normal((rows, RANDOM_DIM), np.float32) for rows in (args.rows, 1000))
        metric = "l2"
    rows, dim = vectors.shape
    columns = {"tenant": random.integers(TENANTS, size=rows)}

    with (
        tempfile.TemporaryDirectory() as folder,
        favor.create(Path(folder, "plain"), dim, metric) as plain,
        favor.distributed.create(Path(folder, "shards"), dim, metric, shards=args.shards, shard_by="tenant") as sharded,
    ):
        both = (plain, sharded)
        for collection in both:
            collection.upsert(np.arange(rows), vectors, columns)
            collection.optimize()
        print(f"{rows:,} rows of {dim} dimensions in {args.shards} shards; k = 10 at the default recall\n")
        print("| Call | Plain, ms | Through Dask, ms | Added, ms |\n|---|--:|--:|--:|")

        def measure(name: str, calls: Sequence[Callable[[], object]]) -> None:
            alone, through = median_milliseconds(calls, args.turns)
            print(f"| {name} | {alone:,.3f} | {through:,.1f} | {through - alone:,.1f} |", flush=True)

        measure("`len`", [each.__len__ for each in both])
        for where in FILTERS:
            for size in (size for size in BATCHES if size <= len(queries)):
                batch = queries[0] if size == 1 else queries[:size]
                name = f"Search of {size:,}" + (f", `{where}`" if where else "")
                measure(name, [partial(each.search, batch, 10, where) for each in both])
        measure("Upsert of one row", [partial(each.upsert, [rows], vectors[:1], {"tenant": [7]}) for each in both])


if __name__ == "__main__":
    main()
