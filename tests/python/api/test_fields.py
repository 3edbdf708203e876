"""Several vectors a row, of every type."""

import pickle

import numpy as np
import pytest

import favor

FIELDS = {"text": favor.Dense(4, "cosine", dtype="float16"), "image": favor.Dense(3, "dot", graph=False)}


@pytest.fixture
def shop(tmp_path):
    with favor.create(tmp_path / "shop", fields=FIELDS) as collection:
        vectors = {"text": np.eye(4)[:3], "image": [[1, 0, 0], None, np.array([0, 0, 2])]}
        collection.upsert([1, 2, 3], vectors, {"price": [10, 20, 30]})
        yield collection


def listed(vectors):
    return [None if vector is None else vector.tolist() for vector in vectors]


def test_a_search_takes_the_named_field_or_the_one_that_fits(shop):
    assert shop.fields == FIELDS
    for _ in range(2):
        assert shop.search([0, 1, 0, 0], 1).ids.tolist() == [2]
        assert shop.search([[1, 1, 1]], using="image").ids.tolist() == [[3, 1]]
        assert shop.search([1, 1, 1], where="price < 25").ids.tolist() == [1]
        assert shop.explain([1, 1, 1], using="image").rows == 2
        shop.optimize(queries=[[1, 1, 1]])
    assert "no graph" in shop.explain([1, 1, 1], route="paper").handover
    shop.add_field("other", favor.Dense(3))
    for query, using, words in [([1] * 3, None, "name the field"), ([1] * 5, None, "5"), ([1] * 3, "text", "'text'")]:
        with pytest.raises(favor.InvalidInput, match=words):
            shop.search(query, using=using)


def test_reads_give_a_matrix_or_a_list_with_none(shop):
    rows = shop.get([3, 2], fields=["image", "text"])
    assert rows.vectors is None
    assert listed(rows.fields["image"]) == [[0, 0, 2], None]
    assert (rows.fields["text"].dtype, rows.fields["text"].shape) == (np.float16, (2, 4))
    assert rows.to_arrow()["_vector.image"].to_pylist() == [[0, 0, 2], None]
    assert list(rows.to_pandas()) == ["_id", "_vector.image", "_vector.text", "price"]
    assert "_vector.image" in repr(pickle.loads(pickle.dumps(rows)))
    (piece,) = shop.scan(fields="*")
    shop.upsert(piece.ids + 10, piece.fields)
    assert {name: facts["rows"] for name, facts in shop.info()["fields"].items()} == {"text": 6, "image": 4}
    assert (shop.info()["dim"], repr(shop).count("fields=['text', 'image']")) == (None, 1)


def test_an_update_sets_the_named_fields_and_leaves_the_rest(shop):
    assert shop.update([1, 2, 9], vectors={"image": [None, [5, 5, 5], [1, 1, 1]]}, missing="skip") == 2
    with shop.batch() as batch:
        batch.update([3], {"price": 31}, vectors={"text": None})
    rows = shop.get([1, 2, 3], fields="*")
    assert listed(rows.fields["image"]) == [None, [5, 5, 5], [0, 0, 2]]
    assert listed(rows.fields["text"]) == [[1, 0, 0, 0], [0, 1, 0, 0], None]
    assert rows.attributes == {"price": [10, 20, 31]}


def test_adding_a_field_breaks_no_program():
    collection = favor.create(None, 2)
    collection.upsert([1, 2], [[0, 0], [3, 4]])
    collection.add_field("new", favor.Dense(2, "dot"))
    collection.update([1], vectors={"new": [1, 1]})
    collection.upsert([3], [[1, 0]])
    assert (collection.dim, collection.metric) == (2, "l2")
    assert collection.search([0, 0]).ids.tolist() == [1, 3, 2]
    assert collection.get([2]).vectors.tolist() == [[3, 4]]
    collection.drop_field("")
    assert (collection.metric, collection.search([1, 0]).ids.tolist()) == ("dot", [1])


def test_a_collection_may_have_no_vectors(tmp_path):
    with favor.create(tmp_path / "c", fields={}) as collection:
        collection.upsert(range(5000), None, {"n": np.arange(5000)})
        collection.optimize()
        with pytest.raises(favor.InvalidInput, match="no vector field"):
            collection.upsert([1], [[1]])
    with favor.open(tmp_path / "c") as collection:
        assert (collection.count("n < 7"), collection.get([3]).vectors) == (7, None)


