"""A backup is one state of all the shards."""

import pytest

import favor
import favor.distributed
from favor.distributed import _backup
from shard_support import points, stored


@pytest.fixture
def sharded(inline, path):
    with favor.distributed.create(path, 2, shards=3) as made:
        made.upsert(range(9), points(9), {"n": [0] * 9})
        made.metadata["note"] = "kept"
        yield made


def test_a_copy_made_on_a_cluster_is_a_collection_of_its_own(create, client, path, tmp_path):
    original = create()
    original.upsert(range(9), points(9))
    original.backup(tmp_path / "copy")
    with favor.distributed.open(tmp_path / "copy", client=client) as copy:
        copy.delete([0])
        assert (len(copy), len(original)) == (8, 9)


@pytest.mark.parametrize(("owner", "step", "seen"), [(_backup, "newest", 1), (favor.Collection, "backup", 0)])
def test_a_write_between_two_shards_is_in_all_or_in_none(sharded, path, tmp_path, monkeypatch, owner, step, seen):
    original = getattr(owner, step)

    def then_write(*arguments, **options):
        monkeypatch.setattr(owner, step, original)
        result = original(*arguments, **options)
        sharded.update(range(9), {"n": 1})
        sharded.optimize()
        return result

    monkeypatch.setattr(owner, step, then_write)
    sharded.backup(tmp_path / "copy")
    assert stored(tmp_path / "copy") == {id: {"n": seen} for id in range(9)}
    with favor.distributed.open(tmp_path / "copy") as copy:
        copy.verify()
        assert (copy.count({"n": seen}), dict(copy.metadata)) == (9, {"note": "kept"})


def test_a_failed_backup_is_no_collection_and_can_be_repeated(sharded, tmp_path, monkeypatch):
    original, copy = favor.Collection.backup, tmp_path / "copy"

    def fail_after(state, target, **options):
        original(state, target, **options)
        raise favor.StorageError(28, "no space")

    with monkeypatch.context() as patch:
        patch.setattr(favor.Collection, "backup", fail_after)
        with pytest.raises(favor.StorageError):
            sharded.backup(copy)
    with pytest.raises(favor.NotFound):
        favor.distributed.open(copy)
    sharded.backup(copy)
    assert len(stored(copy)) == 9


def test_a_task_that_runs_twice_succeeds_and_nothing_is_overwritten(sharded, path, tmp_path):
    for _ in range(2):
        _backup.back_up(sharded._session.place, tmp_path / "copy", "token")
    for target, cause in ((tmp_path / "copy", "already holds"), (path, "already holds"), (tmp_path, "not empty")):
        with pytest.raises(favor.InvalidInput, match=cause):
            sharded.backup(target)
    assert stored(tmp_path / "copy") == stored(path)
