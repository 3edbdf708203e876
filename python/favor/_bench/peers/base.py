"""What the harness needs from another engine."""

import functools
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import numpy as np

from favor._bench.arrays import Ids, Mask, Vectors
from favor._bench.data import Dataset
from favor._bench.journal import Journal, short_hash
from favor._bench.timing import Search

# Beyond this a beam search is slower than a scan.
LARGEST_EF = 8192
# The most that every database takes in one insert.
ROWS_A_PIECE = 1000


def build_threads() -> int:
    """Every build gets all the cores."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def padded(lists: Sequence[Sequence[int]], k: int) -> Ids:
    """Lists of ids as one array, with -1 where a list is short."""
    ids = np.full((len(lists), k), -1, np.int64)
    for line, found in zip(ids, lists, strict=True):
        line[: len(found)] = found
    return ids


@dataclass(frozen=True)
class Graph:
    """The settings that every HNSW graph of a run is built with, ours and the peers'."""

    m: int
    ef_construction: int


@dataclass(frozen=True)
class Setting:
    """One way to use an engine. `search` binds it to queries; the effort is then the only thing left to vary."""

    family: str
    label: str
    efforts: Sequence[float]
    search: Callable[[Vectors], Search]
    # Whether the family is timed in the final even when another family of its engine is far ahead.
    is_always_timed: bool = True


@dataclass
class Peer(ABC):
    """An engine with its indexes in the journal's cache. `masks` are all the filters that it will be asked about."""

    data: Dataset
    masks: dict[str, Mask]
    k: int
    graph: Graph
    journal: Journal
    # Whether to offer only the settings most likely to win.
    is_quick: bool
    # The journal's keys of the builds to report, by label.
    builds: dict[str, str] = field(default_factory=dict)

    @abstractmethod
    def prepare(self, names: Sequence[str]) -> None:
        """Builds whatever the cache lacks for the filters `names`."""

    @abstractmethod
    def settings(self, name: str) -> list[Setting]:
        """The settings worth trying under the filter `name`, the most promising first."""

    def close(self) -> None:  # noqa: B027
        """Releases files and threads."""


class Database(Peer):
    """An engine that takes filters only on its own columns. It gets a ready, indexed flag for each filter."""

    title: ClassVar[str]

    @functools.cached_property
    def flags(self) -> dict[str, str]:
        """The flag's name for each filter that leaves rows out."""
        return {name: f"f{place}" for place, (name, mask) in enumerate(self.masks.items()) if not mask.all()}

    def pieces(self) -> Iterator[list[tuple[int, list[float], dict[str, bool]]]]:
        """Every row's id, vector and flags, a piece at a time."""
        for start in range(0, len(self.data.base), ROWS_A_PIECE):
            vectors = self.data.base[start : start + ROWS_A_PIECE].tolist()
            yield [
                (row, vector, {flag: bool(self.masks[name][row]) for name, flag in self.flags.items()})
                for row, vector in enumerate(vectors, start)
            ]

    @abstractmethod
    def fill(self, path: Path) -> None:
        """Writes the rows and their indexes to a new directory, and closes it."""

    @abstractmethod
    def open(self, path: Path) -> None:
        """Opens what `fill` wrote, for searching."""

    def prepare(self, names: Sequence[str]) -> None:
        self.builds[self.title] = key = f"{self.title}/{short_hash(*self.flags)}"
        self.open(self.journal.build(key, self.fill))
