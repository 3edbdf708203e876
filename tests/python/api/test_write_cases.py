"""Writes are whole or absent, for every reader and at every moment."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import favor
from oracle import DIM, FILLER_ROWS, ROUTES, Mirror, random_vectors


@pytest.mark.parametrize(("metric", "bad"), [("l2", np.nan), ("l2", -np.inf), ("dot", 1e300), ("cosine", 0)])
def test_one_bad_vector_refuses_the_whole_write_and_names_its_row(tmp_path, metric, bad):
    mirror = Mirror(tmp_path / "bad", metric=metric)
    mirror.add_filler()
    vectors = random_vectors(1000).astype(np.float64)
    vectors[500] = 0
    vectors[500, 3] = bad
    for _ in mirror.stages():
        with pytest.raises(favor.InvalidInput, match="row 500"):
            mirror.collection.upsert(range(1000), vectors, {"new": range(1000)})
        with pytest.raises(favor.InvalidInput):
            mirror.collection.search(vectors[500])
        assert mirror.collection.schema == {}
        mirror.check()


def test_an_upsert_replaces_the_whole_row(mirror):
    vector = random_vectors(1)
    mirror.add_filler({"tenant": "a"})
    mirror.upsert([1], vector, [{"tenant": "a", "note": "old"}])
    mirror.collection.optimize()
    mirror.upsert([1], vector, [{"tenant": "b"}])
    for _ in mirror.stages():
        for tenant in "ab":
            mirror.check({"tenant": tenant}, lambda row, tenant=tenant: row["tenant"] == tenant, queries=vector)
        mirror.check("note IS NOT NULL", lambda row: False, queries=vector)
        assert mirror.collection.get([1])[0].attributes == {"tenant": "b", "note": None}
        assert len(mirror.collection) == FILLER_ROWS + 1


def read_until(done, read):
    """Starts a reader for each route. The result waits for them, and raises what they raised."""

    def keep_reading(route):
        while not done.is_set():
            read(route)
        read(route)

    pool = ThreadPoolExecutor(len(ROUTES))
    readers = [pool.submit(keep_reading, route) for route in ROUTES]
    pool.shutdown(wait=False)
    return lambda: [reader.result() for reader in readers]


def test_readers_see_a_documents_old_chunks_or_its_new_ones_while_folds_run(mirror):
    mirror.add_filler({"document": 0})
    collection, query, done = mirror.collection, random_vectors(1)[0], threading.Event()
    versions = [[1, 2, 3, 4, 5], [6, 7, 8]]

    def replace(ids):
        with collection.batch() as batch:
            batch.delete(where="document = 1")
            batch.upsert(ids, random_vectors(len(ids)), {"document": [1] * len(ids)})

    def read(route):
        assert sorted(collection.search(query, where="document = 1", route=route).ids) in versions
        assert collection.count("document = 1") in (5, 3)

    replace(versions[0])
    wait_for_readers = read_until(done, read)
    try:
        with ThreadPoolExecutor(1) as pool:
            folds = [pool.submit(collection.optimize) for _ in range(2)]
            for ids in itertools.cycle(versions):
                replace(ids)
                if all(fold.done() for fold in folds):
                    break
    finally:
        done.set()
    wait_for_readers()
    assert [fold.result() for fold in folds] == [None, None]
    for _ in mirror.stages():
        assert [row.id for piece in mirror.collection.scan("document = 1") for row in piece] == ids


def test_threads_upsert_while_others_search_and_no_half_batch_is_seen(mirror):
    batches, size = 60, 50
    vectors = random_vectors(batches * size)
    collection, done = mirror.collection, threading.Event()

    def write(batch):
        rows = range(batch * size, (batch + 1) * size)
        mirror.upsert(rows, vectors[rows], [{"batch": batch}] * size)

    def read(route):
        assert len(collection) % size == 0
        assert len(collection.search(vectors[0], 4 * size, "batch IN (5, 25, 45)", route=route)) % size == 0

    wait_for_readers = read_until(done, read)
    try:
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(write, range(batches)))
    finally:
        done.set()
    wait_for_readers()
    for _ in mirror.stages():
        assert len(mirror.check().ids) == batches * size
        assert mirror.collection.search(vectors, 1, recall=1).ids[:, 0].tolist() == list(range(len(vectors)))


IDS = st.lists(st.integers(0, 12), max_size=5)
RECORD = st.fixed_dictionaries({}, optional={"x": st.none() | st.integers(0, 3), "y": st.none() | st.text(max_size=2)})


class RandomWrites(RuleBasedStateMachine):
    """Any order of writes leaves the collection as it leaves a dict."""

    def __init__(self):
        super().__init__()
        self.mirror = Mirror(None, columns={"x": "int64", "y": "string"})
        self.rows = self.mirror.rows

    @rule(ids=IDS, record=RECORD, seed=st.integers(0, 9))
    def upsert(self, ids, record, seed):
        self.mirror.upsert(ids, random_vectors(len(ids), seed), [record] * len(ids))

    @rule(changes=st.dictionaries(st.integers(0, 12), RECORD, max_size=4))
    def update(self, changes):
        reached = self.mirror.collection.update(list(changes), list(changes.values()), missing="skip")
        assert reached == len(changes.keys() & self.rows.keys())
        for id in changes.keys() & self.rows.keys():
            self.rows[id] = (self.rows[id][0], self.rows[id][1] | changes[id])

    @rule(ids=IDS)
    def delete(self, ids):
        self.mirror.delete(ids)

    @rule(ids=st.none() | IDS, x=st.integers(0, 3))
    def delete_matching(self, ids, x):
        gone = [id for id, (_, record) in self.rows.items() if record.get("x") == x and (ids is None or id in ids)]
        assert self.mirror.collection.delete(ids, where="x = :x", params={"x": x}) == len(gone)
        for id in gone:
            del self.rows[id]

    @precondition(lambda self: self.rows)
    @rule()
    def optimize(self):
        self.mirror.collection.optimize()

    @invariant()
    def reads_agree(self):
        read = self.mirror.collection.get(range(13))
        assert read.ids.tolist() == sorted(self.rows)
        assert np.array_equal(read.vectors, np.reshape([self.rows[id][0] for id in read.ids], (-1, DIM)))
        assert [row.attributes for row in read] == [{"x": None, "y": None} | self.rows[id][1] for id in read.ids]
        self.mirror.check("x > 1", lambda row: (row.get("x") or 0) > 1, ks=(3,))


TestRandomWrites = RandomWrites.TestCase
TestRandomWrites.settings = settings(max_examples=20, stateful_step_count=20)


@pytest.mark.parametrize(
    "blank",
    [
        {"$and": []},
        {"$and": [{}]},
        {"$and": [{"$and": []}]},
        favor.all_of({"$and": []}, None),
        {"$not": []},
        {"$not": {"$or": []}},
        {"$or": [{}, {}]},
        {"$or": [{"$or": []}, {"$not": []}]},
        {"$at_least": {"count": 0, "of": []}},
        {"$at_least": {"count": 1, "of": [{"$or": []}, {}]}},
    ],
)
def test_delete_refuses_a_dict_that_passes_all_and_names_no_column(blank):
    collection = favor.create(None, 1)
    collection.upsert([1], [[0.0]])
    with pytest.raises(favor.InvalidInput):
        collection.delete(where=blank)
    assert collection.count(blank) == 1


@pytest.mark.parametrize(
    "blank", [{"$or": []}, {"$not": {}}, {"$and": [{}, {"$or": []}]}, {"$at_least": {"count": 2, "of": [{}]}}]
)
def test_a_dict_that_passes_nothing_and_names_no_column_deletes_nothing(blank):
    collection = favor.create(None, 1)
    collection.upsert([1], [[0.0]])
    assert (collection.delete(where=blank), collection.count(blank), len(collection)) == (0, 0, 1)
