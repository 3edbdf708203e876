"""The files in which a write waits until every shard has it.

Each is written once, under a new name, so a task that runs twice cannot change what its other run reported.
"""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import msgpack
import numpy as np

from favor import Corrupt, Rows
from favor._files.exchange import ID
from favor._paths import open_to_write
from favor._types import Array
from favor.distributed._inputs import plain_ids
from favor.distributed._layout import Layout, new_token
from favor.distributed._placement import homes_of
from favor.distributed._rows import take_rows

_FRAME = struct.Struct("<QI")  # a record's length and checksum
_FOOTER = struct.Struct("<Q")  # where the index starts
# Our MessagePack extension types.
_TIMESTAMP = 0
_ARRAY = 1
# The index lists records under the shard that they are for, or under this for those that say where each id goes.
_PLACEMENTS = "placements"


class StagedFile:
    """A file that is being written. It counts only once `finish` has returned its name."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._index: dict[str, list[int]] = {}

    def add_rows(self, rows: Rows, layout: Layout) -> set[int]:
        """Returns the shards that get any."""
        last = {id: position for position, id in enumerate(rows.ids.tolist())}
        if len(last) < len(rows):
            rows = take_rows(rows, np.array(sorted(last.values())))
        homes = homes_of(rows, layout.shard_by, layout.shards)
        if layout.shard_by != ID:
            self._add(_PLACEMENTS, [rows.ids.tolist(), homes.tolist()])
        shards = set(homes.tolist())
        for shard in shards:
            own = take_rows(rows, np.flatnonzero(homes == shard))
            self._add(str(shard), [own.ids.tolist(), own.fields, own.attributes])
        return shards

    def add_ids(self, shard: int, ids: list[Any]) -> None:
        self._add(str(shard), ids)

    def finish(self) -> str:
        self._file.write(_FOOTER.pack(self._write(self._index)))
        self._file.flush()
        os.fsync(self._file.fileno())
        return Path(self._file.name).name

    def _add(self, key: str, content: object) -> None:
        self._index.setdefault(key, []).append(self._write(content))

    def _write(self, content: object) -> int:
        offset, body = self._file.tell(), msgpack.packb(content, default=_packed)
        self._file.write(_FRAME.pack(len(body), zlib.crc32(body)))
        self._file.write(body)
        return offset


@contextmanager
def new_file(folder: Path) -> Iterator[StagedFile]:
    folder.parent.mkdir(exist_ok=True)
    folder.mkdir(exist_ok=True)
    with open_to_write(folder / new_token(), "xb") as file:
        yield StagedFile(file)


def read_rows(path: Path, shard: int) -> Iterator[Rows]:
    for ids, fields, attributes in _records(path, str(shard)):
        if isinstance(fields, bytes):  # of format 1
            fields = {"": np.frombuffer(fields, "<f4").reshape(len(ids), -1)}
        yield Rows(plain_ids(ids), None, attributes, fields)


def read_ids(path: Path, shard: int) -> Iterator[list[Any]]:
    return _records(path, str(shard))


def read_placements(path: Path) -> Iterator[tuple[Array, Array]]:
    """Pieces of distinct ids, each with its shard."""
    return ((plain_ids(ids), np.array(homes)) for ids, homes in _records(path, _PLACEMENTS))


def _records(path: Path, key: str) -> Iterator[Any]:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size

            def read(offset: int, length: int) -> bytes:
                if not 0 <= offset <= size - length:
                    raise Corrupt(f"{path} is damaged: it is cut short")
                file.seek(offset)
                return file.read(length)

            def record(offset: int) -> Any:
                length, checksum = _FRAME.unpack(read(offset, _FRAME.size))
                body = read(offset + _FRAME.size, length)
                if not body or zlib.crc32(body) != checksum:
                    raise Corrupt(f"{path} is damaged: a record fails its checksum")
                return msgpack.unpackb(body, ext_hook=_unpacked, strict_map_key=False)

            index = record(*_FOOTER.unpack(read(size - _FOOTER.size, _FOOTER.size)))
            yield from map(record, index.get(key, ()))
    except FileNotFoundError as error:
        raise Corrupt(f"{path} is missing") from error


def _packed(value: datetime | np.datetime64 | Array) -> Any:
    """Reads give times in UTC."""
    if isinstance(value, np.ndarray):
        stored = value.astype(value.dtype.newbyteorder("<"), copy=False)
        return msgpack.ExtType(_ARRAY, msgpack.packb([stored.dtype.str, stored.shape, stored.tobytes()]))
    moment = np.datetime64(value.replace(tzinfo=None), "us") if isinstance(value, datetime) else value
    return msgpack.ExtType(_TIMESTAMP, np.array(moment, "<M8[us]").tobytes())


def _unpacked(code: int, data: bytes) -> Any:
    if code == _TIMESTAMP:
        return np.frombuffer(data, "<M8[us]")[0]
    dtype, shape, content = msgpack.unpackb(data)
    return np.frombuffer(content, dtype).reshape(shape)
