"""The collection that an import makes."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from favor._console.opening import AnyCollection
from favor._paths import occupants

_Kind = TypeVar("_Kind", bound=AnyCollection)


def is_vacant(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and not occupants(path))


@contextmanager
def created(path: Path, create: Callable[[], _Kind]) -> Iterator[_Kind]:
    """A new collection, of which nothing is left if the block fails."""
    had_directory = path.exists()
    collection = create()
    try:
        yield collection
    except BaseException:
        collection.close()
        for entry in occupants(path):
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        if not had_directory and not any(path.iterdir()):
            path.rmdir()
        raise
