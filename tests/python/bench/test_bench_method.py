"""Ground truth, recall, interpolation and the journal: what every figure rests on."""

import numpy as np
import pytest

import favor
from favor._bench import timing, truth
from favor._bench.journal import Journal, OutOfTimeError, bytes_on_disk
from favor._bench.paper import claims, plan, theory
from favor._bench.paper.findings import Findings
from favor._bench.race import run as race
from favor._bench.race import tables


def point(effort, recall, speed):
    return timing.Point(effort=effort, recall=recall, speed=speed, queries=100)


@pytest.mark.parametrize("dot", [False, True])
@pytest.mark.parametrize("with_spans", [False, True])
@pytest.mark.parametrize("piece_rows", [700, 2500])
def test_truth_agrees_with_a_sort_of_every_distance_even_far_from_the_origin(dot, with_spans, piece_rows, monkeypatch):
    monkeypatch.setattr(truth, "PIECE_FLOATS", 12 * piece_rows)
    random = np.random.default_rng(1)
    base, queries = np.split((random.normal(size=(3070, 12)) + (0 if dot else 3000)).astype(np.float32), [3000])
    rows = random.permutation(3000)[:2500]
    spans = np.sort(random.integers(0, 2501, (70, 2)), axis=1) if with_spans else np.tile([0, 2500], (70, 1))
    found = truth.nearest(base, queries, rows, 10, dot=dot, spans=spans if with_spans else None)
    for query, (low, high), line in zip(queries.astype(float), spans, found, strict=True):
        seen = rows[low:high]
        distances = -(base[seen] @ query) if dot else np.linalg.norm(base[seen] - query, axis=1)
        assert line["id"][line["id"] >= 0][:10].tolist() == seen[np.argsort(distances)][:10].tolist()


def test_recall_counts_ties_but_not_repeats_padding_or_rows_outside_the_filter():
    base = np.array([[0], [1], [2], [2], [5], [0.5]], np.float32)
    nearest = truth.nearest(base, np.zeros((5, 1), np.float32), np.arange(5), 3, dot=False)
    found = np.array([[0, 1, 2], [0, 1, 3], [0, 0, 0], [0, -1, -1], [5, 4, 1]])
    assert truth.recalls(found, nearest, 3) == pytest.approx([1, 1, 1 / 3, 1 / 3, 1 / 3])


def test_recall_is_a_share_of_the_matches_when_there_are_fewer_than_k():
    nearest = truth.nearest(np.eye(4, dtype=np.float32), np.ones((2, 4), np.float32), np.array([1, 3]), 10, dot=False)
    assert truth.recalls(np.array([[1, 3], [3, -1]]), nearest, 10).tolist() == [1, 0.5]


def test_speed_is_interpolated_in_its_logarithm_and_never_extrapolated():
    assert timing.speed_at_target([point(1, 0.93, 400), point(2, 0.97, 100)]) == pytest.approx(200)
    assert timing.speed_at_target([point(1, 0.93, 100), point(2, 0.97, 400)]) == pytest.approx(400)
    assert timing.speed_at_target([point(1, 0.98, 400), point(2, 0.99, 100)]) == pytest.approx(400)
    assert timing.speed_at_target([point(1, 0.90, 400), point(2, 0.949, 100)]) is None


@pytest.mark.parametrize("start", [1, 7, 30])
def test_the_bracket_is_the_two_efforts_around_the_target_from_any_start(start):
    for needed in range(1, 32):
        found = timing.bracket(lambda at, needed=needed: point(at, float(at >= needed), 1), range(1, 31), start, 0)
        assert [each["effort"] for each in found] == [at for at in (needed - 1, needed) if 1 <= at <= 30]


def test_a_hopeless_setting_is_given_up_where_it_falls_under_the_floor():
    found = timing.bracket(lambda at: point(at, 0.5, 1000 / at), range(1, 1000), 1, floor=100)
    assert [each["effort"] for each in found] == [10, 11]


def test_contenders_take_turns_and_keep_their_best_pass(monkeypatch):
    order, now, seconds = [], [0.0], {"a": iter([4, 1, 2]), "b": iter([5, 10, 20])}
    monkeypatch.setattr(timing.time, "perf_counter", lambda: now[0])

    def contender(name):
        def run():
            order.append(name)
            now[0] += next(seconds[name])

        return lambda effort, count: timing.Call(run), [point(1, 0.95, 1e9)]

    timed = timing.alternate({"a": contender("a"), "b": contender("b")}, passes=3, seconds=1)
    assert order == ["a", "b"] * 3
    assert (timed["a"][0]["speed"], timed["b"][0]["speed"]) == (100, 20)


def test_a_fixed_cost_a_call_is_spread_over_a_large_batch(monkeypatch):
    def search(effort, count):
        return timing.Call(lambda: np.zeros((count, 1), int))

    def timed(call, clock):
        found = call.run()
        return 0.5 + len(found) / 1000, found

    monkeypatch.setattr(timing, "timed", timed)
    monkeypatch.setattr(timing, "recalls", lambda *arguments: np.ones(1))
    costly = timing.CostlyToCall(search)
    first = timing.measure(costly, 1, np.zeros((2000, 1)), 1, seconds=0.25)
    (final,) = timing.alternate({"a": (costly, [first])}, passes=1, seconds=0.1)["a"]
    assert min(first["speed"], final["speed"]) > 700
    assert timing.measure(search, 1, np.zeros((2000, 1)), 1, seconds=0.25)["speed"] < 50


