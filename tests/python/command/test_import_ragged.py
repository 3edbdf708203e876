"""Sparse fields, multi-vector fields and text indexes through import, export and the other commands."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

import favor
from command_support import ask, import_refusal, refusal, succeed, write
from favor._files import exporting

FIELDS = {
    "dense": favor.Dense(2),
    "terms": favor.Sparse(idf=True),
    "tokens": favor.Multi(3, "dot"),
    "halves": favor.Multi(3, dtype="float16"),
    "bits": favor.Multi(24, "hamming", dtype="bit"),
    "no terms": favor.Sparse(),
    "no tokens": favor.Multi(5),
}
FILES = ["rows.parquet", "rows.jsonl", "rows.csv"]


def everything(path):
    with favor.open(path, read_only=True) as collection:
        rows = collection.get(range(100), fields="*")
        vectors = {
            name: [it.tolist() if isinstance(it, np.ndarray) else it for it in field]
            for name, field in rows.fields.items()
        }
        return collection.fields, vectors, rows.attributes, collection.info()["text_indexes"]


@pytest.fixture
def mixed(tmp_path, monkeypatch):
    """The first piece of an export has no vectors, and the second only empty ones."""
    monkeypatch.setattr(exporting, "_PIECE_ROWS", 4)
    random = np.random.default_rng(0)
    sizes = [None] * 4 + [0] * 4 + [1, 3, None, 0, 2, 5]

    def each(make):
        return [None if size is None else make(size) for size in sizes]

    vectors = {
        "dense": random.normal(size=(14, 2)),
        "terms": each(lambda size: {2**32 - 1 - 7**at: random.normal() * 10.0 ** (-9 * at) for at in range(size)}),
        "tokens": each(lambda size: random.normal(size=(size, 3))),
        "halves": each(lambda size: random.normal(size=(size, 3))),
        "bits": each(lambda size: random.integers(0, 256, (size, 3), np.uint8)),
    }
    with favor.create(tmp_path / "a", fields=FIELDS) as collection:
        collection.upsert(range(14), vectors, {"body": ["text"] * 14, "meta": [{"title": "Dogs"}] * 14})
        collection.index_text("body", None)
        collection.index_text("meta.title")
    return tmp_path / "a"


@pytest.mark.parametrize("name", FILES)
def test_import_reads_an_export_back(mixed, tmp_path, name):
    succeed("export", mixed, tmp_path / name)
    for _ in range(2):
        succeed("import", tmp_path / "b", tmp_path / name)
        assert everything(tmp_path / "b") == everything(mixed)
    assert ask("search", mixed, "--queries", tmp_path / name, "-k", 1)[3]["hits"][0]["id"] == 3


@pytest.mark.parametrize("name", FILES)
def test_an_export_without_rows_keeps_its_fields_and_text_indexes(mixed, tmp_path, name):
    succeed("export", mixed, tmp_path / name, "--where", "_id < 0")
    succeed("import", tmp_path / "b", tmp_path / name)
    assert everything(tmp_path / "b")[::3] == (FIELDS, {"body": None, "meta.title": "english"})


@pytest.mark.parametrize("name", FILES[1:])
def test_without_its_description_the_values_tell_a_fields_kind(mixed, tmp_path, name):
    succeed("export", mixed, tmp_path / name)
    (tmp_path / f"{name}.favor.json").unlink()
    succeed("import", tmp_path / "b", tmp_path / name)
    fields, vectors, *_ = everything(tmp_path / "b")
    assert (fields["terms"], fields["tokens"]) == (favor.Sparse(), favor.Multi(3))
    assert vectors.items() <= everything(mixed)[1].items()


def test_the_index_of_a_dropped_column_is_left_out_with_a_notice(mixed, tmp_path):
    succeed("export", mixed, tmp_path / "rows.parquet")
    outcome = succeed("import", tmp_path / "b", tmp_path / "rows.parquet", "--drop", "body")
    assert "text index of body is left out" in outcome.err
    assert everything(tmp_path / "b")[3] == {"meta.title": "english"}


def test_other_programs_spellings_become_fields(tmp_path):
    csv = write(tmp_path / "a.csv", "id;s;m\n1;{3: 0.5, 9: 2};[[1, 2], [3, 4]]\n2;;\n")
    table = {"id": [1, 2], "s": [{"indices": [9, 3], "values": [2, 0.5]}, None], "m": [[[1, 2], [3, 4]], None]}
    pyarrow.parquet.write_table(pa.table(table), tmp_path / "a.parquet")
    for file in (csv, tmp_path / "a.parquet"):
        succeed("import", tmp_path / file.suffix, file, "--field", "s:idf", "--field", "m:multi:l2:int8")
        assert everything(tmp_path / file.suffix)[:2] == (
            {"s": favor.Sparse(idf=True), "m": favor.Multi(2, "l2", dtype="int8")},
            {"s": [{3: 0.5, 9: 2}, None], "m": [[[1, 2], [3, 4]], None]},
        )


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ('{"1": 1}', '{"cat": 1}', "'cat' is not a whole number"),
        ('{"1": 1}', '{"4294967296": 1}', "not a whole number"),
        ('{"1": 1}', '{"1": true}', "not a number"),
        ('{"1": 1}', '{"1": 1e99}', "index 1"),
        ('{"1": 1}', '{"indices": [1, 1], "values": [1, 2]}', "twice"),
        ('{"1": 1}', '{"indices": [1, 2], "values": [1]}', "one length"),
        ('{"1": 1}', "[1, 2]", "not a sparse vector"),
        ("[[1, 2], [3, 4]]", "[[1, 2], [3]]", "has 1 numbers"),
        ("[[1, 2], [3, 4]]", "[[1, 2], null]", "is null"),
        ("[[1, 2], [3, 4]]", "[1, 2]", "not a list of numbers"),
        ("[[1, 2], [3, 4]]", "7", "not a list of vectors"),
    ],
)
def test_a_bad_value_is_named_with_its_line(tmp_path, good, bad, message):
    file = write(tmp_path / "a.jsonl", "".join(f'{{"v": {value}}}\n' for value in (good, "null", bad, good)))
    refused = import_refusal(file, "--field", "v")
    assert "line 3" in refused
    assert message in refused


def test_the_other_commands_know_the_kinds(mixed, tmp_path):
    lines = succeed("info", mixed).out.splitlines()
    assert {"field\tkind\tdim\tmetric\tdtype\tgraph\tidf\trows", "terms\tsparse\t\t\t\t\ttrue\t9"} <= {*lines}
    assert ask("search", mixed, "--like", 9)["hits"][0]["id"] == 9
    assert "this one is multi" in refusal("search", mixed, "--like", 9, "--using", "tokens")
    assert "dense fields: ['dense']" in refusal("bench", "recall", mixed, "--using", "terms")
    file = write(tmp_path / "more.jsonl", '{"id": 1, "v": [1, 2]}')
    assert "terms is sparse" in refusal("import", mixed, file, "--using", "terms")
    assert "terms is sparse" in refusal("import", mixed, file, "--field", "terms=v:dense")
    assert "no named, sparse or multi-vector" in import_refusal(file, "--field", "v", "--shards", 2)
