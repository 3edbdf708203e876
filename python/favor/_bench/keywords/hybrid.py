"""A hybrid query's time, over the sum of its parts' times at the same depth."""

import statistics
from collections.abc import Sequence

from favor._bench.arrays import Array
from favor._bench.keywords import ours
from favor._bench.keywords.section import Figures, Setup
from favor._bench.keywords.turns import always, take_turns
from favor._bench.timing import Call

_FUSIONS = ("rrf", "scores")
_PARTS = ("dense", "keywords")


class Hybrid:
    def __init__(self, setup: Setup) -> None:
        self._setup, workload = setup, setup.workload
        self._rows = workload.sample(setup.passages)
        base, queries = workload.dense(workload.texts(self._rows)), workload.corpus.queries["whole"]
        self._tuning, self._reported = (
            list(zip(workload.dense(texts), texts, strict=True))
            for texts in (queries.tuning, queries.reported[: setup.count])
        )
        if setup.has_favor:
            self._collection = setup.resources.enter_context(ours.dense_collection(workload, self._rows, base))

    def _calls(self, label: str, pairs: Sequence[tuple[Array, str]]) -> dict[str, Call]:
        call = ours.CALLS[label]
        return {
            "dense": call(self._collection, ours.dense, [vector for vector, _ in pairs], ours.DEPTH),
            "keywords": call(self._collection, ours.keywords, [text for _, text in pairs], ours.DEPTH),
            **{fusion: call(self._collection, ours.hybrid, pairs, fusion=fusion) for fusion in _FUSIONS},
        }

    def measure(self) -> Figures:
        if not self._setup.has_favor:
            return {}
        rows = []
        for label in ours.CALLS:
            for call in self._calls(label, self._tuning).values():
                call.run()
            calls = self._calls(label, self._reported)
            timings = take_turns({name: always(call) for name, call in calls.items()}, self._setup.passes)
            sums = [sum(seconds) for seconds in zip(*(timings[part].seconds for part in _PARTS), strict=True)]
            for fusion in _FUSIONS:
                ratios = (fused / apart for fused, apart in zip(timings[fusion].seconds, sums, strict=True))
                microseconds = {part: 1e6 / timings[part].speed for part in _PARTS}
                microseconds["hybrid"] = 1e6 / timings[fusion].speed
                rows.append({"way": label, "fusion": fusion, **microseconds, "ratio": statistics.median(ratios)})
        return {"passages": len(self._rows), "queries": len(self._reported), "depth": ours.DEPTH, "rows": rows}
