"""The time to index the passages, and the index's size, beside tantivy's. Both are built anew in every run."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

from favor._bench.journal import remove
from favor._bench.keywords import ours
from favor._bench.keywords.section import Figures, Setup
from favor._bench.keywords.workload import Workload

# No further pass starts after this: a build that takes seconds is steady enough.
ENOUGH_SECONDS = 10


class Indexing:
    def __init__(self, setup: Setup, *, has_tantivy: bool) -> None:
        self._setup = setup
        self._builders: dict[str, Callable[[Workload, Path], dict[str, float]]] = {}
        if setup.has_favor:
            self._builders["favor"] = ours.index_text
        if has_tantivy:
            from favor._bench.keywords.rivals import tantivy_index

            self._builders["tantivy"] = tantivy_index.index_text

    def measure(self) -> Figures:
        workload = self._setup.workload
        builds: dict[str, list[dict[str, float]]] = {name: [] for name in self._builders}
        path, start = workload.journal.path("scratch"), time.perf_counter()
        remove(path)
        for _ in range(self._setup.passes):
            for name, build in self._builders.items():
                builds[name].append(build(workload, path))
                remove(path)
            if time.perf_counter() - start > ENOUGH_SECONDS:
                break
        return {
            name: {key: statistics.median(build[key] for build in passes) for key in passes[0]}
            for name, passes in builds.items()
        }
