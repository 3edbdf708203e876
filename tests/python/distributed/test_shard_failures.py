"""Killed workers, tasks that run again, and clients that stop half way."""

import os
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import WorkerPlugin

import favor
import favor.distributed
from favor.distributed import _shards
from favor.distributed._cluster import Cluster
from favor.distributed._session import Session
from favor.distributed._staging import StagedFile
from shard_support import arm, inline_too, points, shard_rows, staged_files, start_cluster, stored

ROWS = 30


def write(collection, step):
    """Moves most rows to another shard."""
    collection.upsert(range(ROWS), points(ROWS), {"tenant": range(step, step + ROWS)})


def after(step):
    return {id: {"tenant": id + step} for id in range(ROWS)}


@pytest.fixture
def tenants(create):
    collection = create(shard_by="tenant")
    write(collection, 0)
    return collection


def test_a_worker_killed_in_a_search_leaves_the_answer_whole(tenants, client, tmp_path):
    client.run(arm, favor.Collection, "search", tmp_path / "killed")
    assert tenants.search([0, 0], 100).ids.tolist() == list(range(ROWS))
    assert (tmp_path / "killed").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "method", "late"),
    [
        pytest.param(favor.Batch, "set_metadata", False, id="before a shard's commit"),
        pytest.param(favor.Collection, "close", False, id="after a shard's commit"),
        pytest.param(StagedFile, "finish", False, id="while staging"),
        pytest.param(Path, "replace", True, id="after the commit"),
    ],
)
def test_a_worker_killed_in_a_write_leaves_it_whole(tenants, client, path, tmp_path, owner, method, late):
    client.run(arm, owner, method, tmp_path / "killed", after=late)
    write(tenants, 1)
    assert (tmp_path / "killed").exists()
    assert stored(path) == after(1)
    assert tenants.info()["version"] == 2


@pytest.mark.slow
def test_a_worker_killed_in_a_build_leaves_it_whole(create, client, tmp_path):
    collection = create()
    collection.upsert(range(9000), points(9000))
    client.run(arm_in_fold, tmp_path / "killed")
    collection.optimize()
    assert (tmp_path / "killed").exists()
    assert collection.info()["indexed_rows"] == 9000
    collection.verify()


def arm_in_fold(marker):
    class Reporter:
        def report(self, *progress):
            return None

    arm(Reporter, "report", marker)
    optimize = favor.Collection.optimize

    def reporting(self, **options):
        optimize(self, **{**options, "progress": lambda *progress: Reporter().report(*progress)})

    favor.Collection.optimize = reporting


@inline_too
def test_tasks_that_run_again_later_undo_nothing(client, path, monkeypatch):
    tasks, map_tasks = [], Cluster.map

    def recording(self, task, items, *rest):
        tasks.extend((self, task, item) for item in items)
        return map_tasks(self, task, items, *rest)

    monkeypatch.setattr(Cluster, "map", recording)
    with favor.distributed.create(path, 2, shards=3, shard_by="tenant", client=client) as collection:
        write(collection, 0)
        collection.delete(where="tenant < 20")
        collection.metadata["note"] = "old"
        collection.metadata["note"] = "new"
        write(collection, 1)
        monkeypatch.undo()
        random.Random(0).shuffle(tasks)
        for cluster, task, item in tasks:
            try:
                cluster.map(task, [item])
            except favor.Corrupt as error:  # nobody waits for this result
                assert "staging" in str(error)
        assert stored(path) == after(1)
        assert (collection.metadata["note"], collection.info()["version"]) == ("new", 5)


class ClientDied(BaseException):
    pass


def stop_half_way(collection, monkeypatch):
    """Commits a move that reaches the first shard only."""

    def spread(self, layout, report):
        self.cluster.call(lambda place=self.place: _shards.catch_up(place, layout, 0))
        raise ClientDied

    with monkeypatch.context() as patch, pytest.raises(ClientDied):
        patch.setattr(Session, "spread", spread)
        write(collection, 1)


@pytest.mark.parametrize("mender", ["read", "write"])
@inline_too
def test_a_move_that_stopped_half_way_is_finished_by_the_next_call(tenants, client, path, monkeypatch, mender):
    stop_half_way(tenants, monkeypatch)
    shards = shard_rows(path)
    assert shards[0].keys() & (shards[1].keys() | shards[2].keys())
    with favor.distributed.open(path, client=client, read_only=mender == "read") as other:
        if mender == "read":
            assert {hit.id: hit.attributes for hit in other.search([0, 0], 100, select="*")} == after(1)
        else:
            assert other.delete([999]) == 0
            assert not staged_files(path)
    assert stored(path) == after(1)


