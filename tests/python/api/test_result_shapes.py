"""Groups, pages and diversity on odd rows and at large sizes."""

import signal

import numpy as np
import pytest

import favor


@pytest.mark.parametrize("beside", [{"a": 1}, ["nested"], None, "red"])
@pytest.mark.parametrize("size", [1, 2])
def test_far_groups_are_found_behind_many_rows_of_one(empty, beside, size):
    lists = [["red", beside]] * 300 + [["green"], ["blue", beside], ["green"]]
    empty.upsert(range(303), [[id, 0] for id in range(303)], [{"meta": {"colours": each}} for each in lists])
    options = {"group_by": "meta.colours", "group_size": size, "recall": 1}
    expected = [*[0, 1][:size], *[300, 302][:size], 301]
    assert empty.search([0, 0], 5, **options).ids.tolist() == expected
    assert empty.query(favor.Near([0, 0]), 5, **options).ids.tolist() == expected


def test_large_groups_hold_each_of_their_rows_once(empty):
    ids = np.arange(3000)
    empty.upsert(ids, np.outer(ids, [1, 0]), {"tags": [[id // 1000] * 2 for id in ids.tolist()]})
    hits = empty.search([0, 0], None, radius=2500, group_by="tags", group_size=900, recall=1)
    assert hits.ids.tolist() == ids[(ids % 1000 < 900) & (ids <= 2500)].tolist()


def test_a_page_past_the_end_ranks_only_the_first_block(empty):
    empty.upsert(range(500), np.arange(1000).reshape(500, 2))
    past = empty.search([0, 0], offset=500, diversity=0.5)
    assert (len(past), past.stats) == (0, empty.search([0, 0], diversity=0.5).stats)


def test_candidates_do_not_go_with_groups(shop):
    with pytest.raises(favor.InvalidInput, match="candidates is for diversity"):
        shop.search([0, 0], group_by="brand", candidates=2)


def assert_that_a_signal_stops(call):
    handled = []

    def stop_at_the_third(*_):
        handled.append(None)
        if len(handled) == 3:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGVTALRM, stop_at_the_third)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05, 0.05)
        # A call that never looks at signals has them handled once, at its end.
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.slow
def test_a_signal_stops_the_picking_of_diverse_rows():
    with favor.create(None, 64, graph=False) as collection:
        collection.upsert(range(30_000), np.random.default_rng(0).random((30_000, 64)))
        assert_that_a_signal_stops(lambda: collection.search(np.zeros(64), 30_000, diversity=0.5))


@pytest.mark.slow
def test_a_signal_stops_the_scoring_of_multi_vectors():
    tokens = np.random.default_rng(0).random((1000, 256, 16), np.float32)
    long = favor.Near(tokens[:64].reshape(-1, 16))
    with favor.create(None, fields={"tokens": favor.Multi(16)}) as collection:
        collection.upsert(range(1000), {"tokens": tokens})
        assert_that_a_signal_stops(lambda: collection.query(long))
        assert_that_a_signal_stops(lambda: collection.explain(long))
        assert_that_a_signal_stops(lambda: collection.query(favor.Near(tokens[0, :1], k=1000), rescore=long))
