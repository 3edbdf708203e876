"""Parquet as pandas and Spark write it, and many files as one table."""

import subprocess
import sys
from datetime import date

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from command_support import contents, import_refusal, imported, succeed, utc, write
from favor._files.importing import binary

VECTORS = [[1.0], [2.0], [3.0]]


@pytest.mark.parametrize(("name", "ids"), [("x.parquet", range(100, 103)), ("x.feather", range(9, 0, -4))])
def test_an_index_that_pandas_stores_as_a_range_is_a_column(tmp_path, monkeypatch, name, ids):
    monkeypatch.setattr(binary, "PIECE_ROWS", 2)
    frame = pd.DataFrame({"vector": VECTORS}, pd.RangeIndex.from_range(ids, name="id"))
    (frame.to_parquet if name == "x.parquet" else frame.to_feather)(tmp_path / name)
    assert imported(tmp_path / name) == ({}, {key: (vector, {}) for key, vector in zip(ids, VECTORS, strict=True)})


def test_a_range_that_outlived_its_rows_is_left_out_and_pointed_out(tmp_path):
    table = pa.Table.from_pandas(pd.DataFrame({"vector": VECTORS}, pd.RangeIndex(100, 103, name="id")))
    pq.write_table(table.slice(1), tmp_path / "x.parquet")
    assert "index id is of 3 rows, but the file has 2" in succeed("import", tmp_path / "c", tmp_path / "x.parquet").err
    assert list(contents(tmp_path / "c")[1]) == [0, 1]


def test_sparks_times_are_read_as_written_however_far(tmp_path):
    times = [utc(9999, 12, 31), utc(1, 1, 1), utc(2500, 6, 1, 1, 2, 3, 4)]
    table = pa.table({"vector": VECTORS, "until": times, "all": [[time] for time in times]})
    pq.write_table(table, tmp_path / "x.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    found = [attributes for _, attributes in imported(tmp_path / "x.parquet")[1].values()]
    assert found == [{"until": time, "all": [time]} for time in times]


@pytest.mark.parametrize(
    "far",
    [pa.array([0, 4 * 10**17], pa.timestamp("us")), pa.array([0, 2**31 - 1], pa.date32())],
    ids=["timestamp", "date"],
)
def test_a_time_past_the_year_9999_is_refused_by_its_place(tmp_path, far):
    pq.write_table(pa.table({"vector": VECTORS[:2], "until": far}), tmp_path / "x.parquet")
    assert "row 2, column until" in import_refusal(tmp_path / "x.parquet")
    assert imported(tmp_path / "x.parquet", "--drop", "until")[0] == {}


@pytest.mark.parametrize("in_new_process", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_periods_are_read_as_pandas_prints_them(tmp_path, in_new_process):
    """Arrow knows their type only in a process where pandas has registered it."""
    columns = {"month": ["2024-01", None, "1969-12"], "quarter": ["2024Q1", "2024Q4", None]}
    periods = {name: pd.PeriodIndex(texts, freq=name[0].upper()) for name, texts in columns.items()}
    pd.DataFrame({"vector": VECTORS, **periods}).to_parquet(tmp_path / "x.parquet")
    arguments = ["import", tmp_path / "c", tmp_path / "x.parquet"]
    subprocess.run([sys.executable, "-m", "favor", *arguments], check=True) if in_new_process else succeed(*arguments)
    rows = contents(tmp_path / "c")[1].values()
    assert {name: [attributes[name] for _, attributes in rows] for name in columns} == columns


PARTITIONS = {
    "lang": ["en", "no", "a/b =é"],
    "year": [2026, None, -1],
    "zip": ["007", "12345", "007"],
    "day": [date(2026, 1, 31)] * 3,
    "sold": [True, False, True],
}


@pytest.mark.parametrize("pattern", ["", "**/*.parquet", "**", "lang=*", "*/*/*/*/*/*.parquet"])
def test_folders_named_by_a_value_give_their_files_that_column(tmp_path, pattern):
    folder = tmp_path / "set"
    pq.write_to_dataset(pa.table({"id": [0, 1, 2], "vector": VECTORS, **PARTITIONS}), folder, list(PARTITIONS))
    write(folder / "_SUCCESS", "")
    (folder / "_temporary").mkdir()
    pq.write_table(pa.table({"id": [9], "vector": [[9.0]]}), folder / "_temporary" / "unfinished.parquet")
    succeed("import", tmp_path / "c", folder / pattern)
    stored = PARTITIONS | {"day": [utc(2026, 1, 31)] * 3}
    expected = {row: (VECTORS[row], {name: values[row] for name, values in stored.items()}) for row in range(3)}
    assert contents(tmp_path / "c")[1] == expected


def test_a_pattern_finds_files_at_every_depth_in_the_order_of_their_numbers(tmp_path):
    for number, name in enumerate(["part2.csv", "part9/deep/x.csv", "part10.csv"]):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        write(tmp_path / name, f"vector\n[{number}]\n")
    succeed("import", tmp_path / "c", tmp_path / "**" / "*.csv")
    assert contents(tmp_path / "c")[1] == {number: ([number], {}) for number in range(3)}
    assert "no such file" in import_refusal(tmp_path / "*.jsonl")


def test_a_table_whose_files_hold_deleted_rows_is_refused(tmp_path):
    (tmp_path / "set" / "_delta_log").mkdir(parents=True)
    pq.write_table(pa.table({"vector": VECTORS}), tmp_path / "set" / "part-0.parquet")
    assert "Delta Lake" in import_refusal(tmp_path / "set")
