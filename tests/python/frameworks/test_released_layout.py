"""Rows exactly as the first release's stores wrote them. The tests of the file formats cover the files around them."""

import json
from datetime import date, datetime, timezone

from langchain_core.documents import Document
from langchain_core.embeddings import DeterministicFakeEmbedding
from llama_index.core.schema import TextNode
from llama_index.core.vector_stores import MetadataFilter, MetadataFilters, VectorStoreQuery

import favor
from favor import langchain, llama_index

DAY = date(2020, 1, 2)
NODE = {
    "id_": "n",
    "embedding": None,
    "metadata": {"day": "2020-01-02"},
    "excluded_embed_metadata_keys": [],
    "excluded_llm_metadata_keys": [],
    "relationships": {
        "1": {"node_id": "one", "node_type": None, "metadata": {}, "hash": None, "class_name": "RelatedNodeInfo"}
    },
    "metadata_template": "{key}: {value}",
    "metadata_separator": "\n",
    "text": "",
    "mimetype": "text/plain",
    "start_char_idx": None,
    "end_char_idx": None,
    "text_template": "{metadata_str}\n\n{content}",
    "class_name": "TextNode",
}


def test_langchains_rows_are_searched_added_to_and_deleted(tmp_path):
    with favor.create(tmp_path, 2, "cosine") as collection:
        collection.upsert([1, 2], [[1, 0], [0, 1]], {"text": ["bees", "ants"], "metadata": [{"day": DAY}, {}]})
    store = langchain.FavorVectorStore(DeterministicFakeEmbedding(size=2), tmp_path)
    store.add_texts(["more bees"], [{"day": DAY}], ids=[3])
    old = Document("bees", id="1", metadata={"day": datetime(2020, 1, 2, tzinfo=timezone.utc)})
    new = Document("more bees", id="3", metadata={"day": DAY})
    for mode in ("vector", "keywords", "hybrid"):
        found = store.similarity_search("bee", filter={"day": DAY}, mode=mode)
        assert sorted(found, key=lambda document: document.id) == [old, new]
    store.delete(["1", 2])
    assert store.get_by_ids([1, 2, 3]) == [new]


def test_llama_indexs_rows_are_searched_added_to_and_deleted(tmp_path):
    row = {"text": "bees", "metadata": NODE["metadata"], "ref_doc_id": "one", "node_type": "TextNode"}
    with favor.create(tmp_path, 2, "cosine") as collection:
        collection.upsert(["n"], [[1, 0]], [{**row, "node": json.dumps(NODE)}])
    store = llama_index.FavorVectorStore(tmp_path)
    store.add([TextNode(id_="m", text="more bees", embedding=[0, 1], metadata={"day": DAY})])
    filters = MetadataFilters(filters=[MetadataFilter(key="doc_id", value="one")])
    for mode in ("default", "text_search", "hybrid"):
        [old] = store.query(VectorStoreQuery([1, 0], 5, query_str="bee", mode=mode, filters=filters)).nodes
        assert (old.node_id, old.text, old.metadata, old.ref_doc_id) == ("n", "bees", {"day": "2020-01-02"}, "one")
    store.delete("one")
    assert [node.metadata for node in store.get_nodes()] == [{"day": DAY}]
