"""The overload of bench/server.py: how soon health routes and signals are answered while everything else is full."""

import argparse
import contextlib
import json
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import numpy as np

from favor._bench.data import Dataset
from server_client import DISTANCES, Client, K, check, serving

# More than the server queues, and than it admits.
READERS, WRITERS = 1100, 16
ROWS, QUERIES_A_REQUEST, POINTS_A_REQUEST = 20_000, 20, 1000
WARM_UP, PROBE_PAUSE = 2, 0.02  # seconds


def start_wrk(script: Path, method: str, url: str, body: object, connections: int) -> "subprocess.Popen[bytes]":
    script.write_text(f"wrk.method = '{method}'\nwrk.body = [=[{json.dumps(body)}]=]\n")
    command = ["wrk", "-t1", f"-c{connections}", "-d1h", "-s", str(script), url]
    return subprocess.Popen(["prlimit", f"--nofile={2 * READERS}", *command], stdout=subprocess.DEVNULL)


def probe(port: int) -> float:
    began = time.perf_counter()
    with Client(port, "") as client:
        client.exchange("GET", "/healthz")
    return time.perf_counter() - began


def time_to_stop_listening(port: int, process_id: int) -> float:
    began = time.perf_counter()
    os.kill(process_id, signal.SIGTERM)
    with contextlib.suppress(ConnectionError):
        while True:
            socket.create_connection(("127.0.0.1", port)).close()
            time.sleep(0.001)
    return time.perf_counter() - began


def overload(data: Dataset, work: Path, arguments: argparse.Namespace) -> None:
    rows = data.base[:ROWS].tolist()
    search = {"query": rows[0], "limit": K, "params": {"exact": True}}
    searches = {"searches": [search | {"query": row} for row in rows[:QUERIES_A_REQUEST]]}
    points = {"batch": {"ids": list(range(len(rows[:POINTS_A_REQUEST]))), "vectors": rows[:POINTS_A_REQUEST]}}
    with serving(work / "data") as (port, process_id), Client(port, "a") as client, contextlib.ExitStack() as loads:
        client.call("PUT", "", {"vectors": {"size": len(rows[0]), "distance": DISTANCES[data.metric]}})
        client.call("PUT", "/points", {"batch": {"ids": list(range(len(rows))), "vectors": rows}})
        url = f"http://127.0.0.1:{port}{client.path}/points"
        for load in [("PUT", url, points, WRITERS), ("POST", f"{url}/query/batch", searches, READERS)]:
            loads.callback(loads.enter_context(start_wrk(work / f"{load[0]}.lua", *load)).kill)
            time.sleep(WARM_UP / 2)
        seconds, end = [], time.monotonic() + arguments.seconds
        while time.monotonic() < end:
            seconds.append(probe(port))
            time.sleep(PROBE_PAUSE)
        check(b'status="503"' in client.exchange("GET", "/metrics"), "the server was not overloaded")
        stopping = time_to_stop_listening(port, process_id)
    median, longest = 1000 * np.percentile(seconds, [50, 100])
    print(f"/healthz on {len(seconds)} new connections: median {median:.0f} ms, longest {longest:.0f} ms")
    print(f"from SIGTERM until it stops listening: {1000 * stopping:.0f} ms")
