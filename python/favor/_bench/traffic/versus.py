"""favor against the peers: each is tuned to favor's recall on some requests, and timed with it on others."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from favor._bench.arrays import Vectors
from favor._bench.peers.base import Setting
from favor._bench.peers.tuning import MOST_FINALISTS, Trial, tune
from favor._bench.timing import Call, Point, Search, around, interpolate
from favor._bench.traffic.clients import Reader, opened
from favor._bench.traffic.requests import K, Requests
from favor._bench.traffic.rivals import Rival, Way
from favor._bench.traffic.sections import PLAIN, Section
from favor._bench.traffic.turns import Contender, Timing, run_all, take_turns
from favor._bench.traffic.workload import Plan, Workload
from favor._bench.truth import recalls
from favor._console.terminal import notice

# No peer is asked for more: the last hundredth would force it to be exact.
HIGHEST_TARGET = 0.99
# A peer that falls further short of the target is not compared: its speed says nothing of equal recall.
LARGEST_SHORTFALL = 0.03

# An engine, one of its ways, and an effort; or None, for favor.
Key = tuple[str, str, float] | None


def _as_setting(way: Way, requests: Requests) -> Setting:
    def search(effort: float, count: int) -> Call:
        calls = way.calls(effort, requests)
        return Call(lambda: [each() for each in calls.searches[:count]], calls.found)

    def bound(_: Vectors) -> Search:
        return search

    return Setting(way.family, way.label, way.efforts, bound, is_always_timed=False)


def _our_target(workload: Workload, reader: Reader, requests: Requests) -> float:
    """favor's recall, rounded down to hundredths so that a peer's tuning outlives small changes to it."""
    calls = reader(requests)
    recall = recalls(calls.found(run_all(calls)[1]), workload.judge.truth(requests)["nearest"], K).mean()
    return min(math.floor(100 * recall + 1e-9) / 100, HIGHEST_TARGET)


def _finalists(
    workload: Workload, name: str, rival: Rival, requests: Requests, target: float
) -> list[tuple[Way, Trial]]:
    ways = {way.label: way for way in rival.ways(requests)}
    settings = [_as_setting(way, requests) for way in ways.values()]
    key = f"tune/{name}/{workload.columns}/{requests.name}/{target}"
    truth = workload.judge.truth(requests)["nearest"]
    trials = tune(settings, workload.journal, key, requests.queries, truth, K, target)
    finalists = [trial for trial in trials if trial["is_finalist"]][:MOST_FINALISTS] or trials[:1]
    return [(ways[trial["label"]], trial) for trial in finalists]


def _at_target(points: Sequence[Point], ours: Timing, theirs: Sequence[Timing], target: float) -> dict[str, Any]:
    """Between the two efforts, in logarithms. A peer that falls a little short on these requests keeps its speed."""
    pair = around(points, target) or [points[-1]]
    timings = [theirs[points.index(point)] for point in pair]

    def between(values: Sequence[float]) -> float:
        return math.exp(interpolate(pair, [math.log(value) for value in values], target))

    figures = [timing.figures(None) for timing in timings]
    recall = interpolate(pair, [point["recall"] for point in pair], target)
    ratio = between([ours.against(timing) for timing in timings])
    return {
        **{name: between([each[name] for each in figures]) for name in ("speed", "median", "p99")},
        "recall": recall,
        "ratio": ratio if recall >= target - LARGEST_SHORTFALL else None,
        "points": list(points),
    }


def _final(
    workload: Workload, reader: Reader, plan: Plan, finalists: Mapping[str, list[tuple[Way, Trial]]], target: float
) -> dict[str, Any]:
    entries: dict[Key, tuple[Contender, Plan]] = {None: (reader, plan)}
    for name, chosen in finalists.items():
        for way, trial in chosen:
            for point in trial["points"]:
                entries[name, way.label, point["effort"]] = functools.partial(way.calls, point["effort"]), plan
    timings, truth = take_turns(entries), workload.judge.truth(plan.passes[0])
    best = {}
    for name, chosen in finalists.items():
        results = []
        for way, trial in chosen:
            efforts = [point["effort"] for point in trial["points"]]
            theirs = [timings[name, way.label, effort] for effort in efforts]
            points = [
                Point(effort=effort, recall=each["recall"], speed=each["speed"], queries=each["queries"])
                for effort, each in zip(efforts, (timing.figures(truth) for timing in theirs), strict=True)
            ]
            results.append({**_at_target(points, timings[None], theirs, target), "label": way.label})
        best[name] = min(results, key=lambda result: result["ratio"] or math.inf)
    return {"favor": timings[None].figures(truth), "target": target, "peers": best}


def against_peers(
    workload: Workload,
    kinds: Sequence[str],
    rivals: Mapping[str, Rival],
    recall: float | None,
    *,
    is_timed: bool = True,
) -> Section:
    """The peers aim at `recall`, or else at favor's. Unless `is_timed`, they are only tuned."""
    section, path = {}, workload.collection(PLAIN)
    with opened(path, workload.data.queries) as collection:
        reader = Reader(collection)
        for kind in kinds:
            plan = workload.plan(kind)
            target = recall or _our_target(workload, reader, plan.tuning)
            notice(f"{'Timing' if is_timed else 'Tuning'} {kind}, with the peers at a recall of {target:g}")
            finalists = {name: _finalists(workload, name, rival, plan.tuning, target) for name, rival in rivals.items()}
            if is_timed:
                section[kind] = _final(workload, reader, plan, finalists, target)
    return section
