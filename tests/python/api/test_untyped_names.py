"""A name that rows were written with, but never with a value: it is known, and missing in every row."""

import shutil
import sqlite3
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import favor

IDS, VECTORS = [1, 2, 3], np.eye(3, 2)
NOTHING = {
    "columns": {"deleted": [None] * 3},
    "records": [{"deleted": None}, {}, None],
    "nan": {"deleted": np.full(3, np.nan)},
    "arrow nulls": pa.table({"deleted": pa.nulls(3)}),
    "arrow integers": pa.table({"deleted": pa.nulls(3, pa.int64())}),
    "pandas": pd.DataFrame({"deleted": [None, pd.NA, pd.NaT]}),
}


def assert_missing_everywhere(collection, rows=3):
    assert collection.count("deleted IS NULL") == collection.count({"deleted": None}) == rows
    assert collection.count("deleted IS NOT NULL") == 0
    assert collection.get([1, 2], select=["deleted"]).attributes == {"deleted": [None, None]}
    assert "deleted" not in collection.schema
    with pytest.raises(favor.FilterError, match="no column 'delted'; did you mean 'deleted'"):
        collection.count("delted IS NULL")
    with pytest.raises(favor.InvalidInput, match="no column 'delted'"):
        collection.get([1], select=["delted"])


@pytest.mark.parametrize("attributes", NOTHING.values(), ids=NOTHING)
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("updated", [False, True])
def test_every_way_in_makes_the_name_known(empty, attributes, batched, updated):
    def write(target):
        target.update(IDS, attributes) if updated else target.upsert(IDS, VECTORS, attributes)

    empty.upsert(IDS, VECTORS)
    if batched:
        with empty.batch() as batch:
            write(batch)
    else:
        write(empty)
    assert_missing_everywhere(empty)


@pytest.mark.parametrize(
    "where",
    [
        "deleted = 1",
        "NOT deleted = 1",
        "deleted != 'a' OR n = 2",
        "deleted NOT IN (1, 2)",
        "deleted NOT LIKE 'a%'",
        "NOT deleted",
        "n < deleted OR deleted = n",
        "deleted IS NULL AND n > 1",
    ],
)
def test_text_filters_agree_with_sqlite(empty, where):
    empty.upsert(IDS, VECTORS, {"n": IDS, "deleted": [None] * 3})
    table = "WITH t(n, deleted) AS (VALUES (1, NULL), (2, NULL), (3, NULL))"
    oracle = sqlite3.connect(":memory:")
    wanted = [n for (n,) in oracle.execute(f"{table} SELECT n FROM t WHERE {where}")]
    oracle.close()
    assert sorted(empty.search([0, 0], 3, where).ids.tolist()) == wanted


def test_dict_filters_paths_and_groups_find_no_value(empty):
    empty.upsert(IDS, VECTORS, {"n": IDS, "deleted": [None] * 3, "n.b": [None] * 3})
    for where in ({"deleted": {"$ne": True}}, {"deleted": {"$exists": False}}, {"deleted.by": None}, {"n.b": None}):
        assert empty.count(where) == 3
    assert empty.count({"deleted": {"$gt": 0}}) == 0
    assert empty.search([0, 0], 3, group_by="deleted", select=["deleted"]).attributes == {"deleted": [None] * 3}


def test_it_outlasts_reopening_folds_and_backup_until_it_is_dropped(tmp_path):
    with favor.create(tmp_path / "c", 2) as writer, favor.open(tmp_path / "c", read_only=True) as reader:
        writer.upsert(IDS, VECTORS, NOTHING["columns"])
        assert_missing_everywhere(reader)
    for step in ("logged", "folded"):
        with favor.open(tmp_path / "c") as collection:
            assert_missing_everywhere(collection)
            collection.backup(tmp_path / step)
            collection.optimize()
        with favor.open(tmp_path / step) as copy:
            assert_missing_everywhere(copy)
            copy.drop_column("deleted")
        with favor.open(tmp_path / step) as copy, pytest.raises(favor.FilterError, match="no column"):
            copy.count("deleted IS NULL")


@pytest.mark.parametrize(
    ("kind", "value"),
    {
        "bool": True,
        "int64": 7,
        "float64": 0.5,
        "string": "a",
        "timestamp": datetime(2026, 1, 1, tzinfo=timezone.utc),
        "list[string]": ["a"],
        "document": {"by": "a"},
    }.items(),
)
def test_a_first_value_of_any_type_fixes_the_type(tmp_path, kind, value):
    with favor.create(tmp_path / "c", 2) as collection:
        collection.upsert(IDS, VECTORS, NOTHING["columns"])
        collection.update([2], {"deleted": [value]})
    with favor.open(tmp_path / "c") as collection:
        assert (collection.schema, collection.count("deleted IS NULL")) == ({"deleted": kind}, 2)
        assert collection.get(IDS).attributes == {"deleted": [None, value, None]}
        collection.drop_column("deleted")
        with pytest.raises(favor.FilterError, match="no column"):
            collection.count("deleted IS NULL")


def test_names_past_the_limit_are_accepted_but_stay_unknown(empty):
    empty.upsert([1], [[0, 0]], {f"a{number}": [None] for number in range(4097)} | {"n": [1]})
    assert empty.count("a4095 IS NULL AND n = 1") == 1
    with pytest.raises(favor.FilterError, match="no column"):
        empty.count("a4096 IS NULL")


def test_a_log_of_the_first_format_never_gets_one(tmp_path):
    def log_format():
        (log,) = (tmp_path / "c").glob("*.log")
        return int.from_bytes(log.read_bytes()[8:16], "little")

    shutil.copytree(Path(__file__).parents[2] / "data" / "wide-1", tmp_path / "c")
    with favor.open(tmp_path / "c") as collection:
        assert log_format() == 1
        collection.update([1], {"deleted": [None]})
        assert log_format() > 1
        collection.update([1], {"n": [5]})
    with favor.open(tmp_path / "c") as collection:
        assert_missing_everywhere(collection, 600)
        assert collection.count("n = 5") == 1
