"""What the LangChain and LlamaIndex stores share: texts with free-form metadata, in a collection made on first use."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._paths import occupants

TEXT = "text"
# One document column, so that metadata comes back as it was given, whatever its keys and types.
METADATA = "metadata"


class Passages:
    """`location` is a directory, an open collection, or None for memory. A store without rows needs no dimension."""

    def __init__(
        self,
        location: str | os.PathLike[str] | favor.Collection | None,
        *,
        metric: str | None,
        recall: float | None,
        read_only: bool,
    ) -> None:
        self._collection = location if isinstance(location, favor.Collection) else None
        self._path = None if location is None or isinstance(location, favor.Collection) else os.path.abspath(location)
        self._metric = metric
        self._recall = recall
        self._read_only = read_only
        self._creating = threading.Lock()
        favor.create(None, 1, metric or "cosine").close()  # a wrong metric is refused now, not after the embedding
        if self._path is not None and (read_only or (os.path.isdir(self._path) and occupants(Path(self._path)))):
            self._collection = favor.open(self._path, read_only=read_only)
        if self._collection is not None and metric not in (None, found := self._collection.metric):
            if self._path is not None:
                self._collection.close()
            raise favor.InvalidInput(f"the collection's metric is {found}, not {metric}")

    @property
    def collection(self) -> favor.Collection | None:
        return self._collection

    def upsert(self, ids: Sequence[str], vectors: Sequence[Sequence[float]], columns: Mapping[str, Any]) -> None:
        if not ids:
            return
        if self._read_only:
            raise favor.ReadOnly("the store was opened with read_only=True")
        with self._creating:
            if self._collection is None:
                self._collection = favor.create(self._path, len(vectors[0]), self._metric or "cosine", exist_ok=True)
        self._collection.upsert(ids, vectors, columns, progress=False)

    def delete(self, ids: Sequence[str] | None, where: Any, params: Mapping[str, Any] | None = None) -> None:
        if self._collection is not None:
            self._collection.delete(ids, where=where, params=params)

    def get(self, ids: Sequence[str]) -> list[favor.Row]:
        return [] if self._collection is None else list(self._collection.get(ids, vectors=False))

    def scan(self, where: Any, select: Any = "*") -> Iterator[favor.Row]:
        for rows in () if self._collection is None else self._collection.scan(where, select=select):
            yield from rows

    def search(
        self, vector: Sequence[float], k: int, where: Any, *, with_vectors: bool = False, **options: Any
    ) -> list[tuple[favor.Row, float]]:
        """The nearest rows, each with its distance. `options` go to the collection's `search`."""
        if self._collection is None or k == 0:
            return []
        if self._recall is not None and "ef" not in options:
            options.setdefault("recall", self._recall)
        with self._collection.snapshot() as state:
            hits = state.search(np.asarray(vector), k, where, **options)
            return list(zip(state.get(hits.ids, vectors=with_vectors), hits.distances.tolist(), strict=True))

    def similarity(self, distance: float) -> float:
        """Larger is nearer: the cosine, the dot product, or 1 / (1 + the Euclidean distance)."""
        metric = "cosine" if self._collection is None else self._collection.metric
        return 1 - distance if metric == "cosine" else -distance if metric == "dot" else 1 / (1 + distance)

    def close(self) -> None:
        if self._collection is not None:
            self._collection.close()
