"""nDCG@10 of each way to rank, on the judged queries."""

import math
import statistics
from collections.abc import Iterable, Sequence

import numpy as np

from favor._bench.keywords import ours
from favor._bench.keywords.corpus import Judged, K
from favor._bench.keywords.section import Figures, Setup
from favor._bench.timing import Call
from favor._bench.truth import nearest

_FUSIONS = {"default": {}, "rrf": {"fusion": "rrf"}, "scores": {"fusion": "scores"}}


def _discounted(gains: Iterable[int]) -> float:
    return sum(gain / math.log2(rank + 1) for rank, gain in enumerate(gains, 1))


def ndcg(found: Sequence[int], query: Judged) -> float:
    """nDCG@10 as trec_eval and BEIR have it: a passage's gain is its score."""
    ideal = sorted(query.all_gains, reverse=True)
    return _discounted(query.gains.get(row, 0) for row in found[:K]) / _discounted(ideal[:K])


class Quality:
    def __init__(self, setup: Setup) -> None:
        workload = setup.workload
        self._judged = workload.corpus.judged
        texts, rows = [query.text for query in self._judged], np.arange(len(workload.corpus.passages))
        base, vectors = workload.dense(workload.corpus.passages), workload.dense(texts)
        self._calls: dict[str, Call] = {}
        if setup.has_favor:
            collection = setup.resources.enter_context(ours.dense_collection(workload, rows, base))
            self._calls["favor, BM25"] = ours.batch(collection, ours.keywords, texts)
            self._calls["favor, dense"] = ours.batch(collection, ours.dense, list(vectors))
            pairs = list(zip(vectors, texts, strict=True))
            for name, options in _FUSIONS.items():
                self._calls[f"favor, hybrid, {name}"] = ours.batch(collection, ours.hybrid, pairs, K, **options)
        self._calls["NumPy, exact dense"] = Call(lambda: nearest(base, vectors, rows, K, dot=True)["id"])
        for rival in setup.rivals:
            self._calls[f"{rival.title}, BM25"] = next(iter(rival.ways.values()))(texts)

    def measure(self) -> Figures:
        means = {
            name: statistics.fmean(map(ndcg, call.ids(call.run()).tolist(), self._judged))
            for name, call in self._calls.items()
        }
        return {"queries": len(self._judged), "ndcg": means}