def test_a_journal_past_its_time_limit_does_one_step_and_the_next_run_goes_on(tmp_path):
    first = Journal(tmp_path, {}, time_limit=-1)
    assert first.step("a", lambda: 1) == 1
    with pytest.raises(OutOfTimeError):
        first.step("b", lambda: 2)
    second = Journal(tmp_path, {})
    assert (second.step("a", lambda: 3), second.step("b", lambda: 4)) == (1, 4)


def test_an_interrupted_build_starts_again_from_nothing(tmp_path):
    def interrupted(path):
        path.mkdir()
        (path / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Journal(tmp_path, {}).build("index", interrupted)
    assert list(Journal(tmp_path, {}).build("index", lambda path: path.mkdir()).iterdir()) == []


def test_a_directory_of_another_run_or_a_damaged_one_is_refused(tmp_path):
    Journal(tmp_path, {"rows": 1, "m": 2}).step("a", lambda: 1)
    with pytest.raises(favor.InvalidInput, match="differs in: rows;"):
        Journal(tmp_path, {"rows": 2, "m": 2})
    (tmp_path / "cache" / "journal.json").write_text("[")
    with pytest.raises(favor.InvalidInput, match="damaged"):
        Journal(tmp_path, {})


def test_the_holes_of_a_sparse_file_take_no_disk(tmp_path):
    with (tmp_path / "sparse").open("wb") as file:
        file.write(np.random.default_rng(0).bytes(100_000))
        file.truncate(1 << 30)
    assert 100_000 <= bytes_on_disk(tmp_path) < 10_000_000


def test_the_best_peer_is_the_fastest_shown_but_never_the_ceiling():
    def entry(engine, name, speed, in_final):
        return {"engine": engine, "name": name, "speed": speed, "in_final": in_final, "points": [point(1, 1, speed)]}

    entries = [entry("favor", "auto", 900, True), entry("symphonyqg", "ceiling", 800, True)]
    entries += [entry("faiss", "finalist", 100, True), entry("faiss", "left out", 300, False)]
    result = {"name": "1%", "where": "x < 1", "selectivity": 0.01, "entries": entries}
    figures = {"filters": [result], "builds": {}, "ours": ["auto"], "versions": {"faiss": "", "symphonyqg": ""}}
    headline = tables.summary(figures)[1]
    assert headline.rows[0][1:6] == ["left out", "1%", "(300)", "900", "3.00"]


def test_r_squared_is_the_squared_correlation_with_the_rank():
    lines = np.sort(np.random.default_rng(2).random((5, 50)) ** 3, axis=1)
    assert theory.r_squared(lines) == pytest.approx([np.corrcoef(np.arange(50), line)[0, 1] ** 2 for line in lines])


def test_the_error_formula_is_the_hypergeometric_one():
    drawn = np.random.default_rng(3).hypergeometric(100, 1900, 1000, 50_000)
    assert theory.formula_error(0.05, 1000, 2000) == pytest.approx(drawn.std() / 50, rel=0.02)


@pytest.mark.parametrize(
    ("gains", "verdict"),
    [([1.6, 2], "yes"), ([1.2, 2], "in part"), ([0.5, 1.2], "in part"), ([1.05], "no"), ([None], "not measured")],
)
def test_a_claim_holds_only_if_every_gain_reaches_the_papers(gains, verdict):
    assert claims.faster("", "", gains, 1.5).verdict == verdict


def test_the_crossing_lies_where_the_two_speeds_meet():
    def contest(share, graph):
        curves = {plan.FAVOR: [point(1, 0.96, graph)], plan.EXACT: [point(1, 1, 100)]}
        return {"experiment": "sweep", "selectivity": share, "curves": {"scalar": curves}}

    figures = {"contests": [contest(0.001, 1), contest(0.01, 50), contest(0.04, 200), contest(0.5, 900)]}
    assert Findings(figures, "scalar").crossing() == pytest.approx(0.02)


def test_without_a_limit_of_time_a_slow_contender_gets_the_same_queries_as_a_fast_one():
    counts = []

    def search(effort, count):
        counts.append(count)
        return timing.Call(list)

    entries = {speed: (search, [point(1, 0.95, speed)]) for speed in (1, 1e6)}
    timing.alternate(entries, race.FULL.passes, race.FULL.pass_seconds)
    assert counts == [100] * 6


def test_the_mean_for_new_constants_leaves_out_the_unfiltered_row():
    def result(where, **speeds):
        entries = [
            {"engine": "faiss" if name == "peer" else "favor", "name": name, "speed": speed, "in_final": True}
            | {"points": [point(1, 1, speed)]}
            for name, speed in speeds.items()
        ]
        return {"name": "", "where": where, "selectivity": 1, "entries": entries}

    results = [result(None, auto=900, peer=100), result("x < 1", auto=400, fresh=200, peer=100)]
    headline = tables.summary({"filters": results, "builds": {}, "versions": {"faiss": ""}})[1]
    assert headline.rows[-1][5:] == ["6.00", "", "2.00"]
