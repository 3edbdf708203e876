"""Finds a peer's best settings for one filter, on the queries set aside for tuning."""

import functools
from collections.abc import Sequence
from typing import TypedDict

from favor._bench.arrays import Array, Vectors
from favor._bench.journal import Journal
from favor._bench.peers.base import Setting
from favor._bench.timing import TARGET_RECALL, Point, bracket, measure, speed_at_target

# A setting that is still short of the recall at this share of its family's best speed cannot win.
SHARE_OF_FAMILY = 0.7
# A family is not followed below this share of its engine's best speed, unless it is always timed.
SHARE_OF_ENGINE = 0.25
# Queries a second under which nothing is followed further.
SLOWEST = 20
# The longest that one effort is tried, in seconds.
TRIAL_SECONDS = 0.25
# Settings within this share of their engine's best go to the final: tuning is too noisy to part them.
SHARE_FOR_FINAL = 0.85
# At most this many do...
MOST_FINALISTS = 2
# ...and the best of each family, within this share: one disturbed pass must not lose a whole family.
SHARE_FOR_LEADERS = 0.6


class Trial(TypedDict):
    """How a setting did in tuning. `speed` is at the target recall, or None if it was given up short of it."""

    family: str
    label: str
    points: list[Point]
    speed: float | None
    is_finalist: bool


def _best_speed(trials: list[Trial]) -> float:
    return max((trial["speed"] or 0 for trial in trials), default=0)


def _standing(trial: Trial) -> tuple[float, float]:
    return trial["speed"] or 0, trial["points"][-1]["recall"]


def _try(setting: Setting, earlier: list[Trial], queries: Vectors, truth: Array, k: int, target: float) -> list[Point]:
    floor = max(
        SLOWEST,
        SHARE_OF_FAMILY * _best_speed([trial for trial in earlier if trial["family"] == setting.family]),
        0 if setting.is_always_timed else SHARE_OF_ENGINE * _best_speed(earlier),
    )
    # Settings with the same index need about the same effort.
    index = setting.label.split(",")[0]
    alike = [trial["points"][-1]["effort"] for trial in earlier if trial["label"].split(",")[0] == index]
    point_at = functools.partial(measure, setting.search(queries), truth=truth, k=k, seconds=TRIAL_SECONDS, floor=floor)
    return bracket(point_at, setting.efforts, min(alike, default=2 * k), floor, target)


def tune(
    settings: Sequence[Setting],
    journal: Journal,
    key: str,
    queries: Vectors,
    truth: Array,
    k: int,
    target: float = TARGET_RECALL,
) -> list[Trial]:
    """The finalists among one engine's `settings`, and the best of every other family. Steps are kept under `key`."""
    trials: list[Trial] = []
    for setting in settings:
        attempt = functools.partial(_try, setting, trials, queries, truth, k, target)
        points = journal.step(f"{key}/{setting.label}", attempt, announce=not trials)
        speed = speed_at_target(points, target)
        trials.append(Trial(family=setting.family, label=setting.label, points=points, speed=speed, is_finalist=False))
    trials.sort(key=_standing, reverse=True)
    for trial in trials[:MOST_FINALISTS]:
        trial["is_finalist"] = (trial["speed"] or -1) >= SHARE_FOR_FINAL * _best_speed(trials)
    leaders = {trial["family"]: trial for trial in reversed(trials)}
    for setting in settings:
        leader, share = leaders[setting.family], 0 if setting.is_always_timed else SHARE_FOR_LEADERS
        leader["is_finalist"] |= (leader["speed"] or -1) >= share * _best_speed(trials)
    return [trial for trial in trials if trial["is_finalist"] or trial is leaders[trial["family"]]]
