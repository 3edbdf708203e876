"""Several stores on one directory, in one process and in several."""

import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from langchain_core.embeddings import DeterministicFakeEmbedding
from llama_index.core.schema import TextNode

import favor
from favor import langchain, llama_index


class LangChain:
    def __init__(self, path, **options):
        self.store = langchain.FavorVectorStore(DeterministicFakeEmbedding(size=2), path, **options)

    def add(self, key):
        self.store.add_texts([key], ids=[key])

    def delete(self, key):
        self.store.delete([key])

    def ids(self):
        return "".join(sorted(found.id for found in self.store.similarity_search("a", k=20)))


class LlamaIndex:
    def __init__(self, path, **options):
        self.store = llama_index.FavorVectorStore(path, **options)

    def add(self, key):
        self.store.add([TextNode(id_=key, text=key, embedding=[1, 0])])

    def delete(self, key):
        self.store.delete_nodes([key])

    def ids(self):
        return "".join(node.node_id for node in self.store.get_nodes())


@pytest.fixture(params=[LangChain, LlamaIndex])
def user(request):
    return request.param


def is_locked(path):
    try:
        favor.open(path).close()
    except favor.Locked:
        return True
    return False


def test_a_store_sees_a_later_first_write_and_takes_the_lock_only_to_write(user, tmp_path):
    early, writer = user(tmp_path / "c"), user(tmp_path / "c")
    assert early.ids() == ""
    writer.add("a")
    assert early.ids() == "a"
    writer.add("b")
    writer.store.close()
    with favor.open(tmp_path / "c"):
        assert early.ids() == "ab"
        with pytest.raises(favor.Locked):
            early.delete("a")
    early.delete("a")
    assert early.ids() == "b"


def test_stores_of_one_process_share_the_writer_until_the_last_is_closed(user, tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "c")
    first = user(tmp_path / "c")
    first.add("a")
    second = user(tmp_path / "link")
    second.add("b")
    with pytest.raises(favor.InvalidInput, match="metric is cosine"):
        user(tmp_path / "c", metric="l2")
    assert first.ids() == "ab"
    first.store.close()
    first.store.close()
    with pytest.raises(favor.InvalidInput, match="closed"):
        first.add("c")
    second.add("d")
    assert second.ids() == "abd" and is_locked(tmp_path / "c")
    second.store.close()
    assert not is_locked(tmp_path / "c")


def test_a_forgotten_store_lets_go_of_the_directory(user, tmp_path):
    user(tmp_path).add("a")
    assert not is_locked(tmp_path)


def test_a_store_is_built_again_after_its_directory_is_removed_or_its_collection_closed(user, tmp_path):
    old = user(tmp_path / "c")
    old.add("a")
    shutil.rmtree(tmp_path / "c")
    new = user(tmp_path / "c")
    new.add("b")
    old.store.close()
    assert new.ids() == "b"
    (new.store.client if user is LlamaIndex else new.store.collection).close()
    assert user(tmp_path / "c").ids() == "b"


def test_threads_may_each_build_the_store_and_write_first(user, tmp_path):
    def add(key):
        (own := user(tmp_path / "c")).add(key)
        own.store.close()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add, "abcdefghijkl"))
    assert user(tmp_path / "c").ids() == "abcdefghijkl"


def test_a_pickled_store_reads_the_same_directory(user, tmp_path):
    original = user(tmp_path / "c")
    early = pickle.loads(pickle.dumps(original))
    original.add("a")
    late = pickle.loads(pickle.dumps(original))
    original.add("b")
    assert early.ids() == late.ids() == "ab"
    for write in (late.add, late.delete):
        with pytest.raises(favor.ReadOnly, match="pickled"):
            write("a")


def test_a_store_in_memory_is_not_pickled_and_goes_on_working(user):
    original = user(None)
    original.add("a")
    with pytest.raises(favor.InvalidInput, match="in memory cannot be pickled"):
        pickle.dumps(original)
    assert original.ids() == "a"
