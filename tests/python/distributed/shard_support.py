"""A cluster of real processes, ways to harm its workers, and a direct look into the shards."""

import contextlib
import logging
import os
import pickle
import signal

import cloudpickle
import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import favor
from favor.distributed._cluster import Cluster

# For a test of many calls that needs no process of its own: quick with `InlineCluster`, and slow on a real one.
inline_too = pytest.mark.parametrize("client", ["inline", pytest.param("dask", marks=pytest.mark.slow)], indirect=True)


@contextlib.contextmanager
def start_cluster(threads=2):
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "processes": True, "dashboard_address": "127.0.0.1:0"}
    config = {
        "distributed.worker.profile.enabled": False,  # it samples every thread 100 times a second
        # A worker that is down this long after a kill is closed for good, even if a later test has killed it again.
        "distributed.deploy.lost-worker-timeout": "1h",
    }
    with (
        dask.config.set(config),
        LocalCluster(n_workers=2, threads_per_worker=threads, silence_logs=logging.CRITICAL, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def shard_rows(path):
    """For each shard, its rows' attributes by id."""
    shards = []
    for directory in sorted(path.glob("shard-*")):
        with favor.open(directory, read_only=True) as shard:
            shards.append({row.id: row.attributes for rows in shard.scan() for row in rows})
    return shards


def stored(path):
    """All rows' present attributes by id. No id may be in two shards."""
    shards = shard_rows(path)
    rows = {id: present(attributes) for shard in shards for id, attributes in shard.items()}
    assert len(rows) == sum(map(len, shards))
    return rows


def present(attributes):
    return {name: value for name, value in attributes.items() if value is not None}


def staged_files(path):
    return list(path.glob("staging/*/*"))


def points(count, dim=2):
    return np.arange(count * dim, dtype=np.float32).reshape(count, dim)


def arm(owner, name, marker, number=signal.SIGKILL, after=False):
    """On a worker: the first process to call this method signals itself there, and leaves its id in `marker`.

    Without a marker, every process does.
    """
    original = getattr(owner, name)

    def strike():
        if marker is not None:
            try:
                with open(marker, "x") as file:
                    file.write(str(os.getpid()))
            except FileExistsError:
                setattr(owner, name, original)
                return
        signal.raise_signal(number)  # to this thread, which so goes not one step further

    def armed(*arguments, **options):
        if not after:
            strike()
        result = original(*arguments, **options)
        if after:
            strike()
        return result

    setattr(owner, name, armed)


class InlineCluster(Cluster):
    """Runs each task at once in this process, on copies as Dask would make them. For tests of many small calls."""

    def __init__(self, client, shards):
        pass

    def tell(self, task, *, everyone=False):
        with contextlib.suppress(favor.Error):
            self.call(task)

    def close(self):
        pass

    def _shared(self, task):
        return [cloudpickle.dumps(task)]

    def _submit(self, function, *arguments, worker=None):
        return copied(copied(function)(*arguments)).unwrap()

    def _homes(self, shards):
        return [None for _ in shards]

    def _results(self, values, tick, rescue=None):
        return values

    def _require_open(self):
        pass


def copied(value):
    return pickle.loads(cloudpickle.dumps(value))


@contextlib.contextmanager
def inline_tasks():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("favor.distributed._opening.Cluster", InlineCluster)
        patch.setattr("favor.distributed._shards.worker_threads", lambda: 1)
        yield
