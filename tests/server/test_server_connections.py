"""Malformed, slow and vanishing clients, and the server's life as a process."""

import contextlib
import http.client
import itertools
import json
import re
import select
import socket
import struct
import subprocess
import sys
import threading
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest

from server_process import read_response, wait_until

HEALTH = b"GET /healthz HTTP/1.1\r\n\r\n"


def head(path, length, more=""):
    return f"PUT {path}/points HTTP/1.1\r\nContent-Length: {length}\r\n{more}\r\n".encode()


def read_to_end(connection):
    return b"".join(iter(lambda: connection.recv(1 << 16), b""))


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"\x16\x03\x01\x02\x00\x01\r\n\r\n", 400),
        (b"GET /healthz HTTP/9.9\r\n\r\n", 400),
        (b"GET /healthz HTTP/1.1\r\nno colon\r\n\r\n", 400),
        (b"GET /healthz HTTP/1.1\r\nContent-Length: 5\r\n\r\n", 400),
        (b"GET /collections/%zz HTTP/1.1\r\n\r\n", 400),
        (head("/collections/a", -1), 400),
        (head("/collections/a", 1, "Content-Length: 2\r\n"), 400),
        (head("/collections/a", 1, "Transfer-Encoding: chunked\r\n"), 400),
        (b"PUT /collections/a HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n", 400),
        (head("/collections/a", 2**60), 413),
        (head("/collections/a", 0, "Cookie: " + "x" * 40_000 + "\r\n"), 431),
        (b"GET /" + b"x" * 200_000, 431),
        (b"GET /nothing HTTP/1.1\r\n\r\n", 404),
        (b"POST /collections HTTP/1.1\r\n\r\n", 405),
    ],
    ids=lambda value: repr(value)[:50],
)
def test_malformed_http_gets_an_answer_that_says_so(server, sent, status):
    with server.connect() as connection:
        connection.sendall(sent)
        got, answer = read_response(connection)
    assert got == status
    assert answer["status"]["error"]


def test_pipelined_chunked_and_head_requests_share_a_connection(server, name):
    path = server.create(name)
    count = f"POST {path}/points/count HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\n{{\r\n1\r\n}}\r\n0\r\n\r\n"
    with server.connect() as connection:
        connection.sendall(b"HEAD /healthz HTTP/1.1\r\n\r\n" + count.encode() + b"GET /livez HTTP/1.0\r\n\r\n")
        answers = read_to_end(connection).split(b"HTTP/1.1 200 OK")[1:]
    bodies = [answer.split(b"\r\n\r\n")[1] for answer in answers]
    assert (bodies[0], json.loads(bodies[1])["result"], bodies[2]) == (b"", {"count": 0}, b"ok\n")


def test_a_body_past_the_limit_is_refused_however_it_is_sent(start):
    server = start("--max-body-mb", "1")
    path = server.create("a")
    assert server.result("POST", f"{path}/points/count", b"{}".ljust(2**20)) == {"count": 0}
    assert str(2**20) in server.refusal("POST", f"{path}/points/count", b"{}".ljust(8 * 2**20), status=413)
    with server.connect() as connection:
        connection.sendall(f"PUT {path} HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n".encode())
        connection.sendall(17 * (b"10000\r\n" + b" " * 2**16 + b"\r\n"))
        assert read_response(connection)[0] == 413


def test_slow_clients_are_dropped_and_hold_up_no_one(start):
    server = start("--idle-timeout", "1", "--threads", "1")
    path = server.create("a", [{"id": 1, "vector": [0, 0], "payload": {"text": "x" * 2**20}}])
    large = json.dumps({"searches": 40 * [{"query": [0, 0], "with_payload": True}]})
    with server.connect() as silent, server.connect() as stalled, server.connect() as deaf, server.connect() as drip:
        stalled.sendall(head(path, 100) + b"{")
        deaf.sendall(f"POST {path}/points/query/batch HTTP/1.1\r\nContent-Length: {len(large)}\r\n\r\n{large}".encode())
        drip.sendall(b"GET /")
        assert server.call("GET", "/healthz")[0] == 200
        wait_until(lambda: drip.sendall(b"x") or select.select([drip], [], [], 0.1)[0])
        assert read_response(drip)[0] == 408
        assert read_response(stalled)[0] == 408
        assert read_to_end(silent) == b""
        drip.close()
        stalled.close()
        wait_until(lambda: server.metric("favor_connections") == 1)
        assert len(read_to_end(deaf)) < 40 * 2**20


def test_clients_that_vanish_leave_no_half_write_and_no_connection(start):
    server = start()
    path = server.create("a")
    body = json.dumps({"points": [{"id": n, "vector": [n, 0]} for n in range(5)]}).encode()
    request = head(path, len(body)) + body

    def vanish_after(sent, reset):
        with server.connect() as connection:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
            connection.sendall(sent)

    for length in range(len(request)):
        vanish_after(request[:length], reset=length % 2)
    assert server.result("POST", f"{path}/points/count") == {"count": 0}
    for reset in 10 * [True, False]:
        vanish_after(request, reset)
    wait_until(lambda: server.metric("favor_connections") == 1)
    assert server.result("POST", f"{path}/points/count") == {"count": 5}
    server.stop()


