"""The Arrow types of attributes, and their values as Arrow arrays."""

from __future__ import annotations

import json
from collections.abc import Iterable
from datetime import datetime
from typing import Any

import numpy as np

from favor._extras import require

_NAMES = {
    bool: "bool",
    int: "int64",
    float: "float64",
    str: "string",
    datetime: "timestamp",
    np.datetime64: "timestamp",
}
_LARGEST_EXACT = 2**53


def arrow_type(name: str | None) -> Any:
    """For a type as `schema` names it, or for no value at all. Documents need not share a shape, so they are JSON."""
    arrow = require("pyarrow", "files")
    if name is None:
        return arrow.null()
    if name.startswith("list"):
        return arrow.list_(arrow_type(name[len("list[") : -1] or None))
    if name == "timestamp":
        return arrow.timestamp("us", "UTC")
    return arrow.type_for_alias("string" if name == "document" else name)


def type_of(pieces: Iterable[list[Any]]) -> str | None:
    """The type that holds all the values of these lists: "document" where they are mixed, and None for no value."""
    kinds: set[type] = set()
    elements: set[type] = set()
    is_exact = True
    for values in pieces:
        kinds.update(map(type, values))
        parts = [part for value in values if isinstance(value, list) for part in value] if list in kinds else values
        elements.update(map(type, parts))
        if int in elements:
            is_exact = is_exact and all(abs(part) <= _LARGEST_EXACT for part in parts if isinstance(part, int))
    kinds.discard(type(None))
    names = {_NAMES.get(kind, "document") for kind in elements - {type(None)}}
    if names == {"int64", "float64"} and is_exact:
        names = {"float64"}
    if len(names) > 1 or "document" in names or (list in kinds and len(kinds) > 1):
        return "document"
    if list in kinds:
        return f"list[{names.pop()}]" if names else "list"
    return names.pop() if names else None


def to_array(values: list[Any], name: str | None) -> Any:
    if name == "document":
        encode = json.JSONEncoder(ensure_ascii=False, default=_iso_time).encode
        values = [None if value is None else encode(value) for value in values]
    return require("pyarrow", "files").array(values, arrow_type(name))


def _iso_time(time: Any) -> str:
    return str(time if isinstance(time, np.datetime64) else time.isoformat())
