"""The frameworks' free-form values, to and from those that a collection holds."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence, Set, ValuesView
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

import favor

_MOST_DEPTH = 200  # the collection's own limit
_INT64 = range(-(2**63), 2**63)
_PANDAS_MISSING = ("NAType", "NaTType")  # by name, since pandas may not be installed
# By a dtype's kind. `tolist` would give nanoseconds as a bare integer, and a long double as itself.
_PYTHON_DTYPES = {"M": "datetime64[us]", "m": "timedelta64[us]", "f": "float64", "c": "complex128"}
_DATETIME = TypeAdapter(datetime)


def well_formed(text: str) -> str:
    """With U+FFFD for each lone surrogate, which UTF-8 cannot hold. The two halves of a pair become its character."""
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "replace")


def storable(value: Any, depth: int = 0) -> Any:
    """A type that a collection lacks becomes what it is in JSON. What has no such form is left for it to refuse."""
    if depth > _MOST_DEPTH:
        raise favor.InvalidInput(f"a value is nested more than {_MOST_DEPTH} deep, or contains itself")
    if isinstance(value, str | os.PathLike):
        return well_formed(os.fsdecode(value))
    if isinstance(value, np.generic | np.ndarray):
        return storable(_from_numpy(value), depth + 1)
    if type(value).__name__ in _PANDAS_MISSING:
        return None
    if isinstance(value, int) and int(value) not in _INT64:
        return str(value)
    if value is None or isinstance(value, int | float | date):
        return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, Mapping):
        return {str(storable(key)): storable(each, depth + 1) for key, each in value.items()}
    if isinstance(value, Sequence | Set | ValuesView) and not isinstance(value, bytes | bytearray):
        return [storable(each, depth + 1) for each in value]
    try:
        plain = value.tolist() if hasattr(value, "tolist") else to_jsonable_python(value)
    except ValueError:
        return value
    return storable(plain, depth + 1)


def _from_numpy(value: np.generic | np.ndarray[Any, Any]) -> Any:
    return value.astype(_PYTHON_DTYPES.get(value.dtype.kind, value.dtype)).tolist()


def as_integer(id: object) -> int | None:
    """The int64 that is written just so, if any."""
    with suppress(ValueError):
        if str(number := int(str(id))) == str(id) and number in _INT64:
            return number
    return None


def as_datetime(value: str | datetime) -> datetime:
    return _DATETIME.validate_python(value)


def time_kinds(metadata: Any) -> str | None:
    """What a collection forgets of the dates and times in a storable value, as JSON: a list of [path, kind], or None.

    A kind is "date", "naive", an offset in seconds, or {"zone": name}.
    """
    kinds = list(_kinds(metadata, []))
    return json.dumps(kinds) if kinds else None


def _kinds(value: Any, path: list[str | int]) -> Iterator[tuple[list[str | int], Any]]:
    if isinstance(value, dict | list):
        for step, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _kinds(each, [*path, step])
    elif isinstance(value, datetime):
        if value.tzinfo is None or (offset := value.utcoffset()) is None:
            yield path, "naive"
        elif isinstance(value.tzinfo, ZoneInfo) and value.tzinfo.key:
            yield path, {"zone": value.tzinfo.key}
        else:
            yield path, offset.total_seconds()
    elif isinstance(value, date):
        yield path, "date"


def restore_times(metadata: dict[str, Any], kinds: str | None) -> None:
    """Undoes the forgetting, in place. The stored times are instants, or text in ISO 8601."""
    for (*steps, last), kind in json.loads(kinds or "[]"):
        # The collection may have been updated directly, or this machine may lack the zone.
        with suppress(LookupError, TypeError, ValueError):
            holder: Any = metadata
            for step in steps:
                holder = holder[step]
            if isinstance(holder[last], str | datetime):
                holder[last] = _of_kind(as_datetime(holder[last]), kind)


def _of_kind(time: datetime, kind: Any) -> date:
    if kind == "date":
        return time.date()
    if kind == "naive":
        return time.replace(tzinfo=None)
    return time.astimezone(ZoneInfo(kind["zone"]) if isinstance(kind, dict) else timezone(timedelta(seconds=kind)))


def contains(path: str, value: Any) -> dict[str, Any]:
    """The filter for Python's `value in ...` at a path: an element of a list, or a part of a string."""
    in_text = [{f"{path}[.]": {"$substring": value}}] if isinstance(value, str) else []
    return {"$or": [{path: {"$contains": value}}, *in_text]}
