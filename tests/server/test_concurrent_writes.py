"""Writes that run together: those to different points share a commit, and each is still one step."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import favor
from server_process import wait_until

WRITERS, TURNS = 8, 6


def points(ids):
    return [{"id": id, "vector": [id, 0], "payload": {}} for id in ids]


def payloads(server, path):
    found = server.result("POST", f"{path}/points/scroll", {"limit": 1000})["points"]
    return {point["id"]: point["payload"] for point in found}


def together(*jobs):
    """Each job has a thread, and is called with every turn's number."""
    with ThreadPoolExecutor(len(jobs)) as pool:
        list(pool.map(lambda job: [job(turn) for turn in range(TURNS)], jobs))


def has_id(*ids):
    return {"has_id": list(ids)}


# Ways to choose points. Each includes point 0.
SELECTORS = [
    {"points": [0]},
    {"points": [2, 0]},
    {"points": [0, *300 * [1]]},
    {"filter": {"must": has_id(0)}},
    {"filter": {"must": [{"is_empty": {"key": "absent"}}, has_id(1, 0)]}},
    {"filter": {"should": [has_id(1), has_id(0)]}},
    {"filter": {"must_not": [has_id(1)]}},
    {"filter": {}},
]


@pytest.mark.parametrize(
    "selector",
    [lambda id: {"points": [id]}, lambda id: {"filter": {"must": [has_id(id)]}}],
    ids=["points", "has_id"],
)
def test_writes_to_different_points_share_commits(server, name, selector):
    path = server.create(name, points(range(WRITERS)))

    def write(id, turn):
        server.result("POST", f"{path}/points/delete", selector(id))
        server.result("PUT", f"{path}/points", {"points": points([id])})

    def merge(id, turn):
        server.result("POST", f"{path}/points/payload", {"payload": {"turn": turn}, **selector(id)})

    with favor.open(server.data / name, read_only=True) as reader:

        def commits(job):
            before = reader.info()["version"]
            together(*(partial(job, id) for id in range(WRITERS)))
            return reader.info()["version"] - before

        wait_until(lambda: commits(write) < 2 * WRITERS * TURNS)
        wait_until(lambda: commits(merge) < WRITERS * TURNS)
    assert payloads(server, path) == {id: {"turn": TURNS - 1} for id in range(WRITERS)}


def test_no_merge_into_one_point_is_lost_however_it_is_chosen_nor_by_a_kill(start):
    server = start()
    path = server.create("a", points(range(3)))

    def merge(writer, turn):
        server.result("POST", f"{path}/points/payload", {"payload": {f"{writer}-{turn}": 1}, **SELECTORS[writer]})

    together(*(partial(merge, writer) for writer in range(len(SELECTORS))))
    server.kill()
    expected = {f"{writer}-{turn}": 1 for writer in range(len(SELECTORS)) for turn in range(TURNS)}
    assert payloads(start(), path)[0] == expected


def test_no_write_to_its_points_comes_between_the_operations_of_a_batch(server, name):
    path = server.create(name, points(range(WRITERS + 1)))

    def hold(writer, turn):
        not_mine = {"must_not": [{"key": "holder", "match": {"value": writer}}]}
        steps = [
            {"points": [writer + 1], "payload": {"turn": turn}},
            {"points": [0], "payload": {"holder": writer}},
            {"points": [0], "filter": not_mine, "payload": {"intruded": True}},
        ]
        server.result("POST", f"{path}/points/batch", {"operations": [{"set_payload": step} for step in steps]})

    together(*(partial(hold, writer) for writer in range(WRITERS)))
    assert list(payloads(server, path)[0]) == ["holder"]


def test_of_conditional_upserts_of_one_point_only_the_first_is_written(server, name):
    path = server.create(name)
    seen = [set() for _ in range(TURNS)]
    conditions = [{"update_mode": "insert_only"}, {"update_filter": {"must": [{"is_empty": {"key": "by"}}]}}]

    def claim(writer, turn):
        point = {"id": turn, "vector": [0, 0], "payload": {"by": writer}}
        server.result("PUT", f"{path}/points", {"points": [point], **conditions[writer % 2]})
        seen[turn].add(server.result("GET", f"{path}/points/{turn}")["payload"]["by"])

    together(*(partial(claim, writer) for writer in range(WRITERS)))
    assert seen == [{payload["by"]} for payload in payloads(server, path).values()]


def test_refused_writes_and_changes_of_the_layout_spoil_no_other_write(server, name):
    path = server.create(name, points([1000]))

    def upsert(writer, turn):
        server.result("PUT", f"{path}/points", {"points": points([writer * TURNS + turn])})

    def fail(turn):
        server.refusal("POST", f"{path}/points/payload", {"points": [1000, 1001], "payload": {"a": 1}}, status=404)
        server.refusal("PUT", f"{path}/points", {"points": [*points([1002]), {"id": 1003, "vector": [1e30, 0]}]})

    def add_and_drop(turn):
        server.result("PUT", f"{path}/vectors/extra", {"sparse": {}})
        server.result("DELETE", f"{path}/vectors/extra")

    together(fail, add_and_drop, *(partial(upsert, writer) for writer in range(WRITERS)))
    assert payloads(server, path) == {id: {} for id in [*range(WRITERS * TURNS), 1000]}


def test_a_merge_undoes_no_write_of_hakes_to_its_point(server, name):
    path = server.create(name, points([0]))
    row = {"collection_name": name, "d": 2, "vecs": np.ones(2, "<f4").tobytes().hex(), "ids": 16 * "0"}

    def add(turn):
        assert server.call("POST", "/add", {**row, "attributes": [{"added": turn}]}, port=server.hakes_port)[0] == 200
        assert payloads(server, path)[0]["added"] == turn

    def merge(turn):
        server.result("POST", f"{path}/points/payload", {"points": [0], "payload": {"merged": turn}})

    together(add, *WRITERS * [merge])
