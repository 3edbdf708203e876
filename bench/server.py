"""Measures favor-server on loopback. The binary is $FAVOR_SERVER, or the one that `make serve` builds.

speed  Requests a second on one core, by wrk on another, beside the library on the same collection and core.
soak   Mixed reads and writes on many connections, each checked against a map; then a kill, and a full comparison.
"""

import argparse
import contextlib
import http.client
import json
import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.data import Dataset, load
from favor._bench.truth import recalls

BINARY = os.environ.get("FAVOR_SERVER", str(Path(__file__).parents[1] / "build/dev/server/favor-server"))
DISTANCES = {"l2": "Euclid", "cosine": "Cosine", "dot": "Dot"}
K = 10
# Every row is in one of 100 random buckets, so this keeps a tenth of them.
FILTER = {"must": [{"key": "bucket", "range": {"lt": 10}}]}
BATCH = 100
# Enough that the rows they reach do not stay in the caches.
QUERIES = 2000
# Enough to keep one core busy.
WRK_CONNECTIONS = 8
WRK_SCRIPT = """
local requests, sent = {}, 0
function init(arguments)
  for body in io.lines(arguments[1]) do requests[#requests + 1] = wrk.format("POST", nil, nil, body) end
end
function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end
"""
SOAK_CONNECTIONS = 64
# Each connection replaces its own rows over and over, so the data stops growing, and memory should too.
SOAK_IDS = 300
# Folds make memory rise and fall, so the peak of the last third of the run is compared with that of the middle third.
SOAK_GROWTH = 1.15


class Client:
    def __init__(self, port: int, collection: str) -> None:
        self.connection = http.client.HTTPConnection("127.0.0.1", port)
        self.path = f"/collections/{collection}"

    def call(self, method: str, route: str, body: object) -> Any:
        self.connection.request(method, self.path + route, json.dumps(body).encode())
        response = self.connection.getresponse()
        answer = json.load(response)
        check(response.status == 200, f"{method} {route} gave {answer}")
        return answer["result"]

    def create(self, data: Dataset) -> None:
        self.call("PUT", "", {"vectors": {"size": data.base.shape[1], "distance": DISTANCES[data.metric]}})


def check(holds: bool, otherwise: str) -> None:
    if not holds:
        raise SystemExit(f"failed: {otherwise}")


@contextlib.contextmanager
def serving(directory: Path, *options: str) -> Iterator[tuple[int, int]]:
    """Gives the port and the process id of a server, and ends it with SIGKILL."""
    with tempfile.NamedTemporaryFile("a+") as log:
        process = subprocess.Popen([BINARY, "--data", directory, "--port", "0", *options], stderr=log)
        try:
            while not (address := re.search(r"listens on .*:(\d+)\n", text := Path(log.name).read_text())):
                check(process.poll() is None, text)
                time.sleep(0.05)
            yield int(address[1]), process.pid
        finally:
            process.kill()
            process.wait()


def build(data: Dataset, buckets: Any, path: Path, payloads: bool) -> None:
    """Writes through the library, which is quicker than JSON, in the layout that docs/qdrant.md describes."""
    if payloads:
        with serving(path.parent) as (port, _):
            Client(port, path.name).create(data)
    with favor.create(path, data.base.shape[1], data.metric, exist_ok=True, ef_construction=40) as collection:
        if len(collection) == len(buckets):
            return
        if payloads:
            documents = [{"bucket": bucket} for bucket in buckets.tolist()]
            collection.upsert([f"#{row:020}" for row in range(len(buckets))], data.base, {"payload": documents})
        else:
            collection.upsert(np.arange(len(buckets)), data.base, {"bucket": buckets})
        collection.optimize()


