"""A collection that the server shares with other processes, and collections that share the server."""

import json
import random
import select
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen

import numpy as np
import pytest

import favor
from server_process import PATIENCE, read_response, wait_until

POINT = {"points": [{"id": 7, "vector": [7, 7]}]}


def count(server, name):
    return server.result("POST", f"/collections/{name}/points/count")["count"]


def test_the_server_reads_beside_another_writer_and_writes_once_it_has_left(server, name):
    path = f"/collections/{name}"
    with favor.create(server.data / name, dim=2) as other:
        assert count(server, name) == 0
        other.upsert([1], [[1, 1]])
        assert count(server, name) == 1
        assert name in server.refusal("PUT", f"{path}/points", POINT, status=503)
        server.refusal("DELETE", path, status=503)
    server.result("PUT", f"{path}/points", POINT)
    with favor.open(server.data / name, lock_timeout=PATIENCE) as other:
        other.upsert([2], [[2, 2]], {"new": [True]})
        assert server.result("GET", f"{path}/points/2")["payload"] == {"new": True}
    server.result("POST", f"{path}/points/delete", {"points": [1]})
    assert count(server, name) == 2


def test_a_command_waits_for_a_writer_that_is_about_to_leave(tmp_path):
    with favor.create(tmp_path / "rows", dim=2) as other:
        other.upsert([1], [[1, 1]])
        command = subprocess.Popen([sys.executable, "-m", "favor", "delete", tmp_path / "rows", "--where", "_id = 1"])
        time.sleep(1.5)
        assert command.poll() is None
    assert command.wait(PATIENCE) == 0
    assert len(favor.open(tmp_path / "rows")) == 0


def test_each_write_waits_for_a_writer_that_comes_and_goes(server, name):
    favor.create(server.data / name, dim=2).close()
    for _ in range(2):
        with favor.open(server.data / name, lock_timeout=PATIENCE):
            waiting = server.send("PUT", f"/collections/{name}/points", POINT)
            assert select.select([waiting], [], [], 0.06)[0] == []
        with waiting:
            assert read_response(waiting)[0] == 200


def test_the_lock_is_kept_for_a_fold_and_a_fold_that_a_kill_cut_short_is_resumed(start):
    server = start()
    path = server.create("a")
    server.result("PUT", f"{path}/points", {"points": [{"id": n, "vector": [n, 0]} for n in range(4096)]})
    server.kill()
    server = start()
    with favor.open(server.data / "a", lock_timeout=PATIENCE) as other:
        assert other.info()["indexed_rows"] == count(server, "a") == 4096


@pytest.mark.parametrize("in_place", [False, True])
def test_a_collection_that_is_made_anew_behind_the_server_s_back_is_the_one_served(server, name, in_place):
    favor.create(server.data / name, dim=2).close()
    assert count(server, name) == 0
    for file in (server.data / name).iterdir():
        file.unlink()
    if not in_place:
        (server.data / name).rmdir()
    with favor.create(server.data / name, dim=3) as made:
        made.upsert([1], [[1, 2, 3]])
    wait_until(lambda: count(server, name) == 1)
    shutil.rmtree(server.data / name)
    wait_until(lambda: server.call("GET", f"/collections/{name}")[0] == 404)


def test_writes_that_wait_for_one_collection_hold_up_no_other_and_are_bounded(start):
    server = start("--max-queue", "4")
    with favor.create(server.data / "held", dim=2):
        waiting = [server.send("PUT", "/collections/held/points", POINT) for _ in range(16 + 4 + 1)]
        [refused] = select.select(waiting, [], [], PATIENCE)[0]
        assert "queue" in read_response(refused)[1]["status"]["error"]
        waiting.remove(refused)
        refused.close()
        assert server.result("DELETE", "/collections/other") is False
        assert select.select(waiting, [], [], 0)[0] == []
    for connection in waiting:
        with connection:
            assert read_response(connection)[0] == 200


def test_a_write_that_races_a_drop_succeeds_or_finds_no_collection(server, name):
    def write_until_refused(_):
        while (status := server.call("PUT", f"/collections/{name}/points", POINT)[0]) == 200:
            pass
        return status

    with ThreadPoolExecutor(4) as pool:
        for _ in range(8):
            path = server.create(name)
            statuses = pool.map(write_until_refused, range(4))
            wait_until(lambda: count(server, name))
            assert server.result("DELETE", path)
            assert list(statuses) == 4 * [404]


