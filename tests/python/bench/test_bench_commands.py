"""The three commands, end to end on small data."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

import favor
from favor._bench import peers, query_kinds
from favor._cli import main


def bench(*arguments):
    return main(["bench", *map(str, arguments)])


def steps(capsys):
    return re.findall(r"^\[.*?\] (.*)", capsys.readouterr().err, re.MULTILINE)


def test_the_parser_imports_nothing_heavy():
    code = "import sys, favor._cli.bench; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.split()
    assert not {"faiss", "matplotlib", "favor._bench.data", "favor._bench._native"} & set(loaded)


def test_the_race_reports_resumes_and_redoes_only_our_side(small_data, tmp_path, capsys):
    command = ["race", "--data", small_data, "--out", tmp_path, "--quick", "--where", "price < 0.3"]
    command += ["--filters", "none,10%,k\"ind=<b>it's|$x$</b>,user"]
    assert bench(*command, "--time-limit", 1e-9) == 3
    assert steps(capsys) == ["axis"]
    assert bench(*command) == 0
    assert "axis" not in steps(capsys)

    figures = json.loads((tmp_path / "race.json").read_text())
    assert [result["kind"] for result in figures["filters"]] == ["none", "independent", "attribute", "user"]
    for result in figures["filters"]:
        entries = {entry["name"]: entry for entry in result["entries"]}
        assert entries["Faiss flat"]["points"][0]["recall"] == 1
        for name in ("auto", "single", "Faiss HNSW", *["fresh"] * bool(result["where"])):
            assert entries[name]["in_final"]
            assert entries[name]["points"][-1]["recall"] >= 0.95
    page, table = (tmp_path / "race.html").read_text(), (tmp_path / "race.md").read_text()
    assert "&lt;b&gt;it&#x27;s|$x$" in page
    assert r"\<b\>it's\|\$x\$" in table
    assert "<b>" not in page + table
    assert re.findall(r'(?:src|href)="(\w+):', page) == ["data"]
    assert "Faiss HNSW" in (tmp_path / "race.svg").read_text()

    assert bench(*command) == 0
    assert steps(capsys) == []
    assert bench(*command, "--filters", "10%", "--redo", "index") == 0
    assert [step.split("/")[0] for step in steps(capsys)] == ["favor", "final"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["race", "--filters", "7%"], "there are: none, 50%"),
        (["race", "--where", "prize < 1"], "price"),
        (["race", "--where", "price < 0"], "no row matches"),
        (["race", "--data", "absent.npz"], "no file absent.npz"),
        (["race", "--where", "{price"], "not valid JSON"),
        (["race", "--ours", "none", "--peers", "none"], "nothing to race"),
        (["race", "--out", __file__], "is a file"),
        (["paper", "--metric", "dot"], "Euclidean"),
    ],
)
def test_bad_input_gives_one_line_before_anything_is_built(small_data, tmp_path, capsys, arguments, cause):
    assert bench(arguments[0], "--data", small_data, "--out", tmp_path, "--quick", *arguments[1:]) == 2
    assert cause in capsys.readouterr().err.split("favor: ")[1]
    assert not list(tmp_path.glob("cache/fa*"))


@pytest.mark.parametrize("command", ["race", "paper"])
def test_a_refused_setting_does_not_claim_the_directory(small_data, tmp_path, command):
    arguments = [command, "--data", small_data, "--out", tmp_path, "--quick", "--time-limit", 1e-9]
    assert bench(*arguments, "--m", 1) == 2
    assert bench(*arguments) == 3


def test_paper_runs_every_experiment_with_and_without_vector_instructions(small_data, tmp_path):
    assert bench("paper", "--data", small_data, "--out", tmp_path, "--quick", "--subset-rows", 1000, "--passes", 1) == 0
    figures = json.loads((tmp_path / "paper.json").read_text())
    assert figures["levels"][0] == "scalar"
    experiments = {"scenarios", "subset", "depth", "sweep", "exclusion", "termination", "readings", "unfiltered"}
    assert {result["experiment"] for result in figures["contests"]} == experiments
    for result in figures["contests"][:6]:
        for level in figures["levels"]:
            for method in ("FAVOR", "Result-set filtering", "Graph of the matching rows", "Route paper"):
                assert result["curves"][level][method][-1]["recall"] >= 0.95
    page = (tmp_path / "paper.html").read_text()
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert "Vearch, UNG and SeRF themselves were not run" in page


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["l2", "dot"])
def test_every_installed_peer_reaches_the_recall_under_a_filter(small_data, tmp_path, metric):
    installed = peers.choose(None, list(peers.ENGINES))
    options = ["--peers", ",".join(installed), "--filters", "none,30%", "--metric", metric]
    assert bench("race", "--data", small_data, "--out", tmp_path, "--quick", *options) == 0
    for result in json.loads((tmp_path / "race.json").read_text())["filters"]:
        assert {entry["engine"] for entry in result["entries"] if entry["speed"]} == {"favor", *installed}


@pytest.mark.parametrize("own_queries", [False, True])
def test_recall_is_what_brute_force_counts(tmp_path, capsys, own_queries):
    vectors, queries = np.split(np.random.default_rng(4).normal(size=(6200, 24)).astype(np.float32), [6000])
    names = np.array([f"row {row}" for row in range(6000)], object)
    with favor.create(tmp_path / "c", 24) as collection:
        collection.upsert(names.tolist(), vectors, {"number": np.arange(6000)})
        collection.optimize()
        queries = queries if own_queries else vectors
        found = collection.search(queries, 5 if own_queries else 6, "number >= 600", recall=0.6).ids
    distances = np.square(vectors).sum(axis=1)[None, 600:] - 2 * queries @ vectors[600:].T
    shares = []
    for row, (line, order) in enumerate(zip(found, np.argpartition(distances, range(6))[:, :6], strict=True)):
        own = None if own_queries else names[row]
        answer, true = ([name for name in ids if name != own][:5] for ids in (line, names[600 + order]))
        shares.append(len({*answer} & {*true}) / 5)
    np.save(tmp_path / "q.npy", queries)
    options = ["--queries", tmp_path / "q.npy"] if own_queries else []
    options += ["--where", "number >= 600" if own_queries else '{"number": {"$gte": 600}}']
    options += ["-k", 5, "--recall", 0.6, "--sample", 6000, "--json"]
    assert bench("recall", tmp_path / "c", *options) == 0
    (line,) = json.loads(capsys.readouterr().out)["results"]
    assert np.mean(shares) < 0.99
    assert (line["matches"], line["recall"]) == (5400, pytest.approx(np.mean(shares), abs=1e-3))


def test_recall_reports_each_kind_of_query_by_itself(tmp_path, capsys):
    with favor.create(tmp_path / "c", 16, "cosine") as collection:
        collection.upsert(range(3000), np.random.default_rng(5).normal(size=(3000, 16)))
        collection.optimize()

    def other_kinds(*options):
        assert bench("recall", tmp_path / "c", "--recall", 0.95, "--sample", 100, "--json", *options) == 0
        return json.loads(capsys.readouterr().out)["other_kinds"]

    lines = other_kinds()
    assert [line["kind"] for line in lines] == list(query_kinds.KINDS)
    assert all(0.935 <= line["recall"] <= 1 for line in lines)
    assert [line["kind"] for line in other_kinds("--kinds", "noisy,mean-10")] == ["mean-10", "noisy"]
    assert other_kinds("--kinds", "none") == []
    assert bench("recall", tmp_path / "c", "--kinds", "mean") != 0
    assert "no kind of query 'mean'" in capsys.readouterr().err
