"""What every reader gives: a file as a stream of small pieces, each a few Arrow arrays."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from favor import InvalidInput
from favor._files.exchange import Description

# A piece ends at whichever comes first. It is large enough to hide the cost of a call, and several copies of it, as
# Python objects too, are still small beside an index.
PIECE_ROWS = 8192
PIECE_BYTES = 2 << 20
_LONGEST_QUOTE = 40

Result = TypeVar("Result")
Row = TypeVar("Row")


@dataclass(frozen=True)
class Column:
    values: pa.Array
    loose: bool = False  # text as in a spreadsheet's cell, which may spell a value of any type


@dataclass(frozen=True)
class Piece:
    columns: dict[str, Column]  # a column of the file may be absent from a piece that has no value for it
    rows: npt.NDArray[np.int64]  # for `Source.place`

    def column(self, name: str) -> Column:
        return self.columns.get(name) or Column(pa.nulls(len(self.rows)))

    def filter(self, keep: npt.NDArray[np.bool_]) -> Piece:
        columns = {name: Column(column.values.filter(keep), column.loose) for name, column in self.columns.items()}
        return Piece(columns, self.rows[keep])


class BadCell(Exception):
    """A fault at an index of an array. Whoever knows the file and the column turns it into a message."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


class Source(ABC):
    """One file. `pieces` may be called more than once."""

    typed_by_hand = False  # a spreadsheet: names are folded, and a last row may hold totals
    dates_are_text = False  # the format has no other way to hold them
    separator: str | None = None
    known_rows: int | None = None  # set where the file states its rows and types, so one piece tells all
    exported = False  # written by `favor export`: names and text are exact
    description: Description | None = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []  # what we chose for the user

    @abstractmethod
    def pieces(self) -> Iterator[Piece]: ...

    def place(self, row: int) -> str:
        return f"row {row + 1}"

    def error(self, row: int, column: str | None, problem: object) -> InvalidInput:
        return InvalidInput(f"{self.path}, {self.place(row)}{f', column {column}' if column else ''}: {problem}")


def in_pieces(rows: Iterable[Row], most: int, size_of: Callable[[Row], int]) -> Iterator[list[Row]]:
    """Runs of at most `most` rows, that end early once they pass `PIECE_BYTES`."""
    piece, size = [], 0
    for row in rows:
        piece.append(row)
        size += size_of(row)
        if len(piece) == most or size > PIECE_BYTES:
            yield piece
            piece, size = [], 0
    if piece:
        yield piece


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def first_true(mask: pa.Array) -> int | None:
    index: int = pc.index(mask, True).as_py()
    return index if index >= 0 else None


def matches(cells: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(cells, pattern)


def only_where(mask: pa.Array, values: pa.Array) -> pa.Array:
    """Null where the mask is not true. Before pyarrow 24, `pc.if_else` gives garbage for a slice of text."""
    return values.filter(pc.or_kleene(mask, pa.scalar(None, pa.bool_())), null_selection_behavior="emit_null")


def map_distinct(cells: pa.Array, function: Callable[[str], object], result: pa.DataType) -> pa.Array:
    """Applies a Python function once to each distinct text."""
    encoded = cells.dictionary_encode()
    return pa.array([function(text) for text in encoded.dictionary.to_pylist()], result).take(encoded.indices)


def or_bad_cell(convert: Callable[[pa.Array], Result], values: pa.Array, problem: str) -> Result:
    """`convert(values)`. Arrow does not say where it failed, so on a failure this halves its way to the value."""
    try:
        return convert(values)
    except (pa.ArrowException, OverflowError, ValueError) as error:
        good, bad = 0, len(values)
        while bad - good > 1:
            middle = (good + bad) // 2
            try:
                convert(values[good:middle])
                good = middle
            except (pa.ArrowException, OverflowError, ValueError):
                bad = middle
        shown = values[good : good + 1].to_string(skip_new_lines=True, top_level_indent=0)[1:-1].strip(' "')
        raise BadCell(good, f"{quoted(shown)} {problem}") from error


def column_of(values: Sequence[Any], *, loose_text: bool = False) -> Column:
    """Python values as an array of their own type, or, if they have none in common, as the text that spells them."""
    kinds = {type(value) for value in values} - {type(None)}
    if kinds == {str}:
        return Column(pa.array(values, pa.string()), loose_text)
    if kinds == {list}:
        kinds = {kind for value in values if value for kind in map(type, value)} - {type(None)}
    if kinds <= {int, float} or kinds in ({bool}, {str}, {datetime}):
        try:
            return Column(pa.array(values))
        except (pa.ArrowException, OverflowError):
            pass  # an integer that int64, or the floats beside it, cannot hold
    return Column(pa.array([as_text(value) for value in values], pa.string()), loose=True)


def as_text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | list | dict):
        return json.dumps(value, ensure_ascii=False, default=as_text)
    return value.isoformat() if isinstance(value, date) else str(value)
