"""Qdrant's JavaScript client and the frameworks' Qdrant stores, unmodified."""

import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

TEXTS = ["bees make honey", "cows give milk", "bees sting", "owls hunt at night"]
WORDS = sorted({word for text in TEXTS for word in text.split()})


def embed(text):
    return [0.01 + text.split().count(word) for word in WORDS]


def vague(text):
    """A meaning that knows only bees from the rest, so that a hybrid search needs its words."""
    return [1.0, 0.01 * len(text)] if "bees" in text else [0.01 * len(text), 1.0]


def terms(text):
    indices = sorted({WORDS.index(word) for word in text.split() if word in WORDS})
    return indices, len(indices) * [1.0]


def test_the_javascript_client_writes_searches_and_deletes(server, name, tmp_path):
    assert shutil.which("npm"), "this test needs Node.js and npm"
    shutil.copytree(Path(__file__).parent / "javascript", tmp_path, dirs_exist_ok=True)
    subprocess.run(["npm", "install", "--no-audit", "--no-fund", "--ignore-scripts"], cwd=tmp_path, check=True)
    subprocess.run(["node", "client.mjs", server.url, name], cwd=tmp_path, check=True)
    assert server.result("POST", f"/collections/{name}/points/count") == {"count": 2}


def test_langchain_s_store_adds_filters_diversifies_and_deletes(server, name):
    from langchain_core.embeddings import Embeddings
    from langchain_qdrant import QdrantVectorStore
    from qdrant_client import models

    class WordCounts(Embeddings):
        def embed_documents(self, texts):
            return [embed(text) for text in texts]

        def embed_query(self, text):
            return embed(text)

    metadata = [{"legs": legs, "source": {"page": page}} for page, legs in enumerate([6, 4, 6, 2])]
    QdrantVectorStore.from_texts(TEXTS, WordCounts(), metadata, url=server.url, collection_name=name)
    store = QdrantVectorStore.from_existing_collection(name, WordCounts(), url=server.url)

    [best] = store.similarity_search("bees honey", k=1)
    assert (best.page_content, best.metadata["source"]) == (TEXTS[0], {"page": 0})
    few_legs = models.Filter(must=[models.FieldCondition(key="metadata.legs", range=models.Range(lt=6))])
    assert [found.page_content for found in store.similarity_search("milk", filter=few_legs)] == TEXTS[1::2]
    varied = store.max_marginal_relevance_search("bees honey", k=2, lambda_mult=0.9)
    assert [found.metadata["legs"] == 6 for found in varied] == [True, False]
    assert store.delete([best.metadata["_id"]])
    assert store.get_by_ids([best.metadata["_id"]]) == []


def test_llama_index_s_store_indexes_filters_and_deletes(client, name):
    from llama_index.core import Document, StorageContext, VectorStoreIndex
    from llama_index.core.embeddings import MockEmbedding
    from llama_index.core.vector_stores import MetadataFilter, MetadataFilters
    from llama_index.vector_stores.qdrant import QdrantVectorStore

    class WordCounts(MockEmbedding):
        def _get_text_embedding(self, text):
            return embed(text)

        _get_query_embedding = _get_text_embedding

    store = QdrantVectorStore(name, client)
    documents = [Document(text=text, id_=f"doc{page}", metadata={"page": page}) for page, text in enumerate(TEXTS)]
    storage = StorageContext.from_defaults(vector_store=store)
    index = VectorStoreIndex.from_documents(documents, storage, embed_model=WordCounts(len(WORDS)))

    def pages(*conditions):
        filters = MetadataFilters(filters=[MetadataFilter(key="page", operator=o, value=v) for o, v in conditions])
        retriever = index.as_retriever(similarity_top_k=2, filters=filters)
        return [found.metadata["page"] for found in retriever.retrieve("bees make honey milk")]

    assert pages() == [0, 2]
    assert pages((">", 0), ("!=", 2)) == [1, 3]
    assert pages(("in", [1, 2])) == [2, 1]
    index.delete_ref_doc("doc0")
    assert pages() == [2, 1]
    assert len(store.get_nodes()) == 3


def test_langchain_s_store_searches_in_hybrid_mode(server, name):
    from langchain_core.embeddings import Embeddings
    from langchain_qdrant import QdrantVectorStore, RetrievalMode, SparseEmbeddings, SparseVector
    from qdrant_client import models

    class Vague(Embeddings):
        def embed_documents(self, texts):
            return [vague(text) for text in texts]

        def embed_query(self, text):
            return vague(text)

    class Terms(SparseEmbeddings):
        def embed_documents(self, texts):
            return [self.embed_query(text) for text in texts]

        def embed_query(self, text):
            indices, values = terms(text)
            return SparseVector(indices=indices, values=values)

    shared = {"url": server.url, "sparse_embedding": Terms()}
    pages = [{"page": page} for page in range(4)]
    QdrantVectorStore.from_texts(TEXTS, Vague(), pages, collection_name=name, retrieval_mode="hybrid", **shared)

    def found(mode, text, **options):
        store = QdrantVectorStore.from_existing_collection(name, Vague(), retrieval_mode=mode, **shared)
        return [document.metadata["page"] for document in store.similarity_search(text, **options)]

    assert found(RetrievalMode.DENSE, "owls") == [1, 3, 0, 2]
    assert found(RetrievalMode.SPARSE, "owls") == [3]
    assert found(RetrievalMode.HYBRID, "owls") == [3, 1, 0, 2]
    assert found(RetrievalMode.HYBRID, "owls", hybrid_fusion=models.FusionQuery(fusion="dbsf"))[0] == 3
    assert found(RetrievalMode.HYBRID, "unknown") == [1, 3, 0, 2]
    early = models.Filter(must=[models.FieldCondition(key="metadata.page", range=models.Range(lt=3))])
    assert found(RetrievalMode.HYBRID, "owls", filter=early) == [1, 0, 2]


def test_llama_index_s_store_searches_in_hybrid_mode(client, name):
    from llama_index.core.schema import TextNode
    from llama_index.core.vector_stores import VectorStoreQuery
    from llama_index.vector_stores.qdrant import QdrantVectorStore

    def encode(texts):
        return tuple(map(list, zip(*map(terms, texts), strict=True)))

    def connect():
        return QdrantVectorStore(name, client, enable_hybrid=True, sparse_doc_fn=encode, sparse_query_fn=encode)

    connect().add([TextNode(text=text, embedding=vague(text)) for text in TEXTS])

    def found(mode):
        text = "owls hunt milk"
        asked = VectorStoreQuery(vague(text), similarity_top_k=4, query_str=text, mode=mode, alpha=0.5)
        return [TEXTS.index(node.text) for node in connect().query(asked).nodes]

    assert found("default") == [1, 3, 0, 2]
    assert found("sparse") == [3, 1]
    assert found("hybrid")[:2] == [3, 1]
