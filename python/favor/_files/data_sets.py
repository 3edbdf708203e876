"""Many files as one table: a folder of Parquet, or a pattern."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

from favor._errors import InvalidInput

PARQUET_SUFFIXES = (".parquet", ".pq", ".parq")
# These keep files of deleted and replaced rows beside the current ones, and only their logs tell which are which.
_TABLE_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


def files_of(path: Path) -> list[Path]:
    """A folder's Parquet files at any depth, a pattern's matches, or else the path itself if it exists."""
    if path.is_dir():
        found = list(_parquet_files(path))
    elif path.exists():
        return [path]
    else:
        named = set(path.parts)
        matches = [Path(name) for name in glob.glob(str(path), recursive=True)]
        matches = [it for it in matches if not any(_is_bookkeeping(part) for part in it.parts if part not in named)]
        found = [match for match in matches if not match.is_dir()]
        found = found or [file for match in matches if match.is_dir() for file in _parquet_files(match)]
    return sorted(set(found), key=natural_order)


def _parquet_files(folder: Path) -> Iterator[Path]:
    for log, name in _TABLE_LOGS.items():
        if any(folder.glob(log)):
            raise InvalidInput(f"{folder}: the files of this {name} table may hold deleted rows; export it as Parquet")
    with os.scandir(folder) as entries:
        paths = [Path(entry) for entry in entries if not _is_bookkeeping(entry.name)]
    for path in paths:
        if path.is_dir():
            yield from _parquet_files(path)
        elif path.suffix.lower() in PARQUET_SUFFIXES:
            yield path


def _is_bookkeeping(name: str) -> bool:
    """Such as Spark's _SUCCESS and _temporary."""
    return name[0] in "._" and "=" not in name


def natural_order(name: object) -> list[int | str]:
    """part.9 before part.10."""
    return [int(piece) if odd % 2 else piece for odd, piece in enumerate(re.split("([0-9]+)", str(name)))]
