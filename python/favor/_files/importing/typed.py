"""Arrow's many types as a collection's few."""

from __future__ import annotations

from datetime import date, datetime, timezone
from decimal import Decimal
from typing import Any

import pyarrow as pa
from pyarrow import types

from favor._arrow import arrow_type
from favor._files.importing.dates import TIMESTAMP
from favor._files.importing.source import as_text, or_bad_cell


def is_text(kind: pa.DataType) -> bool:
    return bool(types.is_string(kind))


def is_list(kind: pa.DataType) -> bool:
    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def is_number(kind: pa.DataType) -> bool:
    return bool(types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind))


def plain(values: pa.Array) -> pa.Array:
    """Without dictionaries and extension types, and with every kind of string as Arrow's plain one."""
    if types.is_dictionary(values.type):
        return plain(values.dictionary).take(values.indices)
    if isinstance(values, pa.ExtensionArray):
        if values.type.extension_name == "arrow.uuid":
            return pa.array([as_text(value) for value in values.to_pylist()], pa.string())
        return plain(values.storage)
    if str(values.type).removeprefix("large_").removeprefix("fixed_size_").startswith(("string", "binary")):
        return or_bad_cell(lambda part: part.cast(pa.string()), values, "is not UTF-8 text; --drop leaves a column out")
    return values


def type_of(kind: pa.DataType) -> str | None:
    """The column type for an Arrow type. What has no counterpart, such as a list of lists, is kept as text."""
    if types.is_null(kind):
        return None
    if types.is_dictionary(kind):
        return type_of(kind.value_type)
    if types.is_boolean(kind):
        return "bool"
    if types.is_integer(kind) or (types.is_decimal(kind) and kind.scale == 0):
        return "int64"
    if is_number(kind):
        return "float64"
    if types.is_timestamp(kind) or types.is_date(kind):
        return "timestamp"
    if types.is_struct(kind) or types.is_map(kind):
        return "document"
    if is_list(kind) and not types.is_nested(kind.value_type):
        element = type_of(kind.value_type)
        return f"list[{element}]" if element else "list"
    return "string"


def cast(values: pa.Array, type_name: str) -> pa.Array:
    """Numbers, truth values or moments as the scalar type of that name, if no value would change."""
    if type_name == "timestamp":
        if types.is_date(values.type):
            values = values.cast(pa.timestamp("ms"))
        # Nanoseconds are dropped.
        return or_bad_cell(lambda part: part.cast(TIMESTAMP, safe=part.type.unit != "ns"), values, "is out of range")
    if types.is_decimal(values.type) and type_name == "float64":
        values = values.cast(pa.string())  # Arrow's direct cast is not always the nearest float
    problem = f"cannot be stored exactly as {type_name}; --type can make the column a string"
    return or_bad_cell(lambda part: part.cast(arrow_type(type_name)), values, problem)


def to_python(values: pa.Array) -> list[Any]:
    """Values of any type, made of what a document may hold."""
    elements = or_bad_cell(lambda part: part.to_pylist(maps_as_pydicts="strict"), values, "cannot be stored")
    return [_storable(element) for element in elements]


def _storable(value: Any) -> Any:
    if isinstance(value, list):
        return [_storable(element) for element in value]
    if isinstance(value, dict):
        return {str(key): _storable(element) for key, element in value.items()}
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, datetime | bool | int | float):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=timezone.utc)
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else as_text(value)
