"""Measures favor-server on loopback. The binary is $FAVOR_SERVER, or the one that `make serve` builds.

speed    Requests a second on one core, by wrk on another, beside the library on the same collection and core.
traffic  The same on JSON payloads, with a tenant or tag filter drawn anew for each request, beside single calls.
writes   Upserts of one point a second, on one connection and on many, which share syncs. TMPDIR chooses the disk.
overload How soon /healthz and SIGTERM are answered while every queue is full, and the connections past their limit.
soak     Mixed reads and writes on many connections, each checked against a map; then a kill, and a full comparison.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.data import Dataset, load
from favor._bench.traffic.conditions import Condition, Equals, HasAll, HasAny, Table
from favor._bench.traffic.forms import FORMS
from favor._bench.traffic.kinds import Traffic
from favor._bench.traffic.workload import ROWS_A_PIECE
from favor._bench.truth import recalls
from server_client import DISTANCES, Client, K, check, serving
from server_overload import overload
from server_soak import soak

# Every row is in one of 100 random buckets, so this keeps a tenth of them.
FILTER = {"must": [{"key": "bucket", "range": {"lt": 10}}]}
BATCH = 100
# Enough that the rows they reach do not stay in the caches.
QUERIES = 2000
# Enough to keep one core busy.
WRK_CONNECTIONS = 8
# As many as the server runs at once for a collection.
WRITING_CONNECTIONS = 16
# The kinds of `favor bench traffic` to measure, how many requests of each wrk goes round, and how many are judged.
KINDS, DRAWN, JUDGED = ("tenant", "tags"), 20_000, 300
PAYLOAD_KEYS = ("tenant", "tags", "time", "price", "in_stock")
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


def create(data: Dataset, path: Path, indexed: tuple[str, ...] = ()) -> None:
    with serving(path.parent) as (port, _), Client(port, path.name) as client:
        client.call("PUT", "", {"vectors": {"size": data.base.shape[1], "distance": DISTANCES[data.metric]}})
        for key in indexed:
            client.call("PUT", "/index", {"field_name": key, "field_schema": "keyword"})


def build(data: Dataset, buckets: Any, path: Path, payloads: bool) -> None:
    """Writes through the library, which is quicker than JSON, in the layout that docs/qdrant.md describes."""
    if payloads and not path.exists():
        create(data, path)
    with favor.create(path, data.base.shape[1], data.metric, exist_ok=True, ef_construction=40) as collection:
        if len(collection) == len(buckets):
            return
        if payloads:
            documents = [{"bucket": bucket} for bucket in buckets.tolist()]
            collection.upsert([f"#{row:020}" for row in range(len(buckets))], data.base, {"payload": documents})
        else:
            collection.upsert(np.arange(len(buckets)), data.base, {"bucket": buckets})
        collection.optimize()


def wrk(url: str, bodies: list[Any], seconds: int, core: int, connections: int = WRK_CONNECTIONS) -> float:
    """Requests a second."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "script.lua").write_text(WRK_SCRIPT)
        Path(folder, "bodies").write_text("".join(json.dumps(body, separators=(",", ":")) + "\n" for body in bodies))
        options = ["-t1", f"-c{connections}", f"-d{seconds}s", "-s", "script.lua", url, "--", "bodies"]
        report = subprocess.check_output(["taskset", "-c", str(core), "wrk", *options], cwd=folder, text=True)
    check("Non-2xx" not in report and "Socket errors" not in report, report)
    return float(re.findall(r"Requests/sec:\s*([\d.]+)", report)[0])


def usable_cores() -> list[int]:
    cores = sorted(os.sched_getaffinity(0))
    check(len(cores) > 1 and shutil.which("wrk") is not None, "this needs two cores and the system package wrk")
    return cores


def speed(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    cores = usable_cores()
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

        with Client(port, name) as client:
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


def build_payloads(data: Dataset, table: Table, path: Path) -> None:
    """As a client of Qdrant's would: string values, and a keyword index on each key that it filters by."""
    if not path.exists():
        create(data, path, KINDS)
    with favor.open(path) as collection:
        if len(collection) == table.size:
            return
        with collection.batch() as batch:
            for start in range(0, table.size, ROWS_A_PIECE):
                rows = np.arange(start, min(start + ROWS_A_PIECE, table.size))
                columns = FORMS["strings"].attributes(table, rows)
                values = zip(*(columns[key] for key in PAYLOAD_KEYS), strict=True)
                payloads = [dict(zip(PAYLOAD_KEYS, row, strict=True)) for row in values]
                batch.upsert([f"#{row:020}" for row in rows], data.base[rows], {"payload": payloads})
        collection.optimize()


def both_forms(condition: Condition) -> tuple[dict[str, Any], str, dict[str, Any]]:
    """Qdrant's filter, and the library's text and parameters."""
    assert isinstance(condition, Equals | HasAny | HasAll)
    key = condition.column
    if isinstance(condition, Equals):
        name = f"{key}-{condition.value}"
        return {"must": [{"key": key, "match": {"value": name}}]}, f"payload.{key} = :p", {"p": name}
    names = [f"{key}-{value}" for value in condition.values]
    if isinstance(condition, HasAny):
        return {"must": [{"key": key, "match": {"any": names}}]}, f"payload.{key} HAS ANY :p", {"p": names}
    return (
        {"must": [{"key": key, "match": {"value": name}} for name in names]},
        f"payload.{key} HAS ALL :p",
        {"p": names},
    )


def single_calls(collection: favor.Collection, calls: list[tuple[Any, ...]], seconds: int) -> float:
    began, answered = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - began) < seconds:
        query, where, params = calls[answered % len(calls)]
        collection.search(query, K, where, params)
        answered += 1
    return answered / elapsed


