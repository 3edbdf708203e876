"""Fields through import, export, info and search."""

import json

import numpy as np
import pytest

import favor
from command_support import ask, refusal, succeed
from favor._files import exporting

PHOTOS = """id,caption,clip,year
1,"[1, 0]","[1, 2, 3]",2020
2,"[0, 1]",,2021
3,,"[3, 2, 1]",2022
"""
SHAPES = {
    "none": {},
    "bytes": {"": favor.Dense(3, dtype="uint8", graph=False)},
    "named": {"Tex t": favor.Dense(3, "cosine", dtype="bfloat16")},
    "several": {
        "": favor.Dense(3),
        "half": favor.Dense(3, "dot", dtype="float16"),
        "signed": favor.Dense(3, dtype="int8"),
        "hash": favor.Dense(24, "hamming", dtype="bit"),
        "unfilled": favor.Dense(7),
    },
}


def everything(path):
    with favor.open(path, read_only=True) as collection:
        rows = collection.get(range(100), fields="*")
        vectors = {name: [None if it is None else it.tolist() for it in field] for name, field in rows.fields.items()}
        return collection.fields, rows.ids.tolist(), vectors, rows.attributes


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "photos.csv").write_text(PHOTOS)
    succeed(
        "import",
        tmp_path / "c",
        tmp_path / "photos.csv",
        "--field",
        "caption:cosine",
        "--field",
        "image=clip:uint8:no-graph",
    )
    return tmp_path / "c"


