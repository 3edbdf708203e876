"""Measures the recall that `recall=0.95` gives, under each filter of the race and at several k.

    python bench/promise.py DATA [--other ARRAY]

DATA is what `favor bench` takes. With `--other`, it is an .npz file, and that array holds queries unlike the rows: they
are measured before and after `optimize(queries=)` has seen other queries of their kind.
"""

import argparse
from collections.abc import Sequence

import numpy as np

import favor
from favor._bench import data
from favor._bench.arrays import Vectors
from favor._bench.race import filters
from favor._bench.truth import recalls

DEPTHS = (1, 10, 100, 1000)
QUERIES = 1000


def print_table(
    title: str, collection: favor.Collection, rows: data.Dataset, queries: Vectors, chosen: Sequence[filters.Filter]
) -> None:
    print(f"\n| {title} | " + " | ".join(f"k = {k}" for k in DEPTHS) + " |\n|---|" + "--:|" * len(DEPTHS))
    for each in chosen:
        truth = rows.truth(queries, each.rows, max(DEPTHS))
        found = [collection.search(queries, k, each.where).padded()[0] for k in DEPTHS]
        means = [recalls(ids, truth[:, : 2 * k + 20], k).mean() for k, ids in zip(DEPTHS, found, strict=True)]
        print(f"| {each.name} | " + " | ".join(f"{mean:.3f}" for mean in means) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--other", metavar="ARRAY")
    args = parser.parse_args()
    rows = data.load(args.data)
    chosen, columns = filters.make(rows, [], filters.along_first_axis(rows))
    with favor.create(None, rows.base.shape[1], rows.metric, m=32, ef_construction=40) as collection:
        collection.upsert(np.arange(len(rows.base)), rows.base, columns)
        collection.optimize()
        print_table("Held-out queries", collection, rows, rows.queries[:QUERIES], chosen)
        if args.other:
            other = np.load(args.data)[args.other]
            few = [each for each in chosen if each.name in ("none", "10%", "far")]
            print_table(f"{args.other}, before", collection, rows, other[:QUERIES], few)
            collection.optimize(queries=other[QUERIES:])
            print_table(f"{args.other}, after", collection, rows, other[:QUERIES], few)


if __name__ == "__main__":
    main()
