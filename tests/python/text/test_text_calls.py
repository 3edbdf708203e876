"""`create(embed=)` and texts as queries, with a function for a model, so that each right vector is known."""

import pickle
import subprocess
import sys

import numpy as np
import pandas
import polars
import pyarrow
import pytest

import favor
from command_support import refusal

BODIES = ["aaa apple", "bbb berry", "ccc cherry"]


def letters(texts):
    return [[text.count(letter) + 0.5 for letter in "abcde"] for text in texts]


def assert_vectors_follow(collection, expected):
    rows = {row.id: row for rows in collection.scan(vectors=True) for row in rows}
    assert {id: row.attributes.get("body") for id, row in rows.items()} == expected
    for id, text in expected.items():
        if text is None or not text.strip():
            assert rows[id].vector is None
        else:
            assert rows[id].vector.tolist() == letters([text])[0]


@pytest.fixture
def docs(tmp_path):
    with favor.create(tmp_path / "docs", metric="l2", embed="body", model=letters) as collection:
        collection.upsert([0, 1, 2], None, {"body": BODIES, "team": ["x", "y", "x"]})
        yield collection


@pytest.mark.parametrize(
    "form",
    [
        lambda columns: columns,
        lambda columns: {"body": iter(columns["body"])},
        lambda columns: {"body": np.array(columns["body"], object)},
        lambda columns: {"body": pyarrow.array(columns["body"])},
        lambda columns: [{"body": text} if text else None for text in columns["body"]],
        lambda columns: pandas.DataFrame(columns, index=[9, 8, 7]),
        lambda columns: pandas.DataFrame(columns, dtype="string"),
        polars.DataFrame,
        pyarrow.table,
        lambda columns: pyarrow.table(columns).to_reader(),
    ],
)
def test_the_column_is_embedded_in_any_form_of_attributes(docs, form):
    docs.upsert([2, 3, 4], None, form({"body": ["dddd", None, " "]}))
    assert_vectors_follow(docs, {0: BODIES[0], 1: BODIES[1], 2: "dddd", 3: None, 4: " "})


def test_the_model_gives_the_size_and_the_metric_unless_one_is_named(docs):
    assert favor.create(None, embed="body", model=letters).fields == {"": favor.Dense(5, "cosine")}
    assert docs.metric == "l2"
    assert docs.info()["text_indexes"] == {"body": "english"}


def test_a_changed_text_changes_its_vector_in_the_same_write(docs):
    version = docs.info()["version"]
    assert docs.update([0, 7], {"body": ["eee", "d"]}, missing="skip") == 1
    assert docs.info()["version"] == version + 1
    docs.update([1], {"body": None})
    docs.update([2], {"team": "z"})
    assert_vectors_follow(docs, {0: "eee", 1: None, 2: BODIES[2]})
    with docs.batch() as batch:
        batch.upsert([3], None, [{"body": "dd"}])
        batch.update([1, 3], {"body": "abe"})
        batch.update([0], [{"body": "cc"}])
    assert_vectors_follow(docs, {0: "cc", 1: "abe", 2: BODIES[2], 3: "abe"})


def test_given_vectors_are_kept_and_other_fields_are_written_beside_the_text(docs):
    docs.add_field("image", favor.Dense(1))
    docs.upsert([5], [[9] * 5], {"body": ["a"]})
    docs.upsert([6], {"image": [[4]]}, {"body": ["b"]})
    rows = docs.get([5, 6], fields=["image"])
    assert rows.vectors.tolist() == [[9] * 5, *letters(["b"])]
    assert rows.fields["image"][1].tolist() == [4]
    assert docs.search("b", k=1).ids.tolist() == [6]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.upsert([5], None, {"text": ["a"]}), "nor the column 'body'"),
        (lambda c: c.upsert([5, 6], None, {"body": ["a", 7]}), "column 'body', row 1: expected a text"),
        (lambda c: c.upsert([5], None, {"body": "a"}), "a text for each row"),
        (lambda c: c.upsert([5], None, {"body": ["\ud800"]}), "not valid Unicode"),
        (lambda c: c.upsert([5, 6], None, {"body": ["a"]}), "2 ids"),
        (lambda c: c.update([0, 1], [{"body": "a"}, {"team": "z"}]), "all of its rows or in none"),
        (lambda c: c.search(["a", 1]), "query 1: expected a text"),
        (lambda c: c.query(["a", "b"]), "per_query"),
        (lambda _: favor.create(None, 2).search("a"), "has no model"),
        (lambda _: favor.create(None, 2).query("a"), "no one column of text"),
    ],
)
def test_bad_input_is_refused_by_its_cause_and_changes_nothing(docs, call, message):
    with pytest.raises(favor.InvalidInput, match=message):
        call(docs)
    assert_vectors_follow(docs, dict(enumerate(BODIES)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"embed": None}, "needs embed="),
        ({"embed": ["a", "b"]}, "name of a column"),
        ({"embed": "_id"}, "_id"),
        ({"dim": 4}, "5 dimensions, not 4"),
        ({"columns": {"body": "int64"}}, "must be string"),
        ({"model": 5}, "a name, a folder or a function"),
        ({"model": lambda texts: [1.0, 2.0]}, "a vector for each"),
    ],
)
def test_a_refused_creation_leaves_nothing(tmp_path, options, message):
    with pytest.raises(favor.InvalidInput, match=message):
        favor.create(tmp_path / "new", **{"embed": "body", "model": letters} | options)
    assert not (tmp_path / "new").exists()


