"""Every format but CSV."""

import gzip
import json
import os
import struct
import threading
import zipfile
from datetime import date
from decimal import Decimal

import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ml_dtypes import bfloat16
from safetensors.numpy import save_file

from command_support import (
    SHOP,
    SHOP_CSV,
    SHOP_ROWS,
    SHOP_SCHEMA,
    contents,
    import_refusal,
    imported,
    refusal,
    succeed,
    utc,
    write,
)
from favor._files.importing import binary, records

RECORDS = [dict(zip(("id", "vector", *SHOP_SCHEMA), row, strict=True)) for row in SHOP_ROWS]
SHOP_TABLE = pa.Table.from_pylist(RECORDS)
VECTORS = np.arange(1, 61).reshape(20, 3)
NUMBERED = {}, {number: (vector, {}) for number, vector in enumerate(VECTORS.tolist())}


def as_json(value, **options):
    return json.dumps(value, default=str, **options)


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def shop_sheet():
    rows = [{**record, "vector": str(record["vector"]), "added": record["added"].date()} for record in RECORDS]
    return [[name.upper() for name in rows[0]], *(list(row.values()) for row in rows)]


def save_arrow(path, new_writer, table=SHOP_TABLE):
    with new_writer(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=2)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_vecs(path, dtype):
    path.write_bytes(b"".join(struct.pack("<i", 3) + row.astype(dtype).tobytes() for row in VECTORS))


def save_bin(path, dtype):
    path.write_bytes(struct.pack("<II", *VECTORS.shape) + VECTORS.astype(dtype).tobytes())


TABLES = {
    "lines.jsonl": lambda path: write(path, "\n\n".join(map(as_json, RECORDS))),
    "list.json": lambda path: write(path, as_json(RECORDS, indent=2, ensure_ascii=False).encode("utf-16")),
    "wrapped.JSON": lambda path: write(path, "// exported\n" + as_json({"count": 3, "items": RECORDS})),
    "shop.parquet": lambda path: pq.write_table(SHOP_TABLE, path, row_group_size=2),
    "file.feather": lambda path: save_arrow(path, pa.ipc.new_file),
    "stream.arrow": lambda path: save_arrow(path, pa.ipc.new_stream),
    "shop.xlsx": lambda path: workbook(path, {"Notes": [["Read me"]], "Stock": [["Title"], [], *shop_sheet()]}),
}
MATRICES = {
    "plain.npy": lambda path: np.save(path, VECTORS.astype(np.float16)),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(VECTORS.astype(">f8"))),
    "stored.npz": lambda path: np.savez(path, queries=VECTORS[:2], base=VECTORS),
    "packed.npz": lambda path: np.savez_compressed(path, VECTORS),
    "benchmark.hdf5": lambda path: save_hdf5(path, train=VECTORS, test=VECTORS[:2], neighbors=VECTORS[:2]),
    "half.safetensors": lambda path: save_file({"embeddings": VECTORS.astype(np.float16)}, path),
    "brain.safetensors": lambda path: save_file({"weight": VECTORS.astype(bfloat16), "scale": np.array(2.0)}, path),
    "x.fvecs": lambda path: save_vecs(path, "<f4"),
    "x.ivecs": lambda path: save_vecs(path, "<i4"),
    "x.bvecs": lambda path: save_vecs(path, "u1"),
    "x.fbin": lambda path: save_bin(path, "<f4"),
    "x.u8bin": lambda path: save_bin(path, "u1"),
    "x.i8bin": lambda path: save_bin(path, "i1"),
}
FILES = TABLES | MATRICES


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(binary, "PIECE_ROWS", 7)
    monkeypatch.setattr(records, "PIECE_ROWS", 2)
    monkeypatch.setattr(records, "_BLOCK_CHARACTERS", 5)


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_its_rows_plain_and_gzipped(tmp_path, name):
    FILES[name](tmp_path / name)
    packed = write(tmp_path / f"{name}.gz", gzip.compress((tmp_path / name).read_bytes()))
    assert imported(tmp_path / name) == imported(packed) == (SHOP if name in TABLES else NUMBERED)


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_cut_short_is_refused_by_name(tmp_path, name):
    file = tmp_path / name
    FILES[name](file)
    write(file, file.read_bytes()[:-22])
    assert str(file) in import_refusal(file)


