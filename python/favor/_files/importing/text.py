"""A text file as characters: gzip, byte-order marks, UTF-16 and Windows code pages."""

from __future__ import annotations

import codecs
import gzip
import io
import re
from pathlib import Path
from typing import IO, cast

from favor import InvalidInput
from favor._files.importing.code_pages import guess_code_page

_GZIP_MAGIC = b"\x1f\x8b"
# UTF-32's marks come first, since one of them starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLOCK_BYTES = 1 << 20
# Text outside ASCII that is enough to tell code pages apart.
_SAMPLE_BYTES = 1 << 16
_FOREIGN_CELL = re.compile(rb'[^\r\n\t,;"\x80-\xff]{0,60}[\x80-\xff][^\r\n\t,;"]*')


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == _GZIP_MAGIC


def open_bytes(path: Path) -> IO[bytes]:
    return cast("IO[bytes]", gzip.open(path)) if is_gzip(path) else path.open("rb")


class TextFile:
    """Settles the encoding on the whole file, so that no later read fails on it."""

    def __init__(self, path: Path, content: Path, encoding: str | None, notes: list[str]) -> None:
        self._path = path
        self._content = content
        stated = self._marked_encoding() or encoding
        self.encoding = stated or "utf-8"
        if self._decodes():
            return
        if not stated and (guess := self._guess_code_page()):
            self.encoding = guess
            if self._decodes():
                notes.append(f"not UTF-8, so read as {guess}; if letters look wrong, give --encoding")
                return
        self.encoding = stated or "utf-8"
        raise InvalidInput(
            f"{path}, line {self._first_bad_line()}: the text is not {self.encoding.removesuffix('-sig')}; save it as "
            "UTF-8, or name its encoding, as in --encoding cp1250"
        )

    def open(self, *, newline: str | None = "", errors: str = "strict") -> io.TextIOWrapper:
        return io.TextIOWrapper(open_bytes(self._content), self.encoding, errors, newline)

    def open_bytes(self) -> IO[bytes]:
        return open_bytes(self._content)

    def _marked_encoding(self) -> str | None:
        with self.open_bytes() as file:
            start = file.read(256)
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        # Without a mark, UTF-16 shows in the header: every other byte of ASCII is zero.
        for high_bytes, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
            if 2 * high_bytes.count(0) > len(high_bytes):
                return encoding
        return None

    def _decodes(self) -> bool:
        try:
            with self.open() as file:
                while file.read(_BLOCK_BYTES):
                    pass
        except UnicodeError:
            return False
        return True

    def _first_bad_line(self) -> int:
        with self.open(newline=None, errors="replace") as lines:
            return next((number for number, line in enumerate(lines, 1) if "\ufffd" in line), 1)

    def _guess_code_page(self) -> str | None:
        sample = b""
        with self.open_bytes() as file:
            while len(sample) < _SAMPLE_BYTES and (block := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES)):
                lines = (line for line in block.splitlines() if not line.isascii())
                sample += b"".join(cell + b"\n" for line in lines for cell in _FOREIGN_CELL.findall(line))
        as_utf8 = sample.decode(errors="replace")
        damaged = as_utf8.count("\ufffd")
        if sum(character > "\x7f" for character in as_utf8) - damaged >= damaged:
            return None  # UTF-8 with a stray byte: any code page would garble the rest
        return guess_code_page(sample)
