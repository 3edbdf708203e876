"""Columns that a Parquet or Arrow file keeps outside its data: in its folders' names, or in pandas' metadata."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from favor._extras import require

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_JSON_SCALAR = re.compile(r"true|false|0|-?[1-9][0-9]{0,17}|-?(0|[1-9][0-9]*)\.[0-9]*[1-9]")


def partition_values(path: Path) -> dict[str, Any]:
    """From the folders such as `lang=en` that lead to the file, back to the first that is not of that form."""
    found: dict[str, Any] = {}
    for folder in Path(os.path.abspath(path)).parents:
        name, equals, text = folder.name.partition("=")
        if not (name and equals):
            break
        found = {unquote(name): _partition_value(unquote(text))} | found
    return found


def _partition_value(text: str) -> Any:
    """Of a type other than text only if that type would be written the same way."""
    if _JSON_SCALAR.fullmatch(text):
        return json.loads(text)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    return None if text == _HIVE_NULL else text


def range_indexes(schema: pa.Schema) -> dict[str, range]:
    """pandas stores an index of evenly spaced integers as three numbers. One without a name only counts the rows."""
    indexes = (schema.pandas_metadata or {}).get("index_columns", ())
    return {
        str(index["name"]): range(index["start"], index["stop"], index["step"])
        for index in indexes
        if isinstance(index, dict) and index.get("kind") == "range" and index.get("name") is not None
    }


def with_periods_as_text(field: pa.Field, values: pa.Array) -> pa.Array:
    """pandas stores the month 2024-01 as 648, its count from 1970. Arrow knows the type once pandas has used it."""
    metadata = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        frequency, values = field.type.freq, values.storage
    elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    else:
        return values
    period = require("pandas", "files").Period
    encoded = values.dictionary_encode()
    texts = [str(period(ordinal=count, freq=frequency)) for count in encoded.dictionary.to_pylist()]
    return pa.array(texts, pa.string()).take(encoded.indices)
