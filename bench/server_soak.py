"""The soak of bench/server.py: every kind of write on many connections, checked against a map."""

import argparse
import json
import random
import re
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from favor._bench.data import Dataset
from server_client import DISTANCES, Client, K, check, serving

CONNECTIONS = 64
# Each connection replaces its own rows over and over, so the data does not grow, and memory should not either.
IDS_A_CONNECTION, IDS_A_REQUEST = 300, 4
# It starts with about as many as the mix of writes leaves in the long run.
IDS_AT_FIRST = 225
# Folds make memory rise and fall, so the peak of the last third of the run is compared with that of the middle third.
GROWTH = 1.15
# Rounds of snapshot, restore and switch of aliases in a run.
ROUNDS = 30
COLLECTION, ALIAS, COPY = "soaked", "soak", "copy"
# Seconds between the requests to the copy.
COPY_PAUSE = 0.02
VECTOR_NAMES = ("dense", "bytes", "tokens", "words")
ONLY_OPEN = {"update_filter": {"must": [{"key": "open", "match": {"value": True}}]}}


class Point(NamedTuple):
    payload: dict[str, Any]
    rows: dict[str, int]  # for each vector that it has, the row of the data that this is made from


def schema(data: Dataset) -> dict[str, Any]:
    vectors = {
        "dense": {"size": data.base.shape[1], "distance": DISTANCES[data.metric]},
        "bytes": {"size": 2, "distance": "Euclid", "datatype": "uint8"},
        "tokens": {"size": 2, "distance": "Dot", "multivector_config": {"comparator": "max_sim"}},
    }
    return {"vectors": vectors, "sparse_vectors": {"words": {}}}


