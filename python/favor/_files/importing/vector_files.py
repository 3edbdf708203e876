"""Files that are read only for their vectors: `--vectors` and `--queries`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from favor import InvalidInput
from favor._fields import default_among
from favor._files.importing import typed
from favor._files.importing.formats import open_source
from favor._files.importing.options import VECTOR_NAMES, Options, find_name
from favor._files.importing.source import quoted
from favor._files.importing.table import Table
from favor._files.importing.vectors import Matrix


def read_matrices(
    path: Path, resources: ExitStack, field: str | None, names: tuple[str, ...] = VECTOR_NAMES, *, doubles: bool = False
) -> Iterator[Matrix]:
    """The vectors of a file in any format, a piece at a time. `names` are those that its vectors may have.

    Of an export with several fields they are those of `field`, or else of its default field.
    """
    options = Options(vector_names=names)
    table = Table(open_source(path, options, resources), options)
    if table.has_rows and table.vector is None:
        dense = [name for name in table.fields if table.kind_of(name) in ("dense", None)]
        name = field if field in table.fields else default_among(dense)
        if name is None:
            choice = f"say with --using which to take: {', '.join(dense)}" if dense else "it has none"
            raise InvalidInput(f"{path}: the export has no default field of vectors; {choice}")
        table.vector = table.fields[name]
    dim = None
    for piece in table.pieces():
        matrix = table.matrix(piece, dim, doubles=doubles)
        dim = matrix.shape[1]
        yield matrix


class VectorFile:
    """Hands out the rows of `--vectors` in whatever numbers the table's pieces need."""

    def __init__(self, path: Path, resources: ExitStack, field: str | None, *, doubles: bool) -> None:
        self._path = path
        self._matrices = read_matrices(path, resources, field, doubles=doubles)
        first = next(self._matrices, None)
        if first is None:
            raise InvalidInput(f"{path}: the file has no vectors")
        self._left = first
        self._taken = 0
        self.dim: int = first.shape[1]

    def take(self, rows: int) -> Matrix:
        parts = [self._left]
        have = len(self._left)
        while have < rows:
            more = next(self._matrices, None)
            if more is None:
                raise InvalidInput(
                    f"{self._path} has {self._taken + have:,} vectors, and there are more rows than that"
                )
            parts.append(more)
            have += len(more)
        joined = np.concatenate(parts) if len(parts) > 1 else self._left
        self._left = joined[rows:]
        self._taken += rows
        return joined[:rows]

    def check_all_taken(self) -> None:
        if left := len(self._left) + sum(map(len, self._matrices)):
            raise InvalidInput(f"{self._path} has {self._taken + left:,} vectors, but there are {self._taken:,} rows")


def warn_of_other_ids(tables: Sequence[Table], path: Path, resources: ExitStack) -> None:
    """Vectors are paired with rows by position, so a file whose own ids say otherwise is probably a mistake."""
    if not path.is_file():  # a pipe cannot be read again
        return
    source = open_source(path, Options(), resources)
    other = Table(source, Options())
    other.id = find_name([table.id for table in tables if table.id], other.names) or other.id
    if other.id is None or not all(table.id for table in tables if table.has_rows):
        return
    for (table, row, ours), (_, its_row, theirs) in zip(_ids(tables), _ids([other]), strict=False):
        if ours != theirs:
            table.source.notes.append(
                f"warning: {table.source.place(row)} has the id {quoted(ours)}, but gets the vector of the id "
                f"{quoted(theirs)} ({path}, {source.place(its_row)}): --vectors pairs by position, not by id"
            )
            return


def _ids(tables: Sequence[Table]) -> Iterator[tuple[Table, int, str]]:
    """As text, in which 7, 7.0 and "7" are the same."""
    for table in tables:
        for piece in table.pieces():
            with table.blaming(piece, table.id or ""):
                ids = typed.to_python(typed.plain(piece.column(table.id or "").values))
            for row, value in zip(piece.rows.tolist(), ids, strict=True):
                yield table, row, str(value).strip().removesuffix(".0")
