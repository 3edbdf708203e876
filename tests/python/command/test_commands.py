"""Every command but import, export and demo."""

import contextlib
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

import favor
from command_support import ask, contents, refusal, succeed

VECTORS = np.random.default_rng(3).normal(size=(300, 4)).astype(np.float32)
PRICES = np.arange(300) % 50
COMMANDS = ["demo", "import", "search", "query", "count", "info", "verify", "optimize", "export", "backup", "delete"]


@pytest.fixture
def shop(tmp_path):
    with favor.create(tmp_path / "shop", 4) as collection:
        collection.upsert(range(300), VECTORS, {"price": PRICES, "name": ["[red]a\x1b[2J\tb"] * 300})
    return tmp_path / "shop"


def nearest(query, mask, k):
    return [int(row) for row in np.argsort(np.linalg.norm(VECTORS - query, axis=1)) if mask[row]][:k]


def ids_of(result):
    return [hit["id"] for hit in result["hits"]]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command):
    assert f"example:\n  favor {command}" in succeed(command, "--help").out


@pytest.mark.parametrize(
    "where",
    [
        ["--where", "price < 10"],
        ["--where", '{"price": {"$lt": 10}}'],
        ["--where", "price < :most", "--param", "most=10"],
        ["--where", "price < 10 OR price > 40", "--where", "price < 20"],
    ],
)
def test_search_and_count_follow_each_form_of_filter(shop, where):
    result = ask("search", shop, "--vector", "[-1, 0, 1, 0.5]", "-k", 5, "--recall", 1, *where)
    assert ids_of(result) == nearest([-1, 0, 1, 0.5], PRICES < 10, 5)
    assert [hit["attributes"]["price"] for hit in result["hits"]] == PRICES[ids_of(result)].tolist()
    assert succeed("count", shop, *where).out == "60\n"


def test_search_takes_a_row_or_a_file_of_queries(shop, tmp_path):
    expected = [nearest(query, PRICES >= 0, 3) for query in VECTORS[7:9]]
    assert ids_of(ask("search", shop, "--like", 7, "-k", 3, "--recall", 1)) == expected[0]
    np.savez(tmp_path / "q.npz", base=VECTORS, queries=VECTORS[7:9])
    assert list(map(ids_of, ask("search", shop, "--queries", tmp_path / "q.npz", "-k", 3, "--recall", 1))) == expected


def test_explain_names_the_route(shop):
    arguments = ("search", shop, "--like", 7, "--where", "price = 1", "--route", "exact", "--explain")
    assert ask(*arguments)["explanation"]["route"] == "exact"
    assert "exact" in succeed(*arguments).out


def test_a_pipe_gets_one_line_a_row_with_control_characters_escaped(shop):
    out = succeed("search", shop, "--like", 7, "-k", 1, "--select", "name").out
    assert out == "_id\t_distance\tname\n7\t0\t[red]a\\x1b[2J\\tb\n"


def test_a_terminal_gets_a_table_in_which_stored_text_stays_text(shop):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "favor", "search", shop, "--like", "7", "-k", "1"]
    subprocess.run(command, stdout=theirs, check=True, env={**os.environ, "COLUMNS": "100"})
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as screen, contextlib.suppress(OSError):
        while more := screen.read(4096):
            shown += more
    assert b"[red]a\\x1b[2J\\tb" in shown
    assert b"\t" not in shown


def test_info_gives_settings_and_columns(shop):
    info = ask("info", shop)
    assert (info["rows"], info["dim"], info["metric"]) == (300, 4, "l2")
    assert info["schema"] == {"price": "int64", "name": "string"}
    assert "price\tint64" in succeed("info", shop).out


def test_delete_takes_ids_a_filter_or_both_and_optimize_drops_the_dead_rows(shop):
    assert ask("delete", shop, "--id", 0, 1, 999) == {"deleted": 2}
    assert ask("delete", shop, "--id", 2, 3, "--where", "price = 3") == {"deleted": 1}
    assert ask("delete", shop, "--where", "_id >= 5") == {"deleted": 295}
    assert ask("optimize", shop)["rows"] == 2
    assert (list(contents(shop)[1]), ask("info", shop)["dead_rows"]) == ([2, 4], 0)


def test_reading_commands_work_beside_a_writer_and_writing_ones_are_refused(shop, tmp_path, monkeypatch):
    monkeypatch.setattr("favor._console.opening.LOCK_SECONDS", 0.05)
    with favor.open(shop):
        succeed("backup", shop, tmp_path / "copy")
        assert ask("verify", shop) == {"ok": True, "rows": 300}
        assert str(shop) in refusal("delete", shop, "--id", 1)
    assert contents(tmp_path / "copy") == contents(shop)


def test_verify_names_a_damaged_file(shop):
    succeed("optimize", shop)
    largest = max((path for path in shop.rglob("*") if path.is_file()), key=lambda path: path.stat().st_size)
    content = bytearray(largest.read_bytes())
    content[len(content) // 2] ^= 1
    largest.write_bytes(content)
    assert largest.name in refusal("verify", shop)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["search"], "--text"),
        (["search", "--vector", "1 2"], "not valid JSON"),
        (["search", "--vector", '["a"]'], "list of numbers"),
        (["search", "--vector", "[1, 2]"], "4"),
        (["search", "--like", "999"], "no row has the id '999'"),
        (["search", "--like", "x"], "ids are integers"),
        (["search", "--like", "1", "-k", "-1"], "k"),
        (["search", "--text", "chair"], "--embed"),
        (["search", "--queries", "absent.npy"], "absent.npy: no such file"),
        (["count", "--where", "prise\n< 3"], "'price'"),
        (["delete"], "--id or --where"),
        (["delete", "--id", "1", "--where", ""], "--where is empty"),
        (["export", "rows.doc"], "--format"),
        (["count", "--wher", "price < 5"], "unrecognized arguments: --wher"),
        (["import", "x.csv", "--type", "a=colour"], "'colour' is not one of"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(shop, arguments, cause):
    assert cause in refusal(arguments[0], shop, *arguments[1:])


def test_a_missing_collection_is_named(tmp_path):
    assert str(tmp_path / "absent") in refusal("count", tmp_path / "absent")


def test_a_missing_extra_gives_the_command_that_installs_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "in your clone of favor, run: pip install '.[files]'" in refusal("import", tmp_path / "c", "x.csv")


def test_commands_that_need_no_extra_import_none(shop):
    code = "import sys, favor._cli; favor._cli.main(sys.argv[1:]); print(*sys.modules, file=sys.stderr)"
    command = [sys.executable, "-c", code, "search", shop, "--like", "1"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "favor._cli.search" in loaded
    assert not {"pyarrow", "onnxruntime", "h5py", "matplotlib", "faiss", "openpyxl"} & set(loaded)
