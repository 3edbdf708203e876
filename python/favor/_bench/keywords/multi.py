"""Multi-vector search on MiniLM's token vectors, beside an exact MaxSim by BLAS."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from favor._bench.arrays import Array
from favor._bench.keywords import ours
from favor._bench.keywords.corpus import K, fingerprint
from favor._bench.keywords.max_sim import ExactMaxSim
from favor._bench.keywords.section import Figures, Setup
from favor._bench.keywords.turns import always, take_turns
from favor._bench.timing import TARGET_RECALL, Call
from favor._bench.truth import recalls

# An exact search is slow, so few queries are timed. Recall is taken on more, whose truth is found once.
TIMED_QUERIES, RECALL_QUERIES = 24, 200
_FILTERS = {"none": 1.0, "10%": 0.1}


class Multi:
    def __init__(self, setup: Setup) -> None:
        self._setup, workload = setup, setup.workload
        self._rows = workload.sample(setup.passages)
        self._tokens = workload.tokens(workload.texts(self._rows))
        queries = workload.corpus.queries["whole"]
        texts = queries.reported[: min(setup.count, RECALL_QUERIES)]
        self._tuning, self._queries = (
            [matrix.astype(np.float32) for matrix in workload.tokens(part)]
            for part in (queries.tuning[:TIMED_QUERIES], texts)
        )
        self._truths = {
            name: workload.journal.array(
                f"truth/{len(self._rows)}/{share}/{fingerprint(texts)}", functools.partial(self._truth, share)
            )
            for name, share in _FILTERS.items()
        }
        if setup.has_favor:
            self._collection = setup.resources.enter_context(ours.token_collection(workload, self._rows, self._tokens))

    def _exact(self, share: float) -> ExactMaxSim:
        """Holds only the matching rows, so the filter costs it nothing."""
        places = np.flatnonzero(self._setup.workload.uniform[self._rows] < share)
        return ExactMaxSim(self._rows[places], [self._tokens[place] for place in places])

    def _truth(self, share: float) -> Array:
        return self._exact(share).best(self._queries, K)

    def _ours(self, share: float, queries: Sequence[Array]) -> dict[str, Call]:
        if not self._setup.has_favor:
            return {}
        options: dict[str, Any] = {"where": ours.BELOW, "params": {"high": share}} if share < 1 else {}
        return {
            f"favor, {label}": call(self._collection, ours.max_sim, queries, recall=TARGET_RECALL, **options)
            for label, call in ours.CALLS.items()
        }

    def _race(self, name: str, share: float) -> list[Figures]:
        exact, queries = self._exact(share), self._queries[:TIMED_QUERIES]
        blas = {
            "BLAS, batch": Call(lambda: exact.best(queries, K)["id"]),
            "BLAS, single calls": Call(lambda: [exact.best([query], K)["id"][0] for query in queries]),
        }
        for call in self._ours(share, self._tuning).values():
            call.run()
        calls = self._ours(share, queries) | blas
        timings = take_turns({label: always(call) for label, call in calls.items()}, self._setup.passes)
        found = {label: timings[label].found for label in blas}
        found |= {label: call.ids(call.run()) for label, call in self._ours(share, self._queries).items()}
        fastest = max((timings[label] for label in blas), key=lambda timing: timing.speed)
        return [
            {
                "filter": name,
                "way": label,
                "speed": timing.speed,
                "recall": float(recalls(found[label], self._truths[name], K).mean()),
                "over_exact": timing.against(fastest),
            }
            for label, timing in timings.items()
        ]

    def measure(self) -> Figures:
        return {
            "passages": len(self._rows),
            "vectors": sum(map(len, self._tokens)),
            "query_vectors": float(np.mean([len(query) for query in self._queries[:TIMED_QUERIES]])),
            "timed_queries": len(self._queries[:TIMED_QUERIES]),
            "recall_queries": len(self._queries),
            "rows": [row for name, share in _FILTERS.items() for row in self._race(name, share)],
        }
