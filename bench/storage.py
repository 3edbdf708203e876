"""Measures a collection on disk: opening, writing, and searching beside pending writes and folds.

    python bench/storage.py DATA [--rows N] [--parts opening writing churn fields] [--directory DIR]

DATA is what `favor bench` takes: a file, or `sift`. The parts do not depend on each other. Linux only.
"""

import argparse
import contextlib
import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import favor
from favor._bench import data
from favor._bench.arrays import Ids
from favor._bench.truth import recalls

K = 10
QUERIES = 1000
PASSES = 7
BATCH_ROWS = 1000
IMPORT_ROWS = 10_000
SINGLE_UPSERTS = 2000
# A tenth of the rows is pending or deleted; replacing a sixth makes a fold due.
CHANGED_SHARE = 0.1
REPLACED_SHARE = 1 / 6
# Each row gets a random `bucket` below 100, so `bucket < n` passes n% of the rows.
PERCENTS = (100, 10, 1)


class Bench:
    """The data, and a directory for collections of it."""

    def __init__(self, dataset: data.Dataset, directory: Path) -> None:
        self.dataset, self.directory = dataset, directory
        self.rows = len(dataset.base)
        self.most = self.rows - int(self.rows * CHANGED_SHARE)
        self.queries = dataset.queries[:QUERIES]
        self.buckets = np.random.default_rng(0).integers(0, 100, self.rows)
        self.columns = {**dataset.attributes, "bucket": self.buckets}

    def create(self, name: str | None) -> favor.Collection:
        """A new collection, in memory if it has no name."""
        path = self.directory / name if name else None
        return favor.create(path, self.dataset.base.shape[1], self.dataset.metric, m=32, ef_construction=40)

    def write(self, target: favor.Collection | favor.Batch, first: int, end: int, step: int) -> None:
        """Upserts the rows from `first` to `end`, `step` at a time."""
        for start in range(first, end, step):
            rows = slice(start, min(start + step, end))
            columns = {name: column[rows] for name, column in self.columns.items()}
            target.upsert(np.arange(rows.start, rows.stop), self.dataset.base[rows], columns)

    def build(self, collection: favor.Collection, rows: int) -> favor.Collection:
        """Imports the first rows as one batch, and indexes them."""
        with collection.batch() as batch:
            self.write(batch, 0, rows, IMPORT_ROWS)
        collection.optimize()
        return collection

    def compare(self, contenders: dict[str, tuple[favor.Collection, Ids]]) -> None:
        """Prints speed and recall on one thread. Contenders come with their live rows; the first is the yardstick."""
        for percent in PERCENTS:
            where = f"bucket < {percent}" if percent < 100 else None
            searches = {
                name: partial(collection.search, self.queries, K, where, threads=1)
                for name, (collection, _) in contenders.items()
            }
            passes = [{name: seconds(search) for name, search in searches.items()} for _ in range(PASSES)]
            speeds = {name: len(self.queries) / min(times[name] for times in passes) for name in searches}
            for name, (_, live) in contenders.items():
                truth = self.dataset.truth(self.queries, live[self.buckets[live] < percent], K)
                recall = recalls(np.asarray(searches[name]().ids), truth, K).mean()
                share = speeds[name] / next(iter(speeds.values()))
                print(f"{percent}% match, {name}: {speeds[name]:,.0f} queries/s ({share:.2f}), recall {recall:.3f}")

    def latencies(self, collection: favor.Collection, go_on: Callable[[int], bool]) -> list[float]:
        """The microseconds of single searches, for as long as `go_on` says of their count."""
        times: list[float] = []
        while go_on(len(times)):
            times.extend(1e6 * seconds(partial(collection.search, query, K)) for query in self.queries)
        return times


def seconds(call: Callable[[], object]) -> float:
    """How long the call takes."""
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def anonymous_bytes() -> int:
    """This process's memory, without mapped files."""
    resident, shared = Path("/proc/self/statm").read_text().split()[1:3]
    return (int(resident) - int(shared)) * os.sysconf("SC_PAGE_SIZE")


@contextlib.contextmanager
def watching(measure: Callable[[], int]) -> Iterator[list[int]]:
    """Samples `measure` a hundred times a second."""
    samples, done = [measure()], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            samples.append(measure())

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()


