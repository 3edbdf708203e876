"""What every section of the benchmark is given, and what it must offer."""

import contextlib
from dataclasses import dataclass
from typing import Any, Protocol

from favor._bench.keywords.rivals import Rival
from favor._bench.keywords.workload import Workload

Figures = dict[str, Any]


@dataclass(frozen=True)
class Setup:
    """`count` is the most queries in a pass, and `passages` the most that are embedded for a timing."""

    workload: Workload
    rivals: list[Rival]
    has_favor: bool
    count: int
    passes: int
    passages: int
    resources: contextlib.ExitStack


class Section(Protocol):
    """Making one fills the cache, and may use every core."""

    def measure(self) -> Figures:
        """Runs on one core."""