def recall_of(client: Client, data: Dataset, table: Table, requests: list[Any], conditions: list[Condition]) -> float:
    found = wanted = 0
    for request, condition in zip(requests, conditions, strict=True):
        mask = table.mask(condition)
        ids = [point["id"] for point in client.call("POST", "/points/query", request)["points"]]
        check(len(ids) == min(K, mask.sum()) and mask[ids].all(), f"{request['filter']} gave {ids}")
        if ids:
            truth = data.truth(np.array([request["query"]], np.float32), np.flatnonzero(mask), len(ids))
            found += recalls(np.array([ids]), truth, len(ids)).sum() * len(ids)
            wanted += len(ids)
    return found / wanted


def traffic(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    cores = usable_cores()
    source = Traffic(data.base, dot=data.is_dot, teams=np.zeros(len(data.base), np.int64))
    name = f"traffic-{data.describe()['data']}"
    build_payloads(data, source.table, work / name)
    if arguments.passes == 0:
        return
    queries = data.queries[np.arange(DRAWN) % len(data.queries)]
    print(f"{len(data.base):,} rows; one query at a time, on one core")
    print(f"{'filter':8}{f'Recall@{K}':>10}{'server/s':>10}{'library/s':>11}{'share':>7}")
    os.sched_setaffinity(0, cores[:1])  # the server inherits this
    with serving(work, "--threads", "1") as (port, _), favor.open(work / name, read_only=True) as collection:
        for kind in KINDS:
            passes = []
            for seed in range(arguments.passes):
                conditions = source.draw(kind, queries, seed)
                forms = list(zip(queries, map(both_forms, conditions), strict=True))
                requests = [{"query": query.tolist(), "filter": form[0], "limit": K} for query, form in forms]
                calls = [(query, *form[1:]) for query, form in forms]
                if seed == 0:
                    with Client(port, name) as client:
                        recall = recall_of(client, data, source.table, requests[:JUDGED], conditions[:JUDGED])
                url = f"http://127.0.0.1:{port}{client.path}/points/query"
                served = wrk(url, requests, arguments.seconds, cores[-1])
                passes.append((served, single_calls(collection, calls, arguments.seconds)))
            served, direct = np.max(passes, axis=0)
            print(f"{kind:8}{recall:10.3f}{served:10,.0f}{direct:11,.0f}{served / direct:7.2f}", flush=True)


def writes(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    """Each pass starts on an empty collection, and its folds count."""
    core = usable_cores()[-1]
    points = [{"id": id_, "vector": row, "payload": {"n": id_}} for id_, row in enumerate(data.base[:DRAWN].tolist())]
    bodies = [{"operations": [{"upsert": {"points": [point]}}]} for point in points]

    def rate(name: str, connections: int) -> float:
        create(data, work / name / "written")
        with serving(work / name) as (port, _):
            url = f"http://127.0.0.1:{port}/collections/written/points/batch"
            return wrk(url, bodies, arguments.seconds, core, connections)

    counts = [1, WRITING_CONNECTIONS]
    passes = [[rate(f"{turn}-{count}", count) for count in counts] for turn in range(arguments.passes)]
    for count, best in zip(counts, np.max(passes, axis=0), strict=True):
        print(f"{count:2} at once {best:9,.0f} a second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    names = ["speed", "traffic", "writes", "overload", "soak"]
    timing, drawing, writing, loading, soaking = map(commands.add_parser, names)
    for command, run, seconds in [
        (timing, speed, 5),
        (drawing, traffic, 5),
        (writing, writes, 2),
        (loading, overload, 10),
        (soaking, soak, 600),
    ]:
        command.add_argument("data", help="a file that `favor bench` reads, or sift, or text")
        command.add_argument("--rows", type=int, help="use only the first so many")
        command.add_argument("--seconds", type=int, default=seconds, help="default %(default)s")
        command.set_defaults(run=run, work=None)
    for command in [timing, drawing]:
        command.add_argument("--work", type=Path, help="keep the collection in this directory, for later runs")
        command.add_argument("--passes", type=int, default=3, help="the best counts; 0 only builds the collection")
    timing.add_argument("--payloads", action="store_true", help="JSON payloads, as Qdrant's clients store them")
    writing.add_argument("--passes", type=int, default=3, help="the best counts")
    soaking.add_argument("--rate", type=float, default=2200, help="requests a second; default %(default)s")
    soaking.add_argument("--writes", type=float, default=0.15, help="the share of requests that write")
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
