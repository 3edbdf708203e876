"""Times this favor beside another release of it: the build, and the race's filters at the default recall.

    python bench/versus.py DATA OTHER_PYTHON [--metric M] [--rows N] [--format-1]

DATA is what `favor bench` takes, and OTHER_PYTHON an interpreter that has the other release. Each side runs in a
process of its own, and they take turns. With `--format-1`, this favor searches the files that the other one wrote.
"""

import argparse
import pickle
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

    def serve(self) -> None:
        while sys.stdin.buffer.peek(1):
            name, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(getattr(self, name)(*arguments), sys.stdout.buffer)
            sys.stdout.buffer.flush()


def call(side: subprocess.Popen[bytes], name: str, *arguments: Any) -> Any:
    pickle.dump((name, arguments), side.stdin)
    side.stdin.flush()
    return pickle.load(side.stdout)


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
    for side, path in sides.items():
        call(side, "open", sides[other] if args.format_1 else path, rows.queries[:QUERIES])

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
    args = parser.parse_args()

    def start(python: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen([python, __file__, "--serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    with tempfile.TemporaryDirectory() as scratch, start(args.other_python) as other, start(sys.executable) as this:
        compare(args, other, this, Path(scratch))


if __name__ == "__main__":
    Worker().serve() if sys.argv[1:] == ["--serve"] else main()