def wrk(url: str, bodies: list[Any], seconds: int, core: int) -> float:
    """Requests a second."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "script.lua").write_text(WRK_SCRIPT)
        Path(folder, "bodies").write_text("".join(json.dumps(body, separators=(",", ":")) + "\n" for body in bodies))
        options = ["-t1", f"-c{WRK_CONNECTIONS}", f"-d{seconds}s", "-s", "script.lua", url, "--", "bodies"]
        report = subprocess.check_output(["taskset", "-c", str(core), "wrk", *options], cwd=folder, text=True)
    check("Non-2xx" not in report and "Socket errors" not in report, report)
    return float(re.findall(r"Requests/sec:\s*([\d.]+)", report)[0])


def speed(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    cores = sorted(os.sched_getaffinity(0))
    check(len(cores) > 1 and shutil.which("wrk") is not None, "this needs two cores and the system package wrk")
    buckets = np.random.default_rng(0).integers(100, size=len(data.base))
    name = f"{'payloads' if arguments.payloads else 'columns'}-{data.describe()['data']}"
    build(data, buckets, work / name, arguments.payloads)
    if arguments.passes == 0:
        return
    queries = data.queries[:QUERIES]
    check(len(queries) >= BATCH, f"this needs at least {BATCH} queries")
    truth = data.truth(queries, np.flatnonzero(buckets < 10), K)
    starts = range(0, len(queries) - BATCH + 1, BATCH)
    singles = [{"query": query, "filter": FILTER, "limit": K} for query in queries.tolist()]
    batches = [{"searches": singles[start : start + BATCH]} for start in starts]
    where = "payload.bucket < 10" if arguments.payloads else "bucket < 10"

    os.sched_setaffinity(0, cores[:1])  # the server inherits this
    with serving(work, "--threads", "1") as (port, _), favor.open(work / name, read_only=True) as collection:

        def library() -> float:
            began, answered = time.perf_counter(), 0
            while (elapsed := time.perf_counter() - began) < arguments.seconds:
                for start in starts:
                    answered += len(collection.search(queries[start : start + BATCH], K, where, threads=1))
            return answered / elapsed

        client = Client(port, name)
        answers = [client.call("POST", "/points/query", single)["points"] for single in singles]
        recall = recalls(np.array([[point["id"] for point in points] for points in answers]), truth, K).mean()
        url = f"http://127.0.0.1:{port}{client.path}/points/query"
        passes = [
            (
                wrk(url, singles, arguments.seconds, cores[-1]),
                wrk(url + "/batch", batches, arguments.seconds, cores[-1]) * BATCH,
                library(),
            )
            for _ in range(arguments.passes)
        ]
    single, batched, direct = np.max(passes, axis=0)
    print(f"{len(buckets):,} rows, {np.mean(buckets < 10):.1%} match, Recall@{K} {recall:.3f}; queries a second:")
    print(f"  server, one a request     {single:9,.0f}")
    print(f"  server, {BATCH} a request     {batched:9,.0f}   {batched / direct:.2f} of the library")
    print(f"  library, {BATCH} a call       {direct:9,.0f}")


def mixed_load(port: int, data: Dataset, number: int, arguments: argparse.Namespace) -> tuple[dict[int, Any], int]:
    """Returns the payloads that this connection's ids should have, and how many requests it made."""
    client, chance = Client(port, "soak"), random.Random(number)
    own = range(number * SOAK_IDS, (number + 1) * SOAK_IDS)
    expected: dict[int, Any] = {}
    end, requests = time.monotonic() + arguments.seconds, 0
    while time.monotonic() < end:
        time.sleep(chance.uniform(0, 2 * SOAK_CONNECTIONS / arguments.rate))
        requests += 1
        ids, draw = chance.sample(own, 20), chance.random()
        present = {id_: expected[id_] for id_ in ids if id_ in expected}
        if draw < 0.2:
            rows = {id_: {"owner": number, "row": chance.randrange(len(data.base))} for id_ in ids}
            points = [{"id": id_, "vector": data.base[p["row"]].tolist(), "payload": p} for id_, p in rows.items()]
            client.call("PUT", "/points", {"points": points})
            expected.update(rows)
        elif draw < 0.25:
            client.call("POST", "/points/delete", {"points": ids})
            expected = {id_: payload for id_, payload in expected.items() if id_ not in present}
        elif draw < 0.3:
            client.call("POST", "/points/payload", {"points": list(present), "payload": {"turn": requests}})
            expected.update({id_: {**payload, "turn": requests} for id_, payload in present.items()})
        elif draw < 0.5:
            found = client.call("POST", "/points", {"ids": ids})
            check({point["id"]: point["payload"] for point in found} == present, f"a read of {ids} gave {found}")
        else:
            query = data.queries[chance.randrange(len(data.queries))].tolist()
            mine = {"must": {"key": "owner", "match": {"value": number}}}
            found = client.call("POST", "/points/query", {"query": query, "filter": mine, "with_payload": True})
            right = [point for point in found["points"] if point["payload"] == expected.get(point["id"])]
            check(len(right) == min(K, len(expected)), f"a search by connection {number} gave {found}")
    return expected, requests