def test_an_opendocument_sheet_is_read(tmp_path):
    def row(*cells):
        tagged = (
            f'<table:table-cell office:value-type="string"><text:p>{cell}</text:p></table:table-cell>' for cell in cells
        )
        return f"<table:table-row>{''.join(tagged)}</table:table-row>"

    table = f'<table:table table:name="S">{row("id", "x", "vector")}{row("01", "2.5", "[1]")}</table:table>'
    with zipfile.ZipFile(tmp_path / "x.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{table}</office:document-content>")
    assert imported(tmp_path / "x.ods") == ({"x": "float64"}, {"01": ([1], {"x": 2.5})})


def test_a_number_shown_with_leading_zeros_keeps_them(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "vector"], [7, "[1]"], [12345, "[2]"]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "00000"
    book.save(tmp_path / "x.xlsx")
    assert list(imported(tmp_path / "x.xlsx")[1]) == ["00007", "12345"]


def test_a_formula_without_a_saved_value_is_not_taken_for_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "vector"], [None, "[1]"], [1, "[1]"], ["=A3*2", "[2]"]):
        book.active.append(row)
    book.active["A2"].number_format = "0.00"
    book.save(tmp_path / "x.xlsx")
    assert "cell A4: the formula was saved without its value" in import_refusal(tmp_path / "x.xlsx")


def test_two_sheets_with_tables_need_a_choice_and_errors_name_the_sheet(tmp_path):
    file = workbook(tmp_path / "x.xlsx", {"Old": [["id", "vector"], [1, "[1]"], [], [2, "?"]], "New": shop_sheet()})
    assert "(Old, New); choose with --sheet" in import_refusal(file)
    assert "sheet Old, line 4, column vector" in import_refusal(file, "--sheet", "Old")
    assert imported(file, "--sheet", "new") == SHOP


def test_json_keeps_its_types_and_documents_as_given(tmp_path):
    rows = [
        {"id": 1, "vector": [1], "Code": "12", "tags": [], "meta": {"b": 1, "a": {"x": [1, "y"]}}, "parts": [{"n": 1}]},
        {"id": 2, "vector": [2], "Code": " ", "tags": ["a"], "meta": {"c": None}},
        {"id": 3, "vector": [3], "late": 2**62},
    ]
    schema, found = imported(write(tmp_path / "x.json", json.dumps(rows)))
    assert schema == {"Code": "string", "tags": "list[string]", "meta": "document", "parts": "string", "late": "int64"}
    rows[0]["parts"] = '[{"n": 1}]'
    assert [found[row["id"]][1] for row in rows] == [{name: row.get(name) for name in schema} for row in rows]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"vector": [1]}\n{"vector": [1]]}\n', "line 2: not valid JSON"),
        ('[\n{"vector": [1]},\n\n{"vector": [1, 2]}]', "line 4 (record 2), column vector"),
        ('{"vector": [1]}\n{"vector": [null]}\n', "line 2, column vector"),
        ('{"vector": [1]}\n{"vector": [1], "x": "\\ud800"}\n', "line 2, column x"),
        ('{"vector": [1]}\n{"vector": [1], "x": ' + '{"a":' * 300 + "1" + "}" * 301, "line 2, column x"),
        ('{"vector": [1], "x": ' + "[" * 100_000, "nested too deeply"),
        ("[1, 2]", "each row must be an object"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_json_names_the_place(tmp_path, text, cause):
    assert cause in import_refusal(write(tmp_path / "x.json", text))


@pytest.mark.parametrize(("value", "option"), [("12.0", "x=int64"), ('"12"', "x=float64")])
def test_json_numbers_in_an_odd_form_are_pointed_out_with_the_option_that_reads_them(tmp_path, value, option):
    file = write(tmp_path / "x.json", f'{{"vector": [1], "x": {value}}}')
    assert f"--type {option}" in succeed("import", tmp_path / "c", file).err
    assert imported(file, "--type", option) == ({"x": option[2:]}, {0: ([1], {"x": 12})})


def test_arrow_types_become_the_collections(tmp_path):
    cases = {
        "small": (pa.array([200], pa.uint8()), "int64", 200),
        "money": (pa.array([Decimal("19.99")]), "float64", 19.99),
        "day": (pa.array([date(2026, 1, 31)]), "timestamp", utc(2026, 1, 31)),
        "moment": (pa.array([1_500], pa.timestamp("ns", "Asia/Tokyo")), "timestamp", utc(1970, 1, 1, 0, 0, 0, 1)),
        "category": (pa.array(["2026-01-31"]).dictionary_encode(), "string", "2026-01-31"),
        "polars": (pa.DictionaryArray.from_arrays([0], pa.array(["a"], pa.string_view())), "string", "a"),
        "long": (pa.array([" 007"], pa.large_string()), "string", " 007"),
        "days": (pa.array([[date(2026, 1, 31)]]), "list[timestamp]", [utc(2026, 1, 31)]),
        "record": (pa.array([{"a": {"b": Decimal("1.5")}}]), "document", {"a": {"b": 1.5}}),
        "pairs": (pa.array([[("k", 1)]], pa.map_(pa.string(), pa.int8())), "document", {"k": 1}),
    }
    columns = {name: case[0] for name, case in cases.items()}
    save_arrow(
        tmp_path / "x.ipc",
        pa.ipc.new_file,
        pa.table({"features": pa.array([[1, 2]], pa.list_(pa.float32(), 2)), **columns}),
    )
    assert imported(tmp_path / "x.ipc") == (
        {name: case[1] for name, case in cases.items()},
        {0: ([1, 2], {name: case[2] for name, case in cases.items()})},
    )


@pytest.mark.parametrize("values", [pa.array([1, 2**63], pa.uint64()), pa.array([b"a", b"\xff"])])
def test_a_value_that_would_change_is_refused_and_its_column_can_be_dropped(tmp_path, values):
    pq.write_table(pa.table({"vector": [[1], [2]], "x": values}), tmp_path / "x.parquet")
    assert "row 2, column x" in import_refusal(tmp_path / "x.parquet")
    assert imported(tmp_path / "x.parquet", "--drop", "x")[0] == {}


@pytest.mark.parametrize("name", ["x.npz", "x.h5"])
def test_arrays_of_the_rows_length_are_columns(tmp_path, name):
    arrays = {"points": VECTORS[:2], "id": np.array([5, 6]), "word": np.array(["a", "é"]), "other": np.arange(9)}
    if name == "x.npz":
        np.savez(tmp_path / name, **arrays)
    else:
        save_hdf5(tmp_path / name, **{**arrays, "word": arrays["word"].astype(h5py.string_dtype())})
    assert imported(tmp_path / name)[1] == {5: ([1, 2, 3], {"word": "a"}), 6: ([4, 5, 6], {"word": "é"})}


def test_pickled_arrays_are_not_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([[1], None], object))
    assert "pickled" in import_refusal(tmp_path / "x.npy")


