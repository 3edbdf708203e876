"""Sources whose files state their own types: Parquet, Arrow, and files of arrays."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from favor import InvalidInput
from favor._files.exchange import DESCRIPTION_KEY, Description
from favor._files.importing.options import Options, find_name
from favor._files.importing.parquet_columns import partition_values, range_indexes, with_periods_as_text
from favor._files.importing.source import PIECE_BYTES, PIECE_ROWS, Column, Piece, Source

# Rows that are read to learn how large a row is. A Parquet file's own figure is of the encoded data.
_PROBED_ROWS = 16


def _rows_a_piece(row_bytes: int) -> int:
    return max(1, min(PIECE_ROWS, PIECE_BYTES // max(1, row_bytes)))


def _row_bytes(batch: pa.RecordBatch) -> int:
    """Not from `nbytes`, which older versions of pyarrow refuse for the string views that polars writes."""
    return int(batch.get_total_buffer_size()) // max(1, len(batch))


class _BatchSource(Source):
    def _adopt(self, schema: pa.Schema) -> None:
        if repeated := [name for name in schema.names if schema.names.count(name) > 1]:
            raise InvalidInput(f"{self.path}: two columns are named {repeated[0]}")
        if DESCRIPTION_KEY in (schema.metadata or {}):
            self.description = Description.from_json(schema.metadata[DESCRIPTION_KEY], self.path)
            self.exported = True
        self._indexes = {name: index for name, index in range_indexes(schema).items() if name not in schema.names}
        self._constants = {name: it for name, it in partition_values(self.path).items() if name not in schema.names}

    def _drop_stale_indexes(self, rows: int) -> None:
        """pandas' metadata outlives a filter by another tool, and then no longer tells which row had which value."""
        for name in [name for name, index in self._indexes.items() if len(index) != rows]:
            problem = f"pandas' index {name} is of {len(self._indexes.pop(name)):,} rows, but the file has {rows:,}"
            self.notes.append(f"{problem}, so the index is left out")

    def _pieces_of(self, batches: Iterator[pa.RecordBatch]) -> Iterator[Piece]:
        start = 0
        for batch in batches:
            step = _rows_a_piece(_row_bytes(batch))
            for offset in range(0, len(batch), step):
                part = batch.slice(offset, step)
                rows = np.arange(start, start + len(part))
                arrays = {name: pa.array(index.start + rows * index.step) for name, index in self._indexes.items()}
                arrays |= {it.name: with_periods_as_text(it, part.column(it.name)) for it in part.schema}
                arrays |= {name: pa.repeat(value, len(part)) for name, value in self._constants.items()}
                yield Piece({name: Column(values) for name, values in arrays.items()}, rows)
                start += len(part)


class ParquetSource(_BatchSource):
    def __init__(self, path: Path, content: Path) -> None:
        super().__init__(path)
        self._content = content
        with self._open() as file:
            self.known_rows = file.metadata.num_rows
            self._adopt(file.schema_arrow)
            self._drop_stale_indexes(file.metadata.num_rows)

    def pieces(self) -> Iterator[Piece]:
        with self._open() as file:
            probe = next(file.iter_batches(_PROBED_ROWS, use_threads=False), None)
            if probe is not None:
                yield from self._pieces_of(file.iter_batches(_rows_a_piece(_row_bytes(probe)), use_threads=False))

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        """Anew for each pass, since a data set may have more files than a process may hold open."""
        # Without a buffer size, a whole row group is read at once, and that may be the whole file.
        # As nanoseconds, Spark's INT96 times would wrap around outside the years 1677 to 2262.
        with pa.OSFile(bytes(self._content)) as file:
            yield pq.ParquetFile(file, buffer_size=PIECE_BYTES, pre_buffer=False, coerce_int96_timestamp_unit="us")


class ArrowSource(_BatchSource):
    """Arrow's file format, which is also Feather, or its stream format."""

    def __init__(self, path: Path, content: Path) -> None:
        super().__init__(path)
        self._content = pa.memory_map(bytes(content)).read_buffer()
        self._is_file = self._content[:6] == b"ARROW1"
        self._adopt((pa.ipc.open_file if self._is_file else pa.ipc.open_stream)(self._content).schema)
        if self._indexes:
            self._drop_stale_indexes(sum(map(len, self._batches())))

    def pieces(self) -> Iterator[Piece]:
        return self._pieces_of(self._batches())

    def _batches(self) -> Iterator[pa.RecordBatch]:
        if self._is_file:
            file = pa.ipc.open_file(self._content)
            batches = map(file.get_batch, range(file.num_record_batches))
        else:
            batches = pa.ipc.open_stream(self._content)
        for batch in batches:
            batch.validate(full=True)  # the format has no checksums, and Arrow trusts its offsets
            yield batch


class ArraySource(Source):
    """One array holds the vectors. Those of one dimension and the same length are the other columns."""

    def __init__(self, path: Path, arrays: dict[str, Any], options: Options) -> None:
        super().__init__(path)
        main = self._main_array(arrays, options)
        self.known_rows = arrays[main].shape[0]
        self._arrays = {
            name: array for name, array in arrays.items() if name == main or array.shape == (self.known_rows,)
        }
        if left_out := [name for name in arrays if name not in self._arrays]:
            self.notes.append(
                f"left out, since they have no single value for each row of {main}: {', '.join(left_out)}"
            )

    def pieces(self) -> Iterator[Piece]:
        rows = self.known_rows or 0
        step = _rows_a_piece(sum(array[:1].nbytes for array in self._arrays.values()))
        for start in range(0, rows, step):
            columns = {name: Column(_arrow(array[start : start + step])) for name, array in self._arrays.items()}
            yield Piece(columns, np.arange(start, min(rows, start + step)))

    def _main_array(self, arrays: dict[str, Any], options: Options) -> str:
        if options.embed or options.vectors:
            candidates = [name for name, array in arrays.items() if len(array.shape) == 1]
            main = find_name([options.embed or options.id or "id"], candidates) or next(iter(candidates), None)
        else:
            candidates = [name for name, array in arrays.items() if len(array.shape) == 2]
            main = find_name([options.vector] if options.vector else options.vector_names, candidates)
            if main is None and len(candidates) == 1 and not options.vector:
                main = candidates[0]
        if main is None:
            shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items()) or "no arrays"
            raise InvalidInput(
                f"{self.path}: the vectors must be an array of two dimensions, named with --vector if there are "
                f"several; the file has {shapes}"
            )
        return main


def _arrow(array: Any) -> pa.Array:
    array = np.ascontiguousarray(array, np.float32 if array.dtype.name == "bfloat16" else array.dtype.newbyteorder("="))
    if array.ndim == 2:
        offsets = np.arange(len(array) + 1, dtype=np.int32) * array.shape[1]
        return pa.ListArray.from_arrays(offsets, pa.array(array.reshape(-1)))
    return pa.array(array)
