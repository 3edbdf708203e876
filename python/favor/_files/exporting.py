"""A collection's rows as Parquet, JSON Lines or CSV that `favor import` reads back to the same collection."""

from __future__ import annotations

import csv
import gzip
import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any, cast

import favor
from favor._arrow import arrow_type
from favor._extras import require
from favor._fields import Field, dense_fields, vector_column
from favor._files.exchange import (
    DESCRIPTION_KEY,
    ID,
    Description,
    description_path,
    marked_as_text,
    tagged_json,
)
from favor._files.vector_columns import as_arrow, as_texts, vector_type
from favor._paths import open_to_write
from favor._types import Report

FORMATS = ("parquet", "jsonl", "csv")
# Of vectors in a piece, which is also a Parquet row group. Text takes several times as much while it is written.
_PIECE_NUMBERS = 1 << 20
_PIECE_ROWS = 16384
# Digits hardly compress better at the higher levels, which are many times slower.
_GZIP_LEVEL = 4


def export(
    collection: favor.Collection,
    path: Path | None,
    file_format: str,
    where: Any,
    params: dict[str, Any],
    report: Report,
) -> int:
    """Writes the matching rows of one state to `path`, or to standard output. Returns how many there were."""
    with collection.snapshot() as state:
        total = state.count(where, params)
        description = _description_of(state)
        size = max(1, min(_PIECE_ROWS, _PIECE_NUMBERS // max(_numbers_a_row(state), 1)))

        def pieces() -> Iterator[favor.Rows]:
            done = 0
            for rows in state.scan(where, params, fields="*", batch_size=size):
                yield rows
                done += len(rows)
                report("Exporting", done, total)

        write = {"parquet": _write_parquet, "jsonl": _write_json_lines, "csv": _write_csv}[file_format]
        if path is None:
            write(sys.stdout.buffer, description, pieces())
            return total
        with _replacing(path) as file, ExitStack() as stack:
            if path.suffix == ".gz":
                file = cast("IO[bytes]", stack.enter_context(gzip.GzipFile("", "wb", _GZIP_LEVEL, file)))
            write(file, description, pieces())
        if file_format != "parquet" and path.is_file():
            with _replacing(description_path(path)) as file:
                file.write(description.to_json().encode())
    return total


def _numbers_a_row(state: favor.Collection) -> int:
    dense, info = dense_fields(state.fields), state.info()
    if len(dense) == len(state.fields):
        return sum(field.dim for field in dense.values())
    # The other kinds have no fixed size, and a number takes at least a byte.
    return info["bytes"] // max(info["rows"], 1)


def _description_of(state: favor.Collection) -> Description:
    info, fields = state.info(), state.fields
    plain = favor.Dense(info["dim"] or 0, info["metric"] or "l2")
    is_plain = fields == {"": plain} and info["fields"][""]["rows"] == info["rows"]
    described, metadata = None if is_plain else fields, dict(state.metadata)
    return Description(
        plain.dim, plain.metric, info["id_type"], state.schema, metadata, described, info["text_indexes"]
    )


def _vector_columns(description: Description) -> dict[str, Field]:
    """By field. The field "" is always the first, if only as an empty column: import knows our files by it."""
    return {"": favor.Dense(description.dim or 1), **(description.fields or {})}


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` only once it is whole. A pipe or a device is written as it is."""
    if path.exists() and not path.is_file():
        with open_to_write(path, "wb") as file:
            yield file
        return
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with open_to_write(partial, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _write_parquet(file: IO[bytes], description: Description, pieces: Iterable[favor.Rows]) -> None:
    arrow, parquet = require("pyarrow", "files"), require("pyarrow.parquet", "files")
    fields = {ID: arrow_type(description.id_type or "int64")}
    vectors = _vector_columns(description)
    for name, field in vectors.items():
        # Parquet cannot read nulls back among lists of a fixed size.
        fields[vector_column(name)] = vector_type(field, description.dim if description.fields is None else -1)
    fields.update({name: arrow_type(kind) for name, kind in description.columns.items()})
    schema = arrow.schema(fields, {DESCRIPTION_KEY: description.to_json()})
    with parquet.ParquetWriter(file, schema, compression="zstd", use_dictionary=list(description.columns)) as writer:
        for rows in pieces:
            columns: dict[str, Any] = {ID: rows.ids}
            for name, field in vectors.items():
                columns[vector_column(name)] = as_arrow(rows, name, field).cast(fields[vector_column(name)])
            for name, values in rows.attributes.items():
                is_document = description.columns[name] == "document"
                columns[name] = (
                    [None if each is None else tagged_json(each) for each in values] if is_document else values
                )
            writer.write_table(arrow.table(columns, schema))


def _write_json_lines(file: IO[bytes], description: Description, pieces: Iterable[favor.Rows]) -> None:
    keys = {name: tagged_json(name) for name in description.columns}
    fields = _vector_columns(description)
    vector_keys = [tagged_json(vector_column(name)) for name in fields]
    for rows in pieces:
        for row, *texts in zip(rows, *(as_texts(rows, *field) for field in fields.items()), strict=True):
            vectors = "".join(f", {key}: {text or 'null'}" for key, text in zip(vector_keys, texts, strict=True))
            present = ((name, value) for name, value in row.attributes.items() if value is not None)
            attributes = "".join(f", {keys[name]}: {_json_value(value)}" for name, value in present)
            file.write(f'{{"{ID}": {tagged_json(row.id)}{vectors}{attributes}}}\n'.encode())


def _write_csv(file: IO[bytes], description: Description, pieces: Iterable[favor.Rows]) -> None:
    def write(lines: Iterable[Iterable[str]]) -> None:
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL).writerows(lines)
        file.write(text.getvalue().encode())

    # The mark tells Excel that this is UTF-8. Every cell is quoted, so that no other separator starts a new one.
    file.write("\ufeff".encode())
    fields = _vector_columns(description)
    write([[ID, *map(vector_column, fields), *map(marked_as_text, description.columns)]])
    for rows in pieces:
        columns = [rows.ids.tolist(), *(rows.attributes[name] for name in description.columns)]
        ids, *attributes = ([_csv_value(value) for value in values] for values in columns)
        write(zip(ids, *(as_texts(rows, *field) for field in fields.items()), *attributes, strict=True))


def _json_value(value: Any) -> str:
    """Outside a document, the column's type says what a value is, so it needs no tag."""
    if isinstance(value, list):
        return f"[{', '.join(map(_json_value, value))}]"
    if isinstance(value, float):
        return repr(value).replace("inf", "1e999")
    return tagged_json(value.isoformat() if isinstance(value, datetime) else value)


def _csv_value(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return marked_as_text(value)
    return value.isoformat() if isinstance(value, datetime) else _json_value(value)
