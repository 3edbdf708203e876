"""A text file, gzipped or not, as characters."""

from __future__ import annotations

import gzip
import io
from pathlib import Path
from typing import IO, cast

from favor import InvalidInput
from favor._files.decoding import encoding_of, misfit

_GZIP_MAGIC = b"\x1f\x8b"
_BLOCK_CHARACTERS = 1 << 20


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MAGIC


def open_bytes(path: Path) -> IO[bytes]:
    return cast("IO[bytes]", gzip.open(path)) if is_gzip(path) else path.open("rb")


class TextFile:
    """Decodes the whole file once, so that no later read fails on its encoding."""

    def __init__(self, path: Path, content: Path, encoding: str | None) -> None:
        self.notes: list[str] = []
        self._content = content
        with open_bytes(content) as raw:
            self._encoding = encoding_of(raw, encoding)
        try:
            with self.open() as file:
                while file.read(_BLOCK_CHARACTERS):
                    pass
        except UnicodeError as error:
            with self.open(newline=None, errors="replace") as lines:
                bad = next((number for number, line in enumerate(lines, 1) if "\ufffd" in line), 1)
            raise InvalidInput(f"{path}, line {bad}: {misfit(self._encoding)}") from error
        if not encoding and not self._encoding.startswith("utf"):
            self.notes.append(f"not UTF-8, so read as {self._encoding}; if letters look wrong, give --encoding")

    def open(self, *, newline: str | None = "", errors: str = "strict") -> io.TextIOWrapper:
        return io.TextIOWrapper(open_bytes(self._content), self._encoding, errors, newline)
