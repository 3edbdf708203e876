"""Excel and OpenDocument workbooks.

openpyxl streams `.xlsx` and sees number formats, which is where a code's leading zeros are. calamine reads the others.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from datetime import date, datetime
from functools import cache, partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from favor import InvalidInput
from favor._extras import require
from favor._files.importing.header import HEAD_ROWS, Header, find_header, unnamed
from favor._files.importing.options import Options, find_name
from favor._files.importing.source import PIECE_ROWS, Piece, Source, as_text, column_of, in_pieces

Sheet = Callable[[], Iterable[list[Any]]]

_ZIP_MAGIC = b"PK"
# Floats hold every whole number up to here.
_EXACT_FLOAT = 2**53
# A format such as 00000 or 000\-0000, which pads a number into a code.
_PADDING_FORMAT = re.compile(r"0(\\?[- ]?0)+")


class WorkbookSource(Source):
    typed_by_hand = True

    def __init__(self, path: Path, content: Path, file_format: str, options: Options, resources: ExitStack) -> None:
        super().__init__(path)
        file = resources.enter_context(content.open("rb"))
        is_xlsx = file_format == "xlsx" and file.read(2) == _ZIP_MAGIC
        file.seek(0)
        self._sheets, hidden = _xlsx_sheets(file, resources) if is_xlsx else _other_sheets(file)
        self._sheet, self._header = self._choose(hidden, options)
        self._names = self._header.names(path)
        if len(self._sheets) > 1:
            self.notes.append(f"read the sheet {self._sheet}; --sheet takes another")
        self.notes += self._header.note()

    def place(self, row: int) -> str:
        return f"sheet {self._sheet}, line {row}"

    def pieces(self) -> Iterator[Piece]:
        body = (row for row in self._rows(self._sheet) if row[0] > self._header.line)
        for rows in in_pieces(body, PIECE_ROWS, lambda row: sum(len(it) for it in row[1] if isinstance(it, str))):
            yield self._piece(dict(rows))

    def _piece(self, rows: dict[int, list[Any]]) -> Piece:
        columns = {}
        for position, (name, *cells) in enumerate(zip_longest(self._names, *rows.values())):
            columns[name or unnamed(position)] = column_of(cells, loose_text=True)
        return Piece(columns, np.array(list(rows)))

    def _rows(self, sheet: str) -> Iterator[tuple[int, list[Any]]]:
        for line, cells in enumerate(self._sheets[sheet](), 1):
            values = [_plain(cell) for cell in cells]
            if any(value is not None for value in values):
                yield line, values

    def _choose(self, hidden: set[str], options: Options) -> tuple[str, Header]:
        """The sheet asked for, or the only one that holds a table, or the only table with the names we expect."""
        names = [name for name in self._sheets if name not in hidden]
        if options.sheet:
            if (name := find_name([options.sheet], self._sheets)) is None:
                raise InvalidInput(
                    f"{self.path}: no sheet is named {options.sheet}; there are {', '.join(self._sheets)}"
                )
            names = [name]
        ranked: dict[tuple[bool, bool], dict[str, Header]] = {}
        for name in names:
            rows = (row for row in self._rows(name) if row[0] >= (options.header_line or 1))
            head = [(line, [as_text(cell) or "" for cell in cells]) for line, cells in islice(rows, HEAD_ROWS)]
            if header := find_header(head, options):
                is_table = len(header.cells) > 1 and header.index + 1 < len(head)
                ranked.setdefault((header.expected > 0, is_table), {})[name] = header
        if not ranked:
            raise InvalidInput(f"{self.path}: there is no header; is the sheet empty?")
        tables = ranked[max(ranked)]
        if len(tables) > 1:
            raise InvalidInput(f"{self.path}: several sheets hold a table ({', '.join(tables)}); choose with --sheet")
        return tables.popitem()


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value if value.strip() else None
    if isinstance(value, float) and value.is_integer() and abs(value) <= _EXACT_FLOAT:
        return int(value)  # a sheet has one kind of number
    if isinstance(value, date) and not isinstance(value, datetime):
        return datetime(value.year, value.month, value.day)
    return value


def _xlsx_sheets(file: Any, resources: ExitStack) -> tuple[dict[str, Sheet], set[str]]:
    openpyxl = require("openpyxl", "files")
    resources.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it would not write back

    @cache
    def load(*, values: bool) -> Any:
        return resources.enter_context(closing(openpyxl.load_workbook(file, read_only=True, data_only=values)))

    def cells(title: str, *, values: bool) -> Iterator[tuple[int, Any]]:
        sheet = load(values=values)[title]
        sheet.reset_dimensions()  # some writers state a wrong size, and rows past it would be lost
        yield from enumerate(sheet.iter_rows(), 1)

    def rows(title: str) -> Iterator[list[Any]]:
        formulas = cells(title, values=False)  # read only as far as a stored cell lacks a value
        for line, row in cells(title, values=True):
            if any(cell.value is None and cell.data_type == "n" and hasattr(cell, "row") for cell in row):
                written = next(twin for number, twin in formulas if number == line)
                for cell, twin in zip(row, written, strict=True):
                    if cell.value is None and cell.data_type == "n" and twin.data_type == "f":
                        raise InvalidInput(
                            f"sheet {title}, cell {cell.coordinate}: the formula was saved without its value; "
                            "open the workbook in a spreadsheet and save it"
                        )
            yield [_as_shown(cell) for cell in row]

    book = load(values=True)
    hidden = {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
    return {sheet.title: partial(rows, sheet.title) for sheet in book.worksheets}, hidden


def _as_shown(cell: Any) -> Any:
    value = cell.value
    if type(value) is int and value >= 0 and cell.has_style and _PADDING_FORMAT.fullmatch(cell.number_format):
        layout = cell.number_format.replace("\\", "")
        digits = str(value).zfill(layout.count("0"))
        extra = len(digits) - layout.count("0")
        return digits[:extra] + layout.replace("0", "{}").format(*digits[extra:])
    return value


def _other_sheets(file: Any) -> tuple[dict[str, Sheet], set[str]]:
    calamine = require("python_calamine", "files")
    book = calamine.CalamineWorkbook.from_filelike(file)

    def rows(name: str) -> Any:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    hidden = {sheet.name for sheet in book.sheets_metadata if sheet.visible != calamine.SheetVisibleEnum.Visible}
    return {name: partial(rows, name) for name in book.sheet_names}, hidden
