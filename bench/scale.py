"""How favor's costs grow with the rows and the dimensions. Each step keeps its files in DIR, and may be run again.

python bench/scale.py DIR load       # 2.5M and 25M SIFT rows in commits of 10,000: time, memory, size, opening
python bench/scale.py DIR race       # the race's filters at 1M and 10M rows in turns, and Faiss at 10M
python bench/scale.py DIR promise    # the recall of real queries at 25M rows
python bench/scale.py DIR traffic    # a new filter on every call at 25M rows
python bench/scale.py DIR threads    # a million rows built and searched on one thread and on two
python bench/scale.py DIR wide       # 1M x 960 and 100,000 x 3,072: time and recall
"""

import argparse
import contextlib
import dataclasses
import functools
import json
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import favor
import grown
import promise
from favor._bench import data, ours
from favor._bench.arrays import Array
from favor._bench.journal import Journal, remove
from favor._bench.peers.base import Graph, Setting
from favor._bench.peers.faiss_indexes import FLAT, PQ, Faiss, faiss
from favor._bench.race import filters
from favor._bench.race.run import K, Race
from favor._bench.settings import MAIN_KINDS
from favor._bench.timing import TARGET_RECALL, Pace, alternate, bracket, measure, one_core, speed_at_target
from favor._bench.traffic.clients import Reader, opened
from favor._bench.traffic.forms import FORMS
from favor._bench.traffic.kinds import Traffic, teams_of
from favor._bench.traffic.requests import Judge, Requests
from favor._bench.traffic.turns import take_turns
from favor._bench.traffic.workload import MOST_TUNING, ROWS_A_PIECE, Plan
from favor._bench.truth import recalls
from import_memory import peak_megabytes

LOADED_SIZES = (2_500_000, grown.MOST_ROWS)
RACED_SIZES = (1_000_000, 10_000_000)
GRAPH = Graph(m=32, ef_construction=40)
PACE = Pace(queries=800, recall_seconds=1, pass_seconds=0.1, passes=5)
# With more matches, Faiss's flat search is far behind its inverted file.
MOST_FLAT_ROWS = 1_100_000
# Of the traffic: passes, the requests in each, and those whose recall is taken.
PASSES, REQUESTS, JUDGED = 3, 1000, 200


