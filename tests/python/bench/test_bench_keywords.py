"""`favor bench keywords`: its measures, the files that it reads, and the whole command on a tiny corpus."""

import json
import re

import numpy as np
import pytest

import favor
from favor._bench import peers
from favor._bench.keywords import corpus, rivals
from favor._bench.keywords.max_sim import ExactMaxSim
from favor._bench.keywords.quality import ndcg
from favor._bench.keywords.workload import Workload
from favor._cli import main
from favor._datasets import debian, manuals
from favor._embedding import Embedder

ANIMALS = ["horse", "rabbit", "falcon", "beetle", "whale", "tiger", "spider", "camel"]
PLACES = ["forest", "harbour", "desert", "kitchen", "garden"]
PAIRS = [(animal, place) for animal in ANIMALS for place in PLACES]
HEADER = "query-id\tcorpus-id\tscore\n"


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.fixture
def tiny(tmp_path):
    """Query n asks, in the plural, for the two words that only passage n has together."""
    (directory := tmp_path / "tiny").joinpath("qrels").mkdir(parents=True)
    passages = [{"_id": f"d{n}", "title": a, "text": f"It lives in the {p}."} for n, (a, p) in enumerate(PAIRS)]
    queries = [{"_id": f"q{n}", "text": f'Are "{a}s" in the {p}s?'} for n, (a, p) in enumerate(PAIRS)]
    (directory / "corpus.jsonl").write_text(lines(passages))
    (directory / "queries.jsonl").write_text(lines(queries))
    for split, numbers in (("train", range(25)), ("test", range(25, 40))):
        (directory / f"qrels/{split}.tsv").write_text(HEADER + "".join(f"q{n}\td{n}\t1\n" for n in numbers))
    return directory


def keywords(data, out, *arguments):
    return main(["bench", "keywords", *map(str, ["--data", data, "--out", out, *arguments])])


def test_ndcg_is_the_value_worked_by_hand():
    # Found: 1/log2(3) + 2/log2(5) = 1.49228. Ideal: 3 + 2/log2(3) + 1/2 = 4.76186.
    query = corpus.Judged("", {7: 1, 8: 2, 9: 3}, [1, 2, 3])
    assert ndcg([0, 7, 1, 8, -1], query) == pytest.approx(0.31338, abs=1e-5)
    assert ndcg([9, 8, 7], query) == 1
    assert ndcg([*range(10, 20), 9], query) == 0
    assert ndcg(range(10), corpus.Judged("", dict.fromkeys(range(12), 1), [1] * 12)) == 1


def test_a_split_is_reported_and_the_other_queries_tune(tiny):
    test, train = corpus.load(str(tiny)), corpus.load(str(tiny), "train")
    assert test.passages[1] == "horse It lives in the harbour."
    assert test.judged[0] == corpus.Judged('Are "tigers" in the forests?', {25: 1}, [1])
    assert (len(test.judged), len(train.judged)) == (15, 25)
    whole, short = test.queries["whole"], test.queries["short"]
    assert set(whole.reported) == {query.text for query in test.judged}
    assert set(whole.tuning) == {query.text for query in train.judged}
    for words, text in zip(short.reported, whole.reported, strict=True):
        assert set(words.split()) <= set(re.findall(r"\w+s\b", text))


def test_files_from_windows_and_other_tools_read_the_same(tiny):
    expected = corpus.load(str(tiny))
    judgments = tiny / "qrels/test.tsv"
    judgments.write_text(judgments.read_text().removeprefix(HEADER).replace("d25", '"d25"') + "q25\td0\t0\n")
    for file in (*tiny.glob("*.jsonl"), judgments):
        file.write_text(file.read_text() + "\n", encoding="utf-8-sig", newline="\r\n")
    assert corpus.load(str(tiny)) == expected


def test_a_header_names_the_judgments_columns(tiny):
    (tiny / "qrels/test.tsv").write_text("\tScore\tcorpus_id\tquery_id\n0\t2.0\td3\tq0\n")
    assert [query.gains for query in corpus.load(str(tiny)).judged] == [{3: 2}]


