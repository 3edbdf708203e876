"""CSV and TSV, by Python's `csv`. Unlike pyarrow's reader, it knows line numbers and notices a quote left open."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice, starmap
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from favor import InvalidInput
from favor._files.exchange import ID, TEXT_MARK, VECTOR
from favor._files.importing.header import HEAD_ROWS, POSTGRESQL_HINT, Header, NumberedRow, find_header, is_blank
from favor._files.importing.options import Options
from favor._files.importing.source import PIECE_ROWS, Column, Piece, Source, in_pieces, only_where
from favor._files.importing.text import TextFile

_SEPARATORS = (",", ";", "\t", "|")
# Many programs write these without quoting, and values seldom hold them.
_OFTEN_UNQUOTED = ("\t", "|")
_QUOTES_HINT = "if quotes are ordinary characters in this file, give --quotes text"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\W*$', re.IGNORECASE)
# Room for the longest value that a collection takes, with every character escaped.
_LONGEST_CELL = 128 << 20


class DelimitedSource(Source):
    typed_by_hand = True
    separator: str

    def __init__(self, path: Path, text: TextFile, options: Options) -> None:
        super().__init__(path)
        csv.field_size_limit(_LONGEST_CELL)
        self._text = text
        self._quotes = options.quotes
        self._noted: set[str] = set()
        with self._text.open() as file:
            stated = _SEPARATOR_LINE.match(file.readline(100))
        self._first_line = 2 if stated else 1
        given = options.separator or (stated[1] if stated else None)
        self.separator, self._header = self._sniff([given] if given else list(_SEPARATORS), options)
        self.exported = self._header.cells[:2] == [ID, VECTOR]
        self.typed_by_hand = not self.exported
        if self.exported:
            self._names = [cell.removeprefix(TEXT_MARK) for cell in self._header.cells]
        else:
            self._names = self._header.names(path)
        self.notes += self._header.note()

    def place(self, row: int) -> str:
        line, _ = next(islice(self._body(), row, None))
        return f"line {line}"

    def pieces(self) -> Iterator[Piece]:
        done = 0
        for rows in in_pieces(starmap(self._fitted, self._body()), PIECE_ROWS, lambda cells: sum(map(len, cells))):
            yield self._piece([pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)], done)
            done += len(rows)

    def _piece(self, arrays: list[pa.Array], start: int) -> Piece:
        columns = {}
        for name, cells in zip(self._names, arrays, strict=True):
            present = only_where(pc.not_equal(cells, ""), cells)
            if not self.exported and pc.any(pc.equal(cells, r"\N")).as_py():
                self._note_once("null", rf"in a column of text, \N is not a missing value; {POSTGRESQL_HINT}")
            if self.exported:
                present = pc.replace_substring_regex(present, f"(?s)^{TEXT_MARK}(.*)$", r"\1")
            columns[name] = Column(present, loose=True)
        return Piece(columns, np.arange(start, start + len(arrays[0])))

    def _fitted(self, line: int, cells: list[str]) -> list[str]:
        width = len(self._names)
        if len(cells) < width and is_blank(self._header.cells[len(cells) :]):
            return cells + [""] * (width - len(cells))
        if len(cells) < width or not is_blank(cells[width:]):
            where = f"column {self._names[len(cells)]}" if len(cells) < width else f"after column {self._names[-1]}"
            raise InvalidInput(
                f"{self.path}, line {line}, {where}: the row has {len(cells)} fields and the header has {width}"
                + (f"; a value that holds {self.separator!r} needs quotes" if len(cells) > width else "")
            )
        return cells[:width]

    def _body(self) -> Iterator[NumberedRow]:
        return islice(self._rows(self.separator, strict=True, start=self._header.line), 1, None)

    def _rows(self, separator: str, *, strict: bool, start: int) -> Iterator[NumberedRow]:
        """The rows from line `start` on that are neither blank nor a code fence, each with the line where it starts."""
        with self._text.open() as file:
            reader = csv.reader(
                islice(file, start - 1, None),
                delimiter=separator,
                skipinitialspace=True,
                strict=strict,
                quoting=csv.QUOTE_NONE if self._quotes == "text" else csv.QUOTE_MINIMAL,
            )
            line = start
            try:
                for cells in reader:
                    if strict and start + reader.line_num - 1 > line:
                        self._doubt_quotes(line, cells)
                    if not is_blank(cells) and not (len(cells) == 1 and re.fullmatch(r"```\w*", cells[0])):
                        yield line, cells
                    line = start + reader.line_num
            except csv.Error as error:
                if strict:
                    raise InvalidInput(
                        f"{self.path}, line {line}: a quoted value does not end properly ({error}); {_QUOTES_HINT}"
                    ) from error

    def _doubt_quotes(self, line: int, cells: list[str]) -> None:
        """Of a row that runs over several lines. If each is as wide as the header, the quotes may be mere text."""
        lines = [text for text in re.split(r"\r\n?|\n", self.separator.join(cells)) if text.strip()]
        widths = {text.count(self.separator) + 1 for text in lines}
        if self._quotes or self.exported or len(lines) < 2 or widths != {len(self._names)}:
            return
        problem = f"line {line}: a quote joins {len(lines)} lines that each look like a row; {_QUOTES_HINT}"
        if self.separator in _OFTEN_UNQUOTED:
            raise InvalidInput(f"{self.path}, {problem}, and if they enclose values, --quotes enclose")
        self._note_once("quotes", problem)

    def _note_once(self, topic: str, note: str) -> None:
        if topic not in self._noted:
            self._noted.add(topic)
            self.notes.append(note)

    def _sniff(self, separators: list[str], options: Options) -> tuple[str, Header]:
        """The separator under which the head of the file is most like a table."""
        scored = []
        for separator in separators:
            rows = self._rows(separator, strict=False, start=options.header_line or self._first_line)
            head = list(islice(rows, HEAD_ROWS))
            if header := find_header(head, options):
                widths = [len(cells) for _, cells in head[header.index :]]
                even = widths.count(widths[0]) / len(widths)
                is_table = widths[0] > 1 and even > 0.5
                scored.append(((header.expected, is_table, -header.line, even, widths[0]), separator, header))
        if not scored:
            where = f" on line {options.header_line}" if options.header_line else ""
            raise InvalidInput(f"{self.path}: there is no header{where}; is the file empty?")
        _, separator, header = max(scored, key=lambda entry: entry[0])
        return separator, header
