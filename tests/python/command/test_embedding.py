"""`--embed` and `favor demo`. They need the model, from Hugging Face or its cache."""

import http.server
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from command_support import ask, import_refusal, refusal, succeed, write
from favor import _embedding
from favor._cli.demo import dictionary, questions
from favor._datasets import wordnet

PRODUCTS = "SKU;Description;Price\n01;An oak chair;49,5\n02;A leather armchair;300\n03;A brass desk lamp;20\n"
WORDNET = {
    "data.noun": [
        "06 n 02 apiary 0 bee_house 0 000 | a shed where bees are kept",
        "06 n 01 anchor 0 000 | a weight that holds a ship",
        "05 n 01 lynx 0 000 | a wild cat with a short tail",
        "06 n 01 hogan 0 000 | a Navajo lodge covered with earth",
    ],
    "data.verb": ['38 v 01 amble 0 000 | walk slowly; "they ambled home"; "amble on"'],
    "data.adj": ["00 s 01 stingy(p) 0 000 | unwilling to spend"],
    "data.adv": ["02 r 01 soon 0 000 | in a short time"],
}


@pytest.fixture
def small_wordnet(tmp_path, monkeypatch):
    for name, lines in WORDNET.items():
        write(tmp_path / name, "  1 A licence\n" + "".join(f"00000001 {line}  \n" for line in lines))
    monkeypatch.setattr(wordnet, "_INSTALLED", tmp_path)
    monkeypatch.setenv("FAVOR_CACHE", str(tmp_path / "cache"))
    return tmp_path


def first_hit(collection, text, *options):
    return ask("search", collection, "--text", text, *options)["hits"][0]["id"]


def test_the_collection_remembers_the_model_and_the_column(tmp_path):
    shop = tmp_path / "shop"
    succeed("import", shop, write(tmp_path / "a.csv", PRODUCTS), "--id", "sku", "--embed", "description")
    succeed("import", shop, write(tmp_path / "b.csv", "sku,description\n4,A steel frying pan\n"), "--id", "sku")
    assert ask("info", shop)["metric"] == "cosine"
    assert first_hit(shop, "light to read by") == "03"
    assert first_hit(shop, "cooking eggs") == "4"
    assert first_hit(shop, "a sofa", "--where", "price < 100") == "01"


def test_query_joins_meaning_and_the_embedded_columns_keywords(tmp_path):
    shop = tmp_path / "shop"
    succeed("import", shop, write(tmp_path / "a.csv", PRODUCTS), "--id", "sku", "--embed", "Description")
    assert ask("info", shop)["text_indexes"] == {"description": "english"}

    def scores(*options):
        return {hit["id"]: hit["score"] for hit in ask("query", shop, *options)["hits"]}

    assert next(iter(scores("light to read by"))) == "03"
    assert scores("light to read by", "--keywords-only") == {}
    assert scores("leather", "--keyword-weight", 3)["02"] == 4
    assert scores("leather", "--fusion", "rrf")["02"] == pytest.approx(2 / 61)


def test_a_model_in_a_folder_is_found_from_any_directory_and_never_mixed_with_another(tmp_path, monkeypatch):
    file = write(tmp_path / "a.csv", PRODUCTS)
    folder = _embedding._fetch(_embedding.DEFAULT_MODEL)
    monkeypatch.chdir(folder.parent)
    options = ("--id", "sku", "--embed", "description", "--model")
    succeed("import", tmp_path / "shop", file, *options, folder.name)
    monkeypatch.chdir(tmp_path)
    assert first_hit("shop", "light to read by") == "03"
    assert "vectors come from" in refusal("import", "shop", file, *options, _embedding.DEFAULT_MODEL)
    assert "tokenizer.json" in import_refusal(file, *options, tmp_path)