def vector(data: Dataset, name: str, row: int) -> Any:
    pair = [row % 256, row // 256 % 256]
    if name == "dense":
        return data.base[row].tolist()
    if name == "words":
        return {"indices": [pair[0], 256 + pair[1]], "values": [1, 1 + row % 7]}
    return pair if name == "bytes" else [[row % 1000, 1], pair][: 1 + row % 2]


def check_points(data: Dataset, found: list[Any], expected: dict[int, Point]) -> None:
    ids = [point["id"] for point in found]
    check(sorted(ids) == sorted(expected), f"these ids are missing or should be: {set(ids) ^ expected.keys()}")
    for point in found:
        payload, rows = expected[point["id"]]
        vectors, wanted = dict(point["vector"]), {name: vector(data, name, row) for name, row in rows.items()}
        # The shortest decimal of a float32 is another float64.
        if len(dense := vectors.get("dense", [])) == len(wanted.get("dense", [])) > 0:
            vectors["dense"] = wanted["dense"] if np.abs(np.subtract(dense, wanted["dense"])).max() < 1e-5 else dense
        if (point["payload"], vectors) != (payload, wanted):
            check(False, f"{point} should have {payload} and {wanted}")


class Load:
    """One connection, and what its own ids should hold."""

    def __init__(self, client: Client, data: Dataset, number: int) -> None:
        self.client, self.data, self.number = client, data, number
        self.chance = random.Random(number)
        self.expected: dict[int, Point] = {}
        self.requests = 0
        self.mine = {"key": "owner", "match": {"value": number}}

    def step(self, write_share: float) -> None:
        first = self.number * IDS_A_CONNECTION
        ids = self.chance.sample(range(first, first + IDS_A_CONNECTION), IDS_A_REQUEST)
        present = [id_ for id_ in ids if id_ in self.expected]
        self.requests += 1
        if self.chance.random() >= write_share:
            self.chance.choice([self.read, self.search, self.search, self.search_hybrid])(ids)
        elif len(present) < IDS_A_REQUEST // 2:
            self.upsert(ids)
        elif self.chance.random() < 0.5:
            self.chance.choice([self.upsert, self.upsert_some, self.batch, self.delete])(ids)
        else:
            self.chance.choice([self.update_vectors, self.delete_vectors, self.edit_payloads])(present)

    def draw(self, least_vectors: int = 0) -> Point:
        names = self.chance.sample(VECTOR_NAMES, self.chance.randint(least_vectors, len(VECTOR_NAMES)))
        rows = {name: self.chance.randrange(len(self.data.base)) for name in names}
        return Point({"owner": self.number, "open": self.chance.random() < 0.5}, rows)

    def vectors(self, point: Point) -> dict[str, Any]:
        return {name: vector(self.data, name, row) for name, row in point.rows.items()}

    def as_json(self, points: dict[int, Point]) -> list[Any]:
        return [{"id": id_, "vector": self.vectors(point), "payload": point.payload} for id_, point in points.items()]

    def upsert(self, ids: list[int]) -> None:
        points = {id_: self.draw() for id_ in ids}
        self.client.call("PUT", "/points", {"points": self.as_json(points)})
        self.expected.update(points)

    def upsert_some(self, ids: list[int]) -> None:
        points, old = {id_: self.draw() for id_ in ids}, self.expected
        ways: list[tuple[dict[str, Any], Callable[[int], Any]]] = [
            ({"update_mode": "insert_only"}, lambda id_: id_ not in old),
            ({"update_mode": "update_only"}, lambda id_: id_ in old),
            (ONLY_OPEN, lambda id_: id_ not in old or old[id_].payload.get("open")),
        ]
        fields, is_written = self.chance.choice(ways)
        self.client.call("PUT", "/points", {"points": self.as_json(points), **fields})
        self.expected.update({id_: point for id_, point in points.items() if is_written(id_)})

    def batch(self, ids: list[int]) -> None:
        points = {id_: self.draw() for id_ in ids}
        id_, gone, owner = ids[0], ids[1], {"owner": self.number}
        change, name, one = self.draw(least_vectors=1), self.chance.choice(VECTOR_NAMES), {"points": [id_]}
        payload, rows = points[id_]
        changed = {"points": [{"id": id_, "vector": self.vectors(change)}]}
        ways: list[tuple[dict[str, Any], Point]] = [
            ({"clear_payload": one, "set_payload": one | {"payload": owner}}, Point(owner, rows)),
            ({"overwrite_payload": one | {"payload": owner}, "delete": {"points": [gone]}}, Point(owner, rows)),
            ({"delete_payload": one | {"keys": ["open"]}, "update_vectors": changed}, Point(owner, rows | change.rows)),
            ({"delete_vectors": one | {"vector": [name]}}, Point(payload, {n: rows[n] for n in rows if n != name})),
        ]
        then, outcome = self.chance.choice(ways)
        operations = [{"upsert": {"points": self.as_json(points)}}, *({kind: then[kind]} for kind in then)]
        self.client.call("POST", "/points/batch", {"operations": operations})
        self.expected.update(points | {id_: outcome})
        if "delete" in then:
            del self.expected[gone]

    def selector(self, ids: list[int]) -> dict[str, Any]:
        return {"points": ids} if self.chance.random() < 0.5 else {"filter": {"must": [self.mine, {"has_id": ids}]}}

    def delete(self, ids: list[int]) -> None:
        self.client.call("POST", "/points/delete", self.selector(ids))
        for id_ in ids:
            self.expected.pop(id_, None)

    def update_vectors(self, ids: list[int]) -> None:
        changes = {id_: self.draw(least_vectors=1) for id_ in ids}
        points = [{"id": id_, "vector": self.vectors(change)} for id_, change in changes.items()]
        condition = self.chance.choice([{}, ONLY_OPEN])
        self.client.call("PUT", "/points/vectors", {"points": points, **condition})
        for id_, change in changes.items():
            if not condition or self.expected[id_].payload.get("open"):
                self.expected[id_].rows.update(change.rows)

    def delete_vectors(self, ids: list[int]) -> None:
        name = self.chance.choice(VECTOR_NAMES)
        self.client.call("POST", "/points/vectors/delete", {"vector": [name], **self.selector(ids)})
        for id_ in ids:
            self.expected[id_].rows.pop(name, None)

    def edit_payloads(self, ids: list[int]) -> None:
        new = {"owner": self.number, "turn": self.requests}
        ways: list[tuple[str, str, dict[str, Any], Callable[[dict[str, Any]], dict[str, Any]]]] = [
            ("POST", "", {"payload": new}, lambda old: old | new),
            ("PUT", "", {"payload": new}, lambda _: dict(new)),
            ("POST", "/delete", {"keys": ["turn"]}, lambda old: {key: old[key] for key in old if key != "turn"}),
        ]
        method, ending, fields, edit = self.chance.choice(ways)
        self.client.call(method, f"/points/payload{ending}", self.selector(ids) | fields)
        for id_ in ids:
            self.expected[id_] = Point(edit(self.expected[id_].payload), self.expected[id_].rows)

    def read(self, ids: list[int]) -> None:
        found = self.client.call("POST", "/points", {"ids": ids, "with_vector": True})
        check_points(self.data, found, {id_: self.expected[id_] for id_ in ids if id_ in self.expected})

    def search(self, _: list[int]) -> None:
        query = self.data.queries[self.chance.randrange(len(self.data.queries))].tolist()
        self.check_search({"query": query, "using": "dense"}, {"dense"})

    def search_hybrid(self, ids: list[int]) -> None:
        names = ["bytes", "tokens", "words"]
        prefetch = [{"query": vector(self.data, name, ids[0]), "using": name, "limit": K} for name in names]
        self.check_search({"prefetch": prefetch, "query": {"fusion": "rrf"}}, {"bytes", "tokens"})

    def check_search(self, request: dict[str, Any], sure_to_match: set[str]) -> None:
        fields = {"filter": {"must": [self.mine]}, "with_payload": True, "limit": K}
        found = self.client.call("POST", "/points/query", request | fields)["points"]
        right = all(hit["id"] in self.expected and hit["payload"] == self.expected[hit["id"]].payload for hit in found)
        if right and len(found) < K:
            right = len(found) >= sum(not sure_to_match.isdisjoint(point.rows) for point in self.expected.values())
        if not right:
            check(False, f"a search by connection {self.number} gave {found}")


def run_load(port: int, data: Dataset, number: int, end: float, arguments: argparse.Namespace) -> Load:
    with Client(port, ALIAS) as client:
        load, due = Load(client, data, number), time.monotonic()
        load.upsert([number * IDS_A_CONNECTION + place for place in range(IDS_AT_FIRST)])
        while (now := time.monotonic()) < end:
            due += load.chance.uniform(0, 2 * CONNECTIONS / arguments.rate)
            time.sleep(max(0, min(due, end) - now))
            load.step(arguments.writes)
    return load


def point_alias(client: Client, alias: str, collection: str) -> None:
    actions = [
        {"delete_alias": {"alias_name": alias}},
        {"create_alias": {"alias_name": alias, "collection_name": collection}},
    ]
    client.exchange("POST", "/collections/aliases", json.dumps({"actions": actions}).encode())


def change_layout(client: Client, round_: int) -> None:
    """What one round adds, the next takes away."""
    client.call("PATCH", "", {"metadata": {"round": round_}})
    if round_ % 2:
        client.call("PUT", "/vectors/extra", {"dense": {"size": 4, "distance": "Dot"}})
        client.call("PUT", "/index", {"field_name": "owner", "field_schema": "integer"})
    else:
        client.call("DELETE", "/vectors/extra")
        client.call("DELETE", "/index/owner")


def run_rounds(port: int, end: float) -> int:
    """Copies the collection by way of a snapshot, and puts each copy in the place of the last. Returns how many."""
    pause, rounds = (end - time.monotonic()) / ROUNDS, 0
    with Client(port, ALIAS) as client:
        while time.monotonic() + pause < end:
            time.sleep(pause)
            rounds += 1
            change_layout(client, rounds)
            snapshot = client.call("POST", "/snapshots")
            archive = client.exchange("GET", f"{client.path}/snapshots/{snapshot['name']}")
            client.call("DELETE", f"/snapshots/{snapshot['name']}")
            for target in [f"copy-{rounds}", COPY]:
                upload = f"/collections/{target}/snapshots/upload?checksum={snapshot['checksum']}"
                client.exchange("POST", upload, archive)
            point_alias(client, COPY, f"copy-{rounds}")
            client.exchange("DELETE", f"/collections/copy-{rounds - 1}")
    return rounds


def use_copy(port: int, end: float) -> None:
    """No request may fail while the collection behind an alias is restored over, switched and deleted."""
    point = {"id": CONNECTIONS * IDS_A_CONNECTION, "vector": {"bytes": [0, 0]}}
    with Client(port, COPY) as client:
        while time.monotonic() < end:
            client.call("PUT", "/points", {"points": [point]})
            client.call("POST", "/points/query", {"query": [0, 0], "using": "bytes", "with_payload": True})
            time.sleep(COPY_PAUSE)


def all_points(port: int) -> list[Any]:
    points, offset = [], 0
    with Client(port, ALIAS) as client:
        while offset is not None:
            page = client.call("POST", "/points/scroll", {"offset": offset, "limit": 1000, "with_vector": True})
            points += page["points"]
            offset = page["next_page_offset"]
    return points


def resident_megabytes(process_id: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())[0]) / 1024


