"""What Python shows of a directory that is taken away, and of a fold that fails."""

import errno
import time
import warnings

import numpy as np
import pytest

import favor

DUE = 4096  # pending rows


def test_a_write_to_a_moved_directory_raises_and_is_not_made(shop, tmp_path):
    (tmp_path / "shop.favor").rename(tmp_path / "moved")
    with pytest.raises(favor.StorageError, match="moved, removed or replaced") as raised:
        shop.delete([1])
    assert raised.value.errno == errno.ENOENT
    shop.close()
    with favor.open(tmp_path / "moved") as moved:
        assert len(moved) == 4


def test_a_failing_fold_shows_in_info_and_warns_at_close(tmp_path):
    collection = favor.create(tmp_path / "c", 2)
    assert collection.info()["fold_error"] is None
    for generation in range(2, 10):
        (tmp_path / "c" / f"{generation:08}-1.columns").mkdir()
    collection.upsert(range(DUE), np.random.default_rng(0).random((DUE, 2)))
    while collection.info()["folding"]:
        time.sleep(0.01)
    assert ".columns: Is a directory" in collection.info()["fold_error"]
    with pytest.warns(RuntimeWarning, match="could not be folded.*Is a directory") as caught, collection:
        pass
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        collection.close()
    with favor.open(tmp_path / "c", read_only=True) as reader:
        assert len(reader) == DUE