@inline_too
def test_a_damaged_staging_file_is_an_error_and_no_short_answer(tenants, path, monkeypatch):
    stop_half_way(tenants, monkeypatch)
    file = max(staged_files(path), key=lambda file: file.stat().st_size)
    sound = file.read_bytes()
    for damaged in (sound[:-3], b"", sound[:-12] + b"\xff" + sound[-11:]):
        file.write_bytes(damaged)
        with pytest.raises(favor.Corrupt, match=file.name):
            len(tenants)
    file.write_bytes(sound)
    assert len(tenants) == ROWS


def test_a_shard_that_stays_locked_is_an_error_that_says_what_became_of_the_write(tenants, client, path):
    with favor.distributed.open(path, client=client, lock_timeout=0) as impatient:
        with favor.open(path / "shard-0001"):
            with pytest.raises(favor.Locked, match=r"shard-0001.*the write is committed"):
                write(impatient, 1)
            with pytest.raises(favor.Locked):
                len(impatient)
        assert len(impatient) == ROWS
    assert stored(path) == after(1)


@inline_too
def test_files_of_a_client_that_died_before_its_commit_go_after_a_day(tenants, path):
    for name, age in (("old", 90_000), ("young", 80_000)):
        (path / "staging" / name).mkdir()
        os.utime(path / "staging" / name, (time.time() - age,) * 2)
    write(tenants, 1)
    assert [folder.name for folder in (path / "staging").iterdir()] == ["young"]


@pytest.mark.slow
def test_a_worker_thought_dead_that_wakes_up_undoes_nothing(path, tmp_path):
    marker = tmp_path / "stopped"
    with (
        start_cluster(threads=1) as client,  # so that no other task is stopped while it holds a lock
        favor.distributed.create(path, 2, shards=3, shard_by="tenant", client=client) as collection,
        ThreadPoolExecutor() as pool,
    ):
        write(collection, 0)
        addresses = {pid: address for address, pid in client.run(os.getpid).items()}
        client.run(arm_before_lock, marker, tmp_path / "woke")
        writing = pool.submit(write, collection, 1)
        while not (marker.exists() and marker.read_text()):
            assert not writing.done()
            time.sleep(0.01)
        pid = int(marker.read_text())
        try:
            scheduler = client.cluster.scheduler
            client.sync(scheduler.remove_worker, addresses[pid], close=False, stimulus_id="thought dead")
            writing.result()
            write(collection, 2)
        finally:
            os.kill(pid, signal.SIGCONT)
        for _ in range(3000):
            if (tmp_path / "woke").exists():
                break
            time.sleep(0.01)
        assert (tmp_path / "woke").exists()
        assert stored(path) == after(2)


def arm_before_lock(marker, woke):
    """Stops a task that has found its shard behind and is about to lock it."""

    class Pause:
        def here(self):
            return None

    arm(Pause, "here", marker, signal.SIGSTOP)
    opened, catch_up = _shards._opened, _shards.catch_up

    def pausing(place, shard, **options):
        if "lock_timeout" in options:
            Pause().here()
        return opened(place, shard, **options)

    def noting(*arguments):
        catch_up(*arguments)
        if marker.exists() and marker.read_text() == str(os.getpid()):
            woke.touch()

    _shards._opened, _shards.catch_up = pausing, noting


class DeadlySearch(WorkerPlugin):
    def setup(self, worker):
        arm(favor.Collection, "search", None)


@pytest.mark.slow
def test_a_search_that_kills_every_worker_is_an_error(path):
    with start_cluster() as client, favor.distributed.create(path, 2, shards=1, client=client) as collection:
        write(collection, 0)
        client.register_plugin(DeadlySearch())
        with pytest.raises(favor.Error, match="the cluster did not finish a task"):
            collection.search([0, 0])
        assert len(collection) == ROWS


@pytest.mark.slow
def test_a_search_outlives_the_only_worker(path, tmp_path):
    with favor.distributed.create(path, 2, shards=1) as collection:
        write(collection, 0)
        collection._session.cluster._client.run(arm, favor.Collection, "search", tmp_path / "killed")
        assert collection.search([0, 0], 100).ids.tolist() == list(range(ROWS))
    assert (tmp_path / "killed").exists()
