"""How favor's costs grow with the rows and the dimensions. Each step keeps its files in DIR, and may be run again.

python bench/scale.py DIR build      # import 100,000, 1M and 10M SIFT rows from files: time, memory, size, opening
python bench/scale.py DIR race       # the race's filters at the three sizes in turns, and Faiss at the largest
python bench/scale.py DIR cold       # the largest, with its floats out of the page cache
python bench/scale.py DIR threads    # a million rows built and searched on one thread and on two
python bench/scale.py DIR wide       # 1M x 960 and 100,000 x 3,072: time and recall
"""

import argparse
import contextlib
import functools
import os
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench import data, ours
from favor._bench.arrays import Array
from favor._bench.journal import Journal, remove
from favor._bench.peers.base import Graph, Setting
from favor._bench.peers.faiss_indexes import FLAT, PQ, Faiss, faiss
from favor._bench.race import filters
from favor._bench.race.run import K, Race
from favor._bench.timing import TARGET_RECALL, Pace, alternate, bracket, measure, one_core, speed_at_target
from favor._bench.truth import recalls
from import_memory import peak_megabytes

SIZES = (100_000, 1_000_000, 10_000_000)
GRAPH = Graph(m=32, ef_construction=40)
PACE = Pace(queries=800, recall_seconds=1, pass_seconds=0.1, passes=5)
# A grown row is a real one plus this much of the difference between two of its neighbours. It is then about as far
# from the other rows grown from the same one as from its neighbours, so the rows do not come in clumps.
STRIDE, NEIGHBOURS = 0.7, 32
PIECE_ROWS = 50_000
# With more matches, Faiss's flat search is far behind its inverted file.
MOST_FLAT_ROWS = 1_100_000


