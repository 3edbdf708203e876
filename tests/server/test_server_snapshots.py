import hashlib
import io
import tarfile
from urllib.request import urlopen

import httpx
import numpy as np
import pytest

import favor
from server_process import read_response, wait_until

POINTS = [{"id": n, "vector": [n, 1], "payload": {"text": f"\r\n--b{n}"}} for n in range(30)]


def download(server, path, name):
    with urlopen(f"{server.url}{path}/snapshots/{name}") as response:
        return response.read()


def new_snapshot(server, path):
    return download(server, path, server.result("POST", f"{path}/snapshots")["name"])


def contents(server, path):
    return server.result("POST", f"{path}/points/scroll", {"limit": 100, "with_vector": True})["points"]


def files_of(archive):
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        return {member.name: tar.extractfile(member).read() for member in tar}


def archive_of(files, *, extra=None, **fields):
    """`extra` names one more entry, which has these fields."""
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w", format=tarfile.GNU_FORMAT) as tar:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
        if extra:
            member = tarfile.TarInfo(extra)
            for field, value in fields.items():
                setattr(member, field, value)
            out.write(member.tobuf(tarfile.GNU_FORMAT))
    return out.getvalue()


def has_scratch(server):
    return any(server.data.glob(".favor-server-scratch*"))


@pytest.fixture(scope="module")
def archive(server):
    return new_snapshot(server, server.create("archived", POINTS))


def test_qdrant_s_client_makes_lists_restores_and_deletes(server, client, name):
    path = server.create(name, POINTS)
    before = contents(server, path)
    first, second = client.create_snapshot(name), client.create_snapshot(name)
    assert client.list_snapshots(name) == [first, second]
    archive = download(server, path, first.name)
    assert (first.size, first.checksum) == (len(archive), hashlib.sha256(archive).hexdigest())

    client.delete(name, [1, 2, 3])
    for target in [name, f"{name}-copy"]:
        upload = client.http.snapshots_api.recover_from_uploaded_snapshot
        assert upload(target, checksum=first.checksum, snapshot=io.BytesIO(archive)).result
        assert contents(server, f"/collections/{target}") == before
        client.delete(target, [4])
        assert client.count(target).count == 29

    client.delete_collection(name)
    assert client.delete_snapshot(name, first.name)
    assert client.list_snapshots(name) == [second]
    for missing in [first.name, "..%2F..%2Farchived%2Fmanifest", second.name.replace(".snapshot", ".sha256")]:
        for method in ["GET", "DELETE"]:
            server.refusal(method, f"{path}/snapshots/{missing}", status=404)
    for method in ["GET", "POST"]:
        server.refusal(method, "/collections/missing/snapshots", status=404)


def test_every_kind_of_vector_and_setting_comes_back_behind_an_alias(server, name):
    vectors = {
        "dense": {"size": 2, "distance": "Dot", "datatype": "uint8"},
        "tokens": {"size": 2, "distance": "Dot", "multivector_config": {"comparator": "max_sim"}},
    }
    given = {"dense": [1, 2], "tokens": [[1, 2], [3, 4]], "words": {"indices": [3, 9], "values": [1, 2]}}
    points = [{"id": n, "vector": dict(list(given.items())[:n]), "payload": {"n": n}} for n in range(4)]
    source, alias = f"/collections/{name}", f"/collections/{name}-live"
    server.result("PUT", source, {"vectors": vectors, "sparse_vectors": {"words": {"modifier": "idf"}}})
    server.result("PUT", f"{source}/points", {"points": points})
    server.result("PUT", f"{source}/index", {"field_name": "n", "field_schema": "integer"})
    target = server.create(f"{name}-other", POINTS)
    action = {"create_alias": {"alias_name": f"{name}-live", "collection_name": f"{name}-other"}}
    server.result("POST", "/collections/aliases", {"actions": [action]})

    server.result("POST", f"{alias}/snapshots/upload", new_snapshot(server, source))
    assert contents(server, alias) == contents(server, target) == points
    for key in ["config", "payload_schema"]:
        assert server.result("GET", alias)[key] == server.result("GET", source)[key]
    searches = {"searches": [{"query": vector, "using": using} for using, vector in given.items()]}
    found = server.result("POST", f"{alias}/points/query/batch", searches)
    assert [sorted(hit["id"] for hit in each["points"]) for each in found] == [[1, 2, 3], [2, 3], [3]]


@pytest.mark.slow
def test_rows_that_a_snapshot_holds_unindexed_are_indexed_once_it_is_restored(server, name, tmp_path):
    with favor.create(None, dim=2) as made:
        made.upsert(range(5000), np.random.default_rng(0).random((5000, 2)))
        made.backup(tmp_path / "backup")
    archive = archive_of({file.name: file.read_bytes() for file in (tmp_path / "backup").iterdir()})
    assert favor.open(tmp_path / "backup", read_only=True).info()["indexed_rows"] == 0
    server.result("POST", f"/collections/{name}/snapshots/upload", archive)
    wait_until(lambda: server.result("GET", f"/collections/{name}")["indexed_vectors_count"] == 5000)


def test_a_snapshot_is_a_tar_archive_of_a_backup_both_ways(server, name, archive, tmp_path):
    (tmp_path / "unpacked").mkdir()
    for file, content in files_of(archive).items():
        (tmp_path / "unpacked" / file).write_bytes(content)
    with favor.open(tmp_path / "unpacked", read_only=True) as collection:
        collection.backup(tmp_path / "backup")
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as tar:
        tar.add(tmp_path / "backup", ".")
    assert server.result("POST", f"/collections/{name}/snapshots/upload", packed.getvalue())
    assert contents(server, f"/collections/{name}") == contents(server, "/collections/archived")


