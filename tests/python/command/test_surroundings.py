"""The command among other files, with closed streams, and with a fold that fails."""

import subprocess
import sys

import numpy as np

import favor
from command_support import SHOP, SHOP_CSV, contents, refusal, succeed, write


def mount_point(path):
    (path / "lost+found").mkdir(parents=True)
    write(path / ".gitkeep", "kept")
    return path


def test_import_creates_among_bystanders_and_a_failed_one_leaves_them(tmp_path):
    target = mount_point(tmp_path / "c")
    refusal("import", target, write(tmp_path / "bad.csv", 'id,vector\n1,"[1, 2]"\n2,"[1, 1e30]"\n'))
    assert sorted(entry.name for entry in target.iterdir()) == [".gitkeep", "lost+found"]
    succeed("import", target, write(tmp_path / "shop.csv", SHOP_CSV))
    succeed("backup", target, mount_point(tmp_path / "copy"))
    assert contents(target) == contents(tmp_path / "copy") == SHOP
    assert (target / ".gitkeep").read_text() == "kept"


def test_closed_streams_harm_neither_the_collection_nor_the_output(tmp_path):
    def run(closing, *arguments):
        command = ["sh", "-c", f'"$@" {closing}', "sh", sys.executable, "-m", "favor", *arguments]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout

    file = write(tmp_path / "shop.csv", SHOP_CSV)
    run("<&- >&- 2>&-", "import", tmp_path / "c", file)
    assert run("2>&-", "import", tmp_path / "c", file) == f"Imported 3 rows; {tmp_path / 'c'} holds 3.\n"
    assert contents(tmp_path / "c") == SHOP


def test_a_file_that_python_writes_takes_no_standard_descriptor(tmp_path):
    script = """
import os, pathlib, sys
from favor._paths import open_to_write
os.closerange(0, 3)
os._exit(open_to_write(pathlib.Path(sys.argv[1]), "wb").fileno())
"""
    assert subprocess.run([sys.executable, "-c", script, tmp_path / "file"]).returncode == 3


def test_a_fold_that_fails_gives_a_notice_and_the_write_stands(tmp_path):
    with favor.create(tmp_path / "c", 2) as collection:
        collection.upsert(range(1100), np.random.default_rng(0).random((1100, 2)))
    for generation in range(2, 10):
        (tmp_path / "c" / f"{generation:08}-1.columns").mkdir()
    (notice,) = succeed("delete", tmp_path / "c", "--where", "_id >= 10").err.splitlines()
    assert notice.startswith("Warning: the pending writes are in the log")
    assert notice.endswith("Is a directory")
    assert len(contents(tmp_path / "c")[1]) == 10