def test_a_relevant_passage_that_the_corpus_lacks_still_counts(tiny, capsys):
    (tiny / "qrels/test.tsv").write_text(HEADER + "q0\td0\t1\nq0\tgone\t2\n")
    assert [(query.gains, query.all_gains) for query in corpus.load(str(tiny)).judged] == [({0: 1}, [1, 2])]
    assert "lacks 1 of the relevant passages" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("corpus.jsonl", None, "corpus.jsonl is missing"),
        ("corpus.jsonl", b"\n", "corpus.jsonl is empty"),
        ("corpus.jsonl", b'{"_id": 1, "text": "a"}\n{"_id": 2,\n', "line 2: not JSON"),
        ("corpus.jsonl", b"[1]\n", "line 1: each line must hold one JSON object"),
        ("corpus.jsonl", b'{"id": 1, "text": "a"}\n', 'there is no "_id", only "id", "text"'),
        ("corpus.jsonl", b'{"_id": 1.5, "text": "a"}\n', "a string or a whole number, not 1.5"),
        ("corpus.jsonl", b'{"_id": 1, "text": "a"}\n{"_id": "1", "text": "b"}\n', "line 2: the id '1' comes twice"),
        ("corpus.jsonl", b'{"_id": 1, "text": ["a"]}\n', '"text" must be a string'),
        ("queries.jsonl", b'{"_id": 1, "text": "caf\xe9"}\n', "line 1: the text is not UTF-8"),
        ("queries.jsonl", b'{"_id": 1, "text": "\\ud83d"}\n', "half of a surrogate pair"),
        ("qrels/test.tsv", None, "test.tsv is missing; choose --split from: train"),
        ("qrels/test.tsv", b"q1,d1,1\n", "line 1: expected query-id, corpus-id, score between tabs"),
        ("qrels/test.tsv", b"q1\td1\t1\nq1\td2\thigh\n", "line 2: the score 'high' is not a whole number"),
        ("qrels/test.tsv", b"d1\tq1\t1\n", "the query 'd1' is not in queries.jsonl"),
        ("qrels/test.tsv", b"q1\td1\t1\nq1\td1\t2\n", "line 2: the query 'q1' already has another score"),
        ("qrels/test.tsv", b"q1\td1\t0\n", "no score above 0"),
        ("qrels/test.tsv", b"q1\t1\t1\n", "none of its passages, such as '1', is in corpus.jsonl"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tiny, tmp_path, capsys, file, content, message):
    (tiny / file).unlink()
    if content:
        (tiny / file).write_bytes(content)
    assert keywords(tiny, tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_quality_needs_judgments(tiny, tmp_path, capsys):
    for file in tiny.glob("qrels/*"):
        file.unlink()
    assert keywords(tiny, tmp_path / "out", "--sections", "quality") == 2
    assert "quality needs judgments" in capsys.readouterr().err
    whole = corpus.load(str(tiny)).queries["whole"]
    assert (len(whole.tuning), len({*whole.tuning, *whole.reported})) == (8, 40)


def test_exact_max_sim_is_the_sum_of_the_best_cosines():
    random = np.random.default_rng(0)
    rows = [random.normal(size=(length, 8)) for length in random.integers(1, 6, 3000)]
    queries, ids = [random.normal(size=(length, 8)) for length in (1, 4, 2)], 7 * np.arange(len(rows))

    def unit(matrix):
        return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)

    for query, best in zip(queries, ExactMaxSim(ids, rows).best(queries, 10), strict=True):
        scores = np.array([(unit(query) @ unit(row).T).max(axis=1).sum() for row in rows])
        assert best["id"][:10].tolist() == ids[np.argsort(-scores)[:10]].tolist()
        assert -best["distance"][0] == pytest.approx(scores.max(), abs=1e-5)
    assert (ExactMaxSim(ids[:0], []).best(queries, 10)["id"] == -1).all()


