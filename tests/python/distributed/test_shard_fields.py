"""Fields and text indexes come and go in all shards at once."""

import numpy as np
import pyarrow
import pytest
import scipy.sparse

import favor
import favor.distributed
from favor._files.exporting import export
from favor.distributed._writing import Write
from shard_support import points
from shard_twins import contents


@pytest.fixture
def sharded(inline, path):
    with favor.distributed.create(path, 2, shards=3) as made:
        made.upsert(range(9), points(9), {"body": ["running"] * 9})
        yield made


def in_shards(path, fact):
    found = []
    for directory in sorted(path.glob("shard-*")):
        with favor.open(directory, read_only=True) as shard:
            found.append(fact(shard))
    return found


def test_another_handle_sees_a_field_come_and_go(sharded, path):
    with favor.distributed.open(path) as other:
        sharded.add_field("new", favor.Dense(3))
        sharded.update([1, 5], vectors={"new": [[0, 0, 1], [0, 0, 5]]})
        assert other.search([0, 0, 4], using="new").ids.tolist() == [5, 1]
        sharded.drop_field("")
        assert (other.dim, other.fields) == (3, {"new": favor.Dense(3)})
        with pytest.raises(favor.InvalidInput):
            other.search([0, 0])
        sharded.drop_field("new")
        sharded.add_field("new", favor.Dense(1))
        assert len(other.search([0], using="new")) == 0
    assert in_shards(path, lambda shard: shard.fields) == [{"new": favor.Dense(1)}] * 3


@pytest.mark.parametrize("is_sharded", [False, True])
@pytest.mark.parametrize(
    ("field", "vector"),
    [
        (favor.Dense(2), [1, 2]),
        (favor.Sparse(), {7: 2}),
        (favor.Sparse(), {}),
        *[
            (favor.Sparse(), scipy.sparse.coo_matrix([[0, 2.0]]).asformat(form))
            for form in ("csr", "coo", "lil", "dok")
        ],
        (favor.Multi(2), [[1, 0]]),
        (favor.Multi(2), [np.array([1, 0]), np.array([0, 1])]),
        (favor.Multi(2), np.eye(2)),
    ],
)
def test_the_vector_of_one_row_or_of_every_match_needs_no_list(sharded, is_sharded, field, vector):
    rows = sharded if is_sharded else favor.create(None, 2)
    rows.add_field("new", field)
    rows.upsert(range(4), points(4), {"n": [0, 0, 1, 1]})
    assert rows.update(vectors={"new": vector}, where="n = 0") == 2
    rows.update(2, vectors={"new": vector})
    rows.upsert(3, {"new": vector})
    rows.upsert([4], {"new": [vector]})
    *alone, listed = rows.get(range(5), fields="*").fields["new"]
    for each in alone:
        np.testing.assert_array_equal(each, listed)
    with pytest.raises(favor.InvalidInput, match="field 'new'"):
        rows.upsert([5, 6], {"new": vector})


def test_a_change_that_reached_a_shard_only_in_part_is_finished_by_a_read(sharded, path, monkeypatch):
    def fail(*_):
        raise favor.StorageError(28, "no space")

    with monkeypatch.context() as patch:
        patch.setattr("favor.distributed._shards.adopt_schema", fail)
        with pytest.raises(favor.StorageError, match="the write is committed"):
            sharded.add_field("terms", favor.Sparse())
    assert in_shards(path, lambda shard: len(shard.fields)) == [2, 1, 1]
    assert sharded.get(range(9), fields="*").fields["terms"] == [None] * 9


def test_rows_for_a_field_that_was_dropped_meanwhile_are_refused(sharded, path, monkeypatch):
    sharded.add_field("new", favor.Dense(1))
    upsert = Write.upsert

    def overtaken(write, draft):
        with favor.distributed.open(path) as other:
            other.drop_field("new")
            other.add_field("new", favor.Dense(5))
        upsert(write, draft)

    monkeypatch.setattr(Write, "upsert", overtaken)
    with pytest.raises(favor.InvalidInput, match="dropped the field 'new'"):
        sharded.upsert([20], {"new": [[1]]})
    assert len(sharded) == 9


def test_a_text_index_sets_the_language_of_every_shard(sharded, path):
    run = favor.Keywords("run", "body")
    assert len(sharded.query(run)) == 9
    sharded.index_text("body", None)
    assert len(sharded.query(run)) == 0
    assert in_shards(path, lambda shard: shard.info()["text_indexes"]) == [{"body": None}] * 3


def test_a_column_declared_as_text_may_come_as_something_else(inline, path):
    with favor.create(None, 1) as plain, favor.distributed.create(path, 1, shards=2) as sharded:
        for collection in (plain, sharded):
            collection.index_text("code")
            collection.upsert([1], [[0]], {"code": [5], "body": ["a"]})
            collection.index_text("body", None)
            collection.upsert([2], [[0]])
        assert sharded.info()["text_indexes"] == plain.info()["text_indexes"]


def test_vectors_in_every_form_are_stored_as_by_a_plain_collection(inline, path, monkeypatch):
    monkeypatch.setattr("favor.distributed._writing._SENT_BYTES", 100)
    fields = {name: favor.Dense(1, dtype=name) for name in ("float16", "bfloat16", "uint8")}
    fields |= {"terms": favor.Sparse(), "chunks": favor.Multi(2, dtype="float16"), "none": favor.Multi(2)}
    vectors = {
        # Rounded by way of float32, these two would go down.
        "float16": np.full((4, 1), 1 + 2**-11 + 2**-40),
        "bfloat16": np.full((4, 1), 1 + 2**-8 + 2**-40),
        "uint8": pyarrow.array([[1], None, [255], [0]]),
        "terms": scipy.sparse.csr_matrix(np.diag([1.0, 0, -2, 3])),
        "chunks": np.arange(24).reshape(4, 3, 2) + 0.1,
        "none": None,
    }
    with favor.create(None, fields=fields) as plain, favor.distributed.create(path, fields=fields, shards=2) as sharded:
        for collection in (plain, sharded):
            collection.upsert(range(4), vectors)
        assert contents(sharded.get(range(4), fields="*")) == contents(plain.get(range(4), fields="*"))


def test_exist_ok_compares_the_fields_that_are_named(sharded, path):
    sharded.add_field("terms", favor.Sparse(idf=True))
    favor.distributed.create(path, 2, shards=3, exist_ok=True).close()
    for fields, cause in (({"terms": favor.Sparse()}, "no idf"), ({"other": favor.Sparse()}, "no field 'other'")):
        with pytest.raises(favor.InvalidInput, match=cause):
            favor.distributed.create(path, fields=fields, shards=3, exist_ok=True)


def test_load_fills_the_fields_that_there_are(sharded, tmp_path):
    file = tmp_path / "rows.parquet"
    with favor.create(None, 2, fields={"new": favor.Sparse()}) as plain:
        plain.upsert([20], {"": [[1, 2]], "new": [{7: 0.5}]})
        export(plain, file, "parquet", None, {}, lambda *_: None)
    with pytest.raises(favor.InvalidInput, match="no field 'new'"):
        sharded.load(file)
    sharded.add_field("new", favor.Sparse())
    assert sharded.load(file) == 1
    assert sharded.get([20], fields="new").fields["new"] == [{7: 0.5}]
