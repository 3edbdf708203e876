"""Measures the recall that `recall=0.95` gives: for each kind of query, k, route, and filter of the race.

    python bench/promise.py DATA [--other ARRAY] [--families] [--metric M] [--rows N] [--kinds A,B] [--json FILE]

DATA is what `favor bench` takes. The table holds the lowest recall of any filter and route, and the exit status is 1 if
one is below the promise. `--other` names an array of other queries in an .npz file. They are also measured after
`optimize(queries=)` has seen more of their kind, and again once those have become rows.
"""

import argparse
import dataclasses
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import favor
from favor._bench import data, query_kinds
from favor._bench.arrays import Vectors
from favor._bench.race import filters
from favor._bench.truth import SPARE_ROWS, recalls

ASKED = 0.95
# For each k, the queries used and the promise's margin. At a larger k one query says more.
QUERIES = {1: 500, 10: 300, 100: 100, 1000: 40}
MARGINS = {1: 0.03, 10: 0.015, 100: 0.015, 1000: 0.015}
ROUTES = ("auto", "cells", "graph")
# With --families, each of these sizes holds an equal share of the rows.
FAMILY_SIZES = (1, 2, 10, 60, 300, 3000)
# Against the rows' own spread.
VARIANT_NOISE = 0.15


class Figure(NamedTuple):
    kind: str
    filter: str
    k: int
    route: str
    recall: float
    walked: float  # the share of the queries that a walk answered
    codes: float  # scored for a query


def variants(vectors: Vectors, rows: data.Dataset, seed: int) -> Vectors:
    noise = np.random.default_rng(seed).standard_normal(vectors.shape, np.float32)
    varied = vectors + VARIANT_NOISE * rows.base.std(axis=0) * noise
    return varied / np.linalg.norm(varied, axis=1, keepdims=True) if rows.metric == "cosine" else varied


def with_families(rows: data.Dataset) -> data.Dataset:
    """As many rows, now noisy variants of fewer. The queries belong to no family."""
    random = np.random.default_rng(0)
    share = len(rows.base) // len(FAMILY_SIZES)
    sizes = np.concatenate([np.full(share // size, size) for size in FAMILY_SIZES])
    parents = random.permutation(np.repeat(np.arange(len(sizes)), sizes))
    attributes = {name: column[parents] for name, column in rows.attributes.items()}
    return dataclasses.replace(rows, base=variants(rows.base[parents], rows, 1), attributes=attributes)


def measure(
    kind: str, queries: Vectors, collection: favor.Collection, rows: data.Dataset, chosen: Sequence[filters.Filter]
) -> Iterator[Figure]:
    for each in chosen:
        shallow = rows.truth(queries[: QUERIES[1]], each.rows, 10)
        deep = rows.truth(queries[: QUERIES[100]], each.rows, 1000)
        for k, count in QUERIES.items():
            truth = (shallow if k <= 10 else deep)[:, : k + SPARE_ROWS]
            # Routes with the same plan give the same answers.
            plans = {collection.explain(queries[0], k, each.where, route=route).planned: route for route in ROUTES}
            for route in plans.values():
                found = collection.search(queries[:count], k, each.where, recall=ASKED, route=route)
                recall = recalls(found.padded()[0], truth, k).mean()
                walked = np.mean([hits.stats.route == "graph" for hits in found])
                codes = np.mean([hits.stats.code_distances for hits in found])
                yield Figure(kind, each.name, k, route, float(recall), float(walked), float(codes))


def all_figures(args: argparse.Namespace) -> Iterator[list[Figure]]:
    """A list for each kind of query."""
    rows = data.load(args.data, metric=args.metric, rows=args.rows)
    rows = with_families(rows) if args.families else rows
    count = QUERIES[1]
    kinds = {"held out": rows.queries}
    if args.families:
        kinds["in a family"] = variants(rows.base[:count], rows, 2)
    if args.other:
        kinds[args.other] = np.load(args.data)[args.other]
    for kind in query_kinds.choose(args.kinds):
        kinds[kind] = query_kinds.make(kind, rows.base, count, rows.metric, args.seed)

    chosen, columns = filters.make(rows, [], filters.along_first_axis(rows))
    with favor.create(None, rows.base.shape[1], rows.metric, m=32, ef_construction=40) as collection:
        collection.upsert(np.arange(len(rows.base)), rows.base, columns)
        collection.optimize()
        for kind, queries in kinds.items():
            yield list(measure(kind, queries, collection, rows, chosen))
        if not args.other:
            return
        queries, given = np.split(kinds[args.other], [count])
        collection.optimize(queries=given)
        yield list(measure(f"{args.other}, others given", queries, collection, rows, chosen))
        # They replace rows, so that the filters stay as they are.
        rows.base[: len(given)] = given
        collection.upsert(np.arange(len(given)), given, {name: it[: len(given)] for name, it in columns.items()})
        collection.optimize()
        yield list(measure(f"{args.other}, others given and stored", queries, collection, rows, chosen))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--other", metavar="ARRAY")
    parser.add_argument("--families", action="store_true", help="turn the rows into families of near-copies")
    parser.add_argument("--metric", choices=("l2", "cosine", "dot"))
    parser.add_argument("--rows", type=int, metavar="N")
    parser.add_argument("--kinds", type=lambda text: text.split(","), metavar="A,B")
    parser.add_argument("--seed", type=int, default=0, help="of the queries that are made from rows")
    parser.add_argument("--json", type=Path, metavar="FILE", help="for every figure")
    args = parser.parse_args()

    print("| Queries | " + " | ".join(f"k = {k}" for k in QUERIES) + " |\n|---|" + "--:|" * len(QUERIES))
    figures: list[Figure] = []
    for of_kind in all_figures(args):
        lowest = [min(figure.recall for figure in of_kind if figure.k == k) for k in QUERIES]
        print(f"| {of_kind[0].kind} | " + " | ".join(f"{recall:.3f}" for recall in lowest) + " |", flush=True)
        figures += of_kind
        if args.json:
            args.json.write_text(json.dumps([figure._asdict() for figure in figures]))
    broken = [figure for figure in figures if figure.recall < ASKED - MARGINS[figure.k]]
    for figure in broken:
        print("Below the promise:", figure)
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