def test_a_connection_past_the_limit_is_told_so_and_let_in_later(start):
    server = start("--max-connections", "2")
    with server.connect() as first, server.connect() as second:
        for connection in [first, second]:
            connection.sendall(HEALTH)
            assert read_response(connection)[0] == 200
        assert "2 connections" in server.refusal("GET", "/collections", status=503)
        with server.connect() as probe:
            probe.sendall(2 * HEALTH)
            assert read_to_end(probe).count(b"HTTP/1.1 200") == 1
    wait_until(lambda: server.call("GET", "/collections")[0] == 200)


def test_large_bodies_and_answers_share_one_buffer_and_small_ones_pass(start):
    server = start("--max-buffer-mb", "1")
    path = server.create("a", [{"id": 1, "vector": [0, 0], "payload": {"text": "x" * 2**21}}])
    large = [("POST", f"{path}/points/count", b"{}".ljust(2**21)), ("GET", f"{path}/points/1")]
    with server.connect() as slow:
        slow.sendall(head(path, 2**22) + b" " * 2**21)
        wait_until(lambda: server.call(*large[1])[0] == 503)
        for request in large:
            assert str(2**20) in server.refusal(*request, status=503)
        assert server.result("POST", f"{path}/points/count") == {"count": 1}
    for request in 2 * large:
        wait_until(lambda request=request: server.call(*request)[0] == 200)


def test_sigterm_finishes_the_request_under_way_and_closes_idle_connections(start):
    server = start()
    path = server.create("a")
    body = json.dumps({"points": [{"id": 1, "vector": [1, 1]}]}).encode()
    with server.connect() as idle, server.connect() as busy:
        idle.sendall(HEALTH)
        read_response(idle)
        busy.sendall(head(path, len(body), "Expect: 100-continue\r\n"))
        assert busy.recv(100).startswith(b"HTTP/1.1 100")
        server.process.terminate()
        assert read_to_end(idle) == b""
        busy.sendall(body)
        assert read_response(busy)[0] == 200
    assert server.process.wait(30) == 0
    assert start().result("POST", f"{path}/points/count") == {"count": 1}


def test_acknowledged_writes_survive_a_kill(start):
    acknowledged = []
    batches = itertools.count()

    def write(server):
        with contextlib.suppress(OSError, http.client.HTTPException):
            for batch in batches:
                points = [{"id": 3 * batch + n, "vector": [batch, n], "payload": {"batch": batch}} for n in range(3)]
                server.result("PUT", "/collections/a/points?wait=false", {"points": points})
                acknowledged.append(batch)

    server = start()
    server.create("a")
    for enough in [10, 40, 70]:
        writers = [threading.Thread(target=write, args=[server]) for _ in range(4)]
        for writer in writers:
            writer.start()
        wait_until(lambda enough=enough: len(acknowledged) >= enough)
        server.kill()
        for writer in writers:
            writer.join()
        server = start()
        points = server.result("POST", "/collections/a/points/scroll", {"limit": 10_000})["points"]
        stored = [point["payload"]["batch"] for point in points]
        assert set(acknowledged) <= set(stored)
        assert len(stored) == 3 * len(set(stored))


def test_metrics_and_the_log_count_each_request_once(start):
    server = start()
    odd_name = 'a "b"} é'
    path = server.create(quote(odd_name), [{"id": 1, "vector": [0, 0]}])
    lines = server.log.count("\n")
    for _ in range(3):
        server.result("POST", f"{path}/points/query", {"query": [0, 0]})
    server.refusal("POST", f"{path}/points/query", {"forged\n200 line\x1b[0m": 1})

    logged = server.log.splitlines()[lines:]
    shape = rf"\d{{4}}-\d\d-\d\dT[\d:.]+Z (\d+) [\d.]+ms POST {re.escape(path)}/points/query[ -~]*"
    assert [re.fullmatch(shape, line)[1] for line in logged] == ["200", "200", "200", "400"]
    assert server.metric("favor_requests_total", route="query", status="200") == 3
    assert server.metric("favor_requests_total", route="query", status="400") == 1
    assert server.metric("favor_request_seconds_bucket", route="query", le="+Inf") == 4
    assert server.metric("favor_collection_points", collection=odd_name) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure",
    [
        # Memory rises from one fold to the next, so each third of the run needs enough writes for several.
        ["soak", "--seconds", "90", "--rate", "200", "--writes", "0.9"],
        ["writes", "--seconds", "1", "--passes", "1"],
        ["overload", "--seconds", "2"],
        ["speed", "--seconds", "1", "--payloads"],
        ["traffic", "--seconds", "1", "--passes", "1"],
    ],
    ids=str,
)
def test_the_benchmark_s_checks_hold_on_a_short_run(measure, tmp_path):
    random = np.random.default_rng(1)
    np.savez(tmp_path / "data.npz", base=random.normal(size=(5000, 16)), queries=random.normal(size=(200, 16)))
    script = Path(__file__).parents[2] / "bench/server.py"
    subprocess.run([sys.executable, script, *measure, tmp_path / "data.npz"], check=True)