@pytest.mark.parametrize(("status", "works"), [(404, True), (403, False)])
def test_a_mirror_may_answer_a_plain_404_for_the_files_that_a_model_lacks(tmp_path, status, works):
    class Mirror(http.server.BaseHTTPRequestHandler):
        def do_HEAD(self):
            is_there = self.path.endswith(("/tokenizer.json", "/main/model.onnx"))
            self.send_response(200 if is_there else status)
            for name, value in {"Content-Length": 2, "ETag": len(self.path), "X-Repo-Commit": "0" * 40}.items():
                self.send_header(name, value)
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(b"{}")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as mirror:
        threading.Thread(target=mirror.serve_forever, daemon=True).start()
        environment = {"HF_ENDPOINT": f"http://127.0.0.1:{mirror.server_port}", "HF_HOME": str(tmp_path)}
        script = "from favor import _embedding as e; print(e._network_in(e._fetch('some/model')).name)"
        done = subprocess.run(
            [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True
        )
        mirror.shutdown()
    assert done.stdout == ("model.onnx\n" if works else ""), done.stderr
    assert works or "cannot be downloaded" in done.stderr


def test_a_row_without_text_is_named(tmp_path):
    file = write(tmp_path / "a.csv", PRODUCTS + "04; ;1\n")
    assert "line 5, column Description: there is no text" in import_refusal(file, "--embed", "description")


def test_each_text_gets_its_own_vector_whatever_is_beside_it(monkeypatch):
    monkeypatch.setattr(_embedding, "_TEXTS_A_PASS", 3)
    embedder = _embedding.Embedder()
    texts = ["a cat", "stocks fell sharply on Monday", "a tax", "", "word " * 5000]
    alone = np.vstack([embedder.embed([text]) for text in texts])
    similarities = embedder.embed(texts) @ alone.T
    assert similarities.argmax(axis=1).tolist() == list(range(len(texts)))
    assert similarities.diagonal() == pytest.approx(1, abs=0.02)  # 8-bit activations are scaled batch by batch


def test_wordnet_is_read_into_senses(small_wordnet):
    senses = list(wordnet.read(wordnet.download()))
    assert senses[0] == wordnet.Sense(("apiary", "bee house"), "noun", 6, "a shed where bees are kept", ())
    assert senses[4] == wordnet.Sense(("amble",), "verb", 38, "walk slowly", ("they ambled home", "amble on"))
    assert senses[5].words == ("stingy",)


def first_answers(out):
    return [block.splitlines()[2].split("\t")[1] for block in out.strip().split("\n\n")]


def test_the_demo_answers_its_questions_and_builds_only_once(small_wordnet, monkeypatch):
    out = succeed("demo").out
    assert first_answers(out) == ["apiary", "amble", "stingy", "lynx", "hogan"]
    assert "2 of 7 rows match; route " in out
    assert "ms; recall 100% against exact search" in out
    monkeypatch.setattr(dictionary, "build", None)
    assert first_answers(succeed("demo").out) == first_answers(out)


def test_without_the_model_the_demo_says_so_and_matches_words(small_wordnet, monkeypatch):
    def fail(model):
        raise _embedding.ModelUnavailable("no network")

    monkeypatch.setattr(_embedding, "_fetch", fail)
    outcome = succeed("demo")
    assert "not available: no network" in outcome.err
    assert first_answers(outcome.out) == ["apiary", "amble", "stingy", "lynx", "hogan"]


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("a place where bees live", ("a place where bees live", None)),
        ("a place where bees live WHERE letters=6", ("a place where bees live", "letters=6")),
        ("sad where NOT (word LIKE 's%')", ("sad", "NOT (word LIKE 's%')")),
        ("sad where leters < 4", ("sad", "leters < 4")),
    ],
)
def test_only_a_where_before_a_condition_starts_the_filter(line, parts):
    assert questions.split_question(line) == parts


@pytest.mark.slow
def test_the_real_demo_finds_the_apiary(tmp_path, monkeypatch):
    monkeypatch.setenv("FAVOR_CACHE", str(tmp_path))
    out = subprocess.run([sys.executable, "-m", "favor", "demo"], capture_output=True, text=True, check=True).stdout
    assert first_answers(out)[0] == "apiary"
    assert first_answers(out)[-1] == "hogan"
    assert "alone: hogan" not in out
    assert "of 30,000 rows match" in out