def test_each_token_gets_a_vector_of_unit_length():
    matrices = Embedder().embed_tokens(["a cat", "the dog ran home", "a tax"])
    assert [matrix.shape for matrix in matrices] == [(4, 384), (6, 384), (4, 384)]
    assert np.linalg.norm(np.concatenate(matrices), axis=1) == pytest.approx(1, abs=1e-5)
    assert matrices[0][2] @ matrices[2][2] < 0.7


def test_a_manual_gives_passages_and_queries_that_are_not_passages():
    page = """<h1>2.1. Open files¶</h1><h2>getopt</h2><h2>os.stat()</h2><h3>How do I close a file?</h3><p>Too short.</p>
        <ul><li><p>A file is opened <b>by</b>\n its name.</p></li>
        <li><a href="x">A link in the table of contents</a></li></ul>
        <p>Why is the file still open?</p><p>A file is opened by its name.</p>"""
    arrays = debian.assemble(["to open files"], [manuals.read([page.encode(), b""])])
    assert {name: sorted(array.tobytes().decode().split("\n")) for name, array in arrays.items()} == {
        "passages": ["A file is opened by its name.", "to open files"],
        "short": ["open files"],
        "whole": ["How do I close a file?", "Why is the file still open?"],
    }
    with pytest.raises(favor.StorageError, match="none of Debian's manuals"):
        debian.assemble(["to open files"], [manuals.Manual()])


@pytest.mark.parametrize("name", peers.KEYWORD_ENGINES)
def test_every_way_of_a_peer_stems_and_drops_stop_words(name, tiny, tmp_path):
    for module in peers.KEYWORD_ENGINES[name].module.split():
        pytest.importorskip(module)
    workload = Workload(corpus.load(str(tiny)), tmp_path / "out")
    for label, way in rivals.start(name, workload).ways.items():
        call = way(["the", "Rabbits AND (deserts)?", "unicorn", "camels"])
        nothing, both, unknown, camels = call.ids(call.run()).tolist()
        assert nothing == unknown == [-1] * 10, label
        assert both[0] == PAIRS.index(("rabbit", "desert")), label
        assert sorted(camels) == [-1] * 5 + [35, 36, 37, 38, 39], label


def test_every_section_is_reported_and_a_second_run_builds_nothing(tiny, tmp_path, capsys):
    options = [tiny, tmp_path / "out", "--peers", "none", "--passages", 30, "--passes", 1]
    assert keywords(*options, "--prepare-only") == 0
    assert not (tmp_path / "out/keywords.json").exists()
    assert "favor/text" in capsys.readouterr().err
    assert keywords(*options) == 0
    assert not re.search("favor/|vectors/|truth/", capsys.readouterr().err)

    figures = json.loads((tmp_path / "out/keywords.json").read_text())
    quality = figures["quality"]["ndcg"]
    assert quality["favor, BM25"] == 1
    assert quality["favor, dense"] == pytest.approx(quality["NumPy, exact dense"], abs=0.05)
    assert min(quality[f"favor, hybrid, {fusion}"] for fusion in ("default", "rrf", "scores")) > 0.8
    assert [row["overlap"] for row in figures["speed"]["whole"]["rows"]] == [1, 1]
    results = {row["filter"]: row["results"] for row in figures["filters"]["whole"]}
    assert results["none"] == 10 > results["10%, new constants"] > results["0.1%, new constants"]
    assert figures["indexing"]["favor"]["bytes"] > 0
    assert (figures["hybrid"]["passages"], len(figures["hybrid"]["rows"])) == (30, 4)
    assert len(figures["multi"]["rows"]) == 8
    assert min(row["recall"] for row in figures["multi"]["rows"]) > 0.9
    assert "Over the sum" in (tmp_path / "out/keywords.md").read_text()

    assert keywords(*options, "--rebuild", "--prepare-only") == 0
    assert set(re.findall(r"\] (\w+)/", capsys.readouterr().err)) == {"favor"}
