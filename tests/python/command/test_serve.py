"""`favor serve` hands its process to the server. tests/checks/wheels.sh tries the one in a wheel."""

import os
import subprocess
import sys

from command_support import refusal, write


def test_the_server_gets_the_process_the_directory_and_the_options(tmp_path):
    write(tmp_path / "favor-server", '#!/bin/sh\nprintf "%s\\n" $$ "$@"\nexit 7\n').chmod(0o755)
    command = [sys.executable, "-m", "favor", "serve", "my data", "--port", "0", "--help"]
    with subprocess.Popen(command, env=os.environ | {"PATH": str(tmp_path)}, stdout=subprocess.PIPE, text=True) as run:
        assert run.stdout.read().splitlines() == [str(run.pid), "--data=my data", "--port", "0", "--help"]
    assert run.returncode == 7


def test_an_install_without_the_server_says_how_to_get_one(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "make wheels" in refusal("serve", tmp_path)
