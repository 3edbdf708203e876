"""Text with a vector on each line and no header: GloVe's and fastText's, after a word, or bare, as NumPy saves them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa

from favor import InvalidInput
from favor._files.importing.source import PIECE_ROWS, Column, Piece, Source, in_pieces
from favor._files.importing.text import TextFile

_NUMBER = r"[-+]?(?:\d+\.\d*|\.\d+|\d+)(?:[eE][-+]?\d+)?"
_COUNT_AND_DIMENSION = re.compile(r"(\d+) (\d+)")
_AFTER_A_WORD = re.compile(rf"[^ \t]+(?: {_NUMBER})+")
_CELL = rf'"?{_NUMBER}"?'
# An integer in front may be an id, so bare numbers must start with a fraction.
_BARE = re.compile(rf'(?="?[-+]?\d*\.\d){_CELL}([ \t,;]) *{_CELL}(?:\1 *{_CELL})*')
_SPACE = " \t\r\n"  # other white space may be a word


def is_number_lines(text: TextFile) -> bool:
    """Whether a text file starts so. A table with a header never does."""
    head = [line for _, line in islice(_lines(text), 3)]
    if len(head) > 1 and (stated := _COUNT_AND_DIMENSION.fullmatch(head[0])):
        return head[1].count(" ") == int(stated[2]) and bool(_AFTER_A_WORD.fullmatch(head[1]))
    if head and _BARE.fullmatch(head[0]):
        return True
    widths = {line.count(" ") if _AFTER_A_WORD.fullmatch(line) and "." in line else 0 for line in head}
    return len(widths) == 1 and min(widths) > 1 and not re.match(_NUMBER + " ", head[0])


class NumberLinesSource(Source):
    """The words are the ids."""

    def __init__(self, path: Path, text: TextFile) -> None:
        super().__init__(path)
        self._text = text
        self._header_line, first = next(_lines(text), (0, ""))
        self._has_words = not _BARE.fullmatch(first)
        self._count: int | None = None
        if stated := _COUNT_AND_DIMENSION.fullmatch(first):
            self._count, self._dim = int(stated[1]), int(stated[2])
        else:
            self._header_line, self._dim = 0, first.count(" ")

    def place(self, row: int) -> str:
        return f"line {row}"

    def pieces(self) -> Iterator[Piece]:
        count = 0
        body = (entry for entry in _lines(self._text) if entry[0] > self._header_line)
        for entries in in_pieces(body, PIECE_ROWS, lambda entry: len(entry[1])):
            rows = [self._split(*entry) for entry in entries]
            columns = {"id": Column(pa.array([word for word, _ in rows], pa.string()))} if self._has_words else {}
            columns["vector"] = Column(pa.array([f"[{numbers}]" for _, numbers in rows], pa.string()))
            yield Piece(columns, np.array([number for number, _ in entries]))
            count += len(rows)
        if self._count not in (None, count):
            raise InvalidInput(f"{self.path}: its first line promises {self._count:,} vectors, but there are {count:,}")

    def _split(self, number: int, line: str) -> tuple[str, str]:
        if not self._has_words:
            return "", line.replace('"', "").replace(";", ",")
        # A few of GloVe's words hold spaces, as in ". . .".
        *word, numbers = line.split(" ", max(1, line.count(" ") - self._dim + 1))
        if not word or (len(word) > 1 and all(re.fullmatch(rf"(?=.*\.){_NUMBER}", part) for part in word[1:])):
            raise self.error(number, None, f"a word and {self._dim} numbers were expected")
        return " ".join(word), numbers


def _lines(text: TextFile) -> Iterator[tuple[int, str]]:
    with text.open(newline=None) as file:
        for number, line in enumerate(file, 1):
            if stripped := line.lstrip(_SPACE).rstrip(_SPACE + ",;"):  # a spreadsheet pads with separators
                yield number, stripped
