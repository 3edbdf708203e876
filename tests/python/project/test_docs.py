import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import run_examples

ROOT = Path(__file__).parents[3]
PAGES = [page for page in [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))] if run_examples.examples(page)]


def run_page(page, tmp_path):
    server = Path(os.environ.get("FAVOR_SERVER", ROOT / "build/dev/server/favor-server"))
    path = os.pathsep.join([str(Path(sys.executable).parent), str(server.parent), os.environ["PATH"]])
    (tmp_path / "empty").mkdir()
    with (tmp_path / "output").open("w") as output:
        reader = subprocess.Popen(
            [sys.executable, run_examples.__file__, page],
            cwd=tmp_path / "empty",
            env={**os.environ, "PATH": path},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        reader.wait(timeout=600)
    finally:
        with contextlib.suppress(ProcessLookupError):  # an example may have left a server running
            os.killpg(reader.pid, signal.SIGKILL)
    return reader.returncode, (tmp_path / "output").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_on_the_page_runs(page, tmp_path):
    status, output = run_page(page, tmp_path)
    assert status == 0, output
    if page.name == "README.md":
        assert "\tgit.md\t" in output
        assert "['postgres.txt']" in output


@pytest.mark.parametrize(
    ("last_block", "fails"),
    [
        ("```python\nassert word == open('note').read()\n```", False),
        ("```python\nassert word == 'other'\n```", True),
        ("```sh\nfalse\ntrue\n```", True),
        ("- item\n  ```sh\n  false | true\n  ```", True),
        ("```console\nfalse\n```", False),
    ],
)
def test_a_page_fails_exactly_when_an_example_does(last_block, fails, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```python\nword = 'hi'\n```\ntext\n```sh\nprintf hi > note\n```\n{last_block}\n")
    assert (run_page(page, tmp_path)[0] != 0) == fails
