"""The command on a sharded directory."""

import pyarrow
import pyarrow.parquet
import pytest

from command_support import SHOP, SHOP_CSV, ask, refusal, succeed, write
from shard_support import present, stored


@pytest.fixture
def at(client):
    return "--scheduler", client.scheduler.address


def test_the_commands_work_on_shards_or_say_that_they_do_not(path, tmp_path, at):
    file = write(tmp_path / "shop.csv", SHOP_CSV)
    assert ask("import", path, file, "--shards", 2, "--shard-by", "Zip", *at)["rows"] == 3
    assert stored(path) == {id: present(attributes) for id, (_, attributes) in SHOP[1].items()}
    found = ask("search", path, "--like", "008", "--where", "in_stock", "--shards", 2, *at)
    assert [hit["id"] for hit in found["hits"]] == ["007", "010"]
    info = ask("info", path, *at)
    assert (info["shards"], info["shard_by"], info["schema"]) == (2, "zip", SHOP[0])
    assert ask("delete", path, "--id", "007", *at) == {"deleted": 1}
    assert ask("count", path, "--where", "in_stock", *at) == {"count": 1}
    assert ask("optimize", path, "--index-text", "name", *at)["rows"] == ask("verify", path, *at)["rows"] == 2
    assert ask("facet", path, "_id", "--limit", 1, *at) == [{"value": "008", "count": 1}]
    assert "010" in str(ask("scan", path, "--after", "008", "--select", "_id", *at))
    succeed("backup", path, tmp_path / "copy", *at)
    assert stored(tmp_path / "copy") == stored(path)
    assert ask("info", tmp_path / "copy", *at)["text_indexes"] == {"name": "english"}

    assert "export does not work on shards" in refusal("export", path, tmp_path / "out.csv")
    assert "--explain does not work on shards" in refusal("query", path, "chair", "--explain")
    assert "--likes does not work on shards" in refusal("search", path, "--likes", "008")
    assert "--diversity does not work on shards" in refusal("search", path, "--like", "008", "--diversity", 0.5)
    assert "no text indexes" in refusal("import", path, file, "--index-text", "name", *at)
    assert "--explain does not work on shards" in refusal("search", path, "--like", "008", "--explain")
    assert "has 2 shards by zip" in refusal("import", path, file, "--shards", 3)
    assert "has 2 shards by zip" in refusal("import", path, file, "--shard-by", "name")
    assert "not a scheduler's address" in refusal("count", path, "--scheduler", "127.0.0.1:port")
    assert "has no shards" in refusal("search", path / "shard-0000", "--like", "008", *at)


@pytest.mark.parametrize("embedded", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_search_and_query_print_what_they_would_for_one_collection(inline, path, tmp_path, embedded):
    file, plain = write(tmp_path / "shop.csv", SHOP_CSV), tmp_path / "plain"
    vectors, query = (["--embed", "name", "--drop", "vector"], "--text=light") if embedded else ([], "--like=010")
    succeed("import", path, file, *vectors, "--shards", 2)
    succeed("import", plain, file, *vectors)
    for command, *options in (
        ("query", "an oak lamp", "--in", "name", "--recall", 1),
        ("query", "oak lamp", "--in", "name", "--keywords-only", "--where", "price > 0"),
        ("search", query, "--group-by", "in_stock", "--group-size", 2, "--vectors"),
        ("search", "--like", "008", "--all", "--radius", 2, "-k", 1),
    ):
        found, wanted = (ask(command, each, *options)["hits"] for each in (path, plain))
        assert found == wanted != []


def test_a_failed_import_leaves_no_directory(path, tmp_path, at):
    file = write(tmp_path / "shop.csv", SHOP_CSV.replace('"[2, 2]"', '"[2]"'))
    assert "line 4" in refusal("import", path, file, "--shards", 2, *at)
    write(file, SHOP_CSV)
    assert "no such column" in refusal("import", path, file, "--shards", 2, "--shard-by", "zap", *at)
    assert "must hold numbers" in refusal("import", path, file, "--shards", 2, "--shard-by", "added", *at)
    assert "--shards N" in refusal("import", path, file, *at)
    assert "shards must be" in refusal("import", path, file, "--shards", 0, *at)
    assert not path.exists()


@pytest.mark.slow
def test_rows_without_ids_are_numbered_after_those_of_all_shards(path, tmp_path, at):
    file = write(tmp_path / "rows.csv", "n,vector\n" + "".join(f'{n},"[1, {n}]"\n' for n in range(5)))
    succeed("import", path, file, "--shards", 3, *at)
    succeed("import", path, file, *at)
    assert stored(path) == {id: {"n": id % 5} for id in range(10)}


@pytest.mark.slow
def test_workers_read_parquet_files_by_the_commands_plan(path, tmp_path, at, monkeypatch):
    tables = [{"key": [1], "code": [7], "junk": [0], "n": [1]}, {"key": [2], "code": ["x"], "flag": [1], "n": [0.5]}]
    files = [tmp_path / f"{number}.parquet" for number in range(2)]
    for table, file in zip(tables, files, strict=True):
        pyarrow.parquet.write_table(pyarrow.table({**table, "vector": [[1.0, 2.0]]}), file)
    monkeypatch.delattr("favor._files.importing.load.Import.chunks")  # in the client only
    succeed("import", path, *files, "--id", "key", "--drop", "junk", "--type", "flag=bool", "--shards", 2, *at)
    assert stored(path) == {1: {"code": "7", "n": 1}, 2: {"code": "x", "flag": True, "n": 0.5}}
