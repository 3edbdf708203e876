import asyncio
import threading
import uuid
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from llama_index.core import Document, StorageContext, VectorStoreIndex
from llama_index.core.embeddings import BaseEmbedding
from llama_index.core.schema import NodeRelationship, RelatedNodeInfo, TextNode
from llama_index.core.vector_stores import (
    FilterOperator,
    MetadataFilter,
    MetadataFilters,
    SimpleVectorStore,
    VectorStoreQuery,
)
from llama_index.core.vector_stores.utils import build_metadata_filter_fn

import favor
from favor.llama_index import FavorVectorStore
from store_support import CONTAINERS, TIMES, WORDS, points


class Points(BaseEmbedding):
    """A text that ends in "1 2" is the point (1, 2)."""

    def _get_text_embedding(self, text):
        return [float(word) for word in text.split()[-2:]]

    def _get_query_embedding(self, query):
        return self._get_text_embedding(query)

    async def _aget_query_embedding(self, query):
        return self._get_text_embedding(query)


METADATA = {
    "a": {"year": 2001, "tags": ["x", "y"], "title": "Tea at 100% strength", "doc_id": "mine", "file name": "a"},
    "b": {"year": 2010, "tags": ["y"], "title": "Tea at 1000 feet", "v1.2": "b"},
    "c": {"year": 2020.5, "tags": [], "title": ""},
    "d": {"title": "a_b\\c", "tags": None},
}
TEXTS = {"a": "1 0", "b": "1 0.1", "c": "1 1", "d": "-1 1"}
CONDITIONS = [
    *(("year", operator, 2010) for operator in ("==", "!=", ">", ">=", "<", "<=")),
    *(("year", operator, values) for operator in ("in", "nin") for values in ([2001, 2010], [])),
    *(("tags", operator, ["x", "y"]) for operator in ("any", "all")),
    ("tags", "contains", "y"),
    *(("title", "text_match", text) for text in ("Tea", "tea", "100%", "a_", "\\")),
    ("title", "text_match_insensitive", "TEA"),
    *((key, "is_empty", None) for key in ("tags", "title", "year", "absent")),
    ("doc_id", "==", "mine"),
    ("file name", "==", "a"),
    ("v1.2", "==", "b"),
]


def make_index(store):
    documents = [Document(id_=key, text=TEXTS[key], metadata=METADATA[key]) for key in TEXTS]
    context = StorageContext.from_defaults(vector_store=store)
    return VectorStoreIndex.from_documents(documents, storage_context=context, embed_model=Points())


@pytest.fixture(scope="module")
def index():
    return make_index(FavorVectorStore())


def sources(nodes):
    return "".join(found.node.ref_doc_id for found in nodes)


def retrieve(index, k=10, **options):
    return sources(index.as_retriever(similarity_top_k=k, **options).retrieve("1 0"))


def joined(condition, *parts):
    filters = [
        MetadataFilter(key=part[0], operator=part[1], value=part[2]) if isinstance(part, tuple) else part
        for part in parts
    ]
    return MetadataFilters(filters=filters, condition=condition)


def test_the_conditions_cover_every_operator():
    assert {operator for _, operator, _ in CONDITIONS} == {operator.value for operator in FilterOperator}


@pytest.mark.parametrize("condition", CONDITIONS, ids=str)
def test_each_operator_agrees_with_llama_indexs_own_store(index, condition):
    for filters in (joined("and", condition), joined("not", condition)):
        assert retrieve(index, filters=filters) == "".join(
            filter(build_metadata_filter_fn(METADATA.get, filters), TEXTS)
        )


def test_filters_nest(index):
    old_or_untagged = joined("or", ("year", "<", 2005), ("tags", "is_empty", None))
    filters = joined("and", old_or_untagged, joined("not", ("year", ">", 2015), ("year", "==", 1)))
    assert retrieve(index, filters=filters) == "ad"


def test_nodes_come_back_with_text_metadata_and_similarity(index):
    found = asyncio.run(index.as_retriever(similarity_top_k=3).aretrieve("1 0"))
    assert [(each.text, each.metadata) for each in found] == [(TEXTS[key], METADATA[key]) for key in "abc"]
    assert [each.score for each in found] == pytest.approx([1, 1.01**-0.5, 2**-0.5], abs=1e-6)


