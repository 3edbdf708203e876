"""`favor bench recall`: what share of the true neighbours a user's own collection gives."""

import argparse
import json
import math
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import favor
from favor._bench import files, query_kinds, report
from favor._bench.arrays import Array, Vectors
from favor._bench.data import as_vectors
from favor._bench.report import decimal, whole
from favor._bench.truth import TIE
from favor._console.filters import filter_from
from favor._console.opening import open_plain
from favor._console.terminal import notice
from favor._fields import default_name, dense_fields
from favor._wording import counted

USUAL_RECALLS = (0.9, 0.95, 0.99)
# Standard errors in a 95% interval.
INTERVAL = 1.96
# Ids read at a time while drawing the sample.
SCAN_ROWS = 65_536
# The other kinds are made from this many rows, and each has at most this many queries: exact answers take long.
SOURCE_ROWS, MOST_OF_A_KIND = 5000, 200


class Queries(NamedTuple):
    """`own_ids` are set if the queries are rows of the collection."""

    kind: str
    field: str
    vectors: Vectors
    own_ids: Sequence[Any] | None = None


def _sample_rows(collection: favor.Collection, field: str, count: int) -> tuple[Vectors, list[Any]]:
    wanted = np.random.default_rng(0).choice(len(collection), min(count, len(collection)), replace=False)
    ids: list[Any] = []
    for piece in collection.scan(select=(), batch_size=SCAN_ROWS):
        ids += piece.ids[wanted[(wanted >= 0) & (wanted < len(piece.ids))]].tolist()
        wanted -= len(piece.ids)
    vectors = collection.get(ids, select=(), vectors=False, fields=[field]).fields[field]
    rows = {id_: vector for id_, vector in zip(ids, vectors, strict=True) if vector is not None}
    if not rows:
        raise favor.InvalidInput(f"none of {counted(len(ids), 'sampled row')} has a vector in the field {field!r}")
    return as_vectors(np.array([*rows.values()]), "the collection's rows"), [*rows]


def _distances(found: Any, own_ids: Sequence[Any] | None, k: int) -> list[Array]:
    """Each query's k distances. A row that serves as a query would find itself, which proves nothing."""
    if own_ids is None:
        return [hits.distances for hits in found]
    return [hits.distances[hits.ids != own][:k] for hits, own in zip(found, own_ids, strict=True)]


def _share(found: Array, true: Array) -> float:
    if not len(true):
        return 1.0
    return int(np.count_nonzero(found <= true[-1] + abs(true[-1]) * TIE)) / len(true)


def measure_filter(
    collection: favor.Collection, of_kind: Queries, text: str | None, k: int, asked: Sequence[float]
) -> list[dict[str, Any]]:
    """One line of figures for each recall `asked`, against the collection's own exact search."""
    kind, field, queries, own_ids = of_kind
    depth = k + (own_ids is not None)
    where = None if text is None else filter_from(text)
    matches = collection.count(where)
    if not matches:
        raise favor.InvalidInput(f"no row matches --where {text}")
    notice(f"Searching {counted(matches, 'row')} exactly, for {counted(len(queries), 'query', 'queries')}: {kind}")
    truth = _distances(collection.search(queries, depth, where, recall=1, using=field), own_ids, k)
    lines = []
    for recall in asked:
        start = time.perf_counter()
        found = collection.search(queries, depth, where, recall=recall, threads=1, using=field)
        seconds = time.perf_counter() - start
        shares = np.array([_share(*pair) for pair in zip(_distances(found, own_ids, k), truth, strict=True)])
        lines.append(
            {
                "kind": kind,
                "where": text,
                "matches": matches,
                "asked": recall,
                "recall": float(shares.mean()),
                "margin": INTERVAL * float(shares.std()) / math.sqrt(len(shares)) if len(shares) > 1 else 1.0,
                "worst": float(shares.min()),
                "speed": len(queries) / seconds,
                "routes": dict(Counter(hits.stats.route for hits in found).most_common()),
            }
        )
    return lines


def _table(lines: list[dict[str, Any]]) -> report.Table:
    rows = [
        [
            line["kind"],
            line["where"] or "none",
            ", ".join(line["routes"]),
            whole(line["matches"]),
            f"{line['asked']:g}",
            f"{line['recall']:.3f} ± {line['margin']:.3f}",
            decimal(line["worst"]),
            whole(line["speed"]),
        ]
        for line in lines
    ]
    header = ["Queries", "Filter", "Route", "Rows", "Asked", "Given", "Worst query", "Queries/s"]
    return report.Table(header, rows, text_columns=3)


def _main_queries(collection: favor.Collection, field: str, args: argparse.Namespace) -> Queries:
    if not args.queries:
        return Queries("rows", field, *_sample_rows(collection, field, args.sample))
    given = files.read_queries(args.queries)
    chosen = np.sort(np.random.default_rng(0).permutation(len(given))[: args.sample])
    return Queries("yours", field, as_vectors(given[chosen], "the queries"))


def _other_queries(collection: favor.Collection, field: str, args: argparse.Namespace) -> list[Queries]:
    kinds = query_kinds.choose(["none"] if args.queries and args.kinds is None else args.kinds)
    metric = dense_fields(collection.fields)[field].metric
    if not kinds or metric == "hamming":  # those are made by arithmetic, which bits do not have
        return []
    rows, count = _sample_rows(collection, field, SOURCE_ROWS)[0], min(args.sample, MOST_OF_A_KIND)
    made = [Queries(kind, field, query_kinds.make(kind, rows, count, metric)) for kind in kinds]
    return [queries for queries in made if len(queries.vectors)]


def run(args: argparse.Namespace) -> None:
    """The command."""
    asked = args.recall or USUAL_RECALLS
    if max(asked) > 1:
        raise favor.InvalidInput(f"--recall is a share, at most 1, not {max(asked):g}")
    instead = "measure each of its shard-* directories"
    with open_plain(args, "bench recall", instead) as opened, opened.snapshot() as collection:
        if not len(collection):
            raise favor.InvalidInput(f"{args.collection} is empty")
        field = default_name(collection.fields) if args.using is None else args.using
        dense = dense_fields(collection.fields)
        if field is None or field not in dense:
            raise favor.InvalidInput(f"--using must name one of the collection's dense fields: {[*dense]}")
        main = _main_queries(collection, field, args)
        lines, *others = (
            [line for where in args.where or [None] for line in measure_filter(collection, each, where, args.k, asked)]
            for each in [main, *_other_queries(collection, field, args)]
        )
    other_lines = [line for of_kind in others for line in of_kind]
    if args.json:
        figures = {"k": args.k, "queries": len(main.vectors), "results": lines, "other_kinds": other_lines}
        print(json.dumps(figures, indent=1))
        return
    over = counted(len(main.vectors), "query", "queries")
    if others:
        over += f", and up to {min(args.sample, MOST_OF_A_KIND):,} of each other kind"
    report.show([f"Recall@{args.k} over {over}, with its 95% interval; one thread.", _table(lines + other_lines)])
    if main.own_ids:
        notice("All queries were made from the collection's rows. To measure real ones, see --queries.")
