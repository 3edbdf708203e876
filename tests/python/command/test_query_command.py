"""`favor query` by keywords, and the options that store text indexes. test_embedding.py has it with meaning."""

import pytest

import favor
from command_support import ask, import_refusal, refusal, succeed, write

NOTES = """id,title,body,team
1,Locks,A deadlock stops both transactions,1
2,Deadlock,Take locks in one order,1
3,Errors,Error 23505 is a unique violation,2
4,Order,The violation of a unique order,2
"""


@pytest.fixture
def notes(tmp_path):
    succeed("import", tmp_path / "notes", write(tmp_path / "notes.csv", NOTES), "--no-vectors")
    return tmp_path / "notes"


def found(*arguments):
    return [hit["id"] for hit in ask("query", *arguments)["hits"]]


@pytest.mark.parametrize(
    ("arguments", "ids"),
    [
        (["deadlocks", "--in", "body"], [1]),
        (["deadlocks", "--in", "body", "--in", "title=9"], [2, 1]),
        (["deadlocks", "--in", "body=9", "--in", "title"], [1, 2]),
        (["unique order", "--in", "body", "--every"], [4]),
        (['"unique violation"', "--in", "body"], [3]),
        (["unique order", "--in", "body", "--where", "team = :t", "--param", "t=1"], [2]),
        (["unique order", "--in", "body", "--group-by", "team"], [4, 2]),
        (["unique order", "--in", "body", "--group-by", "team", "--group-size", 2], [4, 3, 2]),
        (["unique order", "--in", "body", "--group-by", "team", "--offset", 1, "-k", 1], [2]),
        (["\udcff 23505", "--in", "body"], [3]),
    ],
)
def test_the_options_shape_the_answer(notes, arguments, ids):
    assert found(notes, *arguments) == ids


def test_the_answer_has_scores_and_an_explanation(notes):
    score = favor.open(notes, read_only=True).query(favor.Keywords("23505", "body"))[0].score
    arguments = ("query", notes, "23505", "--in", "body", "--select", "team", "--explain")
    assert succeed(*arguments).out.startswith(f"_id\t_score\tteam\n3\t{score:.6g}\t2\n\nkeywords on body")
    answer = ask(*arguments)
    assert answer["hits"] == [{"id": 3, "score": score, "attributes": {"team": 2}}]
    assert [(part["kind"], part["found"]) for part in answer["explanation"]["parts"]] == [("keywords", 1)]
    assert "No row matches" in succeed("query", notes, "the", "--in", "body").err


def test_without_in_the_columns_are_the_indexed_the_embedded_or_the_only_one(notes):
    assert refusal("query", notes, "deadlock").endswith("--in where the keywords are: title, body")
    with favor.open(notes) as collection:
        collection.metadata["favor.embed.column"] = "Title"
    assert found(notes, "deadlock") == [2]
    succeed("optimize", notes, "--index-text", "body")
    assert found(notes, "deadlock") == [1]
    with favor.open(notes) as collection:
        collection.drop_column("body")
        collection.metadata.clear()
    assert found(notes, "deadlock") == [2]
    with favor.open(notes) as collection:
        collection.drop_column("title")
    assert "no column of text" in refusal("query", notes, "deadlock")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--in", "title=heavy"], "must be a number"),
        (["--in", "body=2"], "twice"),
        (["--in", "titel"], "did you mean 'title'"),
        (["--fusion", "rrf"], "has no model"),
        (["--keywords-only", "--model", "any"], "--keywords-only leaves"),
    ],
)
def test_bad_options_are_named(notes, options, message):
    assert message in refusal("query", notes, "locks", "--in", "body", *options)


def test_a_language_stays_until_another_is_given(notes, tmp_path):
    succeed("optimize", notes, "--index-text", "body", "--language", "None")
    succeed("optimize", notes, "--index-text", "body")
    succeed("import", notes, tmp_path / "notes.csv", "--no-vectors", "--index-text", "Body", "--index-text", "title")
    assert ask("info", notes)["text_indexes"] == {"body": None, "title": "english"}
    assert "text index\tlanguage\nbody\tnone\ntitle\tenglish\n" in succeed("info", notes).out
    assert found(notes, "the") == [4]
    assert "goes with --index-text" in refusal("optimize", notes, "--language", "english")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--index-text", "bdy"], "did you mean 'body'"),
        (["--index-text", "team"], "only strings"),
        (["--index-text", "body", "--language", "klingon"], "unknown language"),
        (["--language", "english"], "goes with"),
    ],
)
def test_a_text_index_that_cannot_be_is_refused_before_any_row_is_written(notes, tmp_path, options, message):
    file = write(tmp_path / "more.csv", "id,body,team\n9,More,3\n")
    assert message in import_refusal(file, "--no-vectors", *options)
    assert message in refusal("import", notes, file, "--no-vectors", *options)
    assert ask("count", notes) == {"count": 4}
