"""Vectors that are not a column of lists, and text files that are not quite CSV."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from command_support import contents, import_refusal, imported, succeed, utc, write

MATRIX = np.arange(36).reshape(3, 12) / 4
BARE = {row: (vector, {}) for row, vector in enumerate(MATRIX.tolist())}
SOLILOQUY = 'id\tline\tvector\n1\t"To be or\t[1]\n2\tis it\t[2]\n3\tnot to be"\t[3]\n'


def test_a_quote_that_joins_rows_of_a_tsv_file_needs_the_option(tmp_path):
    file = write(tmp_path / "x.tsv", SOLILOQUY)
    assert "line 2: a quote joins 3 lines that each look like a row" in import_refusal(file)
    lines = ['"To be or', "is it", 'not to be"']
    assert imported(file, "--quotes", "text")[1] == {n: ([n], {"line": line}) for n, line in enumerate(lines, 1)}
    assert list(imported(file.rename(tmp_path / "y.tsv"), "--quotes", "enclose")[1]) == [1]


def test_between_commas_such_a_quote_is_pointed_out(tmp_path):
    file = write(tmp_path / "x.csv", SOLILOQUY.replace("\t", ","))
    assert succeed("import", tmp_path / "c", file).err.count("a quote joins 3 lines") == 1


def test_a_tsv_cell_of_several_lines_is_one_value(tmp_path):
    assert imported(write(tmp_path / "x.tsv", 'x\tvector\n"a\nb"\t[1]\n'))[1] == {0: ([1], {"x": "a\nb"})}


@pytest.mark.parametrize(
    "text",
    [
        "7\tchair\t\\N\tt\n9\tlamp\toak\tf\n",
        "7\tchair\tt\t{a,b}\n9\tlamp\tf\t{}\n",
        "7\ttrain\tred\t[0.5,1]\n9\ttest\tblue\t[1,2]\n",
        "a7\tchair\tt\nb9\t\\N\tf\n",
        "1\tchair\toak\n2\tlamp\tbrass\n",
    ],
)
def test_postgresqls_text_without_a_header_is_refused(tmp_path, text):
    message = import_refusal(write(tmp_path / "x.txt", text), "--no-vectors")
    assert "line 1: this looks like data" in message
    assert "(FORMAT csv, HEADER)" in message


def test_postgresqls_values_are_pointed_out_with_the_options_that_read_them(tmp_path):
    file = write(tmp_path / "x.tsv", 'sold\ttags\tnote\tvector\nt\t{a,"b \\"c\\"",NULL}\t\\N\t[1]\nf\t{}\tx\t[2]\n')
    notices = " ".join(succeed("import", tmp_path / "c", file).err.split())
    assert all(hint in notices for hint in ("sold=bool", "tags=list[string]", "\\N is not a missing value"))
    rows = imported(write(file, file.read_text().replace(",NULL", "")), "--type=sold=bool", "--type=tags=list[string]")
    assert [(it["sold"], it["tags"]) for _, it in rows[1].values()] == [(True, ["a", 'b "c"']), (False, [])]


@pytest.mark.parametrize(("ids", "warns"), [([1, 3, 2], True), ([1.0, 2.0, 3.0], False)])
def test_vectors_whose_own_ids_differ_bring_a_warning(tmp_path, ids, warns):
    pq.write_table(pa.table({"sku": ids, "vector": MATRIX.tolist()}), tmp_path / "v.parquet")
    file = write(tmp_path / "x.csv", "SKU,name\n1,a\n2,b\n3,c\n")
    notices = succeed("import", tmp_path / "c", file, "--id", "sku", "--vectors", tmp_path / "v.parquet").err
    assert ("warning" in notices) == warns
    assert ("line 3 has the id '2', but gets the vector of the id '3'" in notices) == warns


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("x.jsonl", '{"id": 1, "points": []}\n{"id": 2, "points": [1, 2]}\n'),
        ("x.csv", 'id,points\n1,[ ]\n2,"[1, 2]"\n'),
        ("x.csv", 'id,vector\n1,NULL\n2,"[1, 2]"\n'),
    ],
)
def test_an_empty_vector_in_the_first_row_is_the_one_blamed_or_skipped(tmp_path, name, text):
    file = write(tmp_path / name, text)
    assert f"line {1 + (name == 'x.csv')}, column" in import_refusal(file)
    assert imported(file, "--skip-incomplete")[1] == {2: ([1, 2], {})}


def test_a_short_vector_in_the_first_row_is_the_one_blamed(tmp_path):
    file = write(tmp_path / "x.csv", "id,vector\n1,[1]\n2,[1 2]\n3,[3 4]\n")
    assert "line 2, column vector: the vector has 1 numbers" in import_refusal(file)


WORDS = {"the": [0.5, -1], ",": [1e-3, 2], '"': [3, 4], "007": [5, 6], ". . .": [7, 8], "\xa0": [9, 0], "été": [1, 1]}
GLOVE = "".join(f"{word} {a:.4f} {b:.4f}\n" for word, (a, b) in WORDS.items())


@pytest.mark.parametrize(
    ("name", "text"),
    [("glove.txt", GLOVE), ("wiki.vec", "7 2\n" + GLOVE.replace("\n", " \n")), ("w2v.txt", "7 2\r\n" + GLOVE)],
)
def test_word_vectors_are_read_with_their_words_as_ids(tmp_path, name, text):
    expected = {word: (np.float32(vector).tolist(), {}) for word, vector in WORDS.items()}
    assert imported(write(tmp_path / name, text)) == ({}, expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("8 2\n" + GLOVE, "promises 8 vectors, but there are 7"),
        (GLOVE + "short 0.5\n", "line 8, column vector: the vector has 1 numbers"),
        (GLOVE + "long 0.5 0.5 0.5\n", "line 8: a word and 2 numbers were expected"),
    ],
)
def test_damaged_word_vectors_are_refused(tmp_path, text, cause):
    assert cause in import_refusal(write(tmp_path / "x.vec", text))


@pytest.mark.parametrize(
    "layout",
    [
        *({"delimiter": separator} for separator in " \t,;"),
        {"delimiter": ",", "fmt": '"%.2f"'},
        {"delimiter": ",", "newline": ",\r\n,,,\r\n"},
    ],
)
def test_numpys_text_is_read_also_as_a_spreadsheet_saves_it(tmp_path, layout):
    np.savetxt(tmp_path / "x.txt", MATRIX, **layout)
    assert imported(tmp_path / "x.txt")[1] == BARE


@pytest.mark.parametrize(
    ("prefix", "save", "options"),
    [
        ("dim_", lambda frame, path: frame[sorted(frame)].to_parquet(path), ["--format", "parquet"]),
        ("", lambda frame, path: frame.to_csv(path, index=False), []),
        ("PC", lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=","), ["--vector", "pc*"]),
        ("v", lambda frame, path: frame.to_json(path, orient="records"), ["--format", "json"]),
    ],
)
def test_a_vector_over_columns_is_read_in_the_order_of_their_numbers(tmp_path, prefix, save, options):
    save(pd.DataFrame(MATRIX).add_prefix(prefix), tmp_path / "x.csv")
    assert imported(tmp_path / "x.csv", *options) == ({}, BARE)


def test_a_few_numbered_columns_are_a_vector_only_if_listed(tmp_path):
    file = write(tmp_path / "x.csv", "id,phone1,phone2\n1,2,3\n2,,\n")
    assert "say where the vectors are" in import_refusal(file)
    assert "line 3, column phone2,phone1: the vector is missing" in import_refusal(file, "--vector", "phone2,phone1")
    assert imported(file, "--vector", "phone2,phone1", "--skip-incomplete") == ({}, {1: ([3, 2], {})})


@pytest.mark.parametrize(
    ("data", "path", "rest"),
    [
        ({"embedding": [1, 2], "model": "m"}, "data.embedding", {"data": {"model": "m"}}),
        ({"embedding": [1, 2]}, "data.embedding", {}),
        ([{"embedding": [1, 2]}], "data.embedding", {}),
        ({"n": 1, "all": [{"embedding": [1, 2]}]}, "data.all[0].embedding", {"data": {"n": 1}}),
    ],
)
def test_a_path_takes_the_vector_out_of_a_document(tmp_path, data, path, rest):
    file = write(tmp_path / "x.jsonl", json.dumps({"id": 7, "data": data}))
    assert "no such column" in import_refusal(file, "--vector", "data.other")
    assert imported(file, "--vector", path)[1] == {7: ([1, 2], rest)}


def test_paths_reach_into_structs_for_ids_and_fields_too(tmp_path):
    row = {"key": "a", "embedding": [1.0, 2.0], "small": [3.0], "at": utc(2026, 1, 31)}
    pq.write_table(pa.table({"data": [row]}), tmp_path / "x.parquet")
    options = ["--id", "data.key", "--vector", "data.embedding", "--field", "small=data.small"]
    succeed("import", tmp_path / "c", tmp_path / "x.parquet", *options)
    assert contents(tmp_path / "c")[1] == {"a": ([1, 2], {"data": {"at": utc(2026, 1, 31)}})}
