"""An output directory that remembers each finished step, so that a run resumes where it stopped."""

import hashlib
import json
import math
import os
import re
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench.arrays import Array
from favor._console.terminal import notice

# File systems allow 255 bytes. A key that can be long ends in what makes it unique.
_LONGEST_NAME = 120
# The unit of `st_blocks`.
_BLOCK_BYTES = 512


class OutOfTimeError(Exception):
    """The time limit passed. Every finished step is on disk."""


def short_hash(*texts: str) -> str:
    """A name for `texts` that is safe in a path."""
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:10]


def remove(path: Path) -> None:
    """Removes a file or a directory of the cache, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def bytes_on_disk(path: Path) -> int:
    """The size of a file, or of all the files under a directory, without the holes of sparse files."""
    stats = (file.stat() for file in (path, *path.rglob("*")) if file.is_file())
    return sum(min(stat.st_size, stat.st_blocks * _BLOCK_BYTES) for stat in stats)


class Journal:
    """Results by key. `identity` describes the inputs: a directory made from other inputs is refused."""

    def __init__(self, directory: Path, identity: dict[str, Any], time_limit: float | None = None) -> None:
        self._cache = directory / "cache"
        self._file = self._cache / "journal.json"
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._has_advanced = False
        if directory.is_file():
            raise favor.InvalidInput(f"--out must name a directory, and {directory} is a file")
        self._cache.mkdir(parents=True, exist_ok=True)
        self._results: dict[str, Any] = {"identity": identity}
        if self._file.exists():
            self.reload()
        if changed := [name for name in identity if self._results["identity"].get(name) != identity[name]]:
            raise favor.InvalidInput(
                f"{directory} holds a run that differs in: {', '.join(changed)}; choose another --out"
            )

    def reload(self) -> None:
        """Takes in what another process has added."""
        try:
            self._results = json.loads(self._file.read_text())
            self._results["identity"] = dict(self._results["identity"])
        except (ValueError, KeyError, TypeError) as error:
            raise favor.InvalidInput(f"{self._file} is damaged; remove {self._cache} to start again") from error

    def seconds_left(self) -> float:
        """Until the time limit. Raises OutOfTimeError after it, unless this run has not yet got any further."""
        left = self._deadline - time.monotonic()
        if left < 0 and self._has_advanced:
            raise OutOfTimeError
        return left

    def get(self, key: str) -> Any:
        """The result of a finished step, or None."""
        return self._results.get(key)

    def step(self, key: str, compute: Callable[[], Any], *, announce: bool = True) -> Any:
        """The result of `compute`, as JSON gives it back. It runs only if `key` has no result yet."""
        if key not in self._results:
            self.seconds_left()
            if announce:
                notice(f"[{time.strftime('%H:%M:%S')}] {key}")
            self._results[key] = json.loads(json.dumps(compute()))
            self._has_advanced = True
            self._save()
        return self._results[key]

    def path(self, key: str) -> Path:
        """Where the step `key` keeps its files."""
        return self._cache / re.sub(r"[^A-Za-z0-9.-]", "_", key)[-_LONGEST_NAME:]

    def build(self, key: str, make: Callable[[Path], dict[str, Any] | None]) -> Path:
        """The file or directory that `make` writes, once. The step's result is its seconds and bytes.

        What `make` returns is added to that, and may replace the seconds.
        """
        path = self.path(key)

        def timed() -> dict[str, Any]:
            remove(path)
            start = time.perf_counter()
            reported = make(path)
            return {"seconds": time.perf_counter() - start, "bytes": bytes_on_disk(path), **(reported or {})}

        if not path.exists():
            self._results.pop(key, None)
        self.step(key, timed)
        return path

    def array(self, key: str, compute: Callable[[], Array]) -> Array:
        """An array that is computed once."""

        def save(path: Path) -> None:
            with path.open("wb") as file:
                np.save(file, compute())

        loaded: Array = np.load(self.build(key, save))
        return loaded

    def forget(self, *prefixes: str) -> None:
        """Throws away the steps whose keys start with one of `prefixes`, and their files."""
        keys = [key for key in self._results if key.startswith(prefixes)]
        for key in keys:
            del self._results[key]
        self._save()
        for key in keys:
            remove(self.path(key))

    def _save(self) -> None:
        draft = self._file.with_suffix(".draft")
        draft.write_text(json.dumps(self._results))
        os.replace(draft, self._file)
