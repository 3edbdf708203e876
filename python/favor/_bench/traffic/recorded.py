"""A user's own traffic: JSON Lines, each with a query's vector and its filter."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Vectors
from favor._console.terminal import notice
from favor._files.importing.text import TextFile
from favor._options import Where

KEYS = ("vector", "where", "params", "kind")
# The kind of a line that names none.
DEFAULT_KIND = "user"
_LARGEST_FLOAT = float(np.finfo(np.float32).max)
_EXAMPLE = '{"vector": [0.1, 0.7], "where": "price < :most", "params": {"most": 50}}'


@dataclass(frozen=True)
class Line:
    """`place` is the file and the line, for messages."""

    place: str
    vector: Vectors
    where: Where
    params: dict[str, Any] | None
    kind: str


def _parsed(text: str) -> dict[str, Any]:
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"{error.msg} (character {error.colno})" if isinstance(error, json.JSONDecodeError) else error
        raise favor.InvalidInput(f"not valid JSON: {cause}; each line must be an object such as {_EXAMPLE}") from error
    if not isinstance(record, dict):
        raise favor.InvalidInput(f"each line must be an object such as {_EXAMPLE}")
    # A misspelt "where" must not pass for a search without a filter.
    if unknown := [key for key in record if key not in KEYS]:
        raise favor.InvalidInput(f"unknown key {unknown[0]!r}; the keys are {', '.join(KEYS)}")
    return record


def _line(place: str, record: dict[str, Any]) -> Line:
    vector, where, params, kind = map(record.get, KEYS)
    if not isinstance(vector, list) or not vector or any(type(number) not in (int, float) for number in vector):
        raise favor.InvalidInput('"vector" must be a list of numbers')
    if not isinstance(where, str | dict | None):
        raise favor.InvalidInput('"where" must be text, an object or null')
    if not isinstance(params, dict | None):
        raise favor.InvalidInput('"params" must be an object or null')
    if not isinstance(kind, str | None):
        raise favor.InvalidInput('"kind" must be text or null')
    if not all(abs(number) <= _LARGEST_FLOAT for number in vector):
        raise favor.InvalidInput('"vector" is not finite as float32')
    return Line(place, np.array(vector, np.float32), where, params, (kind or "").strip() or DEFAULT_KIND)


def _lines(path: Path) -> Iterator[Line]:
    source = TextFile(path, path, None)
    with source.open(newline=None) as file:
        for note in source.notes:
            notice(f"{path}: {note.partition(';')[0]}")
        for number, text in enumerate(file, 1):
            if text.strip():
                place = f"{path}, line {number}"
                try:
                    yield _line(place, _parsed(text))
                except favor.InvalidInput as error:
                    raise favor.InvalidInput(f"{place}: {error}") from error


def read(path: Path) -> list[Line]:
    """The file's requests, whose vectors all have one length."""
    if not path.is_file():
        raise favor.NotFound(f"there is no file {path}")
    lines = list(_lines(path))
    if not lines:
        raise favor.InvalidInput(f"{path} holds no requests")
    for line in lines:
        if len(line.vector) != len(lines[0].vector):
            raise favor.InvalidInput(
                f"{line.place}: the vector has {len(line.vector)} numbers, and the first one {len(lines[0].vector)}"
            )
    return lines
