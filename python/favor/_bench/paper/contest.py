"""Runs one contest in two steps: the recalls, which hold on a busy machine, and then the speeds."""

import math
from collections.abc import Sequence
from typing import Any

from favor._bench.arrays import Array
from favor._bench.paper import plan
from favor._bench.paper.arena import Arena, Method
from favor._bench.paper.plan import Contest
from favor._bench.timing import TARGET_RECALL, Pace, Point, alternate, around, interpolate, measure

# A plotted curve covers these recalls.
LOWEST_PLOTTED, HIGHEST_PLOTTED = 0.8, 0.975
# Below this recall every other effort is skipped.
HURRY_BELOW = 0.7
# A method is given up when it is short of the recall at this share of the first method's speed.
GIVE_UP_SHARE = 0.05
# However slow the searches, a recall rests on at least this share of the run's queries...
FEWEST_QUERIES = 0.06
# ...unless that would take this many times the usual time.
LONGEST_RECALL = 8
# Queries that show how fast the first method is.
PACING_QUERIES = 32
# Two steps of ef leave hardly an answer short.
ROUTE_PAPER_EFFORTS = 3


def _curve(method: Method, truth: Array, k: int, highest: float, seconds: float, floor: float) -> list[Point]:
    """Points of rising effort, until the recall is `highest` or the speed is under `floor`."""
    efforts = method.efforts
    points: list[Point] = []
    place = 0
    while place < len(efforts):
        points.append(point := measure(method.search, efforts[place], truth, k, seconds))
        if point["recall"] >= highest or point["speed"] < floor:
            break
        place += 2 if point["recall"] < HURRY_BELOW and place + 2 < len(efforts) else 1
    return points


def _fastest_published(route: Method, bare: Sequence[Point], truth: Array, k: int, seconds: float) -> Point:
    """Route paper fills short answers by exact search, so an ef a little above the bare algorithm's may be faster."""
    least = (around(bare) or bare)[-1]["effort"]
    efforts = [effort for effort in route.efforts if effort >= least][:ROUTE_PAPER_EFFORTS]
    points = [measure(route.search, effort, truth, k, seconds) for effort in efforts]
    return max(points, key=lambda point: (point["recall"] >= TARGET_RECALL, point["speed"]))


def _path(method: Method, points: Sequence[Point]) -> dict[str, float] | None:
    pair = around(points)
    if method.path is None or not pair:
        return None
    hops, shares = zip(*(method.path(point["effort"], point["queries"]) for point in pair), strict=True)
    return {"hops": interpolate(pair, hops), "matching": interpolate(pair, shares)}


def recalls(arena: Arena, contest: Contest, pace: Pace) -> dict[str, Any]:
    """Each method's curve and search path. All search the same queries: as many as the first can afford."""
    methods = {name: arena.method(name, contest.scenario, contest.k) for name in contest.methods}
    truth = arena.truth(contest.scenario, contest.k)
    seconds, target = LONGEST_RECALL * pace.recall_seconds, max(contest.targets)
    speed = _curve(methods[contest.methods[0]], truth[:PACING_QUERIES], contest.k, target, seconds, 0)[-1]["speed"]
    truth = truth[: math.ceil(max(speed * pace.recall_seconds, FEWEST_QUERIES * pace.queries))]
    found: dict[str, Any] = {}
    for name, method in methods.items():
        if name == plan.ROUTE_PAPER:
            points = [_fastest_published(method, found[plan.FAVOR]["points"], truth, contest.k, seconds)]
        else:
            highest = HIGHEST_PLOTTED if contest.is_plotted else target
            points = _curve(method, truth, contest.k, highest, seconds, GIVE_UP_SHARE * speed)
        found[name] = {"points": points, "path": _path(method, points)}
    return found


def _worth_timing(points: list[Point], contest: Contest, is_whole: bool) -> list[Point]:
    wanted = [point for target in contest.targets for point in around(points, target)]
    if is_whole:
        wanted += around(points, LOWEST_PLOTTED) + [point for point in points if point["recall"] >= LOWEST_PLOTTED]
    return [point for point in points if point in wanted] or [max(points, key=lambda point: point["recall"])]


def speeds(arena: Arena, contest: Contest, curves: dict[str, Any], pace: Pace, is_scalar: bool) -> dict[str, Any]:
    """The points of `curves` that the report needs, timed in turns."""
    names = [name for name in contest.methods if plan.runs_scalar(name) or not is_scalar]
    if not names:
        return {}
    methods = {name: arena.method(name, contest.scenario, contest.k) for name in names}
    # The recalls may come from other kernels or a busier machine, so their speeds are only proportional to these.
    sample = (around(curves[names[0]]["points"]) or curves[names[0]]["points"])[-1]
    truth = arena.truth(contest.scenario, contest.k)
    now = measure(methods[names[0]].search, sample["effort"], truth, contest.k, pace.pass_seconds)
    is_whole = contest.is_plotted and (contest.experiment == "scenarios" or not is_scalar)
    entries = {}
    for name in names:
        for place, point in enumerate(_worth_timing(curves[name]["points"], contest, is_whole)):
            expected = point.copy()
            expected["speed"] *= now["speed"] / sample["speed"]
            entries[name, place] = methods[name].search, [expected]
    timed = alternate(entries, pace.passes, pace.pass_seconds, batch=1)
    return {name: [point for (owner, _), (point,) in timed.items() if owner == name] for name in names}
