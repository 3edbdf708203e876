import asyncio

import numpy as np
import pytest
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores.utils import maximal_marginal_relevance
from langchain_tests.integration_tests import VectorStoreIntegrationTests

import favor
from favor.langchain import FavorVectorStore
from store_support import WORDS, points


class TestLangChainsOwnSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        store = FavorVectorStore(self.get_embeddings(), tmp_path / "store")
        yield store
        store.close()


class Points(Embeddings):
    """A text that ends in "1 2" is the point (1, 2)."""

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]

    def embed_query(self, text):
        return [float(word) for word in text.split()[-2:]]


DOCUMENTS = [
    Document("1 0", id="a", metadata={"page": 1, "tags": ["x", "y"], "source": {"kind": "web"}, "id": 7}),
    Document("1 0.1", id="b", metadata={"page": 2.5, "tags": [], "file name": "b.pdf", "_private": None}),
    Document("1 1", id="c", metadata={"page": "iv", "source": {"kind": "book"}, "text": "other"}),
    Document("-1 1", id="d"),
]


@pytest.fixture
def store():
    return FavorVectorStore.from_documents(DOCUMENTS, Points())


def ids_of(documents):
    return "".join(document.id for document in documents)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (None, "abcd"),
        ({}, "abcd"),
        ({"page": {"$gte": 2}}, "b"),
        ({"page": "iv"}, "c"),
        ({"page": {"$ne": 1}}, "bcd"),
        ({"id": 7}, "a"),
        ({"text": "other"}, "c"),
        ({"file name": "b.pdf"}, "b"),
        ({"tags": {"$contains": "y"}}, "a"),
        ({"source.kind": {"$in": ["web", "book"]}}, "ac"),
        ({"$or": [{"page": 1}, {"$not": {"page": {"$exists": True}}}]}, "ad"),
        ({"$at_least": {"count": 2, "of": [{"page": {"$exists": True}}, {"id": 7}, {"$not": {"page": 1}}]}}, "abc"),
        ({"never_seen": 1}, ""),
        ("metadata.source.kind = 'book' OR metadata.page < 2", "ac"),
    ],
)
def test_filters_reach_into_the_metadata(store, where, expected):
    assert ids_of(store.similarity_search("1 0", filter=where)) == expected


def test_an_unknown_operator_is_an_error(store):
    with pytest.raises(favor.FilterError):
        store.similarity_search("1 0", filter={"page": {"$near": 1}})


def test_mmr_passes_over_a_near_copy_and_keeps_the_filter(store):
    where = {"page": {"$exists": True}}
    assert ids_of(store.max_marginal_relevance_search("1 0", k=2, lambda_mult=1, filter=where)) == "ab"
    assert ids_of(store.max_marginal_relevance_search("1 0", k=2, lambda_mult=0.1)) == "ad"
    retriever = store.as_retriever(search_type="mmr", search_kwargs={"k": 2, "lambda_mult": 0.1, "filter": where})
    assert ids_of(asyncio.run(retriever.ainvoke("1 0"))) == "ac"


@pytest.mark.parametrize(("metric", "relevance"), [("cosine", 0.6), ("dot", 0.3), ("l2", 1 / (1 + 0.65**0.5))])
def test_relevance_is_larger_for_nearer_documents(metric, relevance):
    store = FavorVectorStore.from_texts(["0.6 0.8", "-9 0"], Points(), metric=metric)
    (_, near), (_, far) = store.similarity_search_with_relevance_scores("0.5 0")
    assert 0 <= far < near == pytest.approx(relevance)


def test_delete_takes_a_filter_but_never_nothing(store):
    for arguments in ({}, {"filter": {}}, {"ids": ["a"], "where": {"page": 2}}):
        with pytest.raises(favor.InvalidInput):
            store.delete(**arguments)
    store.delete([])
    store.delete(filter="metadata.page = :page", params={"page": 1})
    assert ids_of(store.similarity_search("1 0")) == "bcd"


