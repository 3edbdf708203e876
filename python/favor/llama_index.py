"""A LlamaIndex vector store on a favor collection. It needs the extra `llama-index`."""

from __future__ import annotations

import asyncio
import json
import os
from collections.abc import Sequence
from typing import Any

import favor
from favor._extras import require

require("llama_index.core", "llama-index")

from llama_index.core.bridge.pydantic import BaseModel, PrivateAttr  # noqa: E402
from llama_index.core.schema import BaseNode, MetadataMode, TextNode  # noqa: E402
from llama_index.core.vector_stores import types  # noqa: E402
from llama_index.core.vector_stores.utils import metadata_dict_to_node, node_to_metadata_dict  # noqa: E402

from favor._stores.llama_filters import EVERY_ROW, SOURCE, where_of  # noqa: E402
from favor._stores.passages import EVEN_ALPHA, METADATA, TEXT, TIMES, Found, Passages, diverse, id_text  # noqa: E402
from favor._stores.values import restore_times, storable, well_formed  # noqa: E402

__all__ = ["FavorVectorStore"]

# Beside the text, the metadata and the source: the rest of the node as JSON.
_NODE = "node"
_NODE_TYPE = "node_type"

_KEYWORD_MODES = ("text_search", "sparse")
_MODES = ("default", "mmr", "hybrid", *_KEYWORD_MODES)
_MMR_THRESHOLD = 0.5
# MMR chooses among this many times the rows asked for.
_MMR_PREFETCH_FACTOR = 4.0


