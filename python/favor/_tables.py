"""Results as Arrow tables, pandas frames, JSON and tables to look at."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from favor._extras import require

if TYPE_CHECKING:
    import pandas
    import pyarrow

# A repr is a glimpse: the rest of a long result or a long value is left out.
_SHOWN_ROWS = 20
_SHOWN_CHARACTERS = 80


class Tabular(ABC):
    """A result that can be seen as a table. Our columns have names that start with an underscore."""

    __slots__ = ()

    @abstractmethod
    def _columns(self) -> dict[str, Any]:
        """Ours as NumPy arrays, of two dimensions for vectors, and the attributes as lists."""

    @abstractmethod
    def _title(self) -> str: ...

    def to_arrow(self) -> pyarrow.Table:
        """The rows as an Arrow table. Documents, and paths with values of mixed types, become JSON text."""
        arrow = require("pyarrow", "files")
        return arrow.table({name: _to_arrow(arrow, values) for name, values in self._columns().items()})

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a data frame. Integers and bools with gaps get pandas' nullable types, and so stay exact."""
        frames = require("pandas", "files")
        return frames.DataFrame({name: _to_pandas(frames, values) for name, values in self._columns().items()})

    def to_json(self) -> str:
        """A JSON list with an object for each row. Times are ISO 8601 text, and so are infinities, as "inf"."""
        from favor._files.exchange import plain_json

        columns = self._columns()
        lists = (values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values())
        return plain_json([dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)])

    def to_dicts(self) -> list[dict[str, Any]]:
        """The same as plain Python values, which any web framework can send."""
        import json

        rows: list[dict[str, Any]] = json.loads(self.to_json())
        return rows

    def _glimpse(self) -> tuple[list[list[str]], str]:
        """The cells of the header and of the first rows, and a note about the other rows."""
        columns = self._columns()
        count = len(next(iter(columns.values())))
        rows = [[_cell(values[row]) for values in columns.values()] for row in range(min(count, _SHOWN_ROWS))]
        return [[_cell(name) for name in columns], *rows], f"and {count - len(rows):,} more" * (count > len(rows))

    def __repr__(self) -> str:
        rows, note = self._glimpse()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(filter(None, [self._title(), *lines, note]))

    def _repr_html_(self) -> str:
        from html import escape

        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        (header, *rows), note = self._glimpse()
        body = "".join(line("td", row) for row in rows)
        # The classes keep a notebook from typesetting what stands between two dollar signs.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption>{escape(self._title())}</caption>'
            f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>{note}"
        )


def record_of(attributes: dict[str, list[Any]], row: int) -> dict[str, Any]:
    return {name: values[row] for name, values in attributes.items()}


def with_attributes(ours: dict[str, Any], attributes: dict[str, list[Any]]) -> dict[str, Any]:
    """A table's columns. `_id` may have been selected as an attribute too."""
    return ours | {name: values for name, values in attributes.items() if name not in ours}


def _cell(value: Any) -> str:
    if isinstance(value, np.ndarray):
        text = np.array2string(value, precision=3, threshold=4, edgeitems=2)
    else:
        text = f"{value:.6g}" if isinstance(value, np.floating) else str(value)
    if len(text) > _SHOWN_CHARACTERS:
        text = text[: _SHOWN_CHARACTERS - 1] + "…"
    # Stored text must not steer a terminal.
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def _first_present(values: list[Any]) -> Any:
    return next((value for value in values if value is not None), None)


def _to_arrow(arrow: Any, values: Any) -> Any:
    if isinstance(values, np.ndarray):
        if values.ndim == 2:
            return arrow.FixedSizeListArray.from_arrays(values.reshape(-1), values.shape[1])
        return arrow.array(values, arrow.string() if values.dtype == object else None)
    first = _first_present(values)
    if isinstance(first, np.ndarray) and first.ndim == 2:
        return arrow.array(
            [None if matrix is None else list(matrix) for matrix in values],
            arrow.list_(arrow.list_(arrow.from_numpy_dtype(first.dtype))),
        )
    if isinstance(first, np.ndarray):
        return arrow.array(values)
    from favor._arrow import to_array, type_of

    return to_array(values, type_of([values]))


def _to_pandas(frames: Any, values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return list(values) if values.ndim == 2 else values
    kinds = set(map(type, values))
    if kinds in ({int, type(None)}, {bool, type(None)}):
        return frames.array(values, dtype="boolean" if bool in kinds else "Int64")
    return frames.Series(values)