def soak(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    memory = []
    # However long this program is held up, its connections stay open.
    with serving(work, "--quiet", "--idle-timeout", "86400") as (port, process_id):
        for alias, collection in [(ALIAS, COLLECTION), (COPY, "copy-0")]:
            with Client(port, collection) as client:
                client.call("PUT", "", schema(data))
                point_alias(client, alias, collection)
        end = time.monotonic() + arguments.seconds
        pool = ThreadPoolExecutor(CONNECTIONS + 2)
        running = [pool.submit(run_load, port, data, number, end, arguments) for number in range(CONNECTIONS)]
        copying, using = pool.submit(run_rounds, port, end), pool.submit(use_copy, port, end)
        while (state := wait([*running, copying, using], 1, FIRST_EXCEPTION)).not_done:
            for finished in state.done:
                finished.result()  # a failure ends the server, and so the others
            memory.append(resident_megabytes(process_id))
        loads, rounds = [finished.result() for finished in running], copying.result()
        using.result()
    expected = {id_: point for load in loads for id_, point in load.expected.items()}
    with serving(work) as (port, _):
        check_points(data, all_points(port), expected)

    requests = sum(load.requests for load in loads)
    print(f"{requests:,} requests on {CONNECTIONS} connections, {requests / arguments.seconds:,.0f} a second")
    print(f"{rounds} snapshots restored; all {len(expected):,} points right after a kill")
    check(len(memory) >= 10, "the run is too short to judge its memory")
    print("peak resident MiB in each tenth of the run:", *(f"{part.max():.0f}" for part in np.array_split(memory, 10)))
    _, middle, last = (part.max() for part in np.array_split(memory, 3))
    check(last <= middle * GROWTH, f"memory grew from {middle:.0f} to {last:.0f} MiB")
