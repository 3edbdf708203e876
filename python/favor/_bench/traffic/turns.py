"""Times single calls, with the contenders taking short turns so that the machine's drift meets them all alike."""

import gc
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from favor._bench.arrays import Array, Ids
from favor._bench.peers.base import padded
from favor._bench.traffic.requests import K, Requests
from favor._bench.traffic.workload import Plan
from favor._bench.truth import recalls

Key = TypeVar("Key")

# Calls in a turn. The first of each finds the processor's caches cold, so it must be well under one call in 100.
TURN_CALLS = 250


@dataclass(frozen=True)
class Calls:
    """A search for each request, ready to run. `rows` reads a result; `after` follows each search, and is not timed."""

    searches: Sequence[Callable[[], Any]]
    rows: Callable[[Any], Sequence[int]]
    after: Callable[[], None] | None = None

    def found(self, results: Sequence[Any]) -> Ids:
        """The results' rows, padded with -1."""
        return padded([self.rows(result) for result in results], K)


Contender = Callable[[Requests], Calls]


@dataclass
class Timing:
    """The seconds of every call, by pass, and the results of the first pass."""

    warm_up: Array
    passes: list[Array] = field(default_factory=list)
    results: Sequence[Any] = ()
    found: Ids = field(default_factory=lambda: np.empty((0, K), np.int64))

    @property
    def speed(self) -> float:
        """Queries a second in the median pass."""
        return statistics.median(len(seconds) / float(seconds.sum()) for seconds in self.passes)

    def against(self, other: "Timing") -> float:
        """Its speed over the other's: the median of the passes' ratios."""
        pairs = zip(self.passes, other.passes, strict=True)
        return statistics.median(float(theirs.sum() / ours.sum()) for ours, theirs in pairs)

    def figures(self, truth: Array | None) -> dict[str, Any]:
        """Times are in microseconds. The slowest call may be of the warm-up, when indexes are first used."""
        seconds = np.concatenate(self.passes)
        median, tail = (1e6 * np.percentile(seconds, [50, 99])).tolist()
        return {
            "speed": self.speed,
            "median": median,
            "p99": tail,
            "slowest": 1e6 * float(max(seconds.max(), self.warm_up.max(initial=0))),
            "recall": None if truth is None else float(recalls(self.found, truth["nearest"], K).mean()),
            "queries": len(seconds),
        }


def _run(calls: Calls, places: Sequence[int], seconds: Array, results: list[Any]) -> None:
    clock, after = time.perf_counter, calls.after
    gc.disable()
    try:
        for place in places:
            search = calls.searches[place]
            start = clock()
            results[place] = search()
            seconds[place] = clock() - start
            if after:
                after()
    finally:
        gc.enable()


def run_all(calls: Calls) -> tuple[Array, list[Any]]:
    """Each call's seconds and result."""
    count = len(calls.searches)
    seconds, results = np.empty(count), [None] * count
    _run(calls, range(count), seconds, results)
    return seconds, results


def take_turns(entries: Mapping[Key, tuple[Contender, Plan]]) -> dict[Key, Timing]:
    """Warms each contender up on its plan's tuning requests, then times the passes. The plans have one shape.

    Each contender has its own order of the requests, or it would find in the caches what the last one had read.
    """
    random = np.random.default_rng(0)
    timings = {key: Timing(run_all(contender(plan.tuning))[0]) for key, (contender, plan) in entries.items()}
    for turn, requests in enumerate(next(iter(entries.values()))[1].passes):
        count = len(requests)
        calls = {key: contender(plan.passes[turn]) for key, (contender, plan) in entries.items()}
        orders = {key: random.permutation(count).tolist() for key in entries}
        results: dict[Key, list[Any]] = {key: [None] * count for key in entries}
        for timing in timings.values():
            timing.passes.append(np.empty(count))
        for start in range(0, count, TURN_CALLS):
            for key, timing in timings.items():
                _run(calls[key], orders[key][start : start + TURN_CALLS], timing.passes[-1], results[key])
        if not turn:
            for key, timing in timings.items():
                timing.results, timing.found = results[key], calls[key].found(results[key])
    return timings
