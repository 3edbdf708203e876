"""The directory, and the file in it that says what the shards hold. Replacing that file is what commits a write."""

from __future__ import annotations

import errno
import fcntl
import json
import os
import secrets
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from favor._collection import SHARDS_FILE
from favor._errors import Corrupt, InvalidInput, Locked, NewerFormat, NotFound
from favor._fields import Field, field_of
from favor._paths import open_to_write

# Format 1 has `dim` and `metric` for its one field, and lacks `untyped` and `text_indexes`. Its shards are of format 1.
FORMAT = 2
LOCK_FILE = "shards.lock"
_NEXT_FILE = "shards.next"
_LOCK_POLL_SECONDS = 0.002


def new_token() -> str:
    """A name that nothing else has."""
    return secrets.token_hex(12)


@dataclass(frozen=True)
class Place:
    """How a task finds the collection."""

    path: Path
    identity: str
    lock_timeout: float

    def shard(self, shard: int) -> Path:
        return self.path / f"shard-{shard:04}"

    @property
    def staging(self) -> Path:
        return self.path / "staging"


@dataclass(frozen=True)
class Pending:
    """The newest write, until every shard has it. Its files are in the staging folder named `token`."""

    token: str
    row_files: list[str]
    removal_files: dict[str, str]  # by the shard's number, as text


@dataclass(frozen=True)
class Layout:
    identity: str
    fields: dict[str, dict[str, Any]]  # each one's kind and settings
    shard_by: str
    columns: dict[str, str]
    last_writes: list[int]  # for each shard, the version of the last write that changed it
    id_type: str | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    version: int = 0
    last_reshaping: int = 0  # the version of the last write that moved a row or changed the schema
    pending: Pending | None = None
    recent_tokens: list[str] = field(default_factory=list)
    untyped: list[str] = field(default_factory=list)  # names that rows were written with, but only as missing
    text_indexes: dict[str, str | None] = field(default_factory=dict)  # each column's language

    @property
    def shards(self) -> int:
        return len(self.last_writes)

    def declared(self) -> dict[str, Field]:
        return {name: field_of(settings) for name, settings in self.fields.items()}

    def schema(self) -> tuple[object, ...]:
        """All that every shard must have alike."""
        return self.fields, self.id_type, self.columns, self.untyped, self.text_indexes


def read_layout(path: Path, identity: str | None = None) -> Layout:
    file = path / SHARDS_FILE
    try:
        text = file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        if (path / "manifest").exists():
            raise InvalidInput(f"{path} holds a collection without shards; favor.open opens it") from None
        raise NotFound(errno.ENOENT, f"there is no sharded collection at {path}") from None
    try:
        stored = json.loads(text)
        if stored["format"] > FORMAT:
            raise NewerFormat(f"{file} has format {stored['format']}, and this release reads up to {FORMAT}")
        fields = stored["layout"]
        if stored["format"] not in (1, FORMAT) or stored["checksum"] != _checksum(fields):
            raise ValueError("it fails its checksum")
        if stored["format"] == 1:
            only = {"dim": fields.pop("dim"), "metric": fields.pop("metric"), "dtype": "float32", "graph": True}
            fields["fields"] = {"": {"kind": "dense", **only}}
        layout = Layout(**{**fields, "pending": fields["pending"] and Pending(**fields["pending"])})
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise Corrupt(f"{file} is damaged: {error}") from error
    if identity not in (None, layout.identity):
        raise NotFound(errno.ENOENT, f"the collection at {path} has been replaced by another; open it again")
    return layout


def write_layout(file: Path, layout: Layout) -> None:
    fields = asdict(layout)
    with open_to_write(file, "w", "ascii") as stream:
        json.dump({"format": FORMAT, "checksum": _checksum(fields), "layout": fields}, stream)
        stream.flush()
        os.fsync(stream.fileno())


def replace_layout(place: Place, layout: Layout) -> None:
    """Atomic and durable. The caller holds `layout_lock`."""
    write_layout(place.path / _NEXT_FILE, layout)
    (place.path / _NEXT_FILE).replace(place.path / SHARDS_FILE)
    sync_directory(place.path)


def raise_format(place: Place) -> None:
    """Comes before any change to a shard, so that an earlier release refuses the whole collection and not a part."""
    if json.loads((place.path / SHARDS_FILE).read_bytes())["format"] < FORMAT:
        with layout_lock(place):
            replace_layout(place, read_layout(place.path, place.identity))


@contextmanager
def layout_lock(place: Place) -> Iterator[None]:
    """Held only while the layout is compared and replaced. It goes with its process."""
    deadline = time.monotonic() + place.lock_timeout
    with open_to_write(place.path / LOCK_FILE, "ab") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise Locked(f"{file.name} is still locked by another process") from None
                time.sleep(_LOCK_POLL_SECONDS)
        try:
            yield
        finally:
            fcntl.flock(file, fcntl.LOCK_UN)  # closing alone would leave the lock with a forked child


def sync_directory(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _checksum(fields: Any) -> int:
    return zlib.crc32(json.dumps(fields).encode())
