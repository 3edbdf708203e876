"""Creating and opening, the stored layout, and the local cluster."""

import json
import re
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import psutil
import pytest

import favor
import favor.distributed
from shard_support import inline_too, points


@inline_too
def test_a_collection_opens_as_it_was_closed(create, client, path):
    with create(metric="dot", shard_by="tenant", m=8) as collection:
        collection.upsert(range(9), points(9), {"tenant": range(9)})
        collection.metadata.update(kept="1", dropped="2")
        del collection.metadata["dropped"]
    for call in (len, lambda c: c.schema, lambda c: c.upsert([1], [[1, 2]])):
        with pytest.raises(favor.InvalidInput, match="closed"):
            call(collection)
    shutil.copytree(path, path.with_name("copy"))
    with favor.distributed.open(path.with_name("copy"), client=client, read_only=True) as copy:
        info = copy.info()
        assert [info[name] for name in ("rows", "metric", "m", "shards", "shard_by")] == [9, "dot", 8, 3, "tenant"]
        assert (sum(info["shard_rows"]), dict(copy.metadata)) == (9, {"kept": "1"})
        for call in (lambda: copy.delete([1]), copy.optimize):
            with pytest.raises(favor.ReadOnly):
                call()


@inline_too
def test_create_refuses_what_is_there_and_finishes_what_it_began(create, path):
    path.mkdir()
    (path / "shard-0000").mkdir()
    with pytest.raises(favor.InvalidInput, match="is not empty"):
        create()
    assert [entry.name for entry in path.iterdir()] == ["shard-0000"]
    (path / "shards.first").touch()
    create().upsert([1], [[1, 2]])
    with pytest.raises(favor.InvalidInput, match="exist_ok opens it"):
        create()
    with pytest.raises(favor.InvalidInput, match="3 shards by _id, not"):
        create(shards=4, exist_ok=True)
    assert len(create(exist_ok=True)) == 1


@pytest.mark.parametrize(
    "options",
    [{"shards": 0}, {"shards": 2.0}, {"shard_by": "$x"}, {"client": 8786}, {"lock_timeout": -1}, {"metric": "l3"}],
    ids=str,
)
def test_a_bad_setting_is_named_and_makes_nothing(client, path, options):
    with pytest.raises(favor.InvalidInput, match=next(iter(options))):
        favor.distributed.create(path, 2, **{"shards": 2, "client": client, **options})
    assert not path.exists()


def test_each_kind_of_directory_points_to_its_own_open(create, client, path):
    with pytest.raises(favor.NotFound):
        favor.distributed.open(path, client=client)
    create()
    for call in (favor.open, lambda path: favor.create(path, 2, exist_ok=True)):
        with pytest.raises(favor.InvalidInput, match=r"favor\.distributed\.open"):
            call(path)
    with pytest.raises(favor.InvalidInput, match=r"without shards; favor\.open"):
        favor.distributed.open(path / "shard-0000")


@inline_too
def test_a_damaged_or_newer_layout_is_refused_untouched(create, client, path):
    collection, file = create(), path / "shards.json"
    sound = file.read_text()
    for text, error in [
        (json.dumps({"format": 3}), favor.NewerFormat),
        (sound.replace('"dim": 2', '"dim": 3'), favor.Corrupt),
        (sound[:-5], favor.Corrupt),
        ("[]", favor.Corrupt),
    ]:
        file.write_text(text)
        for call in (lambda: favor.distributed.open(path, client=client), lambda: collection.upsert([1], [[1, 2]])):
            with pytest.raises(error, match=r"shards\.json"):
                call()
        assert file.read_text() == text


@inline_too
def test_parts_from_another_time_or_place_are_found_out(create, path, tmp_path):
    collection = create()
    shutil.copytree(path, tmp_path / "old")
    collection.upsert(range(9), points(9))
    shutil.copytree(path, tmp_path / "new")
    for source, target, message in [
        ("old/shard-0001", "shard-0001", "holds write 0 where 1 is due"),
        ("new/shard-0002", "shard-0001", "is not shard 1"),
    ]:
        shutil.rmtree(path / target)
        shutil.copytree(tmp_path / source, path / target)
        with pytest.raises(favor.Corrupt, match=message):
            len(collection)
    shutil.copy(tmp_path / "old/shards.json", path)
    with pytest.raises(favor.Corrupt, match="holds write 1 where 0 is due"):
        len(collection)
    shutil.rmtree(path)
    assert len(create()) == 0
    with pytest.raises(favor.NotFound, match="replaced"):
        len(collection)


