"""The other engines. Each has a module here, which is imported only if the engine is asked for."""

import importlib
import importlib.util
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from favor._errors import InvalidInput

if TYPE_CHECKING:
    from favor._bench.peers.base import Graph, Peer

__all__: list[str] = []


class Engine(NamedTuple):
    """What to import, what to install, our adapter as module:class, and the default beam of its HNSW's build.

    Spaces part several modules or distributions, the engine's own first.
    """

    module: str
    distribution: str
    adapter: str
    ef_construction: int | None = None


ENGINES = {
    "faiss": Engine("faiss", "faiss-cpu", "faiss_indexes:Faiss", 40),
    "hnswlib": Engine("hnswlib", "hnswlib", "graphs:Hnswlib", 200),
    "symphonyqg": Engine("rabitqlib", "rabitqlib", "graphs:SymphonyQg"),
    "turbovec": Engine("turbovec", "turbovec", "turbovec_index:Turbovec"),
    "qdrant": Engine("qdrant_edge", "qdrant-edge-py", "qdrant:Qdrant", 100),
    "lancedb": Engine("lancedb", "lancedb", "lance:Lance", 300),
    "zvec": Engine("zvec", "zvec", "zvec_collection:Zvec", 500),
    "milvus": Engine("milvus_lite", "milvus-lite", "milvus:Milvus", 200),
}
# Their adapters are in `keywords.rivals`.
KEYWORD_ENGINES = {
    "pisa": Engine("pyterrier_pisa", "pyterrier-pisa", "pisa:Pisa"),
    "bm25s": Engine("bm25s numba Stemmer", "bm25s numba PyStemmer", "bm25s_index:Bm25s"),
    "tantivy": Engine("tantivy", "tantivy", "tantivy_index:Tantivy"),
}


def choose(asked: Sequence[str] | None, otherwise: Sequence[str], engines: Mapping[str, Engine] = ENGINES) -> list[str]:
    """The engines `asked` for, which must be installed; or else those of `otherwise` that are."""
    installed = [name for name, engine in engines.items() if all(map(importlib.util.find_spec, engine.module.split()))]
    if asked is None:
        return [name for name in otherwise if name in installed]
    for name in asked:
        if name not in installed:
            raise InvalidInput(f"the peer {name} is not installed; run: pip install {engines[name].distribution}")
    return list(asked)


def graph_for(name: str, ours: "Graph") -> "Graph":
    """The settings of the engine's graph: ours, but never a narrower beam than its makers chose."""
    return replace(ours, ef_construction=max(ours.ef_construction, ENGINES[name].ef_construction or 0))


def adapter(name: str) -> "type[Peer]":
    """The class that drives the engine `name`."""
    module, _, kind = ENGINES[name].adapter.partition(":")
    found: type[Peer] = getattr(importlib.import_module(f"{__name__}.{module}"), kind)
    return found