def test_a_query_can_be_limited_to_documents_or_made_diverse(index):
    assert retrieve(index, doc_ids=["d", "b"]) == "bd"
    assert retrieve(index, 2, vector_store_query_mode="mmr", vector_store_kwargs={"mmr_threshold": 0.1}) == "ad"
    with pytest.raises(favor.InvalidInput, match="mode"):
        retrieve(index, vector_store_query_mode="svm")


def test_deletes_last_and_the_index_opens_from_the_directory(tmp_path):
    store = FavorVectorStore(tmp_path)
    make_index(store).delete_ref_doc("a")
    store.delete_nodes(filters=joined("and", ("year", ">", 2015)))
    store.delete_nodes(filters=joined("and"))
    store.delete_nodes([])
    store.close()
    assert retrieve(VectorStoreIndex.from_vector_store(FavorVectorStore(tmp_path), Points())) == "bd"


def test_nodes_are_got_in_the_order_asked_until_cleared():
    store = FavorVectorStore()
    query = VectorStoreQuery(query_embedding=[1, 0])
    assert store.query(query).nodes == []
    store.add([TextNode(id_=key, text=key, embedding=[1, 0]) for key in "xyz"])
    assert [node.text for node in store.get_nodes(["z", "absent", "x"])] == ["z", "x"]
    store.clear()
    assert store.get_nodes() == store.query(query).nodes == []


def sourced_nodes():
    nodes = [TextNode(id_=key, text=key, embedding=[1, 0], metadata=METADATA[key]) for key in METADATA]
    for node, source in zip(nodes, ["one", "one", "two"], strict=False):
        node.relationships[NodeRelationship.SOURCE] = RelatedNodeInfo(node_id=source)
    return nodes


@pytest.mark.parametrize("key", ["doc_id", "ref_doc_id", "document_id", "title"])
def test_filters_on_sources_and_strings_agree_with_the_simple_store(key):
    stores = FavorVectorStore(), SimpleVectorStore()
    for store in stores:
        store.add(sourced_nodes())
    conditions = [
        *((operator, value) for operator in ("==", "!=") for value in ("one", "None", "", 1)),
        *(
            (operator, value)
            for operator in ("in", "nin", "any", "all")
            for value in (["two", "None"], ["Tea", "%"], [])
        ),
        *((operator, text) for operator in ("contains", "text_match") for text in ("on", "Tea", "")),
        *((">", "one"), ("<=", "None"), ("text_match_insensitive", "O"), ("is_empty", None)),
    ]
    for operator, value in conditions:
        query = VectorStoreQuery([1, 0], 10, filters=joined("and", (key, operator, value)))
        ours, theirs = (sorted(store.query(query).ids) for store in stores)
        assert ours == theirs, (operator, value)


def test_metadata_and_text_of_any_kind_come_back():
    metadata = {**TIMES, "file": Path("a.md"), "odd": "\ud800", "price": Decimal("1.5"), "count": np.int64(3)}
    source = {NodeRelationship.SOURCE: RelatedNodeInfo(node_id="one", metadata=metadata)}
    node = TextNode(id_="7", text="a \udc00", embedding=[1, 0], metadata=metadata, relationships=source)
    store = FavorVectorStore()
    store.add([node])
    [found] = store.get_nodes([7], joined("and", ("day", ">=", "2020-01-01"), ("file", "==", "a.md")))
    assert found.text == "a \ufffd"
    assert found.metadata == {**TIMES, "file": "a.md", "odd": "\ufffd", "price": 1.5, "count": 3}
    assert all(repr(found.metadata[key]) == repr(TIMES[key]) for key in TIMES)
    assert node.metadata == metadata


@pytest.mark.parametrize(("given", "stored"), CONTAINERS, ids=ascii)
def test_arrays_and_other_containers_come_back_as_lists(given, stored):
    store = FavorVectorStore()
    store.add([TextNode(embedding=[1, 0], metadata={"v": given})])
    assert store.get_nodes()[0].metadata == {"v": stored}


