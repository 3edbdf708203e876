"""The traffic's filters: what is drawn, which rows match, and that every form and engine means the same by them."""

import numpy as np
import pytest

import favor
from favor._bench.data import Dataset
from favor._bench.journal import Journal
from favor._bench.settings import MAIN_KINDS, MIXED_KINDS, TRAFFIC_FORMS, WRITES
from favor._bench.traffic import clients, requests, tables, turns
from favor._bench.traffic.conditions import Among, And, Between, Equals, HasAll, HasAny, Lists, Not, Or
from favor._bench.traffic.forms import FORMS
from favor._bench.traffic.kinds import Traffic
from favor._bench.traffic.requests import Judge, Requests
from favor._bench.traffic.workload import Plan

ROWS = 2000
KINDS = (*MAIN_KINDS, *MIXED_KINDS)
BASE, QUERIES = np.split(np.random.default_rng(0).normal(size=(ROWS + 200, 8)).astype(np.float32), [ROWS])


@pytest.fixture(scope="module")
def traffic():
    random = np.random.default_rng(1)
    words = [np.unique(random.zipf(1.5, random.integers(8)) % 300) for _ in range(ROWS)]
    return Traffic(BASE, Lists(np.cumsum([0, *map(len, words)]), np.concatenate(words)))


def holds(condition, table, row):
    """One row at a time, in plain Python."""
    match condition:
        case Equals(column, value):
            return table.columns[column][row] == value
        case Between(column, low, high):
            return low <= table.columns[column][row] <= high
        case HasAny(column, values):
            return bool(set(values) & set(table.columns[column][row].tolist()))
        case HasAll(column, values):
            return set(values) <= set(table.columns[column][row].tolist())
        case Among(rows):
            return row in rows
        case Not(part):
            return not holds(part, table, row)
        case And(parts):
            return all(holds(part, table, row) for part in parts)
        case Or(parts):
            return any(holds(part, table, row) for part in parts)


def filled(traffic, form):
    collection, rows = favor.create(None, 8), np.arange(ROWS)
    collection.upsert(form.ids(rows), BASE, form.attributes(traffic.table, rows))
    return collection


def scanned(collection, form, condition):
    return sorted(row for piece in collection.scan(*form.arguments(condition)) for row in form.rows(piece.ids))


def nearest(query, rows):
    return rows[np.argsort(np.linalg.norm(BASE[rows] - query.astype(float), axis=1))].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_the_mask_is_the_rows_that_pass_one_by_one(traffic, kind):
    for condition in traffic.draw(kind, QUERIES[:3]):
        assert traffic.table.mask(condition).tolist() == [holds(condition, traffic.table, row) for row in range(ROWS)]


@pytest.mark.parametrize("name", TRAFFIC_FORMS)
def test_favor_finds_the_same_rows_in_every_form(traffic, name):
    with filled(traffic, FORMS[name]) as collection:
        for kind in KINDS:
            for condition in traffic.draw(kind, QUERIES[:4]):
                expected = np.flatnonzero(traffic.table.mask(condition)).tolist()
                assert scanned(collection, FORMS[name], condition) == expected, kind


def test_a_seed_settles_the_constants_and_another_changes_them(traffic):
    for kind in KINDS:
        first, again, other = (traffic.draw(kind, QUERIES[:30], seed) for seed in (1, 1, 2))
        assert first == again
        assert len(set(first + other)) == 1 if kind == "repeated" else len(set(first + other)) > 30


@pytest.mark.parametrize(
    ("kind", "share"), [("tenant", 0.004), ("team", 0.002), ("window", 0.015), ("access", 0.026), ("shop", 0.006)]
)
def test_a_kind_matches_about_its_share_of_the_rows(traffic, kind, share):
    median = np.median([traffic.table.mask(condition).mean() for condition in traffic.draw(kind, QUERIES)])
    assert share / 2 < median < share * 2


def test_a_user_who_has_seen_the_nearest_rows_is_not_shown_them(traffic):
    for query, condition in zip(QUERIES, traffic.draw("unseen-near", QUERIES[:5]), strict=False):
        seen = set(np.flatnonzero(~traffic.table.mask(condition)).tolist())
        assert len(seen) == 500
        assert seen >= set(nearest(query, np.arange(ROWS))[:100])


@pytest.mark.parametrize("near_rows", [20, 1000, 5000])
def test_the_truth_is_a_sort_of_the_matching_rows(traffic, tmp_path, monkeypatch, near_rows):
    monkeypatch.setattr(requests, "NEAR_ROWS", near_rows)
    judge = Judge(Dataset("x", BASE, QUERIES, {}, "l2"), traffic.table, "", Journal(tmp_path, {}))
    for kind in ("window", "tags", "unseen-near", "tenant-and-window"):
        asked = Requests(QUERIES[:30], traffic.draw(kind, QUERIES[:30]))
        for query, condition, truth in zip(asked.queries, asked.filters, judge.truth(asked), strict=True):
            rows, ids = np.flatnonzero(traffic.table.mask(condition)), truth["nearest"]["id"]
            assert (truth["matches"], ids[ids >= 0][:10].tolist()) == (len(rows), nearest(query, rows)[:10])


@pytest.mark.parametrize("write", WRITES)
def test_the_table_follows_the_writes(traffic, write, monkeypatch):
    monkeypatch.setattr(clients, "SEARCHES_A_WRITE", 2)
    with filled(traffic, FORMS["plain"]) as collection:
        writer = clients.Writer(collection, write, BASE, traffic.table)
        turns.run_all(writer(Requests(QUERIES, traffic.draw("tenant", QUERIES))))
        assert len(writer.seconds) == 100
        changed = 0
        for kind in KINDS:
            (condition,) = traffic.draw(kind, QUERIES[:1])
            mask = writer.table.mask(condition)
            assert scanned(collection, FORMS["plain"], condition) == np.flatnonzero(mask).tolist()
            changed += (mask != traffic.table.mask(condition)).any()
        assert changed > 5


def test_turns_cancel_a_drift_and_run_every_request_once(monkeypatch):
    now, ran = [0.0], []
    monkeypatch.setattr(turns.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(turns, "TURN_CALLS", 5)

    def contender(name, cost):
        def search(number):
            ran.append((name, number))
            now[0] += cost * (1 + len(ran) / 100)
            return [number]

        return lambda asked: turns.Calls([lambda each=each: search(each) for each in asked.filters], list)

    plan = Plan(Requests(QUERIES[:10], range(10)), [Requests(QUERIES, range(at, at + 200)) for at in (10, 210)])
    timings = turns.take_turns({"a": (contender("a", 1), plan), "b": (contender("b", 2), plan)})
    assert sorted(ran) == [(name, number) for name in "ab" for number in range(410)]
    assert timings["a"].against(timings["b"]) == pytest.approx(2, rel=0.02)
    assert timings["b"].found[:, 0].tolist() == list(range(10, 210))


def test_means_keep_the_kinds_apart_and_leave_out_the_repeated_filter():
    ratios = {"tenant": 1, "team": 4, "words": 16, "repeated": 1000, "not-tags": 3, "not-access": None}
    expected = {"Geometric mean": pytest.approx(4), "Without words": pytest.approx(2), "Mean of the mixed": None}
    assert tables.means(ratios) == expected
