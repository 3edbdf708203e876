"""BM25's speed under filters, as a share of its speed without one."""

import functools
from collections.abc import Sequence

import numpy as np

from favor._bench.keywords import ours
from favor._bench.keywords.corpus import Queries
from favor._bench.keywords.section import Figures, Setup
from favor._bench.keywords.turns import Contender, always, take_turns
from favor._bench.timing import Call

SELECTIVITIES = (0.1, 0.001)


class Filters:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._collection = setup.resources.enter_context(ours.text_collection(setup.workload))
        self._random = np.random.default_rng(2)

    def measure(self) -> Figures:
        return {kind: self._shares(queries) for kind, queries in self._setup.workload.corpus.queries.items()}

    def _fresh(self, texts: Sequence[str], selectivity: float, _turn: int) -> Call:
        lows = self._random.uniform(0, 1 - selectivity, len(texts)).tolist()
        return ours.each_filtered(self._collection, texts, [{"low": low, "high": low + selectivity} for low in lows])

    def _contenders(self, texts: Sequence[str], label: str) -> dict[str, Contender]:
        call = functools.partial(ours.CALLS[label], self._collection, ours.keywords, texts)
        contenders = {"none": always(call())}
        for selectivity in SELECTIVITIES:
            name = f"{100 * selectivity:g}%"
            contenders[f"{name}, repeated"] = always(call(where=ours.BELOW, params={"high": selectivity}))
            if label != "batch":
                contenders[f"{name}, new constants"] = functools.partial(self._fresh, texts, selectivity)
        return contenders

    def _shares(self, queries: Queries) -> list[Figures]:
        rows = []
        for label in ours.CALLS:
            for contender in self._contenders(queries.tuning, label).values():
                contender(0).run()
            timings = take_turns(self._contenders(queries.reported[: self._setup.count], label), self._setup.passes)
            rows += [
                {
                    "way": label,
                    "filter": name,
                    "speed": timing.speed,
                    "share": timing.against(timings["none"]),
                    "results": float((timing.found >= 0).sum(axis=1).mean()),
                }
                for name, timing in timings.items()
            ]
        return rows
