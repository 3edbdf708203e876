"""A LangChain vector store on a favor collection. It needs the extra `langchain`."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import favor
from favor._extras import require

require("langchain_core", "langchain")

from langchain_core.documents import Document  # noqa: E402
from langchain_core.embeddings import Embeddings  # noqa: E402
from langchain_core.vectorstores import VectorStore  # noqa: E402

from favor._stores.passages import METADATA, TEXT, TIMES, Found, Passages, diverse  # noqa: E402
from favor._stores.self_query import FavorTranslator  # noqa: E402
from favor._stores.values import restore_times, storable, well_formed  # noqa: E402

__all__ = ["FavorTranslator", "FavorVectorStore"]

_Filter = Mapping[str, Any] | str | None
_MODES = ("vector", "keywords", "hybrid")


class FavorVectorStore(VectorStore):
    """Documents in the directory `path`, in an open collection, or in memory if `path` is None.

    The first write creates the collection, with the embeddings' dimension and `metric` (cosine by default).

    `filter` is a dict on the metadata's keys, such as {"page": {"$gte": 3}}, or text with paths, such as
    "metadata.page >= :first" with `params`.

    `mode` is "vector", "keywords" or "hybrid", for the store or for one search; in the last, `alpha` is the vector's
    share of the weight. `score_threshold` is the least relevance to keep. A search's other keyword arguments go to
    `Collection.search`, or with keywords to `Collection.query`.
    """

    def __init__(
        self,
        embedding: Embeddings,
        path: str | os.PathLike[str] | favor.Collection | None = None,
        *,
        metric: str | None = None,
        recall: float | None = None,
        read_only: bool = False,
        mode: str = "vector",
    ) -> None:
        self._mode = _checked(mode)
        self._embedding = embedding
        self._passages = Passages(path, metric=metric, recall=recall, read_only=read_only)

    @classmethod
    def from_texts(
        cls,
        texts: list[str],
        embedding: Embeddings,
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: list[str] | None = None,
        **kwargs: Any,
    ) -> FavorVectorStore:
        store = cls(embedding, **kwargs)
        store.add_texts(texts, metadatas, ids=ids)
        return store

    @property
    def embeddings(self) -> Embeddings:
        return self._embedding

    @property
    def collection(self) -> favor.Collection | None:
        """The collection underneath, or None before the first write."""
        return self._passages.collection

    def add_texts(
        self,
        texts: Iterable[str],
        metadatas: list[dict[str, Any]] | None = None,
        *,
        ids: Sequence[str | None] | None = None,
        **kwargs: Any,
    ) -> list[str]:
        """Adds or replaces documents, all or none. A missing id becomes a new UUID."""
        texts = [well_formed(text) if isinstance(text, str) else text for text in texts]
        given_ids, given_metadata = list(() if ids is None else ids), list(() if metadatas is None else metadatas)
        for name, count in (("metadatas", len(given_metadata)), ("ids", len(given_ids))):
            if count not in (0, len(texts)):
                raise favor.InvalidInput(f"there are {len(texts)} texts but {count} {name}")
        given_ids, given_metadata = given_ids or [None] * len(texts), given_metadata or [{}] * len(texts)
        new_ids = self._passages.new_ids(given_ids.count(None))
        keys = [new_ids.pop() if key is None else key for key in given_ids]
        if texts:
            stored = [storable(metadata) for metadata in given_metadata]
            self._passages.upsert(keys, self._embedding.embed_documents(texts), {TEXT: texts, METADATA: stored}, stored)
        return keys

    def delete(
        self,
        ids: list[str] | None = None,
        *,
        filter: _Filter = None,
        params: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> bool:
        """Deletes the documents that are among `ids` and match `filter`. One of the two must be given."""
        if kwargs or (ids is None and not filter):
            raise favor.InvalidInput(
                f"delete takes ids, a filter or both; it was given {', '.join(kwargs) or 'neither'}"
            )
        self._passages.delete(ids, _where(filter), storable(params))
        return True

    def get_by_ids(self, ids: Sequence[str], /) -> list[Document]:
        return [_document(row) for row in self._passages.get(ids)]

    def similarity_search(self, query: str, k: int = 4, filter: _Filter = None, **kwargs: Any) -> list[Document]:
        return [document for document, _ in self.similarity_search_with_score(query, k, filter, **kwargs)]

    def similarity_search_by_vector(
        self, embedding: list[float], k: int = 4, filter: _Filter = None, **kwargs: Any
    ) -> list[Document]:
        return [document for document, _ in self.similarity_search_with_score_by_vector(embedding, k, filter, **kwargs)]

    def similarity_search_with_score(
        self, query: str, k: int = 4, filter: _Filter = None, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        """The score is the distance, where smaller is nearer. With keywords it is a score, and larger is better."""
        return [(_document(found.row), found.score) for found in self._search(query, k, filter, **kwargs)]

    def similarity_search_with_score_by_vector(
        self, embedding: list[float], k: int = 4, filter: _Filter = None, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        return [(_document(found.row), found.score) for found in self._search(embedding, k, filter, **kwargs)]

    def max_marginal_relevance_search(
        self, query: str, k: int = 4, fetch_k: int = 20, lambda_mult: float = 0.5, filter: _Filter = None, **kwargs: Any
    ) -> list[Document]:
        embedding = self._embed(query)
        return self.max_marginal_relevance_search_by_vector(embedding, k, fetch_k, lambda_mult, filter, **kwargs)

    def max_marginal_relevance_search_by_vector(
        self,
        embedding: list[float],
        k: int = 4,
        fetch_k: int = 20,
        lambda_mult: float = 0.5,
        filter: _Filter = None,
        **kwargs: Any,
    ) -> list[Document]:
        if kwargs.get("score_threshold") is not None:
            # So that the choice is among the documents that reach it.
            fetch_k = len(self._search(embedding, max(k, fetch_k), filter, **kwargs))
            k = min(k, fetch_k)
        options = diverse("lambda_mult", lambda_mult, max(k, fetch_k))
        return self.similarity_search_by_vector(embedding, k, filter, **options, **kwargs)

    def close(self) -> None:
        """Releases the directory, so that another process may write, once all of this one's stores on it have."""
        self._passages.close()

    def _select_relevance_score_fn(self) -> Callable[[float], float]:
        return self._passages.relevance_at

    # Relevance depends on the search's mode, which the inherited forms do not pass on.
    def _similarity_search_with_relevance_scores(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        if (kwargs.get("mode") or self._mode) == "vector":
            return super()._similarity_search_with_relevance_scores(query, k, **kwargs)
        return [(_document(found.row), found.relevance) for found in self._search(query, k, **kwargs)]

    async def _asimilarity_search_with_relevance_scores(
        self, query: str, k: int = 4, **kwargs: Any
    ) -> list[tuple[Document, float]]:
        return await asyncio.to_thread(self._similarity_search_with_relevance_scores, query, k, **kwargs)

    def _search(
        self,
        query: str | list[float],
        k: int,
        filter: _Filter = None,
        *,
        mode: str | None = None,
        score_threshold: float | None = None,
        params: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> list[Found]:
        mode = _checked(mode or (self._mode if isinstance(query, str) else "vector"))
        if "alpha" in options and mode != "hybrid":
            raise favor.InvalidInput(f"alpha is for the mode 'hybrid', and this search's is {mode!r}")
        where, options["params"] = _where(filter), storable(params)
        if mode == "vector":
            found = self._passages.nearest(self._embed(query) if isinstance(query, str) else query, k, where, **options)
        elif not isinstance(query, str):
            raise favor.InvalidInput(f"the mode {mode!r} is not for a search by vector or by marginal relevance")
        elif mode == "keywords":
            found = self._passages.by_keywords(query, k, where, **options)
        else:
            found = self._passages.hybrid(query, self._embed(query), k, where, **options)
        return [each for each in found if score_threshold is None or each.relevance >= score_threshold]

    def _embed(self, query: str) -> list[float]:
        return self._embedding.embed_query(well_formed(query))


def _checked(mode: str) -> str:
    if mode not in _MODES:
        raise favor.InvalidInput(f"mode must be one of {', '.join(_MODES)}, not {mode!r}")
    return mode


def _document(row: favor.Row) -> Document:
    metadata = row.attributes.get(METADATA) or {}
    restore_times(metadata, row.attributes.get(TIMES))
    return Document(row.attributes.get(TEXT) or "", id=str(row.id), metadata=metadata)


def _where(filter: Any) -> Any:
    """Points the keys of a dict into the metadata. What is malformed is left for the collection to refuse."""
    if not isinstance(filter, Mapping):
        return filter
    where = {}
    for key, value in storable(filter).items():
        if key in ("$and", "$or", "$not"):
            where[key] = [_where(part) for part in value] if isinstance(value, list | tuple) else _where(value)
        elif key == "$at_least" and isinstance(value, Mapping) and isinstance(value.get("of"), list | tuple):
            where[key] = {**value, "of": [_where(part) for part in value["of"]]}
        else:
            where[f"{METADATA}.{key}" if isinstance(key, str) and not key.startswith("$") else key] = value
    return where
