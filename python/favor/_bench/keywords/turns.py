"""Times passes over the same queries, with the contenders taking turns so that the machine's drift meets all alike."""

import statistics
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from favor._bench.arrays import Ids
from favor._bench.timing import Call, timed

# Where passes are short, more are run until this much time has gone, up to MOST_PASSES.
LEAST_SECONDS = 2.0
MOST_PASSES = 25

# Prepares the pass with the given number.
Contender = Callable[[int], Call]


@dataclass
class Timing:
    """What the first pass found, padded with -1, and the seconds of every pass."""

    found: Ids
    seconds: list[float] = field(default_factory=list)

    @property
    def speed(self) -> float:
        """Queries a second in the median pass."""
        return len(self.found) / statistics.median(self.seconds)

    def against(self, other: "Timing") -> float:
        """Its speed over the other's: the median of the passes' ratios."""
        return statistics.median(theirs / ours for ours, theirs in zip(self.seconds, other.seconds, strict=True))


def always(call: Call) -> Contender:
    """The same call in every pass."""
    return lambda _: call


def take_turns(contenders: Mapping[str, Contender], passes: int) -> dict[str, Timing]:
    """At least `passes` passes of each. The contenders are already warm."""
    timings: dict[str, Timing] = {}
    start = time.perf_counter()
    for turn in range(max(passes, MOST_PASSES)):
        if turn >= passes and time.perf_counter() - start > LEAST_SECONDS:
            break
        for name, contender in contenders.items():
            call = contender(turn)
            seconds, result = timed(call, time.perf_counter)
            if not turn:
                timings[name] = Timing(call.ids(result))
            timings[name].seconds.append(seconds)
    return timings
