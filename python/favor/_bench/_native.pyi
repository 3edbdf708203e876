"""The paper's search and its baselines, on the graph of an optimized collection with metric l2 and integer ids.

Rows are numbered as the collection stores them. `passes` has a bool for each. A search gives each query's k nearest
rows, padded with -1; the rows on all the search paths together; and how many of those passed.
"""

from typing import TypeAlias

from favor._bench.arrays import Array, Ids, Mask, Vectors

_Answer: TypeAlias = tuple[Ids, int, int]

class Walker:
    def __init__(self, path: str, /) -> None: ...
    def ids(self) -> Ids:
        """The id of each row."""
    def sample_size(self) -> int:
        """The rows that route paper estimates selectivity on."""
    def favor(
        self,
        passes: Mask,
        queries: Vectors,
        k: int,
        ef: int,
        selectivity: float,
        exclusion: float,
        match_share: float,
        /,
    ) -> _Answer:
        """Algorithms 2 and 3, with no fall-back. Gamma is 1, and the last two are as in `favor.Tuning`."""
    def result_set(self, passes: Mask, queries: Vectors, k: int, ef: int, /) -> _Answer: ...
    def acorn_1(self, passes: Mask, queries: Vectors, k: int, ef: int, /) -> _Answer: ...
    def link_acorn(self, gamma: int, kept: int, /) -> tuple[Array, Array]:
        """Builds ACORN-gamma's graph, with M_beta = `kept`: where each list starts, and the lists."""

class Acorn:
    def __init__(self, walker: Walker, starts: Array, targets: Array, kept: int, /) -> None: ...
    def search(self, passes: Mask, queries: Vectors, k: int, ef: int, /) -> _Answer: ...
