"""The other engines. Each has a module here, which is imported only if the engine is asked for."""

import importlib
import importlib.util
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from favor._errors import InvalidInput

if TYPE_CHECKING:
    from favor._bench.peers.base import Peer

__all__: list[str] = []


class Engine(NamedTuple):
    """What to import, what to install, and our adapter as module:class."""

    module: str
    distribution: str
    adapter: str


ENGINES = {
    "faiss": Engine("faiss", "faiss-cpu", "faiss_indexes:Faiss"),
    "hnswlib": Engine("hnswlib", "hnswlib", "graphs:Hnswlib"),
    "symphonyqg": Engine("rabitqlib", "rabitqlib", "graphs:SymphonyQg"),
    "qdrant": Engine("qdrant_edge", "qdrant-edge-py", "qdrant:Qdrant"),
    "lancedb": Engine("lancedb", "lancedb", "lance:Lance"),
    "zvec": Engine("zvec", "zvec", "zvec_collection:Zvec"),
    "milvus": Engine("milvus_lite", "milvus-lite", "milvus:Milvus"),
}


def choose(asked: Sequence[str] | None, otherwise: Sequence[str]) -> list[str]:
    """The engines `asked` for, which must be installed; or else those of `otherwise` that are."""
    installed = [name for name, engine in ENGINES.items() if importlib.util.find_spec(engine.module)]
    if asked is None:
        return [name for name in otherwise if name in installed]
    for name in asked:
        if name not in installed:
            raise InvalidInput(f"the peer {name} is not installed; run: pip install {ENGINES[name].distribution}")
    return list(asked)


def adapter(name: str) -> "type[Peer]":
    """The class that drives the engine `name`."""
    module, _, kind = ENGINES[name].adapter.partition(":")
    found: type[Peer] = getattr(importlib.import_module(f"{__name__}.{module}"), kind)
    return found
