"""favor's side: its collections and queries, through the public calls alone."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Array, Ids
from favor._bench.keywords.corpus import K
from favor._bench.keywords.workload import Workload
from favor._bench.peers.base import padded
from favor._bench.timing import Call

# The candidates that each part of a hybrid query gives by default.
DEPTH = 100
# Filters on the uniform column.
BELOW = "u < :high"
BETWEEN = "u >= :low AND u < :high"

# Turns a query into what `Collection.query` takes. It runs on the clock, as it would in a user's program.
Parts = Callable[[Any], Any]


def keywords(text: str) -> Any:
    """BM25. A query's quotation marks would make a phrase, which the peers are not asked for."""
    return favor.Keywords(text.replace('"', " "), "text")


def dense(vector: Array) -> Any:
    """The nearest by the passages' vectors."""
    return favor.Near(vector, using="dense")


def hybrid(query: tuple[Array, str]) -> Any:
    """Both, to be fused."""
    return [dense(query[0]), keywords(query[1])]


def max_sim(tokens: Array) -> Any:
    """The best by the passages' token vectors."""
    return favor.Near(tokens, using="tokens")


def batch(collection: favor.Collection, parts: Parts, queries: Sequence[Any], k: int = K, **options: Any) -> Call:
    """All the queries in one call."""

    def run() -> list[Array]:
        results = collection.query(favor.per_query([parts(query) for query in queries]), k=k, threads=1, **options)
        return [result.ids for result in results]

    return Call(run, lambda found: padded(found, k))


def singly(collection: favor.Collection, parts: Parts, queries: Sequence[Any], k: int = K, **options: Any) -> Call:
    """A call for each query."""
    return Call(
        lambda: [collection.query(parts(query), k=k, **options).ids for query in queries],
        lambda found: padded(found, k),
    )


def each_filtered(collection: favor.Collection, texts: Sequence[str], params: Sequence[Mapping[str, float]]) -> Call:
    """A call for each text, with its own constants for BETWEEN."""
    pairs = list(zip(texts, params, strict=True))
    return Call(
        lambda: [collection.query(keywords(text), k=K, where=BETWEEN, params=own).ids for text, own in pairs],
        lambda found: padded(found, K),
    )


# The ways to send queries, by their names in the tables.
CALLS = {"batch": batch, "single calls": singly}


def index_text(workload: Workload, path: Path) -> dict[str, float]:
    """Writes a collection of all the passages, without vectors, on one thread. Returns the stages' seconds."""
    passages = workload.corpus.passages
    with favor.create(path, fields={}, threads=1) as new:
        start = time.perf_counter()
        new.upsert(np.arange(len(passages)), None, {"text": passages, "u": workload.uniform})
        new.optimize()
        loaded = time.perf_counter()
        new.index_text("text", language="english")
        seconds = time.perf_counter() - loaded
        return {"loading": loaded - start, "seconds": seconds, "bytes": new.info()["text_index_bytes"]}


def _opened(workload: Workload, name: str, write: Callable[[Path], dict[str, Any] | None]) -> favor.Collection:
    return favor.open(workload.journal.build(f"favor/{name}", write), read_only=True, threads=1)


def text_collection(workload: Workload) -> favor.Collection:
    """All the passages, without vectors."""
    return _opened(workload, "text", lambda path: index_text(workload, path))


def dense_collection(workload: Workload, rows: Ids, vectors: Array) -> favor.Collection:
    """Those rows, each with its text and one vector."""

    def write(path: Path) -> None:
        with favor.create(path, fields={"dense": favor.Dense(vectors.shape[1], "cosine")}) as new:
            new.upsert(rows, {"dense": vectors}, {"text": workload.texts(rows), "u": workload.uniform[rows]})
            new.optimize()
            new.index_text("text", language="english")

    return _opened(workload, f"dense/{len(rows)}", write)


def token_collection(workload: Workload, rows: Ids, tokens: list[Array]) -> favor.Collection:
    """Those rows, each with its text and its token vectors."""

    def write(path: Path) -> None:
        with favor.create(path, fields={"tokens": favor.Multi(tokens[0].shape[1], "cosine", dtype="float16")}) as new:
            new.upsert(rows, {"tokens": tokens}, {"text": workload.texts(rows), "u": workload.uniform[rows]})
            new.optimize()

    return _opened(workload, f"tokens/{len(rows)}", write)