class FavorVectorStore(types.BasePydanticVectorStore):
    """Nodes in the directory `path`, in an open collection, or in memory if `path` is None.

    The first write creates the collection, with the embeddings' dimension and `metric` (cosine by default).
    """

    stores_text: bool = True
    _passages: Passages = PrivateAttr()

    def __init__(
        self,
        path: str | os.PathLike[str] | favor.Collection | None = None,
        *,
        metric: str | None = None,
        recall: float | None = None,
        read_only: bool = False,
    ) -> None:
        super().__init__(stores_text=True)
        self._passages = Passages(path, metric=metric, recall=recall, read_only=read_only)

    @classmethod
    def class_name(cls) -> str:
        return "FavorVectorStore"

    @property
    def client(self) -> favor.Collection | None:
        """The collection underneath, or None before the first write."""
        return self._passages.collection

    def add(self, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        ids = [node.node_id for node in nodes]
        nodes = [_storable(node) for node in nodes]
        stored = [node_to_metadata_dict(node, remove_text=isinstance(node, TextNode)) for node in nodes]
        contents = [well_formed(each["_node_content"]) for each in stored]
        columns = {
            TEXT: [well_formed(node.get_content(MetadataMode.NONE)) for node in nodes],
            # From the node's JSON, since LlamaIndex adds keys of its own to the dict, over any of the same name.
            METADATA: [json.loads(content)["metadata"] for content in contents],
            SOURCE: [node.ref_doc_id or "" for node in nodes],
            _NODE: contents,
            _NODE_TYPE: [each["_node_type"] for each in stored],
        }
        self._passages.upsert(ids, [node.get_embedding() for node in nodes], columns, [node.metadata for node in nodes])
        return ids

    def delete(self, ref_doc_id: str, **delete_kwargs: Any) -> None:
        """Deletes the nodes of one source document."""
        source = "" if ref_doc_id is None else id_text(ref_doc_id)
        self._passages.delete(None if source else [], {SOURCE: source})

    def delete_nodes(
        self, node_ids: list[str] | None = None, filters: types.MetadataFilters | None = None, **delete_kwargs: Any
    ) -> None:
        """Deletes the nodes that are among `node_ids` and match `filters`. With neither, nothing goes: see `clear`."""
        where = where_of(filters, self._passages)
        if node_ids is not None or where is not None:
            self._passages.delete(node_ids, where)

    def clear(self) -> None:
        self._passages.delete(None, EVERY_ROW)

    def get_nodes(
        self, node_ids: list[str] | None = None, filters: types.MetadataFilters | None = None
    ) -> list[BaseNode]:
        among = None if node_ids is None else self._passages.among(node_ids)
        rows = self._passages.scan(favor.all_of(among, where_of(filters, self._passages)))
        nodes = {str(row.id): _node(row) for row in rows}
        return [nodes[key] for key in map(str, node_ids or nodes) if key in nodes]

    def query(self, query: types.VectorStoreQuery, **kwargs: Any) -> types.VectorStoreQueryResult:
        """Takes `recall`, `route`, `ef` and `fusion`, and `mmr_threshold` and `mmr_prefetch_factor`."""
        # A retriever passes an empty list where it means no limit.
        where = favor.all_of(
            self._passages.among(query.node_ids) if query.node_ids else None,
            {SOURCE: {"$in": [id_text(id) for id in query.doc_ids]}} if query.doc_ids else None,
            where_of(query.filters, self._passages),
        )
        found = self._search(query, where, kwargs)
        nodes = [_node(each.row) for each in found]
        similarities = [each.similarity for each in found]
        return types.VectorStoreQueryResult(nodes, similarities, [node.node_id for node in nodes])

    # The inherited forms would hold up the event loop.
    async def async_add(self, nodes: Sequence[BaseNode], **kwargs: Any) -> list[str]:
        return await asyncio.to_thread(self.add, nodes, **kwargs)

    async def adelete(self, ref_doc_id: str, **delete_kwargs: Any) -> None:
        await asyncio.to_thread(self.delete, ref_doc_id, **delete_kwargs)

    async def adelete_nodes(
        self, node_ids: list[str] | None = None, filters: types.MetadataFilters | None = None, **delete_kwargs: Any
    ) -> None:
        await asyncio.to_thread(self.delete_nodes, node_ids, filters, **delete_kwargs)

    async def aclear(self) -> None:
        await asyncio.to_thread(self.clear)

    async def aget_nodes(
        self, node_ids: list[str] | None = None, filters: types.MetadataFilters | None = None
    ) -> list[BaseNode]:
        return await asyncio.to_thread(self.get_nodes, node_ids, filters)

    async def aquery(self, query: types.VectorStoreQuery, **kwargs: Any) -> types.VectorStoreQueryResult:
        return await asyncio.to_thread(self.query, query, **kwargs)

    def close(self) -> None:
        """Releases the directory, so that another process may write, once all of this one's stores on it have."""
        self._passages.close()

    # LlamaIndex's forms drop from the live store what they cannot pickle, and unpickle by making an empty store.
    def __getstate__(self) -> dict[str, Any]:
        return BaseModel.__getstate__(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        BaseModel.__setstate__(self, state)

    def _search(self, query: types.VectorStoreQuery, where: Any, given: dict[str, Any]) -> list[Found]:
        mode, text, vector = getattr(query.mode, "value", query.mode), query.query_str, query.query_embedding
        k = query.similarity_top_k
        if mode not in _MODES:
            raise favor.InvalidInput(f"a query's mode must be one of {', '.join(_MODES)}, not {mode}")
        if text is None and mode in ("hybrid", *_KEYWORD_MODES):
            raise favor.InvalidInput(f"a query of the mode {mode} needs a query_str")
        if mode in _KEYWORD_MODES:
            return self._passages.by_keywords(text or "", query.sparse_top_k or k, where)
        if vector is None:
            raise favor.InvalidInput(f"a query of the mode {mode} needs an embedding")
        if mode == "hybrid":
            return self._passages.hybrid(
                text or "",
                vector,
                query.hybrid_top_k or k,
                where,
                alpha=EVEN_ALPHA if query.alpha is None else query.alpha,
                vector_k=k if query.hybrid_top_k else None,
                keywords_k=query.sparse_top_k,
                **{name: given[name] for name in ("recall", "fusion") if name in given},
            )
        options: dict[str, Any] = {name: given[name] for name in ("recall", "route", "ef") if name in given}
        if mode == "mmr":
            threshold = given.get("mmr_threshold", query.mmr_threshold)
            candidates = int(k * given.get("mmr_prefetch_factor", _MMR_PREFETCH_FACTOR))
            options |= diverse("mmr_threshold", _MMR_THRESHOLD if threshold is None else threshold, max(k, candidates))
        return self._passages.nearest(vector, k, where, **options)


def _storable(node: BaseNode) -> BaseNode:
    """A copy whose metadata, and that of its related nodes, LlamaIndex can write as JSON."""

    def copied(holder: Any) -> Any:
        if isinstance(holder, list):
            return [copied(each) for each in holder]
        return holder.model_copy(update={"metadata": storable(holder.metadata)})

    relationships = {kind: copied(related) for kind, related in node.relationships.items()}
    return node.model_copy(update={"metadata": storable(node.metadata), "relationships": relationships})


def _node(row: favor.Row) -> BaseNode:
    if row.attributes.get(_NODE) is None:
        raise favor.InvalidInput(f"the row {row.id!r} holds no node: it was not written by LlamaIndex's store")
    node = metadata_dict_to_node({"_node_content": row.attributes[_NODE], "_node_type": row.attributes[_NODE_TYPE]})
    if isinstance(node, TextNode):
        node.set_content(row.attributes[TEXT])
    restore_times(node.metadata, row.attributes.get(TIMES))
    return node
