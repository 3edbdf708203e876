"""JSON and JSON Lines: objects one after another, or in a list, read one at a time.

Each object goes through Python's decoder. A reader of columns would give all documents the same keys, and we return
them as they were given.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import IO, Any

import numpy as np

from favor import InvalidInput
from favor._files.exchange import ID, VECTOR
from favor._files.importing.options import Options, find_name
from favor._files.importing.source import PIECE_ROWS, Piece, Source, column_of, in_pieces, quoted
from favor._files.importing.text import TextFile

# What may stand between objects: space and commas, and the comments and code fences of a file that was pasted together.
_BETWEEN = re.compile(r"(?:[\s,\ufeff]+|(?://|#|```).*)*")
_BLOCK_CHARACTERS = 1 << 18
# A fault this near the end of the buffer may only be a token that the buffer cuts in two, such as -Infinity.
_LONGEST_TOKEN = 16

Record = tuple[int, int, dict[str, Any]]  # the line, the length of the text, and the object


class JsonSource(Source):
    dates_are_text = True

    def __init__(self, path: Path, text: TextFile, options: Options) -> None:
        super().__init__(path)
        self._text = text
        self._wrapper: str | None = None
        head = [record for _, _, record in islice(self._records(), 2)]
        self.exported = bool(head) and list(head[0])[:2] == [ID, VECTOR]
        if len(head) == 1 and not find_name(options.expected_names(), head[0]):
            lists = [key for key, value in head[0].items() if _is_list_of_objects(value)]
            if len(lists) == 1:
                self._wrapper = lists[0]
                self.notes.append(f"read the rows from the list {lists[0]}")

    def place(self, row: int) -> str:
        if self._wrapper:
            return f"record {row + 1}"
        line, _, _ = next(islice(self._records(), row, None))
        return f"line {line}" if line == row + 1 else f"line {line} (record {row + 1})"

    def pieces(self) -> Iterator[Piece]:
        done = 0
        for records in in_pieces(self._records(), PIECE_ROWS, itemgetter(1)):
            yield self._piece([record for _, _, record in records], done)
            done += len(records)

    def _piece(self, records: list[dict[str, Any]], start: int) -> Piece:
        columns = {}
        for key in dict.fromkeys(chain.from_iterable(records)):
            values = [record.get(key) for record in records]
            try:
                columns[key] = column_of(values)
            except UnicodeError as error:
                bad = next(row for row, value in enumerate(values) if re.search(r"[\ud800-\udfff]", _spelled(value)))
                raise self.error(start + bad, key, "the text holds half of a surrogate pair") from error
        return Piece(columns, np.arange(start, start + len(records)))

    def _records(self) -> Iterator[Record]:
        with self._text.open(newline=None) as file:
            for line, size, record in _Objects(file, self.path):
                if self._wrapper:
                    inner = record[self._wrapper]
                    yield from ((line, size // len(inner), element) for element in inner)
                else:
                    yield line, size, record


class _Objects:
    """The objects at the top of a file, or in a list at its top, through a buffer that slides along it."""

    def __init__(self, file: IO[str], path: Path) -> None:
        self._file = file
        self._path = path
        self._decoder = json.JSONDecoder()
        self._buffer = ""
        self._position = 0
        self._line = 1

    def __iter__(self) -> Iterator[Record]:
        in_list = False
        while character := self._next_character():
            if character == "{":
                yield self._object()
            elif character == ("]" if in_list else "["):
                in_list = not in_list
                self._position += 1
            else:
                found = self._buffer[self._position :].partition("\n")[0]
                raise self._error(f'each row must be an object such as {{"id": 1}}, but here is {quoted(found)}')
        if in_list:
            raise self._error("the list never closes; is the file cut short?")

    def _next_character(self) -> str:
        while True:
            between = _BETWEEN.match(self._buffer, self._position)
            end = between.end() if between else self._position
            if end + _LONGEST_TOKEN < len(self._buffer) or not self._read_more():
                self._advance(end)
                return self._buffer[end : end + 1]

    def _object(self) -> Record:
        while True:
            try:
                record, end = self._decoder.raw_decode(self._buffer, self._position)
            except json.JSONDecodeError as error:
                cut = error.pos + _LONGEST_TOKEN >= len(self._buffer) or error.msg.startswith("Unterminated")
                if cut and self._read_more():
                    continue
                start = self._line
                self._advance(error.pos)
                within = f" in the object that starts on line {start}" if start != self._line else ""
                near = quoted(error.doc[max(0, error.pos - _LONGEST_TOKEN) : error.pos + _LONGEST_TOKEN])
                raise self._error(f"not valid JSON{within}: {error.msg.removesuffix(' at')}, near {near}") from error
            except (RecursionError, ValueError) as error:
                raise self._error("the object is nested too deeply, or holds a number that is too long") from error
            result = self._line, end - self._position, record
            self._advance(end)
            return result

    def _read_more(self) -> bool:
        # At least doubles what is left, so that a long object is decoded only a few times.
        block = self._file.read(max(_BLOCK_CHARACTERS, len(self._buffer) - self._position))
        if block:
            self._buffer, self._position = self._buffer[self._position :] + block, 0
        return bool(block)

    def _advance(self, end: int) -> None:
        self._line += self._buffer.count("\n", self._position, end)
        self._position = end

    def _error(self, problem: str) -> InvalidInput:
        return InvalidInput(f"{self._path}, line {self._line}: {problem}")


def _is_list_of_objects(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(element, dict) for element in value)


def _spelled(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