@pytest.mark.parametrize("size", [7, 500])
def test_a_form_may_arrive_in_any_pieces_and_hold_other_fields(server, name, archive, size):
    part = '--bb\r\ncontent-disposition: form-data; filename="snapshot"; name={}\r\n\r\n'.format
    form = f"preamble\r\n{part('other')}\r\n{part('snapshot')}".encode() + archive + b"\r\n--bb--\r\n"
    chunks = [b"%x\r\n%b\r\n" % (len(form[at : at + size]), form[at : at + size]) for at in range(0, len(form), size)]
    fields = 'Content-Type: Multipart/Form-Data; boundary="bb"\r\nTransfer-Encoding: chunked'
    with server.connect() as connection:
        connection.sendall(f"POST /collections/{name}/snapshots/upload HTTP/1.1\r\n{fields}\r\n\r\n".encode())
        connection.sendall(b"".join(chunks) + b"0\r\n\r\n")
        assert read_response(connection)[0] == 200
        connection.sendall(f"POST /collections/{name}/points/count HTTP/1.1\r\n\r\n".encode())
        assert read_response(connection)[1]["result"] == {"count": 30}


def test_a_bad_archive_is_refused_and_touches_nothing(server, name, archive, tmp_path):
    path = server.create(name, POINTS[:3])
    files, before, entries = files_of(archive), contents(server, path), set(server.data.parent.iterdir())
    flipped = [
        archive_of(files | {file: content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]})
        for file, content in files.items()
        for middle in [len(content) // 2]
    ]
    for cause, bad in [
        *[("snapshot", damaged) for damaged in flipped],
        *[("snapshot", archive_of({other: files[other] for other in files if other != file})) for file in files],
        ("cut short", b""),
        ("cut short", archive[: len(archive) // 2]),
        ("header", b"x" + archive[1:]),
        ("no collection", archive_of({"notes": b"text"})),
        ("twice", archive_of(files, extra="manifest")),
        ("plain files", archive_of(files, extra="../../../outside")),
        ("plain files", archive_of(files, extra=str(tmp_path / "outside"))),
        ("plain files", archive_of(files, extra="link", type=tarfile.SYMTYPE, linkname=str(tmp_path))),
        ("plain files", archive_of(files, extra="link", type=tarfile.LNKTYPE, linkname="manifest")),
        ("plain files", archive_of(files, extra="folder", type=tarfile.DIRTYPE)),
        ("plain files", archive_of(files, extra="pipe", type=tarfile.FIFOTYPE)),
    ]:
        assert cause in server.refusal("POST", f"{path}/snapshots/upload", bad)
    huge = archive_of(files, extra="huge", size=2**60)
    assert str(2**60) in server.refusal("POST", f"{path}/snapshots/upload", huge, status=413)
    assert "checksum" in server.refusal("POST", f"{path}/snapshots/upload?checksum={64 * '0'}", archive)
    assert "priority" in server.refusal("POST", f"{path}/snapshots/upload?priority=replica", archive)
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    assert "no file" in server.refusal("POST", f"{path}/snapshots/upload", b"--b--\r\n", form)
    assert "boundary" in server.refusal("POST", f"{path}/snapshots/upload", archive, form)
    assert "never fetches" in server.refusal("PUT", f"{path}/snapshots/recover", {"location": f"{server.url}/healthz"})
    assert contents(server, path) == before
    assert (set(server.data.parent.iterdir()), list(tmp_path.iterdir()), has_scratch(server)) == (entries, [], False)


def test_an_upload_that_is_broken_off_leaves_nothing(server, name, archive):
    with server.send("POST", f"/collections/{name}/snapshots/upload", archive, {"Content-Length": len(archive) + 1}):
        wait_until(lambda: has_scratch(server))
    wait_until(lambda: not has_scratch(server))
    assert not (server.data / name).exists()


def test_a_restore_replaces_a_damaged_collection_but_no_other_directory(start, archive, tmp_path):
    (tmp_path / "data/notes").mkdir(parents=True)
    (tmp_path / "data/notes/file").touch()
    favor.create(tmp_path / "data/damaged", dim=2).close()
    (tmp_path / "data/damaged/manifest").write_bytes(b"x" * 100)
    server = start()
    server.refusal("POST", "/collections/notes/snapshots/upload", archive, status=409)
    assert server.result("POST", "/collections/damaged/snapshots/upload", archive)
    assert (len(contents(server, "/collections/damaged")), server.call("GET", "/readyz")[1]) == (30, "ok\n")


@pytest.mark.slow
def test_transfers_stream_past_the_limit_on_bodies(start, tmp_path):
    (tmp_path / "data").mkdir()
    with favor.create(tmp_path / "data/large", dim=2) as made:
        texts = [np.random.default_rng(row).bytes(2**15).hex() for row in range(1000)]
        made.upsert(range(1000), np.ones((1000, 2)), {"text": texts})
    server = start()
    name = server.result("POST", "/collections/large/snapshots")["name"]
    server.stop()
    for file in (tmp_path / "data/large").iterdir():
        file.unlink()
    server = start("--max-body-mb", "1")
    before = server.peak_memory()
    archive = download(server, "/collections/large", name)
    refused = httpx.post(
        f"{server.url}/collections/a/snapshots/upload?checksum=0", files={"snapshot": archive}, timeout=99
    )
    assert hashlib.sha256(archive).hexdigest() in refused.text
    assert server.peak_memory() - before < len(archive) / 4
    assert server.result("POST", "/collections/a/snapshots/upload", archive)
    assert server.result("GET", "/collections/a/points/999")["payload"]["text"] == texts[999]
