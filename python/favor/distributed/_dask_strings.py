"""Dask turns every column of Python objects into text, lists and bools too. We refuse what it has changed."""

from __future__ import annotations

import re
from typing import Any

from favor import InvalidInput

_REMEDY = 'make the frame inside `with dask.config.set({"dataframe.convert-string": False})`'
# As Python or NumPy prints them. JSON's text has double quotes, and does not match unless it has only numbers.
_PRINTED = re.compile(r"True|False|\[\]|\{\}|\{['\d].*\}|[\[(](?:['\d\[ ]|-\d|\{'|True|False|None).*[\])]", re.DOTALL)


def require_unconverted_sources(frame: Any) -> None:
    """A frame that came from pandas still holds the original, which tells for certain."""
    for step in frame.expr.walk():
        if getattr(step, "pyarrow_strings_enabled", False):
            original = step.operand("frame")._data
            for name, values in original.items() if original.ndim == 2 else [(original.name, original)]:
                if values.dtype == object and name in frame.columns and frame.dtypes[name] == "string":
                    for value in values.dropna():
                        if not isinstance(value, str):
                            raise _converted(name, f"a {type(value).__name__}")


def may_convert(frame: Any) -> bool:
    """Whether a step changes partitions that do not exist yet, so that only their text can tell."""
    return any(type(step).__name__ == "ArrowStringConversion" for step in frame.expr.walk())


def require_unconverted(partition: Any) -> None:
    for name, values in partition.items():
        if values.dtype == "string" and len(texts := values.dropna()) and all(map(_PRINTED.fullmatch, texts)):
            raise _converted(name, f"such as {texts.iloc[0][:40]}")


def _converted(name: object, example: str) -> InvalidInput:
    return InvalidInput(f"Dask has turned the values of the column {name} ({example}) into text; {_REMEDY}")