def test_a_text_is_searched_as_its_vector(docs):
    expected = docs.search(letters(["cc", "b"]), where="team = 'x'")
    assert docs.search("cc", where="team = 'x'").distances.tolist() == expected[0].distances.tolist()
    for texts in (["cc", "b"], np.array(["cc", "b"]), pandas.Series(["cc", "b"])):
        assert docs.snapshot().search(texts, where="team = 'x'").distances.tolist() == expected.distances.tolist()


def test_a_text_is_queried_by_meaning_and_keywords(docs):
    parts = [favor.Near(letters(["berries"])[0]), favor.Keywords("berries", "body")]
    expected = list(docs.query(parts))
    assert expected[0].id == 1
    assert list(docs.query("berries")) == list(docs.explain("berries").hits) == expected
    assert list(docs.query(favor.per_query(["apple", "berries"]))[1]) == expected
    assert list(docs.query(favor.Near("berries"))) == list(docs.query(parts[0]))
    assert list(docs.query(parts[1], rescore=favor.Near("berries"))) == list(docs.query(parts[1], rescore=parts[0]))


def test_without_a_model_a_text_is_queried_by_keywords():
    notes = favor.create(None, fields={})
    notes.upsert([0, 1, 2], None, {"body": BODIES})
    assert notes.query("cherries").ids.tolist() == [2]


def test_a_function_must_be_given_again(docs, tmp_path):
    assert pickle.loads(pickle.dumps(docs)).search("bbb", k=1).ids.tolist() == [1]
    docs.close()
    assert "given in Python" in refusal("search", tmp_path / "docs", "--text", "a")
    with favor.open(tmp_path / "docs") as again:
        again.update([0], {"team": "z"})
        with pytest.raises(favor.InvalidInput, match=r"favor.open\(path, model="):
            again.update([0], {"body": "e"})
    with favor.open(tmp_path / "docs", model=letters) as again:
        again.update([0], {"body": "e"})
        assert_vectors_follow(again, {0: "e", 1: BODIES[1], 2: BODIES[2]})


def test_exist_ok_opens_only_what_embeds_the_same(docs, tmp_path):
    docs.close()
    with favor.create(tmp_path / "docs", embed="body", model=letters, exist_ok=True) as again:
        assert (len(again), again.metric) == (3, "l2")
    with pytest.raises(favor.InvalidInput, match="embeds the column 'body'"):
        favor.create(tmp_path / "docs", embed="team", model=letters, exist_ok=True)
    with pytest.raises(favor.InvalidInput, match="vectors come from"):
        favor.create(tmp_path / "docs", embed="body", model="some/other", exist_ok=True)
    with favor.create(tmp_path / "plain", 5) as plain:
        plain.upsert([1], [[1] * 5])
    with pytest.raises(favor.InvalidInput, match="no model made"):
        favor.create(tmp_path / "plain", embed="body", model=letters, exist_ok=True)
    (tmp_path / "empty").mkdir()
    for name in ("empty", "absent"):
        favor.create(tmp_path / name, embed="body", model=letters, exist_ok=True).close()


def test_importing_favor_and_its_command_loads_no_heavy_library():
    heavy = {"onnxruntime", "tokenizers", "huggingface_hub", "torch", "bs4", "pypdfium2", "pyarrow"}
    script = "import sys, favor._cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert heavy.isdisjoint(loaded)
