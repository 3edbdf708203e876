"""Another handle's writes, put at the worst moments of a call."""

import itertools

import numpy as np
import pytest

import favor
import favor.distributed
from command_support import succeed
from favor.distributed import _commits
from favor.distributed._cluster import Cluster
from favor.distributed._placement import shards_of
from shard_support import inline_too, points, stored

# A tenant of each of two shards.
HOMES = [shards_of(np.arange(9), 2).tolist().index(shard) for shard in range(2)]


@pytest.fixture
def handles(create, client, path):
    ours = create(shards=2, shard_by="tenant", columns={"tenant": "int64", "flag": "bool"}, lock_timeout=5)
    with favor.distributed.open(path, client=client) as theirs:
        yield ours, theirs


def between_the_shards(monkeypatch, interlude):
    """The next step that asks several shards asks the first, waits for `interlude`, and then asks the rest."""
    map_tasks = Cluster.map

    def interrupted(self, task, items, *rest):
        if len(items) < 2:
            return map_tasks(self, task, items, *rest)
        monkeypatch.setattr(Cluster, "map", map_tasks)
        first = map_tasks(self, task, items[:1])
        interlude()
        return first + map_tasks(self, task, items[1:])

    monkeypatch.setattr(Cluster, "map", interrupted)


def around_commits(monkeypatch, collection, around):
    """`around(run)` stands for each commit of this handle, and `run()` is the commit's task."""
    cluster = collection._session.cluster

    def call(task):
        def run():
            return Cluster.call(cluster, task)

        return around(run) if getattr(task, "func", None) is _commits.commit else run()

    monkeypatch.setattr(cluster, "call", call)


@pytest.mark.parametrize(("old", "new"), [HOMES, HOMES[::-1]])
@pytest.mark.parametrize("deleted_first", [False, True])
@inline_too
def test_a_search_never_gives_an_id_that_changes_shards_twice(handles, monkeypatch, old, new, deleted_first):
    ours, theirs = handles
    ours.upsert([1, 2, 3], points(3), {"tenant": [old, *HOMES]})

    def move():
        if deleted_first:
            theirs.delete([1])
        theirs.upsert([1], [[9, 9]], {"tenant": [new]})

    between_the_shards(monkeypatch, move)
    # A row that was deleted for a while may be absent.
    assert ours.search([0, 0]).ids.tolist() in ([[2, 3, 1], [2, 3]] if deleted_first else [[2, 3, 1]])


@inline_too
def test_a_delete_that_sees_no_match_in_two_states_looks_again(handles, path, monkeypatch):
    ours, theirs = handles
    ours.upsert([0, 1], points(2), {"tenant": HOMES, "flag": [False, True]})
    between_the_shards(monkeypatch, lambda: theirs.update([0, 1], {"flag": [True, False]}))
    assert ours.delete(where="flag") == 1
    assert list(stored(path)) == [1]


@pytest.mark.slow
def test_an_update_that_sees_no_row_in_two_states_looks_again(handles, path, monkeypatch):
    ours, theirs = handles
    ours.upsert([1], points(1), {"tenant": HOMES[1:]})

    def replace():
        theirs.upsert([0], points(1), {"tenant": HOMES[:1]})
        theirs.delete([1])

    between_the_shards(monkeypatch, replace)
    assert ours.update([0, 1], {"flag": [True, True]}, missing="skip") == 1
    assert stored(path) == {0: {"tenant": HOMES[0], "flag": True}}


@pytest.fixture
def short_memory(client):
    """The layout remembers one write."""

    def remember(writes):
        _commits._REMEMBERED_WRITES = writes

    usual, run = _commits._REMEMBERED_WRITES, client.run if client else lambda call, writes: call(writes)
    run(remember, 1)
    yield
    run(remember, usual)


WRITES = {
    "upsert": lambda c: c.upsert([1], points(1), {"flag": [True]}),
    "update": lambda c: c.update([1], {"flag": [True]}),
    "delete": lambda c: c.delete([1]),
    "metadata": lambda c: c.metadata.update(note="ours"),
}


@pytest.mark.usefixtures("short_memory")
@inline_too
@pytest.mark.filterwarnings("ignore:no row has the column")
def test_a_commit_that_runs_again_after_it_is_forgotten_undoes_nothing(handles, path, monkeypatch):
    ours, theirs = handles
    ours.upsert([1], points(1))

    def twice(run):
        assert run()
        theirs.upsert([1], points(1), {"flag": [False]})
        theirs.metadata["note"] = "theirs"
        return run()

    around_commits(monkeypatch, ours, twice)
    for write in WRITES.values():
        with pytest.raises(favor.Error, match=r"too many writes.*whole or not at all"):
            write(ours)
        assert (stored(path), theirs.metadata["note"]) == ({1: {"flag": False}}, "theirs")


@pytest.mark.usefixtures("short_memory")
@inline_too
@pytest.mark.filterwarnings("ignore:no row has the column")
def test_a_write_that_more_writes_overtake_than_are_remembered_is_made(handles, path, monkeypatch):
    ours, theirs = handles
    notes = ["a", "b"]

    def late(run):
        while notes:
            theirs.metadata["note"] = notes.pop()
        return run()

    around_commits(monkeypatch, ours, late)
    WRITES["upsert"](ours)
    assert stored(path) == {1: {"flag": True}}


@pytest.mark.slow
def test_a_write_that_is_always_overtaken_gives_up(create, client, path, monkeypatch):
    theirs, numbers = create(shards=1), itertools.count()
    theirs.upsert([1], points(1))

    def overtaken(run):
        number = next(numbers)
        assert number < 20
        theirs.metadata["note"] = str(number)
        return run()

    monkeypatch.setattr("favor.distributed._writing._FEWEST_ATTEMPTS", 2)
    with favor.distributed.open(path, client=client, lock_timeout=0.05) as ours:
        around_commits(monkeypatch, ours, overtaken)
        for write in WRITES.values():
            with pytest.raises(favor.Locked, match=r"other handles.*has not been made"):
                write(ours)
    assert stored(path) == {1: {}}


@pytest.mark.slow
def test_a_load_keeps_the_notes_that_are_written_meanwhile(handles, tmp_path, monkeypatch):
    ours, theirs = handles
    with favor.create(tmp_path / "plain", 2) as plain:
        plain.upsert([1], points(1))
        plain.metadata["exported"] = "yes"
    succeed("export", tmp_path / "plain", tmp_path / "rows.parquet")
    ours.metadata.update(changed="old", dropped="old")

    def late(run):
        if theirs.metadata.pop("dropped", None):
            theirs.metadata["changed"] = "new"
            monkeypatch.undo()
        return run()

    around_commits(monkeypatch, ours, late)
    ours.load(tmp_path / "rows.parquet")
    assert dict(ours.metadata) == {"changed": "new", "exported": "yes"}


@pytest.mark.slow
def test_notes_that_are_too_large_only_together_are_refused(handles, monkeypatch):
    ours, theirs = handles
    large = "x" * (9 << 20)

    def late(run):
        monkeypatch.undo()
        theirs.metadata["theirs"] = large
        return run()

    around_commits(monkeypatch, ours, late)
    with pytest.raises(favor.InvalidInput, match="at most 16 MB"):
        ours.metadata["ours"] = large
    del ours.metadata["theirs"]
    assert not ours.metadata
