import csv
import json
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

import favor
from command_support import contents, refusal, succeed, utc
from favor._files import exporting

NAMES = ["rows.parquet", "rows.jsonl", "rows.csv", "rows.csv.gz"]
FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1"]
TEXTS = [
    *FORMULAS,
    "",
    " ",
    "'",
    "'a",
    "007",
    "1",
    "true",
    "NA",
    "2026-01-31",
    "[1]",
    '="1"',
    "a\r\nb",
    "e\u0301",
    "a\0",
]
VALUES = {
    "Text": TEXTS,
    "text": ["12", "13"],
    "=odd, name": [True, False],
    "id": [2**63 - 1, -(2**63), 0],
    "vector": [1.0, 2.0],
    "real": [0.1, -0.0, 1.234, 1e300, 5e-324, float("inf"), -float("inf")],
    "when": [utc(2026, 3, 4), utc(1, 1, 1), utc(9999, 12, 31, 23, 59, 59, 999999)],
    "tags": [[], TEXTS],
    "sizes": [[2**53 + 1], []],
    "weights": [[1.0, float("inf")]],
    "flags": [[True]],
    "dates": [[utc(2026, 3, 4)]],
    "bare": [[]],
    "meta": [
        {},
        {"z": 1, "a": [1.0, None, {"at": utc(2026, 1, 1)}], "far": float("inf")},
        {"$timestamp": "x", "$$": 1},
    ],
}


def make(path, ids):
    vectors = np.random.default_rng(1).normal(size=(len(ids), 3)) * np.logspace(-20, 10, len(ids))[:, None]
    with favor.create(path, 3, "dot", columns={"unused": "timestamp"}) as collection:
        collection.upsert(
            ids, vectors, {name: values + [None] * (len(ids) - len(values)) for name, values in VALUES.items()}
        )
        collection.metadata["note"] = "kept"
    return path


def everything(path):
    with favor.open(path, read_only=True) as collection:
        # A repr tells 1 from 1.0 and True, and 0.0 from -0.0.
        return repr(contents(path)), collection.dim, collection.metric, dict(collection.metadata)


@pytest.mark.parametrize("ids", [range(-3, 30), [*TEXTS[:7], *TEXTS[8:], "x"], list(map(str, range(30)))], ids=len)
@pytest.mark.parametrize("name", NAMES)
def test_import_reads_an_export_back_to_the_same_collection(tmp_path, monkeypatch, name, ids):
    monkeypatch.setattr(exporting, "_PIECE_ROWS", 8)
    succeed("export", make(tmp_path / "a", ids), tmp_path / name)
    succeed("import", tmp_path / "b", tmp_path / name)
    assert everything(tmp_path / "b") == everything(tmp_path / "a")


@pytest.mark.parametrize("name", NAMES)
def test_an_empty_collection_keeps_its_settings(tmp_path, name):
    favor.create(tmp_path / "a", 5, "cosine", columns={"x": "int64"}).close()
    succeed("export", tmp_path / "a", tmp_path / name)
    succeed("import", tmp_path / "b", tmp_path / name)
    assert everything(tmp_path / "b") == everything(tmp_path / "a")


def test_an_export_is_not_mixed_with_the_vectors_of_another_model(tmp_path):
    for name in "ab":
        with favor.open(make(tmp_path / name, range(30))) as collection:
            collection.metadata["favor.embed.model"] = f"model-{name}"
    succeed("export", tmp_path / "a", tmp_path / "rows.parquet")
    assert "model-a, model-b" in refusal("import", tmp_path / "b", tmp_path / "rows.parquet")


def test_no_text_in_csv_starts_like_a_formula(tmp_path):
    succeed("export", make(tmp_path / "a", [f"={number}" for number in range(30)]), tmp_path / "rows.csv")
    with (tmp_path / "rows.csv").open(newline="", encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert {f"'{formula}" for formula in FORMULAS} <= set(cells)
    for cell in cells:
        if cell.lstrip().startswith(("=", "+", "-", "@")):
            assert float(cell) <= 0


def test_other_programs_read_the_rows_that_match(tmp_path):
    source = make(tmp_path / "a", range(30))
    succeed("export", source, tmp_path / "rows.parquet", "--where", "_id < 2")
    assert pq.read_table(tmp_path / "rows.parquet")["when"].to_pylist() == VALUES["when"][:2]
    piped = subprocess.run([sys.executable, "-m", "favor", "export", source, "-"], capture_output=True, check=True)
    rows = [json.loads(line, parse_constant=pytest.fail) for line in piped.stdout.splitlines()]
    assert [row["real"] for row in rows if "real" in row] == VALUES["real"]


def test_a_failed_export_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError("the disk is full")

    source = make(tmp_path / "a", range(30))
    (tmp_path / "rows.csv").write_text("old")
    monkeypatch.setattr(exporting, "as_texts", fail)
    assert "disk is full" in refusal("export", source, tmp_path / "rows.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "rows.csv"]
    assert (tmp_path / "rows.csv").read_text() == "old"
