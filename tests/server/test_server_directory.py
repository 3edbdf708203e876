"""The data directory among other files, the server's own descriptors, a full disk, and a fold that fails."""

import json
import subprocess
from pathlib import Path

import pytest

from server_process import BINARY, ENVIRONMENT, wait_until


def test_bystanders_in_the_data_directory_are_no_collections(start, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "lost+found").mkdir(mode=0)
    (tmp_path / "data" / ".gitkeep").touch()
    try:
        server = start()
        server.create("shop")
        assert server.result("GET", "/collections") == {"collections": [{"name": "shop"}]}
        assert server.result("DELETE", "/collections/lost+found") is False
        assert "collection lost+found" not in server.log
    finally:
        (tmp_path / "data" / "lost+found").chmod(0o700)


def test_closed_standard_descriptors_are_taken_by_no_file_or_socket(tmp_path):
    command = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh", BINARY, "--data", tmp_path, "--port", "0"]
    with subprocess.Popen(command, env=ENVIRONMENT) as process:
        try:
            descriptors = Path(f"/proc/{process.pid}/fd")
            wait_until(lambda: any(each.is_socket() for each in descriptors.iterdir() if int(each.name) > 2))
            assert [str((descriptors / name).readlink()) for name in "012"] == ["/dev/null"] * 3
        finally:
            process.kill()


def test_on_a_full_disk_a_collection_is_deleted_with_its_aliases(start, tmp_path):
    (data := tmp_path / "data").mkdir()
    on_a_small_disk = ["unshare", "-Urm", "sh", "-c", 'mount -t tmpfs -o size=1m none "$0" && exec "$@"', data]
    if subprocess.run([*on_a_small_disk, "true"]).returncode != 0:
        pytest.skip("needs user namespaces")
    server = start(launcher=on_a_small_disk)
    disk = Path(f"/proc/{server.process.pid}/root{data}")
    for name in "ab":
        server.create(name, [{"id": 1, "vector": [0, 0]}])
        action = {"create_alias": {"alias_name": f"to-{name}", "collection_name": name}}
        server.result("POST", "/collections/aliases", {"actions": [action]})
    with pytest.raises(OSError, match="No space"):
        (disk / ".filler").write_bytes(bytes(1 << 20))
    assert server.result("DELETE", "/collections/a") is True
    assert server.result("GET", "/aliases") == {"aliases": [{"alias_name": "to-b", "collection_name": "b"}]}
    assert json.loads((disk / ".favor-aliases.json").read_text()) == {"to-b": "b"}


def test_a_failing_fold_is_logged_and_shown(start):
    server = start()
    path = server.create("shop")
    for generation in range(2, 10):
        (server.data / "shop" / f"{generation:08}-1.columns").mkdir()
    server.result("PUT", f"{path}/points", {"points": [{"id": id, "vector": [id, 0]} for id in range(4096)]})
    wait_until(lambda: server.result("GET", path)["status"] == "red")
    assert "Is a directory" in server.result("GET", path)["optimizer_status"]["error"]
    for id in range(2):
        server.result("POST", f"{path}/points/delete", {"points": [id]})
    assert server.log.count("collection shop cannot fold") == 1
    server.stop()
    assert server.log.count("collection shop cannot fold") == 2