@pytest.mark.parametrize("fields", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("name", ["rows.parquet", "rows.jsonl", "rows.csv"])
def test_import_reads_an_export_of_any_fields_back(tmp_path, monkeypatch, name, fields):
    monkeypatch.setattr(exporting, "_PIECE_ROWS", 8)
    random = np.random.default_rng(0)
    vectors = {}
    for field in fields.keys() - {"unfilled"}:
        values = random.uniform(1, 100, (30, 3))
        values = values if "float" in fields[field].dtype else values.round()
        vectors[field] = [None if row < 10 or row == 25 else vector for row, vector in enumerate(values)]
    with favor.create(tmp_path / "a", fields=fields) as collection:
        collection.upsert(range(30), vectors, {"n": range(30)})
    succeed("export", tmp_path / "a", tmp_path / name)
    succeed("import", tmp_path / "b", tmp_path / name)
    assert everything(tmp_path / "b") == everything(tmp_path / "a")


def test_columns_become_fields_that_info_shows_and_search_takes(photos):
    fields = {"caption": favor.Dense(2, "cosine"), "image": favor.Dense(3, dtype="uint8", graph=False)}
    vectors = {"caption": [[1, 0], [0, 1], None], "image": [[1, 2, 3], None, [3, 2, 1]]}
    assert everything(photos) == (fields, [1, 2, 3], vectors, {"year": [2020, 2021, 2022]})
    assert json.loads(succeed("info", photos, "--json").out)["fields"]["image"]["rows"] == 2
    assert "uint8" in succeed("info", photos).out

    def found(*arguments):
        return [hit["id"] for hit in json.loads(succeed("search", photos, *arguments, "--json").out)["hits"]]

    assert found("--vector", "[0, 1]") == [2, 1]
    assert found("--like", "3", "--using", "image") == [3, 1]
    assert "--using" in refusal("search", photos, "--like", "3")
    assert "no vector in that field" in refusal("search", photos, "--like", "2", "--using", "image")


def test_a_refused_import_leaves_no_new_field(photos, tmp_path):
    before = everything(photos)
    (tmp_path / "more.csv").write_text('id,clip,sound\n4,"[1, 2, 3]",[1]\n5,"[1, 2, 300]",[2]\n')
    message = refusal("import", photos, tmp_path / "more.csv", "--field", "image=clip", "--field", "sound")
    assert all(words in message for words in ("line 3", "'image'", "300"))
    assert "--using" in refusal("import", photos, tmp_path / "more.csv", "--vector", "clip")
    assert "uint8" in refusal("import", photos, tmp_path / "more.csv", "--field", "image=clip:float16")
    assert everything(photos) == before


def test_the_options_describe_the_one_field_or_none(tmp_path):
    np.save(tmp_path / "hashes.npy", np.uint8([[0, 255], [1, 255], [7, 0]]))
    succeed("import", tmp_path / "bits", tmp_path / "hashes.npy", "--dtype", "bit", "--no-graph")
    assert everything(tmp_path / "bits")[0] == {"": favor.Dense(16, "hamming", dtype="bit", graph=False)}
    hits = json.loads(succeed("search", tmp_path / "bits", "--like", "0", "--json").out)["hits"]
    assert [hit["distance"] for hit in hits] == [0, 1, 11]
    assert "shards" in refusal("import", tmp_path / "s", tmp_path / "hashes.npy", "--dtype", "uint8", "--shards", "2")

    (tmp_path / "plain.csv").write_text("id,n\n1,5\n")
    succeed("import", tmp_path / "plain", tmp_path / "plain.csv", "--no-vectors")
    assert everything(tmp_path / "plain") == ({}, [1], {}, {"n": [5]})


@pytest.mark.parametrize("value", ["1.00000001", "1e-60", "127.000001"])
@pytest.mark.parametrize("options", [("--dtype", "int8"), ("--field", "v:int8"), ("--metric", "hamming")])
def test_a_number_that_only_rounds_to_a_whole_one_is_refused(tmp_path, value, options):
    (tmp_path / "a.jsonl").write_text(f'{{"id": 1, "v": [1, 2]}}\n{{"id": 2, "v": [1, {value}]}}\n')
    assert "line 2" in refusal("import", tmp_path / "c", tmp_path / "a.jsonl", *options)
    assert "whole numbers" in refusal(
        "import", tmp_path / "c", tmp_path / "a.jsonl", "--vectors", tmp_path / "a.jsonl", "--dtype", "int8"
    )


def exported(folder, name, vectors, suffix=".parquet"):
    with favor.create(folder / name, fields=dict.fromkeys(vectors, favor.Dense(2))) as collection:
        collection.upsert([f"{name}1", f"{name}2"], vectors, {"n": [1, 2]})
    succeed("export", folder / name, folder / f"{name}{suffix}")
    return folder / f"{name}{suffix}"


def test_an_export_of_named_fields_serves_as_queries(tmp_path):
    file = exported(tmp_path, "c", {"a": [[0, 0], [9, 9]], "b": [[5, 5], [1, 1]]})
    assert "--using" in refusal("search", tmp_path / "c", "--queries", file)
    answers = ask("search", tmp_path / "c", "--queries", file, "--using", "b", "-k", "1")
    assert [(it["hits"][0]["id"], it["hits"][0]["distance"]) for it in answers] == [("c1", 0), ("c2", 0)]


def test_exports_with_and_without_gaps_go_together_and_take_the_same_options(tmp_path):
    full, gaps = exported(tmp_path, "f", {"": [[1, 2], [3, 4]]}), exported(tmp_path, "g", {"": [[1, 2], None]})
    for number, files in enumerate(([full, gaps], [gaps, full], [gaps])):
        succeed("import", tmp_path / str(number), *files, "--metric", "cosine")
        info = favor.open(tmp_path / str(number), read_only=True).info()
        assert (info["metric"], info["rows"] - info["fields"][""]["rows"]) == ("cosine", 1)


@pytest.mark.parametrize("suffix", [".csv", ".jsonl"])
@pytest.mark.parametrize("vectors", [{}, {"a": [[1, 2], None], "unfilled": None}])
def test_an_export_imports_without_its_description(tmp_path, suffix, vectors):
    file = exported(tmp_path, "c", vectors, suffix)
    file.with_name(f"{file.name}.favor.json").unlink()
    succeed("import", tmp_path / "copy", file)
    copy = favor.open(tmp_path / "copy", read_only=True)
    assert ([*copy.fields], copy.schema, len(copy)) == ([*vectors][:1], {"n": "int64"}, 2)


@pytest.mark.parametrize(("options", "left"), [(["--no-vectors"], []), (["--drop", "_vector.a"], ["b"])])
def test_fields_of_an_export_can_be_left_out(tmp_path, options, left):
    file = exported(tmp_path, "c", {"a": [[0, 0], [9, 9]], "b": [[5, 5], [1, 1]]})
    succeed("import", tmp_path / "copy", file, *options)
    assert [*favor.open(tmp_path / "copy", read_only=True).fields] == left


def test_a_misspelt_or_repeated_field_replaces_no_row(tmp_path):
    (tmp_path / "a.csv").write_text('id,v\n1,"[1, 2]"\n')
    succeed("import", tmp_path / "c", tmp_path / "a.csv", "--using", "image")
    before = everything(tmp_path / "c")
    assert "['image']" in refusal("import", tmp_path / "c", tmp_path / "a.csv", "--using", "imag")
    assert "twice" in refusal("import", tmp_path / "c", tmp_path / "a.csv", "--field", "a=v", "--field", "a=v:dot")
    assert everything(tmp_path / "c") == before
