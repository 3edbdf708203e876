"""The files that `--data` reads, the data sets that it makes, and the race's filters."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import favor
from favor import _datasets
from favor._bench import data
from favor._bench.paper import scenarios
from favor._bench.race import filters
from favor._datasets import sift, text

ROWS, QUERIES = np.split(np.random.default_rng(0).integers(1, 100, (1230, 6)), [1200])
TYPES = {"fvecs": "<f4", "bvecs": "u1", "ivecs": "<i4", "fbin": "<f4", "u8bin": "u1", "i8bin": "i1", "npy": "<f8"}


def write(path, vectors):
    typed = vectors.astype(TYPES[path.suffix[1:]])
    if path.suffix == ".npy":
        np.save(path, typed)
    elif path.suffix.endswith("vecs"):
        path.write_bytes(b"".join(np.int32(len(row)).tobytes() + row.tobytes() for row in typed))
    else:
        path.write_bytes(np.array(typed.shape, "<u4").tobytes() + typed.tobytes())


@pytest.mark.parametrize("suffix", TYPES)
def test_a_base_file_takes_its_queries_from_the_file_beside_it(tmp_path, suffix):
    write(tmp_path / f"x_base.{suffix}", ROWS)
    write(tmp_path / f"x_query.{suffix}", QUERIES)
    loaded = data.load(str(tmp_path / f"x_base.{suffix}"))
    assert np.array_equal(loaded.base, ROWS)
    assert np.array_equal(loaded.queries, QUERIES)


def test_an_hdf5_file_names_its_metric(tmp_path):
    with h5py.File(tmp_path / "x.hdf5", "w") as file:
        file["train"], file["test"], file.attrs["distance"] = ROWS, QUERIES, "angular"
    loaded = data.load(str(tmp_path / "x.hdf5"))
    assert loaded.metric == "cosine"
    assert np.allclose(loaded.queries, QUERIES / np.linalg.norm(QUERIES, axis=1, keepdims=True))


@pytest.mark.parametrize("dtype", [h5py.string_dtype(), "S8"])
def test_text_in_hdf5_is_text_and_the_same_data_on_every_reading(tmp_path, dtype, capsys):
    colours = ["red", "grün", "blue"] * 400
    with h5py.File(tmp_path / "x.hdf5", "w") as file:
        file["train"], file["test"] = ROWS, QUERIES
        file["colour"] = np.array([colour.encode() for colour in colours], dtype)
        file["binary"] = np.array([b"\xff"] * 1200)
        file.create_dataset("ragged", (1200,), h5py.vlen_dtype("i4"))
    first, second = (data.load(str(tmp_path / "x.hdf5")) for _ in range(2))
    assert {name: values.tolist() for name, values in first.attributes.items()} == {"colour": colours}
    assert first.describe() == second.describe()
    assert "'ragged' is left out" in capsys.readouterr().err
    made, columns = filters.make(first, [], np.arange(1200) / 1200)
    (own,) = (where for where in made if where.kind == "attribute")
    assert matching(holding(columns), own.where) == own.rows.tolist() == list(range(2, 1200, 3))


def test_one_long_text_does_not_widen_every_row(tmp_path):
    with h5py.File(tmp_path / "x.hdf5", "w") as file:
        file["train"], file["test"], file["text"] = ROWS, QUERIES, ["x" * 10_000, *"y" * 1199]
    assert data.load(str(tmp_path / "x.hdf5")).attributes["text"].nbytes < 100_000


def test_rows_held_out_as_queries_leave_the_base_with_their_attributes(tmp_path):
    np.savez(tmp_path / "x.npz", base=np.arange(1200.0)[:, None], number=np.arange(1200), other=np.arange(7))
    loaded = data.load(str(tmp_path / "x.npz"))
    assert sorted([*loaded.base[:, 0], *loaded.queries[:, 0]]) == list(range(1200))
    assert list(loaded.attributes) == ["number"]
    assert np.array_equal(loaded.attributes["number"], loaded.base[:, 0])


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"rows": ROWS}, "no array named base"),
        ({"base": ROWS[0]}, "must be a matrix"),
        ({"base": ROWS.astype(str)}, "matrix of numbers"),
        ({"base": ROWS[:50], "queries": QUERIES}, "at least 1000 rows"),
        ({"base": ROWS, "queries": QUERIES[:3]}, "at least 20 queries"),
        ({"base": ROWS, "queries": QUERIES[:, :5]}, "5 dimensions and the rows 6"),
        ({"base": np.where(np.arange(1200)[:, None] == 7, 1e300, ROWS), "queries": QUERIES}, "row 7 .* not finite"),
        ({"base": ROWS, "tags": np.array([[1], [2, 3]] * 600, object)}, "pickled"),
    ],
)
def test_unusable_data_is_refused_with_its_cause(tmp_path, arrays, cause):
    np.savez(tmp_path / "x.npz", **arrays)
    with pytest.raises(favor.InvalidInput, match=cause):
        data.load(str(tmp_path / "x.npz"))


@pytest.mark.parametrize("suffix", ["npz", "npy", "hdf5", "fvecs", "fbin", "csv"])
@pytest.mark.parametrize("content", [b"", b"not vectors at all"])
def test_a_file_that_is_not_what_its_name_says_is_refused_by_name(tmp_path, suffix, content):
    (tmp_path / f"x.{suffix}").write_bytes(content)
    with pytest.raises(favor.InvalidInput, match=rf"x\.{suffix}"):
        data.load(str(tmp_path / f"x.{suffix}"))


def matching(collection, where, params=None):
    return [row for piece in collection.scan(where, params, select=()) for row in piece.ids.tolist()]


def holding(columns):
    rows = len(next(iter(columns.values())))
    collection = favor.create(None, 1)
    collection.upsert(np.arange(rows), np.zeros((rows, 1)), columns)
    return collection


def test_favor_and_the_peers_are_given_the_same_rows_under_every_filter(small_data):
    loaded = data.load(str(small_data))
    loaded.attributes["count"] = np.random.default_rng(0).integers(0, 5000, 3000)
    wheres = ["price < 0.3", '{"price": {"$lt": 0.3}}']
    made, columns = filters.make(loaded, wheres, filters.along_first_axis(loaded))
    assert [where.kind for where in made] == ["none", *["independent"] * 6, *["attribute"] * 3, "far", "user", "user"]
    for where in made[-2:]:
        assert np.array_equal(where.mask, loaded.attributes["price"].astype(float) < 0.3)
    collection, random = holding(columns), np.random.default_rng(0)
    for where in made[1:]:
        assert matching(collection, where.where) == where.rows.tolist()
        windows = where.windows(columns, 5)
        first, second = windows.params(5, random), windows.params(5, random)
        assert len({params["low"] for params in first + second}) == 10
        for params, (start, stop) in zip(first, windows.spans, strict=True):
            assert matching(collection, windows.where, params) == sorted(windows.rows[start:stop])
            assert stop - start >= 0.97 * len(where.rows)


@pytest.mark.parametrize(
    ("name", "dtype"), [("_id", int), ("$x", int), (filters.UNIFORM, int), ("z", complex), ("hash", np.uint64)]
)
def test_an_attribute_that_cannot_be_stored_is_left_out_with_a_notice(name, dtype, capsys):
    loaded = data.Dataset("x", ROWS, QUERIES, {name: (600 - np.arange(1200)).astype(dtype), "n": np.arange(1200)}, "l2")
    made, columns = filters.make(loaded, ["n < 5"], np.arange(1200) / 1200)
    assert [where.name for where in made if where.kind in ("attribute", "user")] == ["top n", "n < 5"]
    assert matching(holding(columns), made[1].where) == made[1].rows.tolist()
    assert f"{name!r} is left out" in capsys.readouterr().err


def test_the_papers_scenarios_have_its_selectivities():
    columns = scenarios.columns(20_000)
    collection = holding(columns)
    for where, share in zip(scenarios.SIX, [0.5, 0.1, 0.3, 0.1, 0.5, 0.05], strict=True):
        assert matching(collection, where.where) == np.flatnonzero(where.mask(columns)).tolist()
        assert where.mask(columns).mean() == pytest.approx(share, rel=0.1)


def test_a_named_data_set_is_made_once(tmp_path, monkeypatch):
    monkeypatch.setenv("FAVOR_CACHE", str(tmp_path))
    made = iter([{"base": ROWS, "queries": QUERIES}])
    monkeypatch.setattr(sift, "make", lambda scratch: next(made))
    assert np.array_equal(data.load("sift").base, ROWS)
    assert _datasets.cached("sift") == tmp_path / "sift.npz"


def test_each_wallpaper_is_taken_once_at_its_largest(tmp_path):
    sizes = {"a/contents/images/10x10.jpg": 1, "a/contents/images_dark/20x20.jpg": 2, "a/contents/screenshot.jpg": 9}
    sizes |= {"b.jpg": 1, "b_30x30.jpg": 3, "c.jpg": 1}
    for name, size in sizes.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"x" * size)
    chosen = [path.relative_to(tmp_path) for path in sift.photographs(tmp_path.rglob("*.jpg"))]
    assert chosen == [Path("a/contents/images_dark/20x20.jpg"), Path("b_30x30.jpg"), Path("c.jpg")]


def test_no_descriptor_is_both_a_row_and_a_query_and_attributes_stay_with_theirs():
    numbers = np.arange(30)
    photograph = np.repeat(numbers[:, None], 128, axis=1).astype(np.uint8), np.repeat(numbers[:, None], 3, axis=1)
    made = sift.assemble([photograph, photograph], 20, 10)
    assert sorted([*made["base"][:, 0], *made["queries"][:, 0]]) == numbers.tolist()
    assert np.array_equal(made["size"], made["base"][:, 0])


def test_a_dictionary_entry_gives_its_senses_without_labels_or_quotations():
    entry = (
        'Blorp \\Blorp"\\, n. [From an old word\n   for a pond.]\n'
        "   1. (Bot.) A small {weed} that floats on still water.\n"
        "      [1913 Webster]\n\n            A quotation that is long enough to be kept. --Anon.\n\n"
        "   2. The sound that a stone makes in mud. [Obs.] --Anon.\n\n   3. See {Pond}."
    )
    assert list(text.read_gcide(entry)) == [
        ("A small weed that floats on still water.", "gcide", "noun", "bot", "blorp", False),
        ("The sound that a stone makes in mud.", "gcide", "noun", "general", "blorp", True),
    ]


def test_definitions_are_embedded_once_each_and_keep_their_attributes():
    class Lengths:
        def embed(self, texts, progress):
            return np.array([[len(each.split())] for each in texts], np.float32)

    definitions = [text.Definition("a " * count, "", "", "", str(count), False) for count in [*range(1, 11), 3]]
    made = text.assemble(definitions, ["b " * 50] * 5, Lengths(), queries=2)
    assert sorted([*made["base"][:, 0], *made["queries"][:, 0]]) == list(range(1, 11))
    assert made["base"][:, 0].tolist() == made["words"].tolist() == [int(word) for word in made["word"]]
    assert made["sentences"].tolist() == [[50], [50]]