def test_documents_come_back_as_given_after_reopening(tmp_path):
    FavorVectorStore.from_documents(DOCUMENTS, Points(), path=tmp_path, metric="l2").close()
    reader = FavorVectorStore(Points(), tmp_path, read_only=True)
    assert reader.get_by_ids(list("abcd")) == DOCUMENTS
    with pytest.raises(favor.ReadOnly):
        reader.add_texts(["1 1"])
    with pytest.raises(favor.InvalidInput, match="metric is l2"):
        FavorVectorStore(Points(), tmp_path, metric="dot")


@pytest.mark.parametrize("lambda_mult", [0, 0.3, 0.7, 1])
def test_mmr_picks_what_langchains_own_function_picks(lambda_mult):
    store = FavorVectorStore.from_texts(points(60), Points())
    nearest = [found.page_content for found in store.similarity_search("1 0", k=25)]
    picks = maximal_marginal_relevance(np.array([1, 0]), Points().embed_documents(nearest), lambda_mult, 5)
    found = store.max_marginal_relevance_search("1 0", k=5, fetch_k=25, lambda_mult=lambda_mult)
    assert [each.page_content for each in found] == [nearest[index] for index in picks]


@pytest.mark.parametrize(
    ("search_type", "options", "expected"),
    [
        ("similarity", {}, "abc"),
        ("similarity_score_threshold", {}, "abc"),
        ("mmr", {"k": 2, "lambda_mult": 0.1}, "ac"),
        ("mmr", {"score_threshold": 1.5}, ""),
    ],
)
def test_a_score_threshold_is_the_least_relevance(store, search_type, options, expected):
    retriever = store.as_retriever(search_type=search_type, search_kwargs={"score_threshold": 0.5, **options})
    assert ids_of(retriever.invoke("1 0")) == ids_of(asyncio.run(retriever.ainvoke("1 0"))) == expected


def worded(**options):
    metadatas = [{"name": key} for key in WORDS]
    return FavorVectorStore.from_texts([*WORDS.values()], Points(), metadatas, ids=[*WORDS], **options)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, "abcd"),
        ({"mode": "keywords"}, "db"),
        ({"mode": "keywords", "filter": {"name": {"$ne": "d"}}}, "b"),
        ({"mode": "hybrid", "alpha": 0.55}, "badc"),
        ({"mode": "hybrid", "alpha": 0.1, "k": 2}, "db"),
        ({"mode": "hybrid", "alpha": 0}, "db"),
        ({"mode": "hybrid", "alpha": 1}, "abcd"),
        ({"mode": "hybrid", "fusion": "rrf", "filter": "metadata.name > :first", "params": {"first": "a"}}, "bdc"),
    ],
    ids=str,
)
def test_each_mode_ranks_in_its_way_with_relevance_from_0_to_1(options, expected):
    query = "bees 1 0.0"
    assert ids_of(worded().as_retriever(search_kwargs=options).invoke(query)) == expected
    store = worded(mode=options.get("mode", "vector"), recall=1)
    rest = {name: value for name, value in options.items() if name != "mode"}
    documents, relevance = zip(*asyncio.run(store.asimilarity_search_with_relevance_scores(query, **rest)), strict=True)
    assert ids_of(documents) == expected
    assert [1, *relevance, 0] == sorted([1, *relevance, 0], reverse=True)
    assert ids_of(store.similarity_search(query, score_threshold=relevance[0], **rest)) == expected[0]


def test_keywords_need_no_embedding_and_no_rows():
    assert ids_of(worded().similarity_search("a bee", mode="keywords")) == "db"
    for place in (None, favor.create(None, 2)):
        assert FavorVectorStore(Points(), place, mode="hybrid").similarity_search("bees 1 0") == []


def test_options_that_do_not_fit_are_named(store):
    for options, cause in [({"mode": "bm25"}, "bm25"), ({"alpha": 1}, "hybrid"), ({"mode": "hybrid", "alpha": 2}, "2")]:
        with pytest.raises(favor.InvalidInput, match=cause):
            store.similarity_search("1 0", **options)
    for options, cause in [({"mode": "keywords"}, "keywords"), ({"lambda_mult": 2}, "lambda_mult")]:
        with pytest.raises(favor.InvalidInput, match=cause):
            store.max_marginal_relevance_search("1 0", **options)