@pytest.mark.parametrize(
    ("vectors", "words"),
    [
        ({"image": [[1, 2, 3], [1, 2]]}, "field 'image', row 1: the field has 3 dimensions, not 2"),
        ({"image": np.ones((2, 4))}, "field 'image', row 0"),
        ({"image": [None, ["a", "b", "c"]]}, "field 'image', row 1"),
        ({"image": [None]}, "field 'image': 2 ids came with 1"),
        ({"text": [None, [7e4, 0, 0, 0]]}, "field 'text': the vector of row 1 holds 70000"),
        ({"imag": np.ones((2, 3))}, "no field 'imag'"),
        (np.ones((2, 3)), "dict"),
    ],
)
def test_bad_vectors_name_the_field_and_the_row_and_store_nothing(shop, vectors, words):
    version = shop.info()["version"]
    for write in (shop.upsert, lambda ids, vectors: shop.update(ids, {"price": 0}, vectors=vectors)):
        with pytest.raises(favor.InvalidInput, match=words):
            write([1, 2], vectors)
    assert shop.info()["version"] == version


def test_doubles_round_to_float16_as_numpy_rounds_them():
    random = np.random.default_rng(0)
    values = random.normal(size=(2000, 100)) * 10.0 ** random.integers(-8, 4, (2000, 1))
    collection = favor.create(None, 100, dtype="float16")
    collection.upsert(range(2000), values)
    assert np.array_equal(collection.get(range(2000)).vectors, values.astype(np.float16))


def test_bits_go_in_and_come_out_packed():
    bits = np.random.default_rng(0).integers(0, 2, (500, 72), np.uint8)
    packed = np.packbits(bits, axis=1)
    collection = favor.create(None, 72, "hamming", dtype="bit")
    collection.upsert(range(500), packed)
    collection.optimize(queries=packed)
    stored = collection.get(range(500)).vectors
    assert (stored.dtype, stored.tolist()) == (np.uint8, packed.tolist())
    assert collection.search(packed[0], 20, recall=1).distances.tolist() == sorted((bits != bits[0]).sum(axis=1))[:20]
    with pytest.raises(favor.InvalidInput, match="72 bits, packed in 9 bytes, not 72"):
        collection.search(bits[0])


def test_exist_ok_wants_the_same_fields(shop, tmp_path):
    shop.close()
    favor.create(tmp_path / "shop", fields={"text": FIELDS["text"]}, exist_ok=True).close()
    for fields in ({"text": favor.Dense(4, "cosine")}, {"sound": favor.Dense(4)}):
        with pytest.raises(favor.InvalidInput, match=next(iter(fields))):
            favor.create(tmp_path / "shop", fields=fields, exist_ok=True)


def test_metadata_is_read_key_by_key_without_copying_it_all(monkeypatch):
    collection = favor.create(None, 1)
    with collection.batch() as batch:
        for key in range(100):
            batch.set_metadata(str(key), "x")
    copies = []
    whole = favor._core.Collection.metadata
    monkeypatch.setattr(favor._core.Collection, "metadata", lambda self: copies.append(1) or whole(self))
    assert dict(collection.metadata) == dict.fromkeys(map(str, range(100)), "x")
    assert 1 <= len(copies) <= 3
    assert 7 not in collection.metadata


@pytest.mark.parametrize(("second", "cause"), [(None, "row 1: the vector is None"), ([1, 2, 3], "row 1: .* not 3")])
def test_a_plain_list_that_is_no_matrix_is_refused_with_the_row(second, cause):
    collection = favor.create(None, 2)
    with pytest.raises(favor.InvalidInput, match=cause):
        collection.upsert([1, 2], [[1, 2], second])
    assert len(collection) == 0


def test_an_arrow_column_with_nulls_goes_back_in():
    collection = favor.create(None, fields={"a": favor.Dense(2)})
    collection.upsert([1, 2], {"a": [None, [1, 2]]})
    collection.upsert([3, 4], {"a": collection.get([1, 2], fields="*").to_arrow()["_vector.a"]})
    first, second = collection.get([3, 4]).vectors
    assert (first, second.tolist()) == (None, [1, 2])
