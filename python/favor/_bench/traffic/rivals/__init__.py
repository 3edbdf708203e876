"""The other engines under traffic. Each has a module here, which is imported only if the engine is asked for."""

import importlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from favor._bench.traffic.requests import Requests
from favor._bench.traffic.turns import Calls
from favor._bench.traffic.workload import Workload

_ADAPTERS = {"faiss": "faiss_indexes:FaissRival", "qdrant": "qdrant:QdrantRival"}


@dataclass(frozen=True)
class Way:
    """One way to use an engine, in which only the effort is left to vary."""

    family: str
    label: str
    efforts: Sequence[float]
    calls: Callable[[float, Requests], Calls]


class Rival(Protocol):
    """An engine whose indexes are built, or read from the journal's cache, when it is made."""

    title: str

    def ways(self, requests: Requests) -> list[Way]:
        """Those worth trying on requests like these, the most promising first."""

    def close(self) -> None:
        """Releases files and threads."""


def start(name: str, workload: Workload, is_quick: bool) -> Rival:
    """The engine `name`, holding the workload's rows."""
    module, _, kind = _ADAPTERS[name].partition(":")
    rival: Rival = getattr(importlib.import_module(f"{__name__}.{module}"), kind)(workload, is_quick)
    return rival
