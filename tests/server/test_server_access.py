import subprocess
from urllib.parse import quote

import pytest

import favor
from server_process import BINARY, ENVIRONMENT, PATIENCE, read_response

KEY = "correct-horse"
VECTORS = {"vectors": {"size": 2, "distance": "Dot"}}


def complaint(data, *options, **environment):
    command = [BINARY, "--data", data, "--port", "0", *options]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, env=ENVIRONMENT | environment)
    assert (ended.returncode, ended.stderr.count("\n")) == (2, 1)
    return ended.stderr


@pytest.fixture
def unusable(tmp_path):
    """Stops a server after it has checked its options and before it listens, so that no test opens a public port."""
    (tmp_path / "file").touch()
    return tmp_path / "file"


@pytest.mark.parametrize("host", ["0.0.0.0", "::"])
def test_an_address_beyond_loopback_needs_a_key_or_an_explicit_waiver(unusable, host):
    assert "--no-auth" in complaint(unusable, "--host", host)
    assert "data directory" in complaint(unusable, "--host", host, "--no-auth")
    assert "data directory" in complaint(unusable, "--host", host, "--api-key", KEY)
    assert "data directory" in complaint(unusable, "--host", host, FAVOR_API_KEY=KEY)
    assert "empty" in complaint(unusable, "--host", host, FAVOR_API_KEY="")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--port", "70000"], "--port"),
        (["--threads"], "--threads"),
        (["--api-key", "--quiet"], "empty"),
        (["--api-key", KEY, "--no-auth"], "contradicts"),
        ([f"--apikey={KEY}"], "--apikey"),
        ([KEY], "not an option"),
    ],
)
def test_a_bad_command_line_gets_one_line_without_the_key(unusable, options, cause):
    message = complaint(unusable, *options)
    assert cause in message
    assert KEY not in message


def test_a_second_server_is_refused_the_directory_and_the_port(server, tmp_path):
    assert "another server" in complaint(server.data)
    assert f"127.0.0.1:{server.port}" in complaint(tmp_path, "--port", str(server.port))


@pytest.mark.parametrize("from_environment", [False, True])
def test_the_key_covers_both_ports_and_is_never_logged(start, from_environment):
    server = start(environment={"FAVOR_API_KEY": KEY}) if from_environment else start("--api-key", KEY)
    wrong = [{}, {"api-key": KEY[:-1]}, {"api-key": KEY + KEY}, {"api-key": KEY.upper()}, {"Authorization": KEY}]
    right = [{"api-key": KEY}, {"Authorization": f"Bearer {KEY}"}, {"api-key": KEY, "Host": "db", "Origin": "null"}]
    routes = [("GET", "/collections", None), ("GET", "/metrics", None), ("POST", "/list", server.hakes_port)]
    for method, path, port in routes:
        assert {server.call(method, f"{path}?api-key={KEY}", None, headers, port)[0] for headers in wrong} == {401}
        assert {server.call(method, path, None, headers, port)[0] for headers in right} == {200}
    assert {server.call("GET", path)[0] for path in ["/", "/healthz", "/readyz", "/livez"]} == {200}
    server.stop()
    assert KEY not in server.log


def test_a_client_without_the_key_is_refused_before_it_sends_its_body(start):
    with start("--api-key", KEY).connect() as connection:
        connection.sendall(b"PUT /collections/a HTTP/1.1\r\nContent-Length: 1000000\r\n\r\n")
        assert read_response(connection)[0] == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://pages.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.invalid", "Origin": "http://rebound.invalid"},
        {"Host": "127.0.0.1.invalid"},
    ],
    ids=str,
)
def test_without_a_key_pages_of_other_origins_are_refused(server, name, headers):
    server.refusal("PUT", f"/collections/{name}", VECTORS, headers, status=403)
    assert server.call("POST", "/list", None, headers, server.hakes_port)[0] == 403
    assert server.result("PUT", f"/collections/{name}", VECTORS, {"Origin": server.url})


def test_the_waiver_admits_any_host_name_but_no_other_origin(start):
    server = start("--no-auth")
    assert server.result("GET", "/collections", None, {"Host": "db:6333"}) == {"collections": []}
    server.refusal("GET", "/collections", None, {"Host": "db:6333", "Origin": "http://pages.invalid"}, status=403)


def test_no_name_reaches_outside_the_data_directory(start, tmp_path):
    server = start()
    favor.create(tmp_path / "outside", dim=2).close()
    (server.data / "link").symlink_to(tmp_path / "outside")
    (server.data / "photos").mkdir()
    (server.data / "photos/cat.jpg").touch()
    before = sorted(tmp_path.rglob("*"))
    for name in ["..", ".", "../outside", str(tmp_path / "outside"), "a/b", "a\\b", "a\0b", "a\nb", "x" * 256, b"\xff"]:
        for method in ["PUT", "GET", "DELETE"]:
            assert "name" in server.refusal(method, "/collections/" + quote(name, safe=""), VECTORS)
    for name in ["link", "photos"]:
        server.refusal("GET", f"/collections/{name}", status=404)
        server.refusal("PUT", f"/collections/{name}", VECTORS, status=409)
        assert server.result("DELETE", f"/collections/{name}") is False
    assert server.result("GET", "/collections") == {"collections": []}
    assert sorted(tmp_path.rglob("*")) == before


def test_the_read_only_key_reads_everything_and_changes_nothing(start):
    server = start("--api-key", KEY, environment={"FAVOR_READ_ONLY_API_KEY": "onlooker"})
    full, onlooker = {"api-key": KEY}, {"Authorization": "Bearer onlooker"}
    path = server.create("a", [{"id": 1, "vector": [1, 0]}], headers=full)
    snapshot = f"{path}/snapshots/" + server.result("POST", f"{path}/snapshots", headers=full)["name"]
    for method, route in [
        *[("PUT", path + ending) for ending in ["", "/points", "/index", "/points/payload"]],
        *[("POST", path + ending) for ending in ["/points/delete", "/snapshots", "/snapshots/upload"]],
        *[("DELETE", path), ("PATCH", path), ("DELETE", snapshot), ("POST", "/collections/aliases")],
    ]:
        assert "read-only" in server.refusal(method, route, {"points": [1]}, onlooker, status=403)
    for route, status in [("/add", 403), ("/delete", 403), ("/list", 200)]:
        assert server.call("POST", route, headers=onlooker, port=server.hakes_port)[0] == status
    for route in ["/metrics", "/aliases", "/collections", path, f"{path}/snapshots"]:
        assert server.call("GET", route, headers=onlooker)[0] == 200
    assert server.call("POST", f"{path}/points/query", {"query": [1, 0]}, onlooker)[1]["result"]["points"][0]["id"] == 1
    assert "onlooker" not in server.log


def test_options_that_need_each_other_say_so(unusable):
    assert "full" in complaint(unusable, "--read-only-api-key", KEY)
    assert "different" in complaint(unusable, "--read-only-api-key", KEY, "--api-key", KEY)
    assert "--hakes-cluster-size" in complaint(unusable, "--hakes-server-id", "1")
    assert "--read-timeout" in complaint(unusable, "--read-timeout", "0")
