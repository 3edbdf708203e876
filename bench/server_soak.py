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
# Each connection replaces its own rows over and over, so the data stops growing, and memory should too.
IDS_A_CONNECTION, IDS_A_REQUEST = 300, 4
WRITE_SHARE = 0.3
# Folds make memory rise and fall, so the peak of the last third of the run is compared with that of the middle third.
GROWTH = 1.15
# Rounds of snapshot, restore and switch of aliases in a run.
ROUNDS = 30
COLLECTION, ALIAS = "soaked", "soak"
VECTOR_NAMES = ("dense", "bytes", "tokens", "words")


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


class Load:
    """One connection, and what its own ids should hold."""

    def __init__(self, client: Client, data: Dataset, number: int) -> None:
        self.client, self.data, self.number = client, data, number
        self.chance = random.Random(number)
        self.expected: dict[int, Point] = {}
        self.requests = 0
        self.mine = {"key": "owner", "match": {"value": number}}

    def step(self) -> None:
        first = self.number * IDS_A_CONNECTION
        ids = self.chance.sample(range(first, first + IDS_A_CONNECTION), IDS_A_REQUEST)
        present = [id_ for id_ in ids if id_ in self.expected]
        self.requests += 1
        if self.chance.random() >= WRITE_SHARE:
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
        only_open = {"update_filter": {"must": [{"key": "open", "match": {"value": True}}]}}
        ways: list[tuple[dict[str, Any], Callable[[int], Any]]] = [
            ({"update_mode": "insert_only"}, lambda id_: id_ not in old),
            ({"update_mode": "update_only"}, lambda id_: id_ in old),
            (only_open, lambda id_: id_ not in old or old[id_].payload.get("open")),
        ]
        fields, is_written = self.chance.choice(ways)
        self.client.call("PUT", "/points", {"points": self.as_json(points), **fields})
        self.expected.update({id_: point for id_, point in points.items() if is_written(id_)})

    def batch(self, ids: list[int]) -> None:
        points = {id_: self.draw() for id_ in ids}
        operations = [
            {"upsert": {"points": self.as_json(points)}},
            {"set_payload": {"points": ids[:2], "payload": {"turn": self.requests}}},
            {"delete": {"points": ids[:1]}},
        ]
        self.client.call("POST", "/points/batch", {"operations": operations})
        points[ids[1]].payload["turn"] = self.requests
        self.expected.update(points)
        del self.expected[ids[0]]

    def delete(self, ids: list[int]) -> None:
        selector = self.chance.choice([{"points": ids}, {"filter": {"must": [self.mine, {"has_id": ids}]}}])
        self.client.call("POST", "/points/delete", selector)
        for id_ in ids:
            self.expected.pop(id_, None)

    def update_vectors(self, ids: list[int]) -> None:
        changes = {id_: self.draw(least_vectors=1) for id_ in ids}
        points = [{"id": id_, "vector": self.vectors(change)} for id_, change in changes.items()]
        self.client.call("PUT", "/points/vectors", {"points": points})
        for id_, change in changes.items():
            self.expected[id_].rows.update(change.rows)

    def delete_vectors(self, ids: list[int]) -> None:
        name = self.chance.choice(VECTOR_NAMES)
        self.client.call("POST", "/points/vectors/delete", {"points": ids, "vector": [name]})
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
        self.client.call(method, f"/points/payload{ending}", {"points": ids, **fields})
        for id_ in ids:
            self.expected[id_] = Point(edit(self.expected[id_].payload), self.expected[id_].rows)

    def read(self, ids: list[int]) -> None:
        found = self.client.call("POST", "/points", {"ids": ids})
        wanted = {id_: self.expected[id_].payload for id_ in ids if id_ in self.expected}
        check({point["id"]: point["payload"] for point in found} == wanted, f"a read of {ids} gave {found}")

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


def run_load(port: int, data: Dataset, number: int, end: float, rate: float) -> Load:
    with Client(port, ALIAS) as client:
        load, due = Load(client, data, number), time.monotonic()
        while (now := time.monotonic()) < end:
            due += load.chance.uniform(0, 2 * CONNECTIONS / rate)
            time.sleep(max(0, min(due, end) - now))
            load.step()
    return load


