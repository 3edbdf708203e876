"""`favor bench traffic`, end to end on small data, and the files that it reads."""

import contextlib
import json
import re
import struct
from types import SimpleNamespace

import numpy as np
import pytest

import favor
from favor._bench import data
from favor._bench.journal import Journal
from favor._bench.peers.base import Graph
from favor._bench.settings import MAIN_KINDS
from favor._bench.traffic import recorded, rivals, tags, turns
from favor._bench.traffic.kinds import Traffic
from favor._bench.traffic.requests import Requests
from favor._cli import main


def traffic(source, out, *arguments):
    return main(["bench", "traffic", *map(str, ["--data", source, "--out", out, "--quick", "--count", 40, *arguments])])


def spmat(lists):
    starts, values = np.cumsum([0, *map(len, lists)]).tolist(), [value for each in lists for value in each]
    layout = f"<3q{len(starts)}q{len(values)}i{len(values)}f"
    return struct.pack(layout, len(lists), 100, len(values), *starts, *values, *[1] * len(values))


def request(**changes):
    return json.dumps({"vector": [0.5] * 64, "where": "price < :most", "params": {"most": 0.5}, **changes}) + "\n"


@pytest.fixture
def row_tags(tmp_path):
    (path := tmp_path / "rows.spmat").write_bytes(spmat([[row % 7, 10 + row % 30] for row in range(3000)]))
    return path


def test_every_section_is_reported_and_a_second_run_builds_nothing(small_data, row_tags, tmp_path, capsys):
    options = ["--tags", row_tags, "--peers", "none", "--forms", "plain,strings,dicts", "--routes", "--writes"]
    assert traffic(small_data, tmp_path, *options) == 0
    figures = json.loads((tmp_path / "traffic.json").read_text())
    assert [list(section) for section in figures["forms"].values()] == [list(MAIN_KINDS)] * 3
    assert [list(section) for section in figures["writes"].values()] == [[*MAIN_KINDS, "repeated"]] * 3
    for section in (*figures["forms"].values(), *figures["writes"].values()):
        assert all(result["recall"] > 0.9 and result["queries"] == 80 for result in section.values())
    assert all(result["writes"] == 2 for result in figures["writes"]["delete"].values())
    assert all("auto" in result["timed"] for result in figures["routes"].values())
    assert "Geometric mean" in capsys.readouterr().out

    def built(*options):
        assert traffic(small_data, tmp_path, "--tags", row_tags, "--peers", "none", "--kinds", "shop", *options) == 0
        return re.findall(r"^\[.*?\] (\w+)", capsys.readouterr().err, re.MULTILINE)

    assert built() == []
    assert built("--rebuild") == ["favor"]


def test_a_users_own_requests_are_timed_by_kind_beside_faiss(small_data, row_tags, tmp_path):
    queries = np.load(small_data)["queries"].tolist()
    lines = [request(vector=query, params={"most": 0.25}) for query in queries[:50]]
    lines += [request(vector=query, where={"tags": 10}, params=None, kind="<b>") for query in queries[50:]]
    (tmp_path / "own.jsonl").write_text("".join(lines))
    assert traffic(small_data, tmp_path, "--requests", tmp_path / "own.jsonl", "--tags", row_tags) == 0
    figures = json.loads((tmp_path / "traffic.json").read_text())
    matches = {kind: result["matches"] for kind, result in figures["forms"]["plain"].items()}
    assert matches == {"user": (np.load(small_data)["price"] < 0.25).mean(), "<b>": 1 / 30}
    for result in figures["peers"].values():
        assert result["favor"]["queries"] == 40
        assert min(result["favor"]["recall"], result["peers"]["faiss"]["recall"]) > 0.9


def test_own_filters_that_match_nothing_are_pointed_out(small_data, tmp_path, capsys):
    (tmp_path / "own").write_text(request() * 22 + request(params={"most": -1}) * 3)
    assert traffic(small_data, tmp_path, "--requests", tmp_path / "own", "--peers", "none") == 0
    assert "No row matches 3 of the first 20" in capsys.readouterr().err


def test_the_queries_own_tags_are_asked_for(small_data, row_tags, tmp_path):
    (tmp_path / "q.spmat").write_bytes(spmat([[3, 13]] * 100))
    options = ["--tags", row_tags, "--query-tags", tmp_path / "q.spmat", "--kinds", "words", "--peers", "none"]
    assert traffic(small_data, tmp_path, *options) == 0
    result = json.loads((tmp_path / "traffic.json").read_text())["forms"]["plain"]["words"]
    assert (result["matches"], result["recall"]) == (len(range(3, 3000, 210)) / 3000, 1)


