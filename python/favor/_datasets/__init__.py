"""The data sets that `--data` knows by name. Each is made once, from Debian's packages, and then cached."""

import importlib
import tempfile
from pathlib import Path

import numpy as np

from favor._console.terminal import notice
from favor._downloads import cache_directory

__all__: list[str] = []


def cached(name: str) -> Path:
    """The `.npz` file of the data set `name`, which is a module of this package with `make(scratch)`."""
    path = cache_directory() / f"{name}.npz"
    if not path.is_file():
        notice(f"Making {path}. This takes several minutes, once.")
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            np.savez(draft, **importlib.import_module(f"{__name__}.{name}").make(Path(scratch)))
            draft.replace(path)
    return path
