"""Every piece of a batch but the first is a slice of Arrow's arrays, and some of Arrow's functions mistake slices."""

import csv
import json
from datetime import date
from decimal import Decimal
from uuid import UUID

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from command_support import import_refusal, imported, utc, write
from favor._files.importing import binary, delimited

ROWS = range(60)
VECTORS = [[row, 0.5] for row in ROWS]


def text(row):
    return f"é{row}" * (row % 9 + 1)


def day(row):
    return utc(1960 + row, 1, 31)


def same(kind, value):
    return kind, value, value


# By column: Arrow's type, a row's value in the file, and its value in the collection.
TYPED = {
    "string": same(pa.string(), text),
    "large_string": same(pa.large_string(), text),
    "string_view": same(pa.string_view(), text),
    "binary": (pa.binary(), lambda row: text(row).encode(), text),
    "fixed_binary": (pa.binary(3), lambda row: b"b%02d" % row, lambda row: f"b{row:02}"),
    "dictionary": same(pa.dictionary(pa.int32(), pa.string()), text),
    "uuid": (pa.uuid(), lambda row: UUID(int=row).bytes, lambda row: str(UUID(int=row))),
    "bool": same(pa.bool_(), lambda row: row % 3 == 0),
    "int16": same(pa.int16(), int),
    "float32": same(pa.float32(), lambda row: row / 4),
    "decimal": (pa.decimal128(9, 2), lambda row: Decimal(row) / 100, lambda row: row / 100),
    "date": (pa.date32(), lambda row: date(1960 + row, 1, 31), day),
    "timestamp": same(pa.timestamp("ns", "UTC"), day),
    "list": same(pa.list_(pa.string()), lambda row: [text(row)] * (row % 3)),
    "fixed_list": same(pa.list_(pa.int64(), 2), lambda row: [row, -row]),
    "struct": same(pa.struct({"n": pa.int64(), "t": pa.string()}), lambda row: {"n": row, "t": text(row)}),
    "map": same(pa.map_(pa.string(), pa.int64()), lambda row: {text(row): row}),
}
# By column: its type, a row's text in the file, and its value in the collection.
SPELLED = {
    "words": ("string", text, text),
    "truth": ("bool", lambda row: "yes" if row % 3 else "no", lambda row: row % 3 > 0),
    "count": ("int64", str, int),
    "price": ("float64", lambda row: f" ${row + 1},000.25 ", lambda row: (row + 1) * 1000 + 0.25),
    "added": ("timestamp", lambda row: day(row).date().isoformat(), day),
    "tags": ("list[int64]", lambda row: f"[{row}, 1]", lambda row: [row, 1]),
}
VECTOR_COLUMNS = {
    "list": pa.array(VECTORS, pa.list_(pa.float32())),
    "large_list": pa.array(VECTORS, pa.large_list(pa.float64())),
    "fixed_list": pa.array(VECTORS, pa.list_(pa.float32(), 2)),
    "json": pa.array(map(json.dumps, VECTORS)),
    "numpy": pa.array(f"[{row}  0.5]" for row in ROWS),
}


@pytest.fixture
def small_pieces(monkeypatch):
    """Of a size that starts them at every bit of a byte."""
    for reader in (binary, delimited):
        monkeypatch.setattr(reader, "PIECE_ROWS", 7)


def with_gaps(value):
    return [value(row) if row % 5 else None for row in ROWS]


def expected_rows(columns):
    values = {name: with_gaps(stored) for name, (_, _, stored) in columns.items()}
    return {row: (VECTORS[row], {name: values[name][row] for name in columns}) for row in ROWS}


def one_batch(path, columns):
    table = pa.table(columns)
    if path.suffix == ".parquet":
        pq.write_table(table, path)
    elif path.suffix == ".arrow":
        with pa.ipc.new_file(str(path), table.schema) as writer:
            writer.write_table(table)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([table.column_names, *(row.values() for row in table.to_pylist())])
    return path


def test_text_after_the_first_piece_of_a_csv_file_is_kept(tmp_path):
    rows = range(delimited.PIECE_ROWS + 808)
    file = write(tmp_path / "rows.csv", "id,title\n" + "".join(f"{row},title {row}\n" for row in rows))
    np.save(tmp_path / "vectors.npy", np.array([[row, 1] for row in rows], np.float32))
    _, found = imported(file, "--vectors", tmp_path / "vectors.npy")
    assert found == {row: ([row, 1], {"title": f"title {row}"}) for row in rows}


@pytest.mark.usefixtures("small_pieces")
def test_values_of_every_type_are_read_from_any_place_in_a_batch(tmp_path):
    columns = {name: pa.array(with_gaps(given), kind) for name, (kind, given, _) in TYPED.items()}
    _, found = imported(one_batch(tmp_path / "rows.arrow", {"vector": VECTORS, **columns}))
    assert found == expected_rows(TYPED)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("name", ["rows.csv", "rows.arrow", "rows.parquet"])
def test_values_spelled_as_text_are_read_from_any_place_in_a_batch(tmp_path, name):
    columns = {column: with_gaps(given) for column, (_, given, _) in SPELLED.items()}
    types = [f"--type={column}={kind}" for column, (kind, _, _) in SPELLED.items()]
    _, found = imported(one_batch(tmp_path / name, {"vector": VECTOR_COLUMNS["json"], **columns}), *types)
    assert found == expected_rows(SPELLED)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("kind", VECTOR_COLUMNS)
def test_vectors_and_their_gaps_are_found_at_any_place_in_a_batch(tmp_path, kind):
    whole = one_batch(tmp_path / "whole.arrow", {"vector": VECTOR_COLUMNS[kind]})
    assert imported(whole)[1] == {row: (VECTORS[row], {}) for row in ROWS}

    vectors = VECTOR_COLUMNS[kind].take([None if row in (24, 45) else row for row in ROWS])
    gaps = one_batch(tmp_path / "gaps.arrow", {"id": ROWS, "vector": vectors})
    assert "row 25, column vector: the vector is missing" in import_refusal(gaps)
    assert imported(gaps, "--skip-incomplete")[1] == {row: (VECTORS[row], {}) for row in ROWS if row not in (24, 45)}


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [(pa.uint64(), 1, 2**63), (pa.binary(), b"fine", b"\xff"), (pa.timestamp("s"), 1, 2**62)],
    ids=str,
)
def test_a_bad_value_is_blamed_at_any_place_in_a_batch(tmp_path, kind, good, bad):
    values = pa.array([bad if row == 25 else good for row in ROWS], kind)
    file = one_batch(tmp_path / "rows.arrow", {"vector": VECTORS, "value": values})
    assert "row 26, column value" in import_refusal(file)