def opening_milliseconds(path: Path) -> float:
    """The median time to open a collection for writing."""
    times = []
    for _ in range(5):
        start = time.perf_counter()
        with favor.open(path):
            times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times)


def sync_microseconds(path: Path, size: int) -> float:
    """The mean time to append `size` bytes to a plain file and sync it."""
    with path.open("wb", buffering=0) as file:
        start = time.perf_counter()
        for _ in range(SINGLE_UPSERTS):
            file.write(bytes(size))
            os.fdatasync(file.fileno())
        return 1e6 * (time.perf_counter() - start) / SINGLE_UPSERTS


def opening(bench: Bench) -> None:
    """Opening, the speed of mapped files, and single upserts."""
    everything = np.arange(bench.rows)
    path = bench.directory / "opened"
    with bench.build(bench.create(None), bench.rows) as memory:
        memory.backup(path)
        print(f"opening after optimize: {opening_milliseconds(path):.1f} ms")
        with favor.open(path) as writer, favor.open(path, read_only=True) as reader:
            handles = {"in memory": memory, "opened": writer, "opened read-only": reader}
            bench.compare({name: (handle, everything) for name, handle in handles.items()})

    for file in path.iterdir():
        with file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    with favor.open(path, read_only=True) as cold:
        speed = len(bench.queries) / seconds(partial(cold.search, bench.queries, K, threads=1))
        print(f"the first {len(bench.queries):,} searches with nothing in the page cache: {speed:,.0f} queries/s")

    with favor.open(path) as large, bench.build(bench.create("small"), bench.rows // 100) as small:
        for collection in (small, large):
            rows = len(collection)
            mean = 1e6 * seconds(partial(bench.write, collection, rows // 2, rows // 2 + SINGLE_UPSERTS, 1))
            plain = sync_microseconds(bench.directory / "plain", bench.dataset.base[0].nbytes)
            print(
                f"one upsert into {rows:,} rows: {mean / SINGLE_UPSERTS:.0f} us; a plain synced append: {plain:.0f} us"
            )
    print(f"opening with {SINGLE_UPSERTS:,} single upserts in the log: {opening_milliseconds(path):.1f} ms")
    with favor.open(path) as collection:
        bench.write(collection, bench.most, bench.rows, BATCH_ROWS)
        pending = collection.info()["pending_rows"]
    print(f"opening with {pending:,} rows in the log: {opening_milliseconds(path):.0f} ms")


def writing(bench: Bench) -> None:
    """A bulk build, and the same rows in small batches."""
    with bench.create("bulk") as collection, watching(anonymous_bytes) as memory:
        bulk = seconds(partial(bench.build, collection, bench.rows))
        stored = collection.info()["bytes"]
    print(f"one batch: {bulk:.1f} s, {bench.rows / bulk:,.0f} rows/s")
    print(
        f"bytes a row: {stored / bench.rows:.0f} on disk, {(max(memory) - memory[0]) / bench.rows:.0f} of peak memory"
    )
    with bench.create("streamed") as collection:
        accepted = seconds(partial(bench.write, collection, 0, bench.rows, BATCH_ROWS))
        streamed = accepted + seconds(collection.optimize)
    print(
        f"batches of {BATCH_ROWS:,}: accepted in {accepted:.1f} s, all folded in {streamed:.1f} s, "
        f"{bench.rows / streamed:,.0f} rows/s ({bulk / streamed:.2f} of one batch's)"
    )


def churn(bench: Bench) -> None:
    """A burst of writes, and searches beside a tail, dead rows and a fold."""
    everything = np.arange(bench.rows)
    changed = bench.rows - bench.most
    with bench.build(bench.create("churned"), bench.most) as collection:
        burst = seconds(partial(bench.write, collection, bench.most, bench.rows, BATCH_ROWS))
        print(f"a burst of {changed:,} rows in batches of {BATCH_ROWS:,}: {changed / burst:,.0f} rows/s")
        pending = collection.snapshot()
        print(f"folding them: {seconds(collection.optimize):.1f} s")
        folded = collection.snapshot()
        usual = bench.latencies(collection, lambda count: count < 50 * QUERIES)
        shuffled = np.random.default_rng(1).permutation(bench.rows)
        collection.delete(shuffled[:changed])
        bench.compare(
            {
                "folded": (folded, everything),
                "a tenth pending": (pending, everything),
                "a tenth deleted": (collection, np.sort(shuffled[changed:])),
            }
        )
        # Moved a little, or they would keep their places in the graph.
        replaced = shuffled[: int(bench.rows * REPLACED_SHARE)]
        collection.upsert(replaced, bench.dataset.base[replaced] * np.float32(1.001))
        during = bench.latencies(collection, lambda _: collection.info()["folding"])
    for name, times in (("usual", usual), ("during a fold", during)):
        middle, high = np.percentile(times, [50, 99])
        print(f"latency, {name}: median {middle:.0f} us, 99th percentile {high:.0f} us, of {len(times):,} searches")


def fields(bench: Bench) -> None:
    """A second field, float16 and patches beside the first field; and the size of bytes without a graph."""
    base, metric, everything = bench.dataset.base, bench.dataset.metric, np.arange(bench.rows)
    dim, path = base.shape[1], bench.directory / "fields"
    create = partial(favor.create, dim=dim, metric=metric, m=32, ef_construction=40)
    with (
        create(path, fields={"second": favor.Dense(dim, metric)}) as collection,
        create(bench.directory / "half", dtype="float16") as half,
    ):
        # The same vectors in each field, for equal work.
        for each, vectors in ((collection, {"": base, "second": base[::-1]}), (half, base)):
            each.upsert(everything, vectors, {"bucket": bench.buckets})
            each.optimize()
        size = sum(file.stat().st_size for file in bench.directory.glob("half/*.vectors"))
        print(f"float16: {size / bench.rows:.0f} bytes of vectors a row")
        folded = collection.snapshot()
        patched = np.random.default_rng(1).choice(bench.rows, bench.rows // 100, replace=False)
        for ids in np.array_split(patched, 100):
            collection.update(ids, {"bucket": bench.buckets[ids]})
        contenders = {"first": (folded, ""), "1% patched": (collection, "")}
        contenders |= {"second": (folded, "second"), "float16": (half, "")}
        for label, where, params in (
            ("no filter", None, None),
            ("10%", "bucket < 10", None),
            ("10%, new on every query", "bucket >= :low AND bucket < :high", "new"),
        ):
            speeds = dict.fromkeys(contenders, 0.0)
            for turn in range(PASSES):
                lows = (np.arange(len(bench.queries)) + turn / PASSES) * 90 / len(bench.queries)
                values = params and [{"low": low, "high": low + 10} for low in lows]
                for name, (handle, using) in contenders.items():
                    search = partial(handle.search, bench.queries, K, where, values, using=using, threads=1)
                    speeds[name] = max(speeds[name], len(bench.queries) / seconds(search))
            print(f"{label}: " + "; ".join(f"{n} {s:,.0f} ({s / speeds['first']:.2f})" for n, s in speeds.items()))

    if np.array_equal(base, base.astype(np.uint8)):
        with favor.create(bench.directory / "bytes", dim, metric, dtype="uint8", graph=False) as collection:
            collection.upsert(everything, base)
            collection.optimize()
            print(f"uint8 without a graph or attributes: {collection.info()['bytes'] / bench.rows:.0f} bytes a row")


PARTS = {"opening": opening, "writing": writing, "churn": churn, "fields": fields}


def main() -> None:
    """Runs the parts that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data")
    parser.add_argument("--rows", type=int, help="use only the first so many; at least 30,000")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--directory", type=Path, help="on the disk to measure; by default the temporary directory")
    args = parser.parse_args()
    dataset = data.load(args.data, rows=args.rows)
    if len(dataset.base) < 30_000:
        parser.error("with fewer than 30,000 rows, no fold falls due")
    print(f"{dataset.name}: {len(dataset.base):,} x {dataset.base.shape[1]}, {len(os.sched_getaffinity(0))} cores")
    for part in args.parts:
        with tempfile.TemporaryDirectory(dir=args.directory) as directory:
            PARTS[part](Bench(dataset, Path(directory)))


if __name__ == "__main__":
    main()
