"""What one file holds must not leak into the next: neither damage nor dropped values."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import favor


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e38])
def test_an_update_does_not_copy_a_damaged_vector_into_the_log(tmp_path, damage):
    path = tmp_path / "c"
    vectors = np.random.default_rng(0).normal(size=(100, 8)).astype(np.float32)
    with favor.create(path, 8, fields={"other": favor.Dense(1)}) as collection:
        collection.upsert(range(100), vectors)
        collection.optimize()
    (base,) = path.glob("*.vectors")
    damaged = np.float32([damage, *vectors[5, 1:]])
    base.write_bytes(base.read_bytes().replace(vectors[5].tobytes(), damaged.tobytes()))

    with favor.open(path) as collection:
        with pytest.raises(favor.Corrupt, match=base.name):
            collection.update([5], vectors={"other": [[1]]})
        collection.update([5], {"n": [1]})
        collection.upsert([100], vectors[:1])
    with favor.open(path) as collection:
        assert len(collection) == 101


def test_optimize_gives_back_a_dropped_columns_space_in_a_backup_too(tmp_path):
    with favor.create(tmp_path / "c", 4) as collection:
        texts = [f"{row:01000}" for row in range(500)]
        collection.upsert(range(500), np.random.default_rng(0).normal(size=(500, 4)), {"text": texts})
        collection.optimize()
        collection.drop_column("text")
        collection.backup(tmp_path / "copy")
        collection.optimize()
        with favor.open(tmp_path / "copy") as copy:
            copy.optimize()
            assert copy.info()["bytes"] <= 1.2 * collection.info()["bytes"]


def test_a_damaged_centre_is_no_danger_after_writes_to_a_larger_collection(tmp_path):
    random = np.random.default_rng(0)
    with favor.create(tmp_path / "c", 3) as small:
        small.upsert(range(300), np.full((300, 3), 7.25) + np.eye(300, 3))
        small.optimize()
    (base,) = (tmp_path / "c").glob("*.index")
    stored = base.read_bytes()
    centre = stored.rindex(np.float32([7.25] * 3).tobytes())
    base.write_bytes(stored[:centre] + np.float32(np.nan).tobytes() + stored[centre + 4 :])

    with favor.create(None, 3, threads=1) as large, favor.open(tmp_path / "c", threads=1) as small:
        large.upsert(range(20_000), random.normal(size=(20_000, 3)) / 1e6)
        large.optimize()
        large.upsert(range(20_000, 20_100), np.zeros((100, 3)))
        small.upsert(range(300, 1500), random.normal(size=(1200, 3)))
        assert len(small.search([0, 0, 0], 5, recall=1)) == 5


def wide_rows():
    """What tests/data/wide-1 holds, under the ids from 0. Only rows this wide have codes of their own signs."""
    return (np.arange(600 * 130, dtype=np.int64) ** 3 % 1_000_003 % 201 - 100).reshape(600, 130)


def test_wide_rows_of_the_first_format_are_found_by_their_codes(tmp_path):
    rows = wide_rows()
    shutil.copytree(Path(__file__).parents[2] / "data" / "wide-1", tmp_path / "c")
    with favor.open(tmp_path / "c") as collection:
        collection.verify()
        assert np.array_equal(collection.get(range(600)).vectors, rows)
        for route in ("cells", "graph"):
            hits = collection.search(rows, 1, route=route, recall=0.999)
            assert hits.ids.ravel().tolist() == list(range(600))
            assert hits[0].stats.code_distances > 0
