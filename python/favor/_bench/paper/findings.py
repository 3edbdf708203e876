"""Reads speeds, ratios and crossings out of the paper's figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from favor._bench.paper import plan
from favor._bench.report import ratio
from favor._bench.timing import TARGET_RECALL, speed_at_target

Result = dict[str, Any]

# The paper's selector searches exactly below this selectivity.
SELECTOR_THRESHOLD = 0.01


@dataclass(frozen=True)
class Findings:
    """The figures of a run, at one kernel level."""

    figures: dict[str, Any]
    level: str

    def results(self, experiment: str, *scenarios: str) -> list[Result]:
        """The contests of an experiment; only those of `scenarios`, if any are named."""
        return [
            result
            for result in self.figures["contests"]
            if result["experiment"] == experiment and (not scenarios or result["scenario"] in scenarios)
        ]

    def speed(self, result: Result, method: str, target: float = TARGET_RECALL) -> float | None:
        """None if the method did not run, or did not reach `target`."""
        return speed_at_target(result["curves"][self.level].get(method, []), target)

    def best(self, result: Result, methods: Sequence[str], target: float = TARGET_RECALL) -> float | None:
        """The speed of the fastest of `methods`."""
        return max((self.speed(result, method, target) or 0 for method in methods), default=0) or None

    def gain(self, result: Result, over: Sequence[str] = plan.BASELINES, target: float = TARGET_RECALL) -> float | None:
        """FAVOR's speed over the best of `over`: 0 if only they reach the recall, infinite if only it does."""
        ours, theirs = self.speed(result, plan.FAVOR, target), self.best(result, over, target)
        if ours and theirs:
            return ours / theirs
        return math.inf if ours else 0 if theirs else None

    def selector_gain(self, result: Result) -> float | None:
        """Like `gain`, for whichever search the paper's selector takes. A filter that names 1% counts as 1%."""
        method = plan.EXACT if round(result["selectivity"], 2) < SELECTOR_THRESHOLD else plan.FAVOR
        return ratio(self.speed(result, method), self.best(result, plan.BASELINES))

    def crossing(self) -> float:
        """The selectivity above which the graph beats exact search. 0 or infinity if that is outside the sweep."""
        leads = []
        for result in self.results("sweep"):
            gain = self.gain(result, [plan.EXACT])
            if result["selectivity"]:
                leads.append((result["selectivity"], math.log(gain) if gain else -math.inf))
        for (low, behind), (high, ahead) in reversed(list(pairwise(leads))):
            if behind <= 0 < ahead:
                return float(high if math.isinf(behind) else low * (high / low) ** (behind / (behind - ahead)))
        return 0 if leads[-1][1] > 0 else math.inf

    def path_points(self, method: str) -> list[tuple[float, float]]:
        """The share of matching rows on the search path, and the speed, in each scenario."""
        return [
            (result["paths"][method]["matching"], speed)
            for result in self.results("scenarios")
            if (speed := self.speed(result, method))
        ]