def line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def grown(sift: data.Dataset, rows: int) -> Array:
    """The first `rows` of: the real rows, and then as many rounds of grown ones as it takes."""
    real = sift.base
    if rows <= len(real):
        return real[:rows].astype(np.uint8)
    random = np.random.default_rng(0)
    vectors = np.empty((rows // len(real), *real.shape), np.uint8)
    vectors[0] = real
    with favor.create(None, real.shape[1], m=8, ef_construction=16) as index:
        index.upsert(np.arange(len(real)), real)
        index.optimize()
        for start in range(0, len(real), PIECE_ROWS):
            piece = real[start : start + PIECE_ROWS]
            near = random.permuted(index.search(piece, NEIGHBOURS, recall=0.7, offset=1).ids, axis=1)
            for turn in range(1, len(vectors)):
                moved = piece + STRIDE * (real[near[:, 2 * turn]] - real[near[:, 2 * turn + 1]])
                vectors[turn, start : start + PIECE_ROWS] = np.rint(moved).clip(0, 255)
    return vectors.reshape(-1, real.shape[1])


def write_rows(rows: int, path: Path) -> None:
    """An .npz file with the vectors and the columns of the race's filters. A grown row has its source's attributes."""
    sift = data.load("sift")
    base = grown(sift, rows)
    attributes = {name: np.resize(values, rows) for name, values in sift.attributes.items()}
    sized = data.Dataset("sift", base, sift.queries, attributes, "l2")
    _, columns = filters.make(sized, [], filters.along_first_axis(sized))
    with path.open("wb") as file:
        np.savez(file, base=base, **columns)


def import_rows(file: Path, path: Path) -> dict[str, float]:
    favor.create(path, 128, m=GRAPH.m, ef_construction=GRAPH.ef_construction).close()
    peaks = [peak_megabytes("-m", "favor", *command) for command in (("import", path, file), ("optimize", path))]
    return {"peak": max(peaks) * 1e6}


def collection_path(journal: Journal, rows: int) -> Path:
    file = journal.build(f"rows {rows}.npz", functools.partial(write_rows, rows))
    return journal.build(f"favor/{rows}", functools.partial(import_rows, file))


def build(journal: Journal) -> None:
    line("Rows", "Import, s", "Peak bytes a row", "Bytes a row on disk", "Opening, ms")
    for rows in SIZES:
        path = collection_path(journal, rows)
        built = journal.get(f"favor/{rows}")
        opening = min(seconds(lambda path=path: favor.open(path).close()) for _ in range(3))
        line(
            rows, f"{built['seconds']:.1f}", round(built["peak"] / rows), built["bytes"] // rows, f"{1e3 * opening:.1f}"
        )


class LargeFaiss(Faiss):
    """Only the two that win the race at a million rows. Faiss's other indexes would take an hour to build."""

    codes = ((PQ, "PQ{half}x4fs", (10, 5, 20)),)
    list_factors = (1,)
    has_graph = False

    def settings(self, name: str) -> list[Setting]:
        is_flat_hopeless = self.masks[name].sum() > MOST_FLAT_ROWS
        return [each for each in super().settings(name) if not (each.family == FLAT and is_flat_hopeless)]


def shared_floats(vectors: Array) -> tuple[Any, Array]:
    """A flat Faiss index of `vectors`, and an array on its memory: there is no room for two copies of the floats."""
    flat = faiss.IndexFlatL2(vectors.shape[1])
    flat.codes.resize(4 * vectors.size)
    flat.ntotal = len(vectors)
    floats = faiss.rev_swig_ptr(flat.get_xb(), vectors.size).reshape(vectors.shape)
    floats[:] = vectors
    return flat, floats


def race_at(
    journal: Journal, directory: Path, rows: int, stack: contextlib.ExitStack
) -> tuple[Race, list[filters.Filter]]:
    collection = stack.enter_context(favor.open(collection_path(journal, rows), read_only=True))
    arrays = dict(np.load(journal.path(f"rows {rows}.npz")))
    flat, base = shared_floats(arrays.pop("base"))
    axis, _ = arrays.pop(filters.AXIS), arrays.pop(filters.UNIFORM)
    stack.callback(flat.reset)  # keeps `base` alive until then
    sized = data.Dataset("sift", base, data.load("sift", rows=SIZES[0]).queries, arrays, "l2")
    chosen, columns = filters.make(sized, [], axis)
    own = Journal(directory / str(rows), sized.describe())
    race = Race(sized, columns, own, PACE, {}, (), collection)
    for where in chosen:
        race.prepare(where)
    if rows == SIZES[-1]:
        masks = {each.name: each.mask for each in chosen}
        race.engines["faiss"] = peer = LargeFaiss(sized, masks, K, GRAPH, own, is_quick=False)
        peer.floats = flat
        peer.prepare([])
    return race, chosen


def our_entry(race: Race, where: filters.Filter) -> tuple[Any, Sequence[Any], float]:
    """The search, its points around the target recall, and the recall that asking for it gives."""
    search = ours.searcher(race.collection, race.queries, K, where.where, lambda recall, _: {"recall": recall})
    truth = race.truth(where)[-len(race.queries) :]
    for _ in range(20):  # until the filter has earned all that is cached for it
        search(0.5, len(truth)).run()
    point_at = functools.partial(measure, search, truth=truth, k=K, seconds=PACE.recall_seconds)
    return search, bracket(point_at, ours.RECALLS, TARGET_RECALL, 0), point_at(TARGET_RECALL)["recall"]


def race(journal: Journal, directory: Path) -> None:
    with contextlib.ExitStack() as stack:
        races, chosen = zip(*(race_at(journal, directory, rows, stack) for rows in SIZES), strict=True)
        stack.enter_context(one_core())
        line("Filter", *SIZES, "Times as long", "Again", "Faiss at its best", "", "Ratio", "Recall given")
        ratios = []
        for wheres in zip(*chosen, strict=True):
            mine = [our_entry(*pair) for pair in zip(races, wheres, strict=True)]
            rivals = [entry for entry in races[-1].peer_entries(wheres[-1]) if entry.search]
            entries = [entry[:2] for entry in mine] + [(entry.search, entry.points) for entry in rivals]
            timed = alternate(dict(enumerate(entries)), PACE.passes, PACE.pass_seconds)
            small, middle, large, *theirs = (speed_at_target(points) or 0 for points in timed.values())
            ratios.append((small / middle, middle / large, large / max(theirs)))
            speeds = [f"{speed:,.0f}" for speed in (small, middle, large, max(theirs))]
            shown = [f"{ratio:.1f}" for ratio in ratios[-1]]
            rival = rivals[theirs.index(max(theirs))].name
            line(wheres[-1].name, *speeds[:3], *shown[:2], rival, speeds[3], shown[2], f"{mine[-1][2]:.3f}")
        line("Geometric means", *(f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios, strict=True)))


def cold(journal: Journal) -> None:
    rows, queries = SIZES[-1], data.load("sift", rows=SIZES[0]).queries
    path = collection_path(journal, rows)
    line("Filter", "Queries a second: the first 100", "The next 900", "The same 1,000 again")
    for where in (None, f"{filters.UNIFORM} < 0.1"):
        for stored in path.iterdir():
            with stored.open("rb") as file:
                while file.read(1 << 24):
                    pass
                if stored.suffix == ".vectors":
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        with favor.open(path, read_only=True, threads=1) as collection:
            parts = (queries[:100], queries[100:1000], queries[:1000])
            times = [seconds(functools.partial(collection.search, part, K, where)) for part in parts]
            line(where or "none", *(f"{len(part) / taken:,.0f}" for part, taken in zip(parts, times, strict=True)))


def threads(directory: Path) -> None:
    sift, path = data.load("sift"), directory / "threads.favor"
    chosen, columns = filters.make(sift, [], filters.along_first_axis(sift))

    def make(count: int) -> None:
        with favor.create(path, 128, m=GRAPH.m, ef_construction=GRAPH.ef_construction, threads=count) as new:
            new.upsert(np.arange(len(sift.base)), sift.base, columns)
            new.optimize()

    def compare(name: str, work: Callable[[int], object], passes: int, before: Callable[[], object]) -> None:
        times: dict[int, list[float]] = {1: [], 2: []}
        for count in (1, 2) * passes:
            before()
            times[count].append(seconds(functools.partial(work, count)))
        line(name, *(f"{min(taken):.3f}" for taken in times.values()), f"{min(times[1]) / min(times[2]):.2f}")

    line("Work", "Seconds on one thread", "On two", "Ratio")
    compare("build", make, 2, lambda: remove(path))
    with favor.open(path, read_only=True) as collection:
        for where in (each for each in chosen if each.name in ("none", "10%", "0.1%", "far")):
            search = functools.partial(collection.search, sift.queries, K, where.where)
            compare(where.name, lambda count, search=search: search(threads=count), 7, lambda: None)
    remove(path)


def wide(directory: Path) -> None:
    """Real rows times a Gaussian matrix, with negative values set to zero, so that they fill the wider space."""
    line("Rows", "Dimensions", "Build, s", "Bytes a row on disk", "Recall: none", "10%", "1%", "far")
    for name, rows, dim in (("sift", 1_000_000, 960), ("text", 100_000, 3072)):
        real = data.load(name, rows=rows)
        matrix = np.random.default_rng(0).normal(size=(real.base.shape[1], dim)).astype(np.float32)
        base, queries = real.base @ matrix, real.queries[:500] @ matrix
        widened = data.Dataset(name, base.clip(0, out=base), queries.clip(0), {}, "l2")
        chosen, columns = filters.make(widened, [], filters.along_first_axis(real))
        path = directory / "wide.favor"
        remove(path)
        built = ours.build(base, "l2", columns, GRAPH, path)
        with favor.open(path, read_only=True) as collection:
            found = [
                recalls(
                    collection.search(widened.queries, K, where.where).ids,
                    widened.truth(widened.queries, where.rows, K),
                    K,
                )
                for where in chosen
                if where.name in ("none", "10%", "1%", "far")
            ]
            size = collection.info()["bytes"] // rows
        line(rows, dim, f"{built['seconds']:.0f}", size, *(f"{each.mean():.3f}" for each in found))
        remove(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("directory", type=Path, metavar="DIR")
    parser.add_argument("step", choices=("build", "race", "cold", "threads", "wide"))
    args = parser.parse_args()
    journal = Journal(args.directory, {"command": "scale"})
    steps = {
        "build": lambda: build(journal),
        "race": lambda: race(journal, args.directory),
        "cold": lambda: cold(journal),
        "threads": lambda: threads(args.directory),
        "wide": lambda: wide(args.directory),
    }
    steps[args.step]()


if __name__ == "__main__":
    main()
