"""Times this favor beside another release of it: the build, and the race's filters at the default recall.

    python bench/versus.py DATA OTHER_PYTHON [--metric M] [--rows N] [--format-1] [--cold]

DATA is what `favor bench` takes, and OTHER_PYTHON an interpreter that has the other release. Each side runs in a
process of its own, and they take turns. With `--format-1`, this favor searches the files that the other one wrote.
With `--cold`, each side's stored vectors are put out of the page cache before each of its passes.
"""

import argparse
import mmap
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import favor

K, QUERIES, PASSES = 10, 2000, 5
# Recall is counted on the first so many queries.
JUDGED = 1000
# The lengths of a pass with --cold. A long one brings many of the vectors back.
COLD_QUERIES = (100, 1000)


def evict_floats(path: Path, count: int) -> None:
    """Leaves the file in the page cache, but for an array of so many floats. Every format stores its length first."""
    with path.open("rb") as file:
        while file.read(1 << 24):
            pass
        if file.tell() > 4 * count:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
                start = mapped.find(count.to_bytes(8, "little"))
            os.posix_fadvise(file.fileno(), start, 4 * count, os.POSIX_FADV_DONTNEED)


class Worker:
    """The calls that one side makes. It uses only what every release offers."""

    def build(self, path: Path, metric: str, base: Any, columns: dict[str, Any]) -> float:
        start = time.perf_counter()
        with favor.create(path, base.shape[1], metric, m=32, ef_construction=40) as collection:
            collection.upsert(np.arange(len(base)), base, columns)
            collection.optimize()
        return time.perf_counter() - start

    def open(self, path: Path, queries: Any) -> None:
        self.collection, self.queries = favor.open(path, read_only=True), queries

    def search(self, where: Any) -> tuple[float, Any]:
        start = time.perf_counter()
        found = self.collection.search(self.queries, K, where, threads=1)
        return len(self.queries) / (time.perf_counter() - start), found.padded()[0]

    def search_cold(self, path: Path, floats: int, queries: Any, where: Any) -> float:
        for file in path.iterdir():
            evict_floats(file, floats)
        with favor.open(path, read_only=True) as collection:
            start = time.perf_counter()
            for query in queries:
                collection.search(query, K, where)
            return len(queries) / (time.perf_counter() - start)

    def serve(self) -> None:
        while sys.stdin.buffer.peek(1):
            name, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(getattr(self, name)(*arguments), sys.stdout.buffer)
            sys.stdout.buffer.flush()


def call(side: subprocess.Popen[bytes], name: str, *arguments: Any) -> Any:
    pickle.dump((name, arguments), side.stdin)
    side.stdin.flush()
    return pickle.load(side.stdout)


def compare_cold(paths: dict[Any, Path], rows: Any, chosen: list[Any]) -> None:
    print("| Filter | Queries in a pass | Other | This | Ratio |\n|---|--:|--:|--:|--:|")
    for each in (each for each in chosen if each.name in ("none", "10%")):
        for count in COLD_QUERIES:
            passes = [
                [call(side, "search_cold", path, rows.base.size, queries, each.where) for side, path in paths.items()]
                for queries in np.split(rows.queries[: PASSES * count], PASSES)
            ]
            other, this = map(statistics.median, zip(*passes, strict=True))
            print(f"| {each.name} | {count:,} | {other:,.0f} | {this:,.0f} | {this / other:.1f} |", flush=True)


def compare(args: argparse.Namespace, other: Any, this: Any, scratch: Path) -> None:
    # The other side runs this file too, and may lack these.
    from favor._bench import data
    from favor._bench.race import filters
    from favor._bench.truth import recalls

    rows = data.load(args.data, metric=args.metric, rows=args.rows)
    chosen, columns = filters.make(rows, [], filters.along_first_axis(rows))
    sides = {other: scratch / "other", this: scratch / "this"}
    seconds = [call(side, "build", path, rows.metric, rows.base, columns) for side, path in sides.items()]
    print(
        f"Build: {seconds[0]:.1f} s for the other, {seconds[1]:.1f} s for this: {seconds[1] / seconds[0]:.2f} times\n"
    )
    if args.format_1:
        sides[this] = sides[other]
    if args.cold:
        compare_cold(sides, rows, chosen)
        return
    for side, path in sides.items():
        call(side, "open", path, rows.queries[:QUERIES])

    print("| Filter | Other | Its recall | This | Its recall | Ratio |\n|---|--:|--:|--:|--:|--:|")
    ratios = []
    for each in chosen:
        truth = rows.truth(rows.queries[:JUDGED], each.rows, K)
        passes = [[call(side, "search", each.where) for side in sides] for _ in range(PASSES)]
        best = [max(of_side, key=lambda result: result[0]) for of_side in zip(*passes, strict=True)]
        ratios.append(best[1][0] / best[0][0])
        cells = [f"{speed:,.0f} | {recalls(ids[:JUDGED], truth, K).mean():.3f}" for speed, ids in best]
        print(f"| {each.name} | {' | '.join(cells)} | {ratios[-1]:.2f} |", flush=True)
    print(f"| Geometric mean | | | | | {np.exp(np.log(ratios).mean()):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("other_python")
    parser.add_argument("--metric", choices=("l2", "cosine", "dot"))
    parser.add_argument("--rows", type=int, metavar="N")
    parser.add_argument("--format-1", action="store_true")
    parser.add_argument("--cold", action="store_true")
    args = parser.parse_args()

    def start(python: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen([python, __file__, "--serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    with tempfile.TemporaryDirectory() as scratch, start(args.other_python) as other, start(sys.executable) as this:
        compare(args, other, this, Path(scratch))


if __name__ == "__main__":
    Worker().serve() if sys.argv[1:] == ["--serve"] else main()