@pytest.mark.parametrize("beside", [False, True])
def test_tags_stay_with_their_rows_when_queries_are_held_out(tmp_path, beside):
    lists = [[row] * (row % 2) for row in range(2000)]
    arrays = {"tag_starts": np.cumsum([0, *map(len, lists)]), "tag_numbers": np.arange(1, 2000, 2)} if beside else {}
    np.savez(tmp_path / "rows.npz", base=np.arange(2000.0)[:, None], **arrays)
    (tmp_path / "rows.spmat").write_bytes(spmat(lists))
    loaded = data.load(str(tmp_path / "rows.npz"), rows=1500)
    found = tags.of_rows(loaded.origin, None if beside else tmp_path / "rows.spmat")
    assert [found[row].tolist() for row in range(len(found))] == [lists[int(row)] for row in loaded.base[:, 0]]


@pytest.mark.parametrize(("name", "module"), [("faiss", "faiss"), ("qdrant", "qdrant_edge")])
def test_a_peer_at_full_effort_finds_the_nearest_matching_rows(tmp_path, name, module):
    pytest.importorskip(module)
    base, queries = np.split(np.random.default_rng(0).normal(size=(1504, 8)).astype(np.float32), [1500])
    drawn = Traffic(base)
    workload = SimpleNamespace(
        data=data.Dataset("x", base, queries, {}, "l2"),
        table=drawn.table,
        columns="",
        graph=Graph(8, 40),
        journal=Journal(tmp_path, {}),
    )
    with contextlib.closing(rivals.start(name, workload, True)) as rival:
        for kind in ("none", *drawn.kinds):
            asked = Requests(queries, drawn.draw(kind, queries))
            for way in rival.ways(asked):
                calls = way.calls(way.efforts[-1], asked)
                found = calls.found(turns.run_all(calls)[1])
                for query, condition, line in zip(queries, asked.filters, found, strict=True):
                    rows = np.flatnonzero(drawn.table.mask(condition))
                    true = set(rows[np.argsort(np.linalg.norm(base[rows] - query, axis=1))[:10]])
                    assert set(line) <= {*rows, -1}, (kind, way.label)
                    assert len(true - set(line)) <= (0 if len(way.efforts) == 1 else 2), (kind, way.label)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_requests_may_be_saved_by_windows(tmp_path, encoding):
    text = '{"vector": [1, 2.5], "where": "town = \'Köln\'"}\r\n\r\n{"vector": [3, 4], "kind": "all"}'
    (tmp_path / "own").write_bytes(text.encode(encoding))
    lines = [(line.vector.tolist(), line.where, line.kind) for line in recorded.read(tmp_path / "own")]
    assert lines == [([1, 2.5], "town = 'Köln'", "user"), ([3, 4], None, "all")]


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("{", "line 31: not valid JSON"),
        ("[1]", "line 31: each line must be an object"),
        (request(filter="x"), "line 31: unknown key 'filter'"),
        (request(vector=["1"]), 'line 31: "vector" must be a list of numbers'),
        (request(vector=[1, 2]), "line 31: the vector has 2 numbers"),
        (request(vector=[1e99] * 64), 'line 31: "vector" is not finite'),
        (request(where=1), 'line 31: "where" must be'),
        (request(where="prize < 1"), "line 31: no column 'prize'"),
        (request(params={}), "line 31: .*most"),
        (request(kind="rare"), "line 31: a kind needs at least 20 requests"),
    ],
)
def test_a_bad_request_is_named_before_anything_is_built(small_data, tmp_path, capsys, last, cause):
    (tmp_path / "own").write_text(request() * 30 + last)
    assert traffic(small_data, tmp_path, "--requests", tmp_path / "own") == 2
    assert re.search(cause, capsys.readouterr().err)
    assert not list(tmp_path.glob("cache/fa*"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "too few for the header"),
        (spmat([[1], [2]])[:-1], "not a whole .spmat"),
        (b"1,2,3\n" * 100, "not a whole .spmat"),
        (spmat([[1], [-2]]), "numbers from 0"),
        (spmat([[], []]), "no tags"),
        (struct.pack("<6qif", 2, 9, 1, 0, 2, 1, 5, 1), "must rise"),
        (spmat([[1], [2]]), "tags for 2 rows, and .* has 3,000"),
    ],
    ids=range(7),
)
def test_bad_tags_are_refused(small_data, tmp_path, content, cause):
    (tmp_path / "tags").write_bytes(content)
    with pytest.raises(favor.InvalidInput, match=cause):
        tags.of_rows(data.load(str(small_data)).origin, tmp_path / "tags")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--kinds", "tenants"], "there are: main, mixed, all, tenant"),
        (["--kinds", "words"], "--tags"),
        (["--query-tags", "q.spmat"], "needs the rows' tags too"),
        (["--tags", "absent"], "no file absent"),
        (["--requests", "absent"], "no file absent"),
        (["--requests", "own", "--writes"], "--writes cannot go with --requests"),
        (["--forms", "none"], "at least one form"),
        (["--peer-recall", 95], "at most 1"),
    ],
)
def test_bad_options_give_their_cause(small_data, tmp_path, capsys, arguments, cause):
    assert traffic(small_data, tmp_path, *arguments) == 2
    assert cause in capsys.readouterr().err.split("favor: ")[1]
    assert not list(tmp_path.glob("cache/fa*"))
