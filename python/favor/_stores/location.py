"""Where a store's collection is, and when it is opened, made and closed."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import favor
from favor._paths import occupants
from favor._stores.writers import SharedWriter, writer_of

Place: TypeAlias = str | os.PathLike[str] | favor.Collection | None


class Location:
    """`place` is a directory, an open collection, or None for memory. The first write makes the collection.

    If another store makes it first, this one reads it without the writer's lock until it has something to write.
    """

    def __init__(self, place: Place, metric: str | None, read_only: bool, *, is_lazy: bool = False) -> None:
        self._path = None if place is None or isinstance(place, favor.Collection) else os.path.abspath(place)
        self._metric = metric
        self._read_only = read_only
        self._collection: favor.Collection | None = None
        self._writer: SharedWriter | None = None
        self._is_closed = False
        self._lock = threading.Lock()
        favor.create(None, 1, metric or "cosine").close()  # a wrong metric is refused now, not after the embedding
        if isinstance(place, favor.Collection):
            self._collection = self._checked(place)
        elif self._path is None or is_lazy:
            return
        elif read_only:
            self._collection = self._checked(favor.open(self._path, read_only=True))
        elif self._is_occupied():
            self._join(self._path, partial(favor.open, self._path))

    def for_reading(self) -> favor.Collection | None:
        """None while nobody has written."""
        with self._lock:
            if self._is_closed:
                raise favor.InvalidInput("the store is closed")
            if self._collection is None and self._path is not None and self._is_occupied():
                with suppress(favor.NotFound):  # it is being made at this moment
                    self._collection = self._checked(favor.open(self._path, read_only=True))
            return self._collection

    def for_writing(self, dim: int | None = None) -> favor.Collection | None:
        """With `dim`, it is made if need be."""
        if self._read_only:
            raise favor.ReadOnly("the store was opened with read_only=True, or is a pickled copy")
        if self.for_reading() is None and dim is None:
            return None
        with self._lock:
            create = partial(favor.create, self._path, dim, self._metric or "cosine", exist_ok=True)
            if self._path is not None and self._writer is None:
                self._join(self._path, create if self._collection is None else partial(favor.open, self._path))
            elif self._collection is None:
                self._collection = create()
            return self._collection

    def close(self) -> None:
        with self._lock:
            collection, self._collection = self._collection, None
            self._is_closed |= collection is not None
            if self._writer is not None:
                self._writer.leave(self)
            elif collection is not None:
                collection.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets to read the same directory."""
        if self._path is None and self._collection is None:
            raise favor.InvalidInput("a store in memory cannot be pickled; give it a directory")
        return partial(Location, is_lazy=True), (self._path or self._collection, self._metric, True)

    def _is_occupied(self) -> bool:
        return self._path is not None and os.path.isdir(self._path) and bool(occupants(Path(self._path)))

    def _join(self, path: str, opening: Callable[[], favor.Collection]) -> None:
        writer = writer_of(path)
        try:
            self._collection = self._checked(writer.join(self, opening))
        except favor.Error:
            writer.leave(self)
            raise
        self._writer = writer

    def _checked(self, collection: favor.Collection) -> favor.Collection:
        if self._metric is not None and self._metric != collection.metric:
            raise favor.InvalidInput(f"the collection's metric is {collection.metric}, not {self._metric}")
        return collection
