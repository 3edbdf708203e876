"""A model's settings. test_sentence_transformers.py compares with the library itself."""

import json

import numpy as np
import pytest

import favor
from command_support import ask, contents, refusal, succeed, write
from document_support import model_with, modules
from favor import _embedding
from favor._embedding import Embedder
from favor._models.recipe import prompts_of

POOLING = "1_Pooling/config.json"
TEXT = "the cat sat on the mat by the door"
PRODUCTS = "id,description\n1,An oak chair\n2,A brass desk lamp\n"
PROMPTED = {
    POOLING: {"pooling_mode": "max"},
    "sentence_bert_config.json": {"max_seq_length": 8},
    "config_sentence_transformers.json": {"prompts": {"query": "ask: ", "passage": "tell: "}},
}


@pytest.fixture(scope="module")
def default():
    return Embedder()


@pytest.fixture(scope="module")
def states(default):
    """The network's own output, for words that are each a token."""
    vocabulary = json.loads((_embedding._fetch(default.name) / "tokenizer.json").read_bytes())["model"]["vocab"]

    def run(text):
        ids = np.array([[vocabulary[word] for word in ["[CLS]", *text.split(), "[SEP]"]]])
        given = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
        return default._encoder._session.run(None, given)[0][0]

    return run


def unit(vector):
    return pytest.approx(vector / np.linalg.norm(vector), abs=1e-5)


def test_poolings_are_joined_and_normalised_only_if_the_model_says_so(tmp_path, states):
    flags = {f"pooling_mode_{name}": True for name in ("lasttoken", "cls_token", "max_tokens", "mean_tokens")}
    settings = {POOLING: flags, "modules.json": modules("Transformer", "Pooling")}
    settings["config_sentence_transformers.json"] = {"similarity_fn_name": "dot"}
    embedder, tokens = Embedder(model_with(tmp_path, settings)), states(TEXT)
    expected = np.concatenate([tokens[0], tokens.max(axis=0), tokens.mean(axis=0), tokens[-1]])
    assert embedder.embed([TEXT])[0] == pytest.approx(expected, abs=1e-5)
    assert embedder.metric == "dot"


def test_rows_and_queries_get_their_own_prompts_and_the_models_length(tmp_path, states):
    model = model_with(tmp_path / "model", PROMPTED)
    with favor.create(tmp_path / "docs", embed="body", model=model) as docs:
        docs.upsert([1], None, {"body": [TEXT]})
        stored = docs.get([1]).vectors[0]
    assert stored == unit(states("tell : the cat sat on").max(axis=0))
    query = states("ask : a cat").max(axis=0)
    distance = ask("search", tmp_path / "docs", "--text", "a cat")["hits"][0]["distance"]
    assert distance == pytest.approx(1 - stored @ query / np.linalg.norm(query), abs=1e-5)


def test_a_collection_of_the_first_release_keeps_the_way_it_was_embedded(tmp_path, states):
    model = model_with(tmp_path / "model", PROMPTED)
    with favor.create(tmp_path / "old", 384, "cosine") as old:
        old.upsert([1], [states(TEXT).mean(axis=0)], {"my_body": [TEXT]})
        old.metadata.update({"favor.embed.model": str(model), "favor.embed.column": "My Body"})
        assert old.search(TEXT).distances[0] == pytest.approx(0, abs=1e-5)
        old.update([1], {"my_body": "a cat"})
        assert old.get([1]).vectors[0] == unit(states("a cat").mean(axis=0))
    succeed("import", tmp_path / "old", write(tmp_path / "more.csv", f"id,my_body\n2,{TEXT}\n"))
    assert contents(tmp_path / "old")[1][2][0] == unit(states(TEXT).mean(axis=0))


@pytest.mark.parametrize(
    ("prompts", "default", "expected"),
    [
        ({"query": "q", "document": "d", "passage": "p"}, None, ("q", "d")),
        ({"query": "q", "document": "", "passage": "p"}, None, ("q", "p")),
        ({"query": "q"}, "query", ("q", "")),
        ({"query": "", "topic": "t"}, "topic", ("t", "t")),
    ],
)
def test_a_prompt_is_the_one_of_its_name_or_else_the_default(prompts, default, expected):
    assert prompts_of(prompts, default) == expected


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"modules.json": modules("Transformer", "Pooling", "Dense")}, "Pooling, Dense, so it needs sentence-tr"),
        ({POOLING: {"pooling_mode": "median"}}, "pools by 'median'"),
        ({POOLING: {"include_prompt": False}}, "leaves its prompts out"),
        ({"sentence_bert_config.json": {"query_length": 32}}, "sets query_length"),
        ({"modules.json": [1]}, "cannot load the model"),
    ],
)
def test_a_model_that_we_cannot_run_rightly_is_refused(tmp_path, monkeypatch, settings, cause):
    monkeypatch.setattr(_embedding, "find_spec", lambda name: None)
    with pytest.raises(favor.InvalidInput, match=cause):
        favor.create(None, embed="body", model=model_with(tmp_path, PROMPTED | settings))


def test_a_text_has_the_same_vector_alone_and_among_others(default):
    texts = [f"{word} number {number}" for word in ("cat", "tax", "war", "sun") for number in range(16)]
    assert default.embed(texts)[::21].tolist() == [default.embed([text])[0].tolist() for text in texts[::21]]


def test_an_exports_vectors_are_replaced_and_another_model_brings_a_warning(tmp_path, default):
    with favor.create(tmp_path / "old", 2) as old:
        old.upsert([1], [[1, 2]], {"description": ["An oak chair"]})
    for name in ("out.csv", "out.parquet"):
        succeed("export", tmp_path / "old", tmp_path / name)
        new = tmp_path / f"{name}.favor"
        succeed("import", new, tmp_path / name, "--embed", "description")
        schema, rows = contents(new)
        assert schema == {"description": "string"}
        assert rows[1][0] == unit(default.embed(["An oak chair"])[0])
    other = model_with(tmp_path / "model", PROMPTED)
    assert (
        f"Warning: the collection's vectors come from {default.name}"
        in succeed("search", new, "--text", "a", "--model", other).err
    )
    assert "vectors come from" in refusal("import", new, write(tmp_path / "a.csv", PRODUCTS), "--model", other)


def test_an_export_with_several_fields_keeps_the_others_when_its_vectors_are_replaced(tmp_path):
    with favor.create(tmp_path / "old", 2, fields={"image": favor.Dense(1)}) as old:
        old.upsert([1], {"": [[1, 2]], "image": [[3]]})
        old.metadata["favor.embed.model"] = "some/model"
    succeed("export", tmp_path / "old", tmp_path / "out.jsonl")
    np.save(tmp_path / "new.npy", np.array([[4, 5, 6]], np.float32))
    succeed("import", tmp_path / "new", tmp_path / "out.jsonl", "--vectors", tmp_path / "new.npy")
    with favor.open(tmp_path / "new") as new:
        assert {name: it.tolist() for name, it in new.get([1], fields="*").fields.items()} == {
            "": [[4, 5, 6]],
            "image": [[3]],
        }
        assert (new.schema, dict(new.metadata)) == ({}, {})
