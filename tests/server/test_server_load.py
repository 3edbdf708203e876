"""Reads that take long: their deadlines, their clients' leaving, their queue, and what goes on beside them."""

import signal
import socket

import numpy as np
import pytest

import favor
from server_process import PATIENCE, read_response, wait_until

BATCH = "/collections/slow/points/query/batch"


def searches(count):
    """Each reads all the text, with a filter that no cache has seen."""
    filters = [{"must": {"key": "text", "match": {"substring": f"{40 * 'a'}{n}a"}}} for n in range(count)]
    return {"searches": [{"query": [0, 0], "filter": each} for each in filters]}


@pytest.fixture
def start_slow(start, tmp_path):
    (tmp_path / "data").mkdir()
    with favor.create(tmp_path / "data/slow", dim=2) as made:
        made.upsert(range(1000), np.ones((1000, 2)), {"text": [f"{4000 * 'a'}-{row}" for row in range(1000)]})
    return start


def answered(server, status):
    return server.metric("favor_requests_total", route="query_batch", status=str(status))


def test_reads_stop_when_their_clients_leave_and_health_is_answered_meanwhile(start_slow):
    server = start_slow("--threads", "2")
    with server.send("POST", BATCH, searches(1000)), server.send("POST", BATCH, searches(1000)):
        wait_until(lambda: server.metric("favor_reads") == 2)
        assert server.call("GET", "/healthz") == (200, "ok\n")
        server.create("other", [{"id": 1, "vector": [0, 0]}])
        assert server.metric("favor_reads") == 2
    wait_until(lambda: server.metric("favor_reads") == 0)
    wait_until(lambda: answered(server, 499) == 2)


def test_a_client_that_has_only_finished_sending_gets_its_answer(start_slow):
    server = start_slow("--threads", "1")
    with server.send("POST", f"{BATCH}?timeout=0.3", searches(1000)):
        wait_until(lambda: server.metric("favor_reads") == 1)
        with server.send("POST", BATCH, searches(2)) as connection:
            connection.shutdown(socket.SHUT_WR)
            status, answer = read_response(connection)
    assert (status, answer["result"]) == (200, 2 * [{"points": []}])


def test_a_read_ends_at_its_own_deadline_or_else_at_the_operator_s(start_slow):
    server = start_slow("--read-timeout", "0.05")
    assert "0.05 seconds" in server.refusal("POST", BATCH, searches(1000), status=408)
    assert "0.1 seconds" in server.refusal("POST", f"{BATCH}?wait=true&timeout=0.1", searches(1000), status=408)
    for wrong in ["0", "-1", "soon", "nan"]:
        assert "timeout" in server.refusal("POST", f"{BATCH}?timeout={wrong}", searches(1), status=422)
    hakes = {"collection_name": "slow", "d": 2, "vecs": 16_000 * "0", "k": 1000}
    assert server.call("POST", "/search?timeout=0.001", hakes, port=server.hakes_port)[0] == 408
    server.result("PUT", "/collections/slow/points?timeout=1e-9", {"points": [{"id": 1, "vector": [0, 0]}]})


@pytest.mark.parametrize(
    ("route", "fields"),
    [("points/count", {}), ("points/scroll", {}), ("facet", {"key": "text"}), ("points/query", {"query": [0, 0]})],
)
def test_a_deadline_ends_a_read_in_the_middle_of_its_filter(start_slow, route, fields):
    server = start_slow()
    slow = {"should": [search["filter"] for search in searches(5000)["searches"]]}
    server.refusal("POST", f"/collections/slow/{route}?timeout=0.1", {"filter": slow, **fields}, status=408)
    assert server.result("POST", "/collections/slow/points/count", {"where": "text LIKE '%-7'"}) == {"count": 1}


def test_a_full_queue_refuses_at_once_and_those_who_give_up_leave_it(start_slow):
    server = start_slow("--threads", "1", "--max-queue", "2")
    with server.send("POST", BATCH, searches(1000)):
        wait_until(lambda: server.metric("favor_reads") == 1)
        with server.send("POST", BATCH, searches(1)), server.send("POST", BATCH, searches(1)):
            wait_until(lambda: server.metric("favor_reads") == 3)
            assert "queue of 2" in server.refusal("POST", BATCH, searches(1), status=503)
            assert server.call("GET", "/readyz")[0] == 200
        wait_until(lambda: server.metric("favor_reads") == 1)
        server.refusal("POST", f"{BATCH}?timeout=0.01", searches(1), status=408)
        assert answered(server, 200) is None
    assert server.call("POST", BATCH, searches(1))[0] == 200


def test_signals_are_heard_while_every_thread_searches(start_slow):
    server = start_slow("--threads", "1")
    with server.send("POST", BATCH, searches(1000)):
        wait_until(lambda: server.metric("favor_reads") == 1)
        server.process.terminate()
        wait_until(lambda: "stopping" in server.log)
        assert "query/batch" not in server.log
        server.process.terminate()
        assert server.process.wait(PATIENCE) == -signal.SIGTERM


@pytest.mark.parametrize("shape", ['{"ids": [%s]}', '{"filter": {"must": [{"has_id": [%s]}]}}', "[%s]"])
def test_a_list_past_the_limit_is_refused_before_it_takes_memory(start, shape):
    server = start()
    path = server.create("a")
    before, body = server.peak_memory(), (shape % ("1," * 2**23 + "1")).encode()
    assert "100000" in server.refusal("POST", f"{path}/points", body)
    assert server.peak_memory() - before < 4 * len(body)


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", ['{"filter": {"must": {"key": "a", "match": {"any": [%s]}}}}', '{"where_params": {"a": [%s]}}']
)
def test_a_filter_past_the_limit_is_refused_before_it_takes_memory(start, shape):
    server = start()
    path = server.create("a")
    before, body = server.peak_memory(), (shape % ("1," * (2**24 - 100) + "1")).encode()
    assert str(2**21) in server.refusal("POST", f"{path}/points/count", body)
    assert server.peak_memory() - before < 5 * len(body)


def test_a_payload_s_list_may_be_longer(server, name):
    payload = {"ids": list(range(100_001))}
    path = server.create(name, [{"id": 1, "vector": [0, 0], "payload": payload}])
    assert server.result("GET", f"{path}/points/1")["payload"] == payload
