"""A directory has one writer, so the stores of a process that are on the same directory share it."""

from __future__ import annotations

import os
import threading
import weakref
from collections.abc import Callable

import favor


class SharedWriter:
    """The writer of one directory. It is closed when its last user leaves, or is collected with the last of them."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._newest: Callable[[], favor.Collection | None] = lambda: None
        self._directory: os.stat_result | None = None
        self._users: weakref.WeakKeyDictionary[object, favor.Collection] = weakref.WeakKeyDictionary()

    def join(self, user: object, opening: Callable[[], favor.Collection]) -> favor.Collection:
        """The open writer, or else the one that `opening` gives."""
        with self._lock:
            collection = self._newest()
            if collection is None or not self._is_usable(collection):
                collection = opening()
                self._newest, self._directory = weakref.ref(collection), os.stat(self._path)
            self._users[user] = collection
            return collection

    def leave(self, user: object) -> None:
        with self._lock:
            collection = self._users.pop(user, None)
            if collection is not None and collection not in self._users.values():
                collection.close()

    def _is_usable(self, collection: favor.Collection) -> bool:
        """Not if it was closed directly, or if its directory was removed or replaced."""
        try:
            len(collection)
            return self._directory is not None and os.path.samestat(self._directory, os.stat(self._path))
        except (favor.Error, FileNotFoundError):
            return False


# By process too, since a handle that is inherited through fork cannot write.
_WRITERS: dict[tuple[int, str], SharedWriter] = {}


def writer_of(path: str) -> SharedWriter:
    path = os.path.realpath(path)
    return _WRITERS.setdefault((os.getpid(), path), SharedWriter(path))