def test_a_source_is_named_by_an_integer_or_a_uuid_as_by_its_text():
    ids = [0, np.int64(7), uuid.UUID(int=1)]
    store = FavorVectorStore()
    store.add([TextNode(id_="sourceless", embedding=[1, 0])])
    for id in ids:
        source = {NodeRelationship.SOURCE: RelatedNodeInfo(node_id=str(id))}
        store.add([TextNode(id_=f"of {id}", embedding=[1, 0], relationships=source)])
    for id in ids:
        assert store.query(VectorStoreQuery([1, 0], 9, doc_ids=[id])).ids == [f"of {id}"]
        store.delete(id)
    store.delete("")
    store.delete(None)
    assert [node.node_id for node in store.get_nodes()] == ["sourceless"]


def test_a_row_that_is_no_node_is_named():
    collection = favor.create(None, 2)
    collection.upsert(["a"], [[1, 0]], {"text": ["bees"]})
    with pytest.raises(favor.InvalidInput, match="'a' holds no node"):
        FavorVectorStore(collection).query(VectorStoreQuery([1, 0]))


async def test_every_async_form_works_off_the_event_loop():
    threads = set()

    class Watched(favor.Collection):
        def __init__(self, collection):
            self.collection = collection

        def __getattribute__(self, name):
            threads.add(threading.current_thread())
            return getattr(object.__getattribute__(self, "collection"), name)

    store = FavorVectorStore(Watched(favor.create(None, 2)))
    threads.clear()
    await store.async_add(sourced_nodes())
    await store.adelete("one")
    await store.adelete_nodes(["c"])
    assert [node.node_id for node in await store.aget_nodes()] == ["d"]
    await store.aclear()
    assert (await store.aquery(VectorStoreQuery([1, 0]))).ids == []
    assert threads and threading.current_thread() not in threads


@pytest.mark.parametrize("threshold", [0.1, 0.5, 0.8])
def test_mmr_picks_by_its_definition(threshold):
    texts = points(60)
    vectors = np.array([Points().get_text_embedding(text) for text in texts])
    store = FavorVectorStore()
    store.add([TextNode(id_=str(n), embedding=list(vector)) for n, vector in enumerate(vectors)])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    first, *candidates = np.argsort(-vectors[:, 0])[:20]
    picks = [first]
    while len(picks) < 5:
        worth = threshold * vectors[candidates, 0] - (1 - threshold) * (vectors[candidates] @ vectors[picks].T).max(1)
        picks.append(candidates.pop(worth.argmax()))
    found = store.query(VectorStoreQuery([1, 0], 5, mode="mmr", mmr_threshold=threshold))
    assert found.ids == [str(n) for n in picks]
    assert found.similarities == pytest.approx(vectors[picks, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"vector_store_query_mode": "text_search"}, "db"),
        ({"vector_store_query_mode": "sparse", "sparse_top_k": 1}, "d"),
        ({"vector_store_query_mode": "sparse", "doc_ids": ["a", "b"]}, "b"),
        ({"alpha": 0.55}, "badc"),
        ({"alpha": 0}, "db"),
        ({"alpha": 1}, "abcd"),
        ({"alpha": 0.6, "k": 1, "sparse_top_k": 1, "hybrid_top_k": 3}, "ad"),
        ({"vector_store_kwargs": {"fusion": "rrf"}, "filters": joined("not", ("doc_id", "==", "a"))}, "bdc"),
    ],
    ids=str,
)
def test_keyword_and_hybrid_modes(options, expected):
    documents = [Document(id_=key, text=text) for key, text in WORDS.items()]
    context = StorageContext.from_defaults(vector_store=FavorVectorStore())
    index = VectorStoreIndex.from_documents(documents, context, embed_model=Points())
    options = {"vector_store_query_mode": "hybrid", **options}
    found = index.as_retriever(similarity_top_k=options.pop("k", 10), **options).retrieve("bees 1 0.0")
    assert sources(found) == expected
    assert [each.score for each in found] == sorted((each.score for each in found), reverse=True)