def resident_megabytes(process_id: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{process_id}/status").read_text())[0]) / 1024


def soak(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    memory = []
    # However long this program is held up, its connections stay open.
    with serving(work, "--quiet", "--idle-timeout", "86400") as (port, process_id):
        Client(port, "soak").create(data)
        with ThreadPoolExecutor(SOAK_CONNECTIONS) as pool:
            loads = [pool.submit(mixed_load, port, data, number, arguments) for number in range(SOAK_CONNECTIONS)]
            while wait(loads, timeout=1).not_done:
                memory.append(resident_megabytes(process_id))
        outcomes = [finished.result() for finished in loads]
    expected = {id_: payload for payloads, _ in outcomes for id_, payload in payloads.items()}

    stored = {}
    with serving(work) as (port, _):
        client, offset = Client(port, "soak"), 0
        while offset is not None:
            page = client.call("POST", "/points/scroll", {"offset": offset, "limit": 1000, "with_vector": True})
            stored.update({point["id"]: point for point in page["points"]})
            offset = page["next_page_offset"]
    check({id_: point["payload"] for id_, point in stored.items()} == expected, "points differ after the kill")
    for point in stored.values():
        check(np.allclose(point["vector"], data.base[point["payload"]["row"]], atol=1e-6), f"the vector of {point}")

    requests = sum(count for _, count in outcomes)
    print(f"{requests:,} requests on {SOAK_CONNECTIONS} connections; all {len(stored):,} points right after a kill")
    print("peak resident MiB in each tenth of the run:", *(f"{part.max():.0f}" for part in np.array_split(memory, 10)))
    _, middle, last = (part.max() for part in np.array_split(memory, 3))
    check(last <= middle * SOAK_GROWTH, f"memory grew from {middle:.0f} to {last:.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    timing, soaking = commands.add_parser("speed"), commands.add_parser("soak")
    for command, run, seconds in [(timing, speed, 5), (soaking, soak, 600)]:
        command.add_argument("data", help="a file that `favor bench` reads, or sift, or text")
        command.add_argument("--rows", type=int, help="use only the first so many")
        command.add_argument("--seconds", type=int, default=seconds, help="default %(default)s")
        command.set_defaults(run=run, work=None)
    timing.add_argument("--work", type=Path, help="keep the collection in this directory, for later runs")
    timing.add_argument("--passes", type=int, default=3, help="the best counts; 0 only builds the collection")
    timing.add_argument("--payloads", action="store_true", help="JSON payloads, as Qdrant's clients store them")
    soaking.add_argument("--rate", type=float, default=200, help="requests a second; default %(default)s")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        work = arguments.work or Path(scratch)
        work.mkdir(parents=True, exist_ok=True)
        try:
            arguments.run(load(arguments.data, rows=arguments.rows), work, arguments)
        except favor.Error as error:
            sys.exit(str(error))


if __name__ == "__main__":
    main()
