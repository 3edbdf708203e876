"""A favor-server of the test's own, on free loopback ports."""

import http.client
import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

BINARY = Path(os.environ.get("FAVOR_SERVER", Path(__file__).parents[2] / "build/dev/server/favor-server"))
PATIENCE = 30  # seconds; only a failing test waits this long
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.endswith("_API_KEY")}


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


def read_response(connection):
    """The status and the body, parsed if it is JSON, of the next answer on a socket."""
    response = http.client.HTTPResponse(connection)
    response.begin()
    body = response.read().decode()
    return response.status, json.loads(body) if response.getheader("Content-Type") == "application/json" else body


class Server:
    def __init__(self, folder, *options, environment=None, launcher=()):
        self.data = folder / "data"
        self.log_path = folder / "server.log"
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*launcher, BINARY, "--data", self.data, "--port", "0", "--hakes-port", "0", *options],
                stderr=log,
                env={**ENVIRONMENT, **(environment or {})},
            )
        wait_until(lambda: self.process.poll() is not None or "favor-server listens" in self.log)
        assert self.process.poll() is None, self.log
        self.hakes_port, self.port = map(int, re.findall(r"listens on http://127\.0\.0\.1:(\d+)", self.log))
        self.url = f"http://127.0.0.1:{self.port}"

    @property
    def log(self):
        return self.log_path.read_text()

    def connect(self, port=None):
        return socket.create_connection(("127.0.0.1", port or self.port), timeout=PATIENCE)

    def send(self, method, path, body=None, headers=None, port=None):
        """Returns the socket on which the answer will come. A body that is not bytes is sent as JSON."""
        content = b"" if body is None else body if isinstance(body, bytes) else json.dumps(body).encode()
        fields = {"Host": f"127.0.0.1:{port or self.port}", "Content-Length": len(content), **(headers or {})}
        head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        connection = self.connect(port)
        connection.sendall(f"{method} {path} HTTP/1.1\r\n{head}\r\n".encode() + content)
        return connection

    def call(self, method, path, body=None, headers=None, port=None):
        with self.send(method, path, body, headers, port) as connection:
            return read_response(connection)

    def metric(self, name, **labels):
        """None if there is no such sample."""
        families = text_string_to_metric_families(self.call("GET", "/metrics")[1])
        values = [s.value for family in families for s in family.samples if (s.name, s.labels) == (name, labels)]
        assert len(values) <= 1
        return values[0] if values else None

    def peak_memory(self):
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0])

    def result(self, method, path, body=None, headers=None):
        status, answer = self.call(method, path, body, headers)
        assert status == 200, answer
        return answer["result"]

    def refusal(self, method, path, body=None, headers=None, status=400):
        got, answer = self.call(method, path, body, headers)
        assert got == status, answer
        return answer["status"]["error"]

    def create(self, name, points=(), size=2, distance="Euclid", headers=None):
        """Makes a collection, and returns its path."""
        path = f"/collections/{name}"
        self.result("PUT", path, {"vectors": {"size": size, "distance": distance}}, headers)
        self.result("PUT", f"{path}/points", {"points": list(points)}, headers)
        return path

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            assert self.process.wait(PATIENCE) == 0, self.log
        finally:
            self.kill()
