"""A source together with the part that each of its columns plays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import numpy.typing as npt
import pyarrow as pa

from favor import Dense, InvalidInput, Multi, Sparse
from favor._fields import Field, kind_name, vector_column
from favor._files.exchange import VECTOR
from favor._files.importing import cells, ragged, typed
from favor._files.importing.formats import reading
from favor._files.importing.gathering import Nested, Spread, find_nested, find_parts, numbered_runs
from favor._files.importing.options import ID_NAMES, Options, find_name
from favor._files.importing.source import BadCell, Column, Piece, Source
from favor._files.importing.vectors import Matrix, has_vector, holds_vectors, to_list, to_matrix, width_of

_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum:?|summe:?|gesamt:?", re.IGNORECASE)


class Table:
    """`id`, `vector` and `text` are names as the file spells them, or None. All are None if the file has no rows.

    `fields` has the column of each further field. A row may lack those vectors.
    """

    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        self.skipped = 0  # rows, in the last pass
        self.id: str | None = None
        self.vector: str | None = None
        self.text: str | None = None
        self.fields: dict[str, str] = {}
        self.names: list[str] = []
        self.unused: list[str] = []  # as attributes: an export's columns of vectors
        self._skip_incomplete = options.skip_incomplete
        self._gathered: dict[str, Spread | Nested] = {}
        self._decimal_comma = options.decimal == "," or (options.decimal is None and source.separator != ",")
        with reading(source.path):
            first = next(source.pieces(), None)
        self.has_rows = first is not None
        if first is None:
            return
        self.names = list(first.columns)
        self._find_gathered(first, options)
        self.id = self._required("--id", options.id) or find_name(ID_NAMES, self.names)
        self.text = self._required("--embed", options.embed)
        self._find_fields(first, options)
        if not options.embed and not options.vectors:
            self.vector = self._required("--vector", options.vector)
            if self.vector is None and not (options.no_vectors or self.fields or self.unused):
                self.vector = self._find_vector(first, options)
        if self.id is not None and self.id == self.vector:
            raise InvalidInput(f"{source.path}: the column {self.id} cannot hold both the ids and the vectors")

    def pieces(self) -> Iterator[Piece]:
        self.skipped = 0
        with reading(self.source.path):
            for piece in self.source.pieces():
                for name, gathered in self._gathered.items():
                    with self.blaming(piece, name):
                        piece = gathered.gather(piece, name)
                complete = self._complete(piece) if self._skip_incomplete else piece
                self.skipped += len(piece.rows) - len(complete.rows)
                if len(complete.rows):
                    yield complete

    def matrix(self, piece: Piece, dim: int | None, *, doubles: bool = False) -> Matrix:
        assert self.vector is not None
        with self.blaming(piece, self.vector):
            return to_matrix(piece.column(self.vector), dim, doubles=doubles)

    def vectors_of(self, name: str, piece: Piece, field: Field) -> list[Any]:
        """With None for each row that has none. A `dim` of 0 leaves the length of the vectors open."""
        column = piece.column(self.fields[name])
        with self.blaming(piece, self.fields[name]):
            if isinstance(field, Sparse):
                return ragged.to_sparse(column)
            read = to_list if isinstance(field, Dense) else ragged.to_matrices
            return read(column, width_of(field) or None, doubles=field.dtype != "float32")

    def first_width(self, name: str, kind: type[Dense | Multi]) -> int | None:
        """The length of the field's first vector."""
        rows = (row for piece in self.pieces() for row in self.vectors_of(name, piece, kind(0)))
        return next((row.shape[-1] for row in rows if row is not None and row.size), None)

    def kind_of(self, name: str) -> str | None:
        """The kind of field that an export says it is, or else that its values suit. None if nothing tells."""
        described = self.source.description and self.source.description.fields
        if described and name in described and self.fields[name] == vector_column(name):
            return kind_name(described[name])
        for piece in self.pieces():
            with self.blaming(piece, self.fields[name]):
                if kind := ragged.kind_of(piece.column(self.fields[name])):
                    return kind
        return None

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
        if not self.source.typed_by_hand:
            return
        values = [column.values[-1].as_py() for column in last.columns.values()]
        label = next((value for value in values if value is not None), None)
        if isinstance(label, str) and _TOTALS.fullmatch(label.strip()):
            place = self.source.place(int(last.rows[-1]))
            self.source.notes.append(f"{place} starts with {label.strip()!r}, and is read as a row like the others")

    def _complete(self, piece: Piece) -> Piece:
        keep = np.ones(len(piece.rows), bool)
        for name, is_given in ((self.id, _present), (self.text, _present), (self.vector, has_vector)):
            if name:
                with self.blaming(piece, name):
                    keep &= is_given(piece.column(name))
        return piece.filter(keep)

    def _find_gathered(self, first: Piece, options: Options) -> None:
        vectors = [options.vector, *(each.column for each in options.fields)]
        for name in (options.id, *vectors):
            if name is None or find_name([name], self.names):
                continue
            with self.blaming(first, name):
                found: Spread | Nested | None = find_nested(name, first)
            if not found and name in vectors and (parts := find_parts(name, self.names)):
                found = Spread(parts, self._decimal_comma)
            if found:
                self._gathered[name] = found
                self.names.append(name)

    def _required(self, option: str, name: str | None) -> str | None:
        found = None if name is None else find_name([name], self.names)
        if name is not None and found is None:
            raise InvalidInput(f"{self.source.path}: {option} {name}: no such column among {', '.join(self.names)}")
        return found

    def _find_fields(self, first: Piece, options: Options) -> None:
        """Those of an export that has more than one plain field, and then those that the options name."""
        described = self.source.description.fields if self.source.description else None
        named = [name for name in self.names if name.startswith(f"{VECTOR}.")] if self.source.exported else []
        lacks_vectors = self.source.exported and not _present(first.column(VECTOR)).any()
        if described is not None or named or (lacks_vectors and not options.embed and not options.vectors):
            self.unused = [VECTOR, *named]
            for column in () if options.no_vectors else self.unused:
                name = column.removeprefix(VECTOR).removeprefix(".")
                if column not in options.drop and (
                    self._has_values(column) if described is None else name in described
                ):
                    self.fields[name] = column
        if self.source.exported and (options.embed or options.vectors):  # these replace the export's vectors
            self.unused.append(VECTOR)
            self.fields.pop(options.using or "", None)
        for each in options.fields:
            self.fields[each.name] = self._required("--field", each.column or each.name) or ""

    def _has_values(self, name: str) -> bool:
        return any(_present(piece.column(name)).any() for piece in self.pieces())

    def _find_vector(self, first: Piece, options: Options) -> str:
        if named := find_name(options.vector_names, self.names):
            return named
        lists = [name for name, column in first.columns.items() if holds_vectors(column)]
        if not lists and len(runs := numbered_runs(self.names)) == 1:
            parts = runs[0]
            lists = [f"{parts[0]} to {parts[-1]}"]
            self._gathered[lists[0]] = Spread(parts, self._decimal_comma)
        if len(lists) != 1:
            raise InvalidInput(
                f"{self.source.path}: say where the vectors are, with --vector COLUMN, --vectors FILE or "
                f"--embed COLUMN, or with --field or --no-vectors; the columns are {', '.join(self.names)}"
            )
        return lists[0]


def _present(column: Column) -> npt.NDArray[np.bool_]:
    values = column.values
    return np.asarray((cells.trimmed(values) if typed.is_text(values.type) else values).is_valid())
