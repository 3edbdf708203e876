"""From bytes to text. chardet names the encoding, among Unicode's and the Windows code pages."""

from __future__ import annotations

import codecs
import io
import re
from typing import IO

from favor._errors import InvalidInput
from favor._extras import require

# A byte-order mark or a pattern of zeros proves these, so they hold whatever the user says.
_EVIDENT = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_CODE_PAGES = (*(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030")
_BLOCK_BYTES = 1 << 20
_SAMPLE_BYTES = 1 << 16
_FOREIGN_PHRASE = re.compile(rb'[^\r\n\t,;"\x80-\xff]{0,60}[\x80-\xff][^\r\n\t,;"]*')


def decode(content: bytes, fallback: str | None = None) -> tuple[str, str]:
    """The text, without a byte-order mark, and its codec. Raises `InvalidInput` if some of it does not fit that.

    The files of a folder differ, so `fallback` is only for those that are not evidently Unicode.
    """
    is_utf8 = not content.isascii() and content.decode(errors="ignore").encode() == content
    encoding = encoding_of(io.BytesIO(content), "utf-8" if is_utf8 else fallback)
    try:
        return content.decode(encoding), encoding
    except UnicodeError as error:
        raise InvalidInput(misfit(encoding)) from error


def misfit(encoding: str) -> str:
    name = encoding.removesuffix("-sig")
    return f"the text is not {name}; save it as UTF-8, or name its encoding, as in --encoding cp1250"


def encoding_of(file: IO[bytes], given: str | None = None) -> str:
    """The codec for a file that is open at its start. `given` is the user's choice."""
    sample = _sample(file)
    found: str | None = require("chardet", "files").detect(
        sample, include_encodings=("utf-8", *_EVIDENT, *_CODE_PAGES), compat_names=False
    )["encoding"]
    if found in _EVIDENT:
        return found
    return given or (found if found and not _is_mostly_utf8(sample) else "utf-8")


def _sample(file: IO[bytes]) -> bytes:
    """What is not ASCII, which a table of vectors would otherwise drown in digits. UTF-16 cannot be cut so."""
    block = file.read(_BLOCK_BYTES)
    if b"\0" in block[:64] or block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return block[:_SAMPLE_BYTES]
    sample = b""
    while block and len(sample) < _SAMPLE_BYTES:
        lines = (line for line in (block + file.readline(_BLOCK_BYTES)).splitlines() if not line.isascii())
        sample += b"".join(phrase + b"\n" for line in lines for phrase in _FOREIGN_PHRASE.findall(line))
        block = file.read(_BLOCK_BYTES)
    return sample


def _is_mostly_utf8(sample: bytes) -> bool:
    """One stray byte makes chardet name a code page, which would garble all the rest. Such a file is refused."""
    text = sample.decode(errors="replace")
    return sum(not character.isascii() for character in text) >= 2 * text.count("\ufffd")