def test_reads_of_all_vectors_succeed_while_one_is_added_and_dropped(server, name):
    path = server.create(name, POINT["points"])

    def add_and_drop():
        for _ in range(8):
            server.result("PUT", f"{path}/vectors/extra", {"sparse": {}})
            time.sleep(0.005)
            server.result("DELETE", f"{path}/vectors/extra")
            time.sleep(0.005)

    with ThreadPoolExecutor(1) as pool:
        changing = pool.submit(add_and_drop)
        while not changing.done():
            server.result("POST", f"{path}/points/scroll", {"with_vector": True})
    changing.result()


def snapshot_of(server, path):
    with urlopen(f"{server.url}{path}/snapshots/{server.result('POST', f'{path}/snapshots')['name']}") as response:
        return response.read()


def test_a_write_whose_collection_is_replaced_time_after_time_is_told_so(start):
    server = start()
    path = server.create("a", POINT["points"])
    archive = snapshot_of(server, path)
    long_batch = {"operations": 1000 * [{"upsert": {"batch": {"ids": list(range(20)), "vectors": 20 * [[1, 2]]}}}]}
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(server.call, "POST", f"{path}/points/batch", long_batch)
        while not writing.done():
            server.result("POST", f"{path}/snapshots/upload", archive)
    status, answer = writing.result()
    assert status == 409
    assert "replaced 8 times" in answer["status"]["error"]


@pytest.mark.slow
def test_any_mix_of_creations_drops_restores_and_switches_fails_no_request_inside_the_server(start):
    server = start()
    archive = snapshot_of(server, server.create("source", POINT["points"]))

    def statuses(seed):
        chance = random.Random(seed)
        for _ in range(400):
            target = chance.choice("ab")
            path = "/collections/" + chance.choice([target, target, "alias"])
            switch = {"actions": [{"create_alias": {"alias_name": "alias", "collection_name": target}}]}
            requests = [
                ("PUT", path, {"vectors": {"size": 2, "distance": "Dot"}}),
                ("DELETE", path),
                ("POST", f"{path}/snapshots"),
                ("POST", f"{path}/snapshots/upload", archive),
                ("POST", "/collections/aliases", switch),
                ("GET", "/metrics"),
                ("PUT", f"{path}/points", POINT),
                ("POST", f"{path}/points/batch", {"operations": 5 * [{"upsert": POINT}]}),
                ("POST", f"{path}/points/query", {"query": [1, 0], "with_vector": True}),
            ]
            status, answer = server.call(*chance.choice(requests))
            assert status in (200, 404, 409) or "name of an alias" in answer["status"]["error"], answer
            yield status

    with ThreadPoolExecutor(8) as pool:
        assert all({200, 404} <= seen for seen in pool.map(set, map(statuses, range(8))))
    server.stop()


@pytest.mark.slow
def test_a_drop_does_not_finish_the_fold_that_is_due(start):
    server = start()
    path = server.create("a", size=32)
    rows = np.random.default_rng(0).integers(100, size=(60_000, 32)).tolist()
    server.result("PUT", f"{path}/points", {"batch": {"ids": list(range(len(rows))), "vectors": rows}})
    with favor.open(server.data / "a", read_only=True) as reader:
        assert server.result("GET", path)["status"] == "yellow"
        waiting = server.send("PUT", f"{path}/points", {"points": [{"id": 1, "vector": rows[0]}]})
        assert server.result("DELETE", path)
        with waiting:
            assert read_response(waiting)[0] in (200, 404)
        assert reader.info()["indexed_rows"] == 0


def test_the_command_takes_ids_as_the_server_s_clients_write_them(server, name):
    uuid = "0a1b2c3d-0000-4000-8000-00000000000f"
    server.create(name, [{"id": 7, "vector": [7, 7]}, {"id": uuid, "vector": [0, 1]}])
    for given, stored in [("7", f"#{7:020}"), (uuid.upper(), uuid)]:
        command = [sys.executable, "-m", "favor", "search", server.data / name, "--like", given, "-k", "1", "--json"]
        assert json.loads(subprocess.check_output(command))["hits"][0]["id"] == stored
