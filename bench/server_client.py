"""Starting favor-server on loopback and calling it, for bench/server.py."""

import contextlib
import json
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

BINARY = os.environ.get("FAVOR_SERVER", str(Path(__file__).parents[1] / "build/dev/server/favor-server"))
DISTANCES = {"l2": "Euclid", "cosine": "Cosine", "dot": "Dot"}
K = 10


class Client:
    """One connection. `http.client` would take more of the processor than the server does."""

    def __init__(self, port: int, collection: str) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port))
        self._answers = self._socket.makefile("rb")
        self.path = f"/collections/{collection}"

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self._answers.close()
        self._socket.close()

    def exchange(self, method: str, path: str, body: bytes = b"") -> bytes:
        self._socket.sendall(f"{method} {path} HTTP/1.1\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body)
        status, length = self._answers.readline(), 0
        while (line := self._answers.readline()).strip():
            if line.startswith(b"Content-Length:"):
                length = int(line.split()[1])
        answer = self._answers.read(length)
        if not status.startswith(b"HTTP/1.1 200"):
            raise SystemExit(f"failed: {method} {path} gave {status!r} {answer!r}")
        return answer

    def call(self, method: str, route: str, body: object = None) -> Any:
        """`route` follows the collection's path."""
        return json.loads(self.exchange(method, self.path + route, json.dumps(body).encode()))["result"]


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
