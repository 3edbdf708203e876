"""How a contender is measured: find the efforts on either side of a recall, time them in turns, interpolate."""

import contextlib
import gc
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import numpy as np

from favor._bench.arrays import Array
from favor._bench.truth import recalls
from favor._extras import require

Key = TypeVar("Key")

# The Recall@k at which speeds are compared, as in the paper.
TARGET_RECALL = 0.95
# Queries that show, cheaply, about how fast a setting is.
PROBE_QUERIES = 16
# Engines that multiply matrices need a batch this large to reach their speed...
EFFICIENT_BATCH = 256
# ...and may stretch a pass this many times to get one.
LONGEST_STRETCH = 3
# The time for a pass of a `CostlyToCall` search. Milvus Lite takes half a second a call on a million rows.
COSTLY_CALL_SECONDS = 3


@dataclass(frozen=True)
class Call:
    """One search of a batch, ready to run. Only `run` is timed; `ids` turns its result into a padded array."""

    run: Callable[[], Any]
    ids: Callable[[Any], Array] = np.asarray


# Given an effort and a count, prepares the search of that many queries, from the first.
Search = Callable[[float, int], Call]


@dataclass(frozen=True)
class CostlyToCall:
    """A search with a large fixed cost for each call. A short pass would time that cost, and not the searches."""

    search: Search

    def __call__(self, effort: float, count: int) -> Call:
        return self.search(effort, count)


def _allowed(search: Search, seconds: float) -> float:
    return max(seconds, COSTLY_CALL_SECONDS) if isinstance(search, CostlyToCall) else seconds


class Point(TypedDict):
    """What one effort gave. `speed` is in queries a second; `queries` is how many the recall was taken on."""

    effort: float
    recall: float
    speed: float
    queries: int


@dataclass(frozen=True)
class Pace:
    """How much a run spends: its most queries, the seconds for a recall and for a timed pass, and the passes.

    With infinite seconds, every contender searches all the queries.
    """

    queries: int
    recall_seconds: float
    pass_seconds: float
    passes: int


def ladder(lowest: int, highest: int, ratio: float = 1.25) -> list[float]:
    """Whole efforts from `lowest` to `highest`, each about `ratio` times the last."""
    steps = math.ceil(math.log(max(highest / lowest, 1), ratio))
    return sorted({min(round(lowest * ratio**step), max(lowest, highest)) for step in range(steps + 1)})


def timed(call: Call, clock: Callable[[], float]) -> tuple[float, Any]:
    """The call's seconds by `clock`, and its result."""
    gc.disable()
    try:
        start = clock()
        result = call.run()
        return clock() - start, result
    finally:
        gc.enable()


def measure(search: Search, effort: float, truth: Array, k: int, seconds: float, floor: float = 0) -> Point:
    """Recall and a first speed, on as many queries as fit in `seconds`. A speed far under `floor` ends it early.

    It counts the processor's time, so that what is chosen from it holds on a busy machine.
    """
    count = min(PROBE_QUERIES, len(truth))
    while True:
        call = search(effort, count)
        elapsed, result = timed(call, time.process_time)
        speed = count / elapsed
        affordable = int(min(len(truth), speed * _allowed(search, seconds)))
        is_probe = count <= PROBE_QUERIES
        # A probe is cold and too small a batch, so it understates the speed.
        if count == len(truth) or affordable < 2 * count or speed * (LONGEST_STRETCH if is_probe else 1) < floor:
            recall = float(recalls(call.ids(result), truth, k).mean())
            return Point(effort=effort, recall=recall, speed=speed, queries=count)
        count = affordable


def bracket(
    point_at: Callable[[float], Point],
    efforts: Sequence[float],
    start: float,
    floor: float,
    target: float = TARGET_RECALL,
) -> list[Point]:
    """The neighbouring efforts on either side of the target recall, looking outwards from `start`.

    One point, if the least effort already reaches the target. If nothing reaches it at a speed above `floor`,
    the last point is short of it too.
    """
    points: dict[int, Point] = {}
    short, enough = -1, len(efforts)
    at, stride = min(range(len(efforts)), key=lambda index: abs(efforts[index] - start)), 1
    while enough - short > 1:
        point = points[at] = point_at(efforts[at])
        if point["recall"] >= target or point["speed"] < floor:
            enough = at
        else:
            short = at
        if short < 0:
            at = max(enough - stride, 0)
        elif enough == len(efforts):
            at = min(short + stride, enough - 1)
        else:
            at = (short + enough) // 2
        stride *= 2
    return [points[index] for index in (short, enough) if index in points]


def around(points: Sequence[Point], target: float = TARGET_RECALL) -> list[Point]:
    """The first point that reaches `target` and the one before it, if there is one. `points` rise in effort."""
    first = next((index for index, point in enumerate(points) if point["recall"] >= target), None)
    return [] if first is None else list(points[max(first - 1, 0) : first + 1])


def interpolate(pair: Sequence[Point], values: Sequence[float], target: float = TARGET_RECALL) -> float:
    """The value at `target` recall, between those at the points that `around` gave. Nothing is extrapolated."""
    return float(np.interp(target, [point["recall"] for point in pair], values))


def speed_at_target(points: Sequence[Point], target: float = TARGET_RECALL) -> float | None:
    """The speed at `target` recall, its logarithm interpolated; None if no point reaches it.

    A point below the target counts only if it is the faster: nobody would choose one that is worse in both.
    """
    pair = around(points, target)
    logarithms = [math.log(max(point["speed"], pair[-1]["speed"])) for point in pair]
    return math.exp(interpolate(pair, logarithms, target)) if pair else None


def _pass_size(point: Point, seconds: float, batch: int) -> int:
    fitting = point["speed"] * seconds
    return math.ceil(min(point["queries"], max(fitting, min(batch, fitting * LONGEST_STRETCH))))


def alternate(
    entries: Mapping[Key, tuple[Search, Sequence[Point]]], passes: int, seconds: float, batch: int = EFFICIENT_BATCH
) -> dict[Key, list[Point]]:
    """Times every entry's points again, taking turns, and keeps each one's best of `passes` passes.

    A pass takes about `seconds`, or longer to reach `batch` queries. The machine's speed drifts, so only figures
    from one call of this function compare closely.
    """
    best = {key: [Point(**point) for point in points] for key, (_, points) in entries.items()}
    for turn in range(passes):
        for key, (search, points) in entries.items():
            # An entry's points search the same queries, or the interpolation would mix easy ones with hard ones.
            count = min(_pass_size(point, _allowed(search, seconds), batch) for point in points)
            for point in best[key]:
                speed = count / timed(search(point["effort"], count), time.perf_counter)[0]
                point["speed"] = max(speed, point["speed"]) if turn else speed
    return best


def blas_kernels() -> dict[str, str]:
    """The kernels that each BLAS in this process chose, by its file's name."""
    libraries = require("threadpoolctl", "bench").threadpool_info()
    return {Path(blas["filepath"]).name: blas["architecture"] for blas in libraries if "architecture" in blas}


def _move_threads(cores: set[int]) -> None:
    for thread in Path("/proc/self/task").iterdir():
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), cores)


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Holds BLAS and OpenMP to one thread and, on Linux, the whole process to one core.

    Some engines have thread pools that no setting limits.
    """
    with require("threadpoolctl", "bench").threadpool_limits(1), contextlib.ExitStack() as stack:
        if hasattr(os, "sched_setaffinity"):
            cores = os.sched_getaffinity(0)
            _move_threads({max(cores)})
            stack.callback(_move_threads, cores)
        yield