def test_vectors_from_another_file_line_up_with_the_rows(tmp_path):
    np.save(tmp_path / "v.npy", VECTORS)

    def table(rows):
        return write(tmp_path / "x.jsonl", "".join(f'{{"id": {number}}}\n' for number in range(rows)))

    assert "20 vectors, but there are 19 rows" in import_refusal(table(19), "--vectors", tmp_path / "v.npy")
    assert "20 vectors, and there are more rows" in import_refusal(table(21), "--vectors", tmp_path / "v.npy")
    assert imported(table(20), "--vectors", tmp_path / "v.npy") == NUMBERED


def test_rows_without_ids_are_numbered_after_those_that_are_there(tmp_path):
    for part in (VECTORS[:8], VECTORS[8:]):
        np.save(tmp_path / "v.npy", part)
        succeed("import", tmp_path / "c", tmp_path / "v.npy")
    assert contents(tmp_path / "c") == NUMBERED


def test_a_late_bad_row_undoes_the_pieces_before_it(tmp_path):
    np.save(tmp_path / "good.npy", VECTORS)
    np.save(tmp_path / "bad.npy", np.vstack([VECTORS, np.zeros(3)]))
    assert "bad.npy, row 21, column vector" in import_refusal(tmp_path / "bad.npy", "--metric", "cosine")
    succeed("import", tmp_path / "c", tmp_path / "good.npy", "--metric", "cosine")
    assert "row 21" in refusal("import", tmp_path / "c", tmp_path / "good.npy", tmp_path / "bad.npy")
    assert "metric cosine" in refusal("import", tmp_path / "c", tmp_path / "good.npy", "--metric", "dot")
    assert contents(tmp_path / "c") == NUMBERED


def test_a_pipe_is_read_with_format(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=write, args=(tmp_path / "pipe", SHOP_CSV), daemon=True).start()
    assert "--format" in import_refusal(tmp_path / "pipe")
    assert imported(tmp_path / "pipe", "--format", "csv") == SHOP


def test_a_folder_that_holds_something_else_is_left_alone(tmp_path):
    file = write(tmp_path / "shop.csv", SHOP_CSV)
    refusal("import", tmp_path, file)
    assert list(tmp_path.iterdir()) == [file]
