"""Finding the row of column names in a sheet that may start with a title or notes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from favor import InvalidInput
from favor._files.importing.options import Options, folded

# The header is looked for among this many rows that are not blank.
HEAD_ROWS = 50

_VALUE = re.compile(r"[-+$]?\d[-\d.,:/ ]*$|\[[-\d ]")
# What no one calls a column: a vector, and PostgreSQL's missing value, array, document, time and UUID.
_NEVER_A_NAME = re.compile(
    r"\[[-\d. ]+,.*\]$|\\N$|\{.*[,:].*\}$"
    r"|\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d[-+.]|[\da-f]{8}(-[\da-f]{4}){4}[\da-f]{8}$"
)
POSTGRESQL_HINT = "from PostgreSQL, use COPY ... TO ... (FORMAT csv, HEADER)"

NumberedRow = tuple[int, list[str]]


@dataclass(frozen=True)
class Header:
    index: int  # among the rows that are not blank
    line: int
    cells: list[str]
    expected: int  # how many of its cells are names that we were looking for
    is_data: bool = False

    def names(self, path: Path) -> list[str]:
        """A distinct name for each cell."""
        if self.is_data:
            raise InvalidInput(
                f"{path}, line {self.line}: this looks like data, not like column names; add a header, or give its "
                f"line with --header-line; {POSTGRESQL_HINT}"
            )
        names = [cell.strip() or unnamed(position) for position, cell in enumerate(self.cells)]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InvalidInput(f"{path}, line {self.line}: two columns are named {repeated[0]}")
        return names

    def note(self) -> list[str]:
        return [f"the header is on line {self.line}; what is above it was left out"] if self.index else []


def unnamed(position: int) -> str:
    return f"column_{position + 1}"


def is_blank(cells: Sequence[str]) -> bool:
    return not any(cell.strip() for cell in cells)


def find_header(head: Sequence[NumberedRow], options: Options) -> Header | None:
    header = _likeliest(head, options) if head else None
    if header is None or options.header_line:
        return header
    return replace(header, is_data=_is_data(header, [cells for _, cells in head[header.index + 1 :]]))


def _is_data(header: Header, below: Sequence[Sequence[str]]) -> bool:
    cells = [cell.strip() for cell in header.cells]
    if any(_NEVER_A_NAME.match(cell) for cell in cells):
        return True
    values = [cell for cell in cells if _VALUE.match(cell)]
    if header.expected or (len(values) > 2 and values == [*map(str, range(len(values)))]):
        return False  # the second are pandas' names for the columns of a matrix
    columns = zip(cells, *below, strict=False) if below else ()
    if any({"t", "f"} == set(column) - {r"\N"} for column in columns):  # PostgreSQL's truth values
        return True
    counts_on = cells[0] == "1" and [row[0].strip() for row in below[:1]] == ["2"]
    return counts_on or 2 * len(values) > _filled(cells)


def _likeliest(head: Sequence[NumberedRow], options: Options) -> Header | None:
    """The first row that holds the most of the names we expect, or the first row of labels as wide as the table."""
    expected = options.expected_names()
    rows = [
        Header(index, line, cells, len(expected & {folded(cell) for cell in cells}))
        for index, (line, cells) in enumerate(head)
    ]
    if options.header_line:
        return next(
            (Header(row.index, row.line, row.cells, 1) for row in rows if row.line == options.header_line), None
        )
    widths = sorted(_filled(row.cells) for row in rows)
    width = widths[len(widths) * 3 // 4]  # neither a title's nor that of one overlong row
    wide = [row for row in rows if 2 * _filled(row.cells) > width]
    labels = [row for row in wide if not any(_VALUE.match(cell.strip()) for cell in row.cells)]
    # One name may be missing: pandas gives none to its index.
    first = next((row for row in labels if _filled(row.cells[1:]) >= width - 1), wide[0])
    if first.index > wide[0].index and len(labels) == len(wide):
        first = wide[0]  # all is text, so a fuller row below is no more like a header
    # A value below the header may happen to be a word like "train", so only a row of labels next to it can win.
    rivals = [row for row in rows[: first.index + 2] if row.expected and (row.index <= first.index or row in labels)]
    best = max(rivals, key=lambda row: (row.expected, -row.index), default=first)
    if best.index > first.index and not _names_given(best, options):
        return first
    return best if _filled(best.cells) > 1 or width == 1 else first


def _names_given(row: Header, options: Options) -> bool:
    given = {folded(name) for name in (options.id or "id", options.vector, options.embed) if name}
    return any(folded(cell) in given for cell in row.cells)


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)
