"""What the LangChain and LlamaIndex stores share: texts with free-form metadata, and the ways to rank them."""

from __future__ import annotations

import secrets
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import favor
from favor._stores.location import Location, Place
from favor._stores.values import as_integer, time_kinds, well_formed

TEXT = "text"
# One document column, so that metadata comes back as it was given, whatever its keys and types.
METADATA = "metadata"
# The `time_kinds` of the metadata. A collection has this column only once a date or a time was stored.
TIMES = "metadata_times"

EVEN_ALPHA = 0.5
# A row that is first in both rankings has 1 / (60 + 1) from reciprocal rank fusion.
_BEST_RRF_SCORE = 1 / 61


class Found(NamedTuple):
    row: favor.Row
    score: float
    """The collection's own figure: a distance from `nearest`, or else a score."""
    similarity: float
    """Larger is better."""
    relevance: float
    """Larger is better, from 0 to 1."""


class Passages:
    """Ids may be strings, integers or UUIDs, and 7 is the same id as "7". A store without rows needs no dimension."""

    def __init__(self, place: Place, *, metric: str | None, recall: float | None, read_only: bool) -> None:
        self._location = Location(place, metric, read_only)
        self._recall = recall

    @property
    def collection(self) -> favor.Collection | None:
        return self._location.for_reading()

    def new_ids(self, count: int) -> list[str]:
        if count and self._has_integer_ids():
            return [str(secrets.randbits(63)) for _ in range(count)]
        return [str(uuid.uuid4()) for _ in range(count)]

    def upsert(
        self,
        ids: Sequence[Any],
        vectors: Sequence[Sequence[float]],
        columns: Mapping[str, Any],
        metadatas: Sequence[Any],
    ) -> None:
        """`metadatas` are as `storable` gives them, with their dates and times, which `columns` may hold as text."""
        if not ids or (collection := self._location.for_writing(len(vectors[0]))) is None:
            return
        if len(stored := self._stored_ids(ids)) < len(ids):
            odd = next(id for id in ids if as_integer(id) is None)
            raise favor.InvalidInput(f"the collection's ids are integers, and {odd!r} is none")
        times = [time_kinds(metadata) for metadata in metadatas]
        collection.upsert(stored, vectors, {**columns, TIMES: times} if any(times) else columns, progress=False)

    def delete(self, ids: Iterable[Any] | None, where: Any, params: Mapping[str, Any] | None = None) -> None:
        if (collection := self._location.for_writing()) is not None:
            collection.delete(None if ids is None else self._stored_ids(ids), where=where, params=params)

    def get(self, ids: Iterable[Any]) -> list[favor.Row]:
        """Each once, in the order asked."""
        if (collection := self.collection) is None:
            return []
        return list(collection.get(list(dict.fromkeys(self._stored_ids(ids))), vectors=False))

    def among(self, ids: Iterable[Any]) -> dict[str, Any]:
        return {"_id": {"$in": self._stored_ids(ids)}}

    def scan(self, where: Any, select: Any = "*") -> Iterator[favor.Row]:
        for rows in () if (collection := self.collection) is None else collection.scan(where, select=select):
            yield from rows

    def nearest(self, vector: Sequence[float], k: int, where: Any, **options: Any) -> list[Found]:
        """`options` go to the collection's `search`."""
        if (collection := self.collection) is None or k == 0:
            return []
        if self._recall is not None and "ef" not in options:
            options.setdefault("recall", self._recall)
        hits = collection.search(np.asarray(vector), k, where, **{**options, "select": "*"})
        metric = collection.metric
        return [_found(hit, _similarity(metric, hit.distance)) for hit in hits]

    def by_keywords(self, text: str, k: int, where: Any, **options: Any) -> list[Found]:
        """`options` go to the collection's `query`."""
        hits = self._query(favor.Keywords(well_formed(text), TEXT), k, where, options)
        return [_found(hit, hit.score, hit.score / (1 + hit.score)) for hit in hits]

    def hybrid(
        self,
        text: str,
        vector: Sequence[float],
        k: int,
        where: Any,
        *,
        alpha: float = EVEN_ALPHA,
        vector_k: int | None = None,
        keywords_k: int | None = None,
        **options: Any,
    ) -> list[Found]:
        """The vector has the weight `alpha`, and the keywords the rest. Each gives its own `k` candidates."""
        if not 0 <= alpha <= 1:
            raise favor.InvalidInput(f"alpha must be from 0 (keywords) to 1 (vectors), not {alpha}")
        if alpha == 0:
            return self.by_keywords(text, k, where, **options)
        if self._recall is not None:
            options.setdefault("recall", self._recall)
        near = favor.Near(np.asarray(vector), weight=alpha, k=vector_k)
        keywords = favor.Keywords(well_formed(text), TEXT, weight=1 - alpha, k=keywords_k)
        best = _BEST_RRF_SCORE if options.get("fusion") == "rrf" else 1
        return [_found(hit, hit.score, hit.score / best) for hit in self._query([near, keywords], k, where, options)]

    def relevance_at(self, distance: float) -> float:
        metric = "cosine" if (collection := self.collection) is None else collection.metric
        return min(1.0, max(0.0, _similarity(metric, distance)))

    def close(self) -> None:
        self._location.close()

    def _query(self, parts: Any, k: int, where: Any, options: Any) -> Iterable[favor.ScoredHit]:
        if (collection := self.collection) is None or k == 0:
            return []
        hits: favor.ScoredHits = collection.query(parts, k, where, **{**options, "select": "*"})
        return hits

    def _has_integer_ids(self) -> bool:
        return (collection := self.collection) is not None and collection.info()["id_type"] == "int64"

    def _stored_ids(self, ids: Iterable[Any]) -> list[Any]:
        """Strings, unless the collection has integers: then those that are no integer are left out."""
        texts = [id_text(id) for id in ([ids] if isinstance(ids, str | int) else ids)]
        if self._has_integer_ids():
            return [number for text in texts if (number := as_integer(text)) is not None]
        return texts


def id_text(id: object) -> str:
    if isinstance(id, bool) or not isinstance(id, str | int | np.integer | uuid.UUID):
        raise favor.InvalidInput(f"an id must be a string, an integer or a UUID, not {type(id).__name__}")
    return id if isinstance(id, str) else str(id)


def diverse(name: str, nearness: float, candidates: int) -> dict[str, Any]:
    """The options of `nearest` for maximal marginal relevance, where `nearness` came as the argument `name`."""
    if not 0 <= nearness <= 1:
        raise favor.InvalidInput(f"{name} must be from 0 (most diverse) to 1 (nearest), not {nearness}")
    return {"diversity": 1 - nearness, "candidates": candidates} if nearness < 1 else {}


def _similarity(metric: str, distance: float) -> float:
    """The cosine, the dot product, or 1 / (1 + the Euclidean distance)."""
    return 1 - distance if metric == "cosine" else -distance if metric == "dot" else 1 / (1 + distance)


def _found(hit: favor.Hit | favor.ScoredHit, similarity: float, relevance: float | None = None) -> Found:
    id, score, attributes = hit
    relevance = min(1.0, max(0.0, similarity if relevance is None else relevance))
    return Found(favor.Row(id, None, attributes), score, similarity, relevance)
