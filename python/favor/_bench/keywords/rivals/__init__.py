"""The other keyword engines. Each has a module here, which is imported only if the engine is asked for."""

import importlib
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from favor._bench.keywords.corpus import fingerprint
from favor._bench.keywords.workload import Workload
from favor._bench.peers import KEYWORD_ENGINES
from favor._bench.timing import Call, timed

# BM25's parameters: favor's, and the only ones that tantivy has.
K1, B = 1.2, 0.75
_TUNING_PASSES = 3

# Prepares the search of some queries. What is timed goes from their text to the ids.
Way = Callable[[Sequence[str]], Call]


class Rival(Protocol):
    """An engine whose index is built, or read from the journal's cache, when it is made."""

    title: str
    # By label. The first scores by the engine's exact formula.
    ways: dict[str, Way]


def start(name: str, workload: Workload) -> Rival:
    """The engine `name`, holding the workload's passages."""
    module, _, kind = KEYWORD_ENGINES[name].adapter.partition(":")
    rival: Rival = getattr(importlib.import_module(f"{__name__}.{module}"), kind)(workload)
    return rival


def fastest_way(rival: Rival, workload: Workload, tuning: Sequence[str]) -> str:
    """Chosen once, by the processor's time, so that the choice holds on a busy machine."""

    def measure() -> dict[str, float]:
        calls = {label: way(tuning) for label, way in rival.ways.items()}
        passes = [
            {label: timed(call, time.process_time)[0] for label, call in calls.items()} for _ in range(_TUNING_PASSES)
        ]
        return {label: min(seconds[label] for seconds in passes) for label in calls}

    seconds: dict[str, float] = workload.journal.step(f"tuning/{rival.title}/{fingerprint(tuning)}", measure)
    return min(seconds, key=seconds.__getitem__)
