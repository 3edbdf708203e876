"""Measures what changes cost: bytes written, room on disk, time and memory.

    python bench/changes.py [OTHER_PYTHON] [--cases A B] [--scale N]

Each case runs in a process of its own, and then again under OTHER_PYTHON, an interpreter that has another release.
`--scale` multiplies the sizes, to show how a cost grows. Linux only.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import favor

RANDOM = np.random.default_rng(0)
TAIL_MB = 4


def written() -> int:
    """All the bytes that this process has written."""
    return int(dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())["wchar"])


def on_disk(path: Path) -> int:
    return sum(entry.stat().st_size for entry in os.scandir(path))


def seconds(call: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    call(*arguments)
    return time.perf_counter() - start


def wide_rows(path: Path, scale: int) -> str:
    """Updates of one integer on rows of 1,536 dimensions."""
    rows, updates = 10_000 * scale, 8000 * scale
    with favor.create(path, 1536, m=8, ef_construction=16) as collection:
        collection.upsert(range(rows), RANDOM.random((rows, 1536), np.float32), {"n": np.zeros(rows, int)})
        collection.optimize()
        before = written()
        times = [seconds(collection.update, [id], {"n": [1]}) for id in RANDOM.integers(rows, size=updates).tolist()]
    return (
        f"{(written() - before) / updates:,.0f} bytes written each, with the folds; the slowest took {max(times):.3f} s"
    )


def long_text(path: Path, scale: int) -> str:
    """Updates of one integer on a row with 200 KB of text."""
    with favor.create(path, 64) as collection:
        collection.upsert(range(20_000), RANDOM.random((20_000, 64)), {"text": ["x" * 200_000] + [None] * 19_999})
        collection.optimize()
        before = on_disk(path)
        for value in range(2900 * scale):
            collection.update([0], {"n": [value]})
        return f"{before / 1e6:.1f} MB of files become {collection.info()['bytes'] / 1e6:.1f}"


def documents(path: Path, scale: int) -> str:
    """One batch of a delete by filter and an upsert for each of 400 documents, and of 4,000."""

    def rewrite(collection: favor.Collection, count: int) -> None:
        with collection.batch() as batch:
            for document in range(count):
                batch.delete(where="document = :d", params={"d": document})
                batch.upsert(range(3 * document, 3 * document + 3), np.ones((3, 8)), {"document": [document] * 3})

    times = [seconds(rewrite, favor.create(path / str(count), 8), count * scale) for count in (400, 4000)]
    return f"{times[0]:.3f} s and {times[1]:.3f} s"


def many_names(path: Path, scale: int) -> str:
    """10,000 rows with one integer each, under 4,000 names."""
    rows = 10_000 * scale
    with favor.create(path, 8) as collection:
        collection.upsert(range(rows), RANDOM.random((rows, 8)), [{f"c{row % 4000}": row} for row in range(rows)])
        collection.optimize()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return f"{on_disk(path) / rows:,.0f} bytes a row; {peak:,.0f} MB of memory at the peak"


def with_paths(path: Path, rows: int, keys: int) -> favor.Collection:
    collection = favor.create(path, 8, m=8, ef_construction=16)
    values = [{f"k{key}": row % 50 for key in range(keys)} for row in range(rows)]
    collection.upsert(range(rows), RANDOM.random((rows, 8)), {"d": values})
    collection.optimize()
    return collection


def many_paths(path: Path, scale: int) -> str:
    """Filters on 128 document paths in turn, and on 129."""
    with with_paths(path, 5000 * scale, 129) as collection:

        def search_all(paths: int, value: int) -> None:
            for key in range(paths):
                collection.search(np.ones(8), 10, f"d.k{key} = {value}")

        times = [
            min(seconds(search_all, paths, paths % 2 * 3 + turn) for turn in range(3)) / paths for paths in (128, 129)
        ]
    return f"{1e6 * times[0]:,.0f} us and {1e6 * times[1]:,.0f} us a search"


def first_search(path: Path, scale: int) -> str:
    """The first search on a path that was in use at the last fold, after opening."""
    with with_paths(path, 100_000 * scale, 5) as collection:
        collection.count("d.k4 = 1")
        collection.delete([0])
        collection.optimize()
    with favor.open(path, read_only=True) as collection:
        return f"{1000 * seconds(collection.search, np.ones(8), 10, 'd.k4 = 2'):.2f} ms"


def metadata(path: Path, scale: int) -> str:
    """dict(metadata) with 3,000 keys."""
    with favor.create(path, 1) as collection:
        with collection.batch() as batch:
            for key in range(3000 * scale):
                batch.set_metadata(str(key), "value")
        return f"{seconds(dict, collection.metadata):.3f} s"


def loading(path: Path, scale: int) -> str:
    """Loading in commits of 1,000 rows, to 30 times a tail's limit that is lowered where that can be done."""
    os.environ["FAVOR_TAIL_MB"] = str(TAIL_MB * scale)
    before, rows = written(), 0
    with favor.create(path, 128, m=8, ef_construction=16) as collection:
        while rows * 128 * 4 < 30 * (TAIL_MB * scale << 20):
            collection.upsert(
                range(rows, rows + 1000), RANDOM.random((1000, 8)) @ np.eye(8, 128), {"n": np.arange(1000)}
            )
            rows += 1000
            while collection.info()["folding"]:  # the most folds that there can be
                time.sleep(0.01)
        collection.optimize()
    return f"{(written() - before) / on_disk(path):.1f} times the final {on_disk(path) / 1e6:.0f} MB"


def threads(path: Path, scale: int) -> str:
    """Single updates from one thread and from eight, on 100,000 rows; the best of five passes in turn."""
    rows, updates = 100_000, 1000 * scale
    with favor.create(path, 8, m=8, ef_construction=16) as collection:
        collection.upsert(range(rows), RANDOM.random((rows, 8)), {"n": np.zeros(rows, int)})

        def rate(count: int, update: Callable[[int], object]) -> float:
            collection.optimize()  # so that no fold falls within a pass
            shares = RANDOM.integers(rows, size=(count, updates)).tolist()
            with ThreadPoolExecutor(count) as pool:
                return count * updates / seconds(lambda: list(pool.map(lambda ids: list(map(update, ids)), shares)))

        kinds: dict[str, Callable[[int], object]] = {"set": lambda id: collection.update([id], {"n": [1]})}
        if hasattr(favor, "Add"):
            one = favor.Add(1)
            kinds["add"] = lambda id: collection.update([id], {"n": [one]})
            kinds["compare and add"] = lambda id: collection.update([id], {"n": [one]}, where="n >= 0")
        results = []
        for name, update in kinds.items():
            alone, together = np.max([[rate(count, update) for count in (1, 8)] for _ in range(5)], axis=0)
            results.append(f"{name}: {alone:,.0f} and {together:,.0f} a second, {together / alone:.1f} times")
    return "; ".join(results)


CASES = {
    case.__name__: case
    for case in (wide_rows, long_text, documents, many_names, many_paths, first_search, metadata, loading, threads)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other_python", nargs="?")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--scale", type=int, default=1, metavar="N")
    parser.add_argument("--run", choices=CASES, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.run:
        with tempfile.TemporaryDirectory() as directory:
            print(CASES[args.run](Path(directory), args.scale))
        return
    for name in args.cases:
        print(CASES[name].__doc__, flush=True)
        for label, python in (("this", sys.executable), ("other", args.other_python)):
            if python:
                print(f"  {label}: ", end="", flush=True)
                subprocess.run([python, __file__, "--run", name, "--scale", str(args.scale)], check=True)


if __name__ == "__main__":
    main()
