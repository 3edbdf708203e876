import itertools
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from qdrant_client import models

from server_process import BINARY, ENVIRONMENT, PATIENCE


def create(alias, collection):
    return {"create_alias": {"alias_name": alias, "collection_name": collection}}


def delete(alias):
    return {"delete_alias": {"alias_name": alias}}


def rename(old, new):
    return {"rename_alias": {"old_alias_name": old, "new_alias_name": new}}


def change(server, *actions):
    return server.call("POST", "/collections/aliases", {"actions": actions})[0]


def aliases(server, path=""):
    return {each["alias_name"]: each["collection_name"] for each in server.result("GET", f"{path}/aliases")["aliases"]}


def test_qdrant_s_client_reads_and_writes_through_an_alias(server, client, name):
    server.create(name)
    alias = f"{name} é"
    action = models.CreateAlias(collection_name=name, alias_name=alias)
    client.update_collection_aliases([models.CreateAliasOperation(create_alias=action)])
    client.upsert(alias, [models.PointStruct(id=1, vector=[1, 2])])
    assert client.count(name).count == client.get_collection(alias).points_count == 1
    assert [each.alias_name for each in client.get_collection_aliases(name).aliases] == [alias]
    assert not client.delete_collection(alias)
    assert client.collection_exists(alias)
    assert client.delete_collection(name)
    assert alias not in aliases(server)


def test_changes_are_all_or_nothing_and_survive_a_kill(start):
    server = start()
    for name in "ab":
        server.create(name)
    assert change(server, delete("live"), create("live", "a"), create("next", "b"), rename("next", "spare")) == 200
    for status, action in [
        (404, create("x", "missing")),
        (404, create("x", "spare")),
        (404, rename("missing", "x")),
        (409, create("a", "b")),
        (409, rename("spare", "a")),
        (400, create("../x", "a")),
        (400, {}),
        (400, {"delete_alias": {}}),
        (400, delete("x") | create("y", "a")),
    ]:
        assert change(server, create("live", "b"), action) == status, action
    assert "alias" in server.refusal("PUT", "/collections/live", {"vectors": {"size": 2, "distance": "Dot"}})
    server.kill()
    server = start()
    assert aliases(server) == {"live": "a", "spare": "b"}
    assert aliases(server, "/collections/b") == {"spare": "b"}
    server.refusal("GET", "/collections/missing/aliases", status=404)


@pytest.mark.parametrize("content", ['{"live": ', '{"live": "../outside"}'])
def test_a_damaged_file_of_aliases_stops_the_start_and_is_kept(tmp_path, content):
    (file := tmp_path / ".favor-aliases.json").write_text(content)
    command = [BINARY, "--data", tmp_path, "--port", "0"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=ENVIRONMENT)
    assert (ended.returncode, str(file) in ended.stderr, file.read_text()) == (2, True, content)


def test_a_collection_is_rebuilt_and_swapped_under_load_with_no_failed_request(server, name):
    done = threading.Event()

    def build(generation):
        points = [{"id": n, "vector": [n, 0], "payload": {"generation": generation}} for n in range(20)]
        server.create(f"{name}-{generation}", points)
        assert change(server, delete(name), create(name, f"{name}-{generation}")) == 200

    def read():
        seen = []
        while not done.is_set():
            searches = 20 * [{"query": [0, 0], "with_payload": True}]
            answers = server.result("POST", f"/collections/{name}/points/query/batch", {"searches": searches})
            [generation] = {point["payload"]["generation"] for answer in answers for point in answer["points"]}
            seen.append(generation)
        assert seen == sorted(seen)

    def write():
        for turn in itertools.takewhile(lambda _: not done.is_set(), itertools.count()):
            server.result("POST", f"/collections/{name}/points/payload", {"points": [1], "payload": {"turn": turn}})

    build(0)
    with ThreadPoolExecutor(4) as pool:
        loads = [pool.submit(load) for load in [read, read, write, write]]
        try:
            for generation in range(1, 12):
                build(generation)
                assert server.result("DELETE", f"/collections/{name}-{generation - 1}")
        finally:
            done.set()
    for load in loads:
        load.result()
