"""`SelfQueryRetriever` itself is in a package that needs a later langchain-core than our minimum."""

from datetime import date

import pytest
from langchain_core.embeddings import DeterministicFakeEmbedding
from langchain_core.structured_query import Comparison, Operation, StructuredQuery

import favor
from favor.langchain import FavorTranslator, FavorVectorStore

FILMS = {
    "a": {"year": 1993, "title": "The Piano", "tags": ["drama"], "seen": date(2024, 1, 5), "by": {"name": "Jo"}},
    "b": {"year": 2010, "title": "Piano Lessons", "tags": ["drama", "music"], "seen": "2024-03-01"},
    "c": {"year": 2019, "title": "Up", "tags": ["melodrama"]},
}


@pytest.fixture(scope="module")
def store():
    return FavorVectorStore.from_texts([*FILMS], DeterministicFakeEmbedding(size=4), [*FILMS.values()], ids=[*FILMS])


def found(store, condition):
    query, options = FavorTranslator().visit_structured_query(StructuredQuery("films", condition))
    return "".join(sorted(document.id for document in store.search(query, "similarity", **options)))


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (None, "abc"),
        (Comparison("eq", "year", 2010), "b"),
        (Comparison("ne", "year", 2010), "ac"),
        (Operation("and", [Comparison("gt", "year", 1993), Comparison("lte", "year", 2010)]), "b"),
        (Operation("or", [Comparison("lt", "year", 2010), Comparison("gte", "year", 2019)]), "ac"),
        (Operation("not", [Comparison("eq", "by.name", "Jo")]), "bc"),
        (Comparison("in", "year", [1993, 2019]), "ac"),
        (Comparison("nin", "title", "Up"), "ab"),
        (Comparison("contain", "tags", "drama"), "ab"),
        (Comparison("contain", "tags", ["drama", "music"]), "b"),
        (Comparison("contain", "title", "Piano"), "ab"),
        (Comparison("like", "title", "Piano%"), "b"),
        (Comparison("like", "title", "Piano"), "ab"),
        (Comparison("eq", "seen", {"type": "date", "date": "2024-01-05"}), "a"),
        (Comparison("gt", "seen", {"type": "datetime", "datetime": "2024-01-05T10:00:00Z"}), "b"),
    ],
)
def test_a_structured_query_filters_the_store(store, condition, expected):
    assert found(store, condition) == expected


def test_a_day_that_does_not_exist_is_named(store):
    with pytest.raises(favor.FilterError, match="2024-13-01"):
        found(store, Comparison("eq", "seen", {"type": "date", "date": "2024-13-01"}))
