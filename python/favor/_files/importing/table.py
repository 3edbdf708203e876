"""A source together with the part that each of its columns plays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from favor import InvalidInput
from favor._files.importing import cells, typed
from favor._files.importing.formats import reading
from favor._files.importing.options import ID_NAMES, Options, find_name
from favor._files.importing.source import BadCell, Column, Piece, Source
from favor._files.importing.vectors import Matrix, holds_vectors, to_matrix

_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)


class Table:
    """`id`, `vector` and `text` are names as the file spells them, or None. All are None if the file has no rows."""

    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        self.skipped = 0  # rows, in the last pass
        self.id: str | None = None
        self.vector: str | None = None
        self.text: str | None = None
        self.names: list[str] = []
        self._skip_incomplete = options.skip_incomplete
        with reading(source.path):
            first = next(source.pieces(), None)
        self.has_rows = first is not None
        if first is None:
            return
        self.names = list(first.columns)
        self.id = self._required("--id", options.id) or find_name(ID_NAMES, self.names)
        self.text = self._required("--embed", options.embed)
        if not options.embed and not options.vectors:
            self.vector = self._required("--vector", options.vector) or self._find_vector(first, options)
        if self.id is not None and self.id == self.vector:
            raise InvalidInput(f"{source.path}: the column {self.id} cannot hold both the ids and the vectors")

    def pieces(self) -> Iterator[Piece]:
        self.skipped = 0
        with reading(self.source.path):
            for piece in self.source.pieces():
                complete = self._complete(piece) if self._skip_incomplete else piece
                self.skipped += len(piece.rows) - len(complete.rows)
                if len(complete.rows):
                    yield complete

    def matrix(self, piece: Piece, dim: int | None) -> Matrix:
        assert self.vector is not None
        with self.blaming(piece, self.vector):
            return to_matrix(piece.column(self.vector), dim)

    @contextmanager
    def blaming(self, piece: Piece, name: str) -> Iterator[None]:
        """Turns a `BadCell` into an error that names the file, the line and the column."""
        try:
            yield
        except BadCell as bad:
            raise self.source.error(int(piece.rows[bad.index]), name, bad) from bad
        except pa.ArrowException as error:
            raise InvalidInput(f"{self.source.path}, column {name}: {error}; --drop leaves a column out") from error

    def warn_of_totals(self, last: Piece) -> None:
        """A row of totals that has all that a row needs cannot be refused, since it may be data."""
        values = [column.values[-1].as_py() for column in last.columns.values()]
        label = next((value for value in values if value is not None), None)
        if self.source.typed_by_hand and isinstance(label, str) and _TOTALS.fullmatch(label.strip()):
            place = self.source.place(int(last.rows[-1]))
            self.source.notes.append(f"{place} starts with {label.strip()!r}, and is read as a row like the others")

    def _complete(self, piece: Piece) -> Piece:
        needed = [piece.column(name) for name in (self.id, self.vector, self.text) if name]
        return piece.filter(np.logical_and.reduce([np.ones(len(piece.rows), bool), *map(_present, needed)]))

    def _required(self, option: str, name: str | None) -> str | None:
        found = None if name is None else find_name([name], self.names)
        if name is not None and found is None:
            raise InvalidInput(f"{self.source.path}: {option} {name}: no such column among {', '.join(self.names)}")
        return found

    def _find_vector(self, first: Piece, options: Options) -> str:
        if named := find_name(options.vector_names, self.names):
            return named
        lists = [name for name, column in first.columns.items() if holds_vectors(column)]
        if len(lists) != 1:
            raise InvalidInput(
                f"{self.source.path}: say where the vectors are, with --vector COLUMN, --vectors FILE or "
                f"--embed COLUMN; the columns are {', '.join(self.names)}"
            )
        return lists[0]


def _present(column: Column) -> npt.NDArray[np.bool_]:
    values = column.values
    return np.asarray((cells.trimmed(values) if typed.is_text(values.type) else values).is_valid())