def test_a_closed_client_is_an_error(create, client, path):
    create()
    with type(client)(client.scheduler.address, set_as_default=False) as brief:
        collection = favor.distributed.open(path, client=brief)
    with collection, pytest.raises(favor.Error, match="client is closed"):
        len(collection)


def test_without_a_client_a_cluster_runs_on_loopback_until_close(path):
    def sockets(process):
        return {(each.laddr, each.raddr) for each in process.net_connections("inet")}

    us = psutil.Process()
    old_children, old_sockets = set(us.children()), sockets(us)
    with favor.distributed.create(path, 2, shards=1) as collection:
        collection.upsert(range(5), points(5))
        assert collection.search([0, 0], 2).ids.tolist() == [0, 1]
        workers = [child for child in set(us.children()) - old_children if sockets(child)]
        ends = [end for process in (us, *workers) for pair in sockets(process) - old_sockets for end in pair if end]
        assert len(workers) == 1
        assert {end.ip for end in ends} == {"127.0.0.1"}
    assert not psutil.wait_procs(workers, timeout=30)[1]


def run_script(folder, text):
    (folder / "script.py").write_text(text)
    return subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.mark.slow
def test_the_examples_run_as_a_script(tmp_path):
    page = (Path(__file__).parents[3] / "docs/distributed.md").read_text()
    ended = run_script(tmp_path, "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)))
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.startswith("(100, 5) ")


@pytest.mark.slow
def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    ended = run_script(tmp_path, "import favor.distributed\nfavor.distributed.create('shards', 2, shards=1)")
    assert ended.returncode == 1
    assert re.search("local cluster did not start.*__main__", ended.stderr.splitlines()[-1])
    assert not (tmp_path / "shards").exists()


def test_the_public_names_are_the_documented_ones():
    def public(owner):
        return {name for name in dir(owner) if not name.startswith("_")}

    assert public(favor.distributed) == {"ShardedCollection", "create", "open"}
    absent = {"batch", "snapshot", "explain", "add_column", "drop_column", "pairs"}
    assert public(favor.distributed.ShardedCollection) == public(favor.Collection) - absent | {"load"}


@inline_too
def test_create_passes_over_bystanders(create, path):
    (path / "lost+found").mkdir(parents=True)
    (path / ".gitkeep").write_text("kept")
    collection = create()
    collection.upsert(range(9), points(9))
    assert (len(collection), (path / ".gitkeep").read_text(), (path / "lost+found").is_dir()) == (9, "kept", True)


@inline_too
def test_a_write_to_a_moved_directory_raises_and_is_not_made(create, path):
    collection = create()
    collection.upsert(range(9), points(9))
    path.rename(path.with_name("moved"))
    with pytest.raises(favor.StorageError):
        collection.delete([1])
    path.with_name("moved").rename(path)
    assert len(collection) == 9


@pytest.mark.parametrize("change", [lambda it: it.optimize(), lambda it: it.delete([1])])
@inline_too
def test_a_layout_of_format_1_is_read_untouched_and_raised_by_any_change(create, path, change):
    collection = create(shards=2)
    collection.upsert(range(9), points(9))
    file = path / "shards.json"
    stored = json.loads(file.read_text())
    assert stored["format"] == 2
    for name in ("untyped", "text_indexes", "fields"):
        del stored["layout"][name]
    stored["layout"] |= {"dim": 2, "metric": "l2"}
    old = json.dumps({**stored, "format": 1, "checksum": zlib.crc32(json.dumps(stored["layout"]).encode())})
    file.write_text(old)
    assert (collection.count(), file.read_text()) == (9, old)
    change(collection)
    assert json.loads(file.read_text())["format"] == 2
    assert collection.fields == {"": favor.Dense(2)}


@inline_too
def test_a_name_without_values_is_known_to_every_shard(create):
    collection = create(shards=4)
    collection.upsert(range(3), points(3))
    collection.update([0], {"deleted": [None]})
    assert min(collection.info()["shard_rows"]) == 0
    assert collection.count("deleted IS NULL") == 3
    collection.upsert(range(3, 30), points(27))
    assert collection.get([7], select=["deleted"]).attributes == {"deleted": [None]}
    assert collection.delete(where="deleted IS NULL AND _id >= 20") == 10
    with pytest.raises(favor.FilterError, match="did you mean 'deleted'"):
        collection.count("delted IS NULL")
    collection.update([1], {"deleted": ["yes"]})
    assert (collection.schema, collection.count({"deleted": None})) == ({"deleted": "string"}, 19)
