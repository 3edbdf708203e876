"""What applications put into a store, and what comes back."""

import enum
import uuid
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from langchain_core.documents import Document
from langchain_core.embeddings import DeterministicFakeEmbedding

import favor
from favor.langchain import FavorVectorStore
from store_support import CONTAINERS, TIMES

EMBEDDINGS = DeterministicFakeEmbedding(size=4)  # like a tokenizer, it raises on a lone surrogate


class Colour(enum.Enum):
    RED = "red"


@pytest.fixture
def store():
    return FavorVectorStore(EMBEDDINGS)


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        (Path("notes/a.md"), "notes/a.md"),
        (Path("caf\udce9.md"), "caf\ufffd.md"),
        (uuid.UUID(int=1), "00000000-0000-0000-0000-000000000001"),
        (Decimal("1.5"), 1.5),
        (Colour.RED, "red"),
        (time(9, 30), "09:30:00"),
        (b"pdf", "pdf"),
        (2**64, "18446744073709551616"),
        (np.int32(3), 3),
        (np.longdouble(0.5), 0.5),
    ],
    ids=ascii,
)
def test_metadata_of_other_types_is_stored_and_found_by_the_same_value(store, given, stored):
    store.add_texts(["a", "b"], [{"v": given, "deep": {7: (given,)}}, {}], ids=["a", "b"])
    [found] = store.similarity_search("a", filter={"v": given})
    assert found.metadata == {"v": stored, "deep": {"7": [stored]}}
    assert store.similarity_search("a", filter="metadata.v = :v", params={"v": given}) == [found]


@pytest.mark.parametrize(("given", "stored"), CONTAINERS, ids=ascii)
def test_arrays_and_other_containers_come_back_as_lists(store, given, stored):
    store.add_texts(["a"], [{"v": given}], ids=["a"])
    assert store.get_by_ids(["a"])[0].metadata == {"v": stored}


def test_metadata_without_a_stored_form_refuses_the_batch(store):
    endless = {}
    endless["left"] = endless["right"] = endless
    for metadata, cause in [({"v": object()}, "type object"), ({"v": b"\xff"}, "type bytes"), (endless, "itself")]:
        with pytest.raises(favor.InvalidInput, match=cause):
            store.add_texts(["a", "b"], [{}, metadata])
    assert store.similarity_search("a") == []


@pytest.mark.parametrize("mode", ["vector", "keywords", "hybrid"])
def test_lone_surrogates_are_replaced_and_halves_are_joined(store, mode):
    text = "bee \ud83d \ud83d\udc1d"
    store.add_texts([text], [{"k\udc00": [text]}], ids=["a"])
    clean = "bee \ufffd 🐝"
    assert store.similarity_search(text, mode=mode) == [Document(clean, id="a", metadata={"k\ufffd": [clean]})]


def test_times_come_back_as_given_and_compare_as_instants(store):
    store.add_texts(["plain"], [{"day": "2020-01-02"}], ids=["plain"])
    store.add_texts(["a"], [TIMES], ids=["a"])
    assert repr(store.get_by_ids(["a"])[0].metadata) == repr(TIMES)
    assert store.get_by_ids(["plain"])[0].metadata == {"day": "2020-01-02"}
    same_instant = datetime(2020, 1, 2, 10, tzinfo=ZoneInfo("Asia/Tokyo")).astimezone(timezone(timedelta(hours=-3)))
    where = {"day": {"$gte": date(2020, 1, 1)}, "zoned": same_instant}
    assert [repr(found.metadata) for found in store.similarity_search("a", filter=where)] == [repr(TIMES)]


def test_metadata_that_was_updated_in_the_collection_comes_back_as_updated(store):
    store.add_texts(["a"], [TIMES], ids=["a"])
    store.collection.update(["a"], {"metadata": [{"day": date(2021, 3, 4), "naive": 5, "zoned": "soon", "deep": 1}]})
    assert store.get_by_ids(["a"])[0].metadata == {"day": date(2021, 3, 4), "naive": 5, "zoned": "soon", "deep": 1}


@pytest.mark.parametrize("has_integer_ids", [False, True])
@pytest.mark.parametrize("ids", [[0, 1, 2], np.arange(3), ["0", 1, np.int64(2)]], ids=str)
def test_an_integer_id_is_the_same_as_its_text(has_integer_ids, ids):
    collection = favor.create(None, 4)
    if has_integer_ids:
        collection.upsert([1], [[0] * 4])
    store = FavorVectorStore(EMBEDDINGS, collection)
    store.add_texts(list("abc"), ids=ids)
    assert [found.page_content for found in store.get_by_ids(["2", 0, 2, "absent", "01"])] == ["c", "a"]
    store.delete([store.similarity_search("a", k=1)[0].id, 1, "absent"])
    [new] = store.add_texts(["d"])
    assert {found.id for found in store.similarity_search("a")} == {"2", new}


def test_an_id_that_cannot_be_stored_is_named():
    collection = favor.create(None, 4)
    collection.upsert([1], [[0] * 4])
    for ids, cause in [([2, "x"], "'x'"), ([2, 2.5], "float")]:
        with pytest.raises(favor.InvalidInput, match=cause):
            FavorVectorStore(EMBEDDINGS, collection).add_texts(["a", "b"], ids=ids)
    assert len(collection) == 1