def point_alias(client: Client, alias: str, collection: str) -> None:
    actions = [
        {"delete_alias": {"alias_name": alias}},
        {"create_alias": {"alias_name": alias, "collection_name": collection}},
    ]
    client.exchange("POST", "/collections/aliases", json.dumps({"actions": actions}).encode())


def run_rounds(port: int, end: float) -> int:
    """Copies the collection by way of a snapshot, and puts each copy in the place of the last. Returns how many."""
    pause, rounds = (end - time.monotonic()) / ROUNDS, 0
    with Client(port, ALIAS) as client:
        while time.monotonic() + pause < end:
            time.sleep(pause)
            snapshot = client.call("POST", "/snapshots")
            archive = client.exchange("GET", f"{client.path}/snapshots/{snapshot['name']}")
            client.call("DELETE", f"/snapshots/{snapshot['name']}")
            rounds += 1
            client.exchange(
                "POST", f"/collections/copy-{rounds}/snapshots/upload?checksum={snapshot['checksum']}", archive
            )
            point_alias(client, "copy", f"copy-{rounds}")
            point_alias(client, ALIAS, COLLECTION)
            client.exchange("DELETE", f"/collections/copy-{rounds - 1}")
    return rounds


def check_stored(port: int, data: Dataset, expected: dict[int, Point]) -> None:
    stored, offset = {}, 0
    with Client(port, ALIAS) as client:
        while offset is not None:
            page = client.call("POST", "/points/scroll", {"offset": offset, "limit": 1000, "with_vector": True})
            stored.update({point["id"]: point for point in page["points"]})
            offset = page["next_page_offset"]
    check(stored.keys() == expected.keys(), f"these ids differ after the kill: {stored.keys() ^ expected.keys()}")
    for id_, (payload, rows) in expected.items():
        vectors = stored[id_]["vector"]
        right = stored[id_]["payload"] == payload and vectors.keys() == rows.keys()
        for name, row in rows.items():
            wanted = vector(data, name, row)
            right = right and (
                np.allclose(vectors[name], wanted, atol=1e-6) if name == "dense" else vectors[name] == wanted
            )
        if not right:
            check(False, f"{stored[id_]} should be {expected[id_]}")


def resident_megabytes(process_id: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())[0]) / 1024


def soak(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    memory = []
    # However long this program is held up, its connections stay open.
    with serving(work, "--quiet", "--idle-timeout", "86400") as (port, process_id):
        with Client(port, COLLECTION) as client:
            client.call("PUT", "", schema(data))
            point_alias(client, ALIAS, COLLECTION)
        end = time.monotonic() + arguments.seconds
        pool = ThreadPoolExecutor(CONNECTIONS + 1)
        running = [pool.submit(run_load, port, data, number, end, arguments.rate) for number in range(CONNECTIONS)]
        copying = pool.submit(run_rounds, port, end)
        while (state := wait([*running, copying], 1, FIRST_EXCEPTION)).not_done:
            for finished in state.done:
                finished.result()  # a failure ends the server, and so the others
            memory.append(resident_megabytes(process_id))
        loads, rounds = [finished.result() for finished in running], copying.result()
    expected = {id_: point for load in loads for id_, point in load.expected.items()}
    with serving(work) as (port, _):
        check_stored(port, data, expected)

    requests = sum(load.requests for load in loads)
    print(f"{requests:,} requests on {CONNECTIONS} connections, {requests / arguments.seconds:,.0f} a second")
    print(f"{rounds} snapshots restored; all {len(expected):,} points right after a kill")
    check(len(memory) >= 10, "the run is too short to judge its memory")
    print("peak resident MiB in each tenth of the run:", *(f"{part.max():.0f}" for part in np.array_split(memory, 10)))
    _, middle, last = (part.max() for part in np.array_split(memory, 3))
    check(last <= middle * GROWTH, f"memory grew from {middle:.0f} to {last:.0f} MiB")
