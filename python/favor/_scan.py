"""A scan: pieces of rows to iterate over, and a stream for Arrow's readers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from favor import _core
from favor._errors import InvalidInput
from favor._extras import require
from favor._fields import Dense, default_name, field_of, vector_column
from favor._results import Rows

if TYPE_CHECKING:
    import pandas
    import pyarrow

# Arrow's readers work best on long batches. Vectors make a batch shorter.
_STREAM_ROWS = 65536
_STREAM_ROWS_WITH_VECTORS = 4096
_ALL_ROWS = 2**31


class ScanArguments(NamedTuple):
    where: _core.Filter
    select: object
    vectors: object
    after: object
    batch_size: object
    fields: object
    order: tuple[object, object, object]


class Scan(Iterator[Rows]):
    """The matching rows of one state. It iterates once, as pieces of `Rows`.

    Until then, `to_arrow`, `to_pandas` and any reader of Arrow's stream protocol, such as polars and DuckDB, each get
    all of the rows.
    """

    def __init__(self, state: _core.Collection, arguments: ScanArguments) -> None:
        self._state: _core.Collection | None = state
        self._arguments = arguments
        self._pieces = _pieces(state, arguments)

    def __next__(self) -> Rows:
        if (rows := next(self._pieces, None)) is None:
            self.close()
            raise StopIteration
        return rows

    def close(self) -> None:
        """Ends the scan early, and so lets go of files that a fold has replaced."""
        self._state = None
        self._pieces = iter(())

    def to_arrow(self) -> pyarrow.Table:
        """The rows as an Arrow table. Documents, and paths with values of mixed types, become JSON text."""
        return self._reader().read_all()

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a data frame, as from `Rows.to_pandas`."""
        whole = _pieces(self._unread(), self._arguments._replace(batch_size=_ALL_ROWS))
        return (next(whole, None) or self._no_rows()).to_pandas()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._reader().__arrow_c_stream__(requested_schema)

    def _unread(self) -> _core.Collection:
        if self._state is None:
            raise InvalidInput("this scan has been read to its end or closed; make a new one")
        return self._state

    def _no_rows(self) -> Rows:
        return Rows(*self._unread().get([], self._arguments.select, self._arguments.vectors, self._arguments.fields))

    def _reader(self) -> pyarrow.RecordBatchReader:
        from favor._arrow import arrow_type, to_array, type_of
        from favor._files.vector_columns import as_arrow, vector_type

        arrow, state, shape = require("pyarrow", "files"), self._unread(), self._no_rows()
        info, stored = state.info(), state.schema()
        fields = {name: field_of(settings) for name, settings in state.fields().items()}
        sources = {vector_column(name): name for name in shape.fields}
        if shape.vectors is not None and (default := default_name(fields)) is not None:
            sources = {vector_column(""): default} | sources
        size = _STREAM_ROWS_WITH_VECTORS if sources else _STREAM_ROWS
        arguments = self._arguments._replace(vectors=False, fields=list(sources.values()), batch_size=size)

        # A stream states its types ahead, so those of a path take a pass of their own.
        def values_at(path: str) -> Iterator[list[Any]]:
            pieces = _pieces(state, arguments._replace(select=[path], fields=()))
            return (rows.attributes[path] for rows in pieces)

        types = {name: stored.get(name) or type_of(values_at(name)) for name in shape.attributes if name != "_id"}
        columns = {"_id": arrow_type(info["id_type"] or "int64")}
        for column, name in sources.items():
            field = fields[name]
            is_matrix = isinstance(field, Dense) and info["fields"][name]["rows"] == info["rows"]
            width = field.dim // (8 if field.dtype == "bit" else 1) if isinstance(field, Dense) and is_matrix else -1
            columns[column] = vector_type(field, width)
        schema = arrow.schema(columns | {name: arrow_type(kind) for name, kind in types.items()})

        def batch_of(rows: Rows) -> pyarrow.RecordBatch:
            vectors = (as_arrow(rows, name, fields[name]).cast(columns[column]) for column, name in sources.items())
            attributes = (to_array(rows.attributes[name], kind) for name, kind in types.items())
            return arrow.record_batch([arrow.array(rows.ids, columns["_id"]), *vectors, *attributes], schema=schema)

        return arrow.RecordBatchReader.from_batches(schema, map(batch_of, _pieces(state, arguments)))


def _pieces(state: _core.Collection, arguments: ScanArguments) -> Iterator[Rows]:
    """Refuses bad arguments at once, and not with the first piece."""
    return (Rows(*piece) for piece in iter(state.scan(*arguments).next, None))