def line(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def load_rows(journal: Journal, rows: int, path: Path) -> dict[str, float]:
    sized = grown.dataset(journal, rows)
    _, columns = grown.race_filters(journal, sized)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        folder = Path(scratch)
        np.save(folder / "queries.npy", sized.queries)
        np.save(folder / "columns.npy", np.rec.fromarrays([*columns.values()], names=[*columns]))
        peak = peak_megabytes(Path(__file__).with_name("loading.py"), grown.vectors_file(journal), folder, path)
        return {"peak": peak * 1e6, **json.loads((folder / "figures.json").read_text())}


def collection_path(journal: Journal, rows: int) -> Path:
    return journal.build(f"favor/{rows}", functools.partial(load_rows, journal, rows))


def load(journal: Journal, sizes: Sequence[int]) -> None:
    times = ("Seconds", "Of those, commits", "Longest commit", "µs a row")
    line("Rows", *times, "Peak bytes a row", "On disk", "Search, ms: median", "99%", "longest", "Opening, ms")
    for rows in sizes:
        path = collection_path(journal, rows)
        built = journal.get(f"favor/{rows}")
        opening = min(seconds(lambda path=path: favor.open(path).close()) for _ in range(3))
        line(
            f"{rows:,}",
            *(f"{built[name]:.1f}" for name in ("seconds", "committed", "longest commit")),
            f"{1e6 * built['seconds'] / rows:.1f}",
            *(round(built[name] / rows) for name in ("peak", "bytes")),
            *(f"{1e3 * built[f'{name} search']:.2f}" for name in ("median", "p99", "longest")),
            f"{1e3 * opening:.1f}",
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
    sized = grown.dataset(journal, rows)
    flat, base = shared_floats(sized.base)
    stack.callback(flat.reset)  # keeps `base` alive until then
    sized = dataclasses.replace(sized, base=base)
    chosen, columns = grown.race_filters(journal, sized)
    own = Journal(directory / str(rows), sized.describe())
    race = Race(sized, columns, own, PACE, {}, (), collection)
    for where in chosen:
        race.prepare(where)
    if rows == RACED_SIZES[-1]:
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
        races, chosen = zip(*(race_at(journal, directory, rows, stack) for rows in RACED_SIZES), strict=True)
        stack.enter_context(one_core())
        line("Filter", *RACED_SIZES, "Times as long", "Faiss at its best", "", "Ratio", "Recall given")
        ratios = []
        for wheres in zip(*chosen, strict=True):
            mine = [our_entry(*pair) for pair in zip(races, wheres, strict=True)]
            rivals = [entry for entry in races[-1].peer_entries(wheres[-1]) if entry.search]
            entries = [entry[:2] for entry in mine] + [(entry.search, entry.points) for entry in rivals]
            timed = alternate(dict(enumerate(entries)), PACE.passes, PACE.pass_seconds)
            small, large, *theirs = (speed_at_target(points) or 0 for points in timed.values())
            ratios.append((small / large, large / max(theirs)))
            speeds = [f"{speed:,.0f}" for speed in (small, large, max(theirs))]
            slower, lead = (f"{ratio:.1f}" for ratio in ratios[-1])
            rival = rivals[theirs.index(max(theirs))].name
            line(wheres[-1].name, *speeds[:2], slower, rival, speeds[2], lead, f"{mine[-1][2]:.3f}")
        line("Geometric means", *(f"{statistics.geometric_mean(column):.2f}" for column in zip(*ratios, strict=True)))


def recall_promise(journal: Journal, rows: int) -> None:
    sized = grown.dataset(journal, rows)
    line("Filter", *(f"k = {k}" for k in promise.QUERIES))
    with favor.open(collection_path(journal, rows), read_only=True) as collection:
        for where in grown.race_filters(journal, sized)[0]:
            figures = list(promise.measure("real", sized.queries, collection, sized, [where]))
            line(where.name, *(f"{min(it.recall for it in figures if it.k == k):.3f}" for k in promise.QUERIES))


def traffic(journal: Journal, rows: int) -> None:
    sized, form = grown.dataset(journal, rows), FORMS["plain"]
    source = Traffic(sized.base, teams=journal.array(f"teams {rows}", lambda: teams_of(sized.base)))
    judge = Judge(sized, source.table, str(rows), Journal(journal.path(f"truth {rows}"), {}))

    def build(path: Path) -> None:
        with favor.create(path, 128, dtype="uint8", graph=False) as new, new.batch() as batch:
            for piece in np.array_split(np.arange(rows), rows // ROWS_A_PIECE):
                batch.upsert(piece, sized.base[piece], form.attributes(source.table, piece))

    def draw(kind: str, seed: int) -> Requests:
        queries = sized.queries[MOST_TUNING:][:REQUESTS] if seed else sized.queries[:MOST_TUNING]
        return Requests(queries, source.draw(kind, queries, seed))

    path = journal.build(f"traffic/{rows}", build)
    kinds = [kind for kind in source.kinds if kind in MAIN_KINDS]
    plans = {kind: Plan(draw(kind, 0), [draw(kind, 1 + turn) for turn in range(PASSES)]) for kind in kinds}
    truths = {kind: judge.truth(plan.passes[0][:JUDGED]) for kind, plan in plans.items()}
    line("Kind", "Median µs", "99th percentile", "Without the filter", "", "Over no filter", "Slowest, ms", "Recall")
    shares = []
    with one_core(), opened(path, sized.queries) as collection:
        reader = Reader(collection)
        for kind, plan in plans.items():
            filtered, bare = take_turns({0: (reader, plan), 1: (reader, plan.unfiltered())}).values()
            shares.append(filtered.against(bare))
            times = [f"{each.figures(None)[name]:,.0f}" for each in (filtered, bare) for name in ("median", "p99")]
            recall = recalls(filtered.found[:JUDGED], truths[kind]["nearest"], K).mean()
            line(kind, *times, f"{shares[-1]:.2f}", f"{filtered.figures(None)['slowest'] / 1e3:.0f}", f"{recall:.3f}")
    line("Geometric mean", f"{statistics.geometric_mean(shares):.2f}")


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
    parser.add_argument("step", choices=("load", "race", "promise", "traffic", "threads", "wide"))
    parser.add_argument("--rows", type=int, metavar="N", help="another size for load, promise or traffic")
    args = parser.parse_args()
    journal = Journal(args.directory, {"command": "scale"})
    steps = {
        "load": lambda: load(journal, [args.rows] if args.rows else LOADED_SIZES),
        "race": lambda: race(journal, args.directory),
        "promise": lambda: recall_promise(journal, args.rows or grown.MOST_ROWS),
        "traffic": lambda: traffic(journal, args.rows or grown.MOST_ROWS),
        "threads": lambda: threads(args.directory),
        "wide": lambda: wide(args.directory),
    }
    steps[args.step]()


if __name__ == "__main__":
    main()
