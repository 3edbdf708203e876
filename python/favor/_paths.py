"""The core's rules about files, for those that Python makes."""

from __future__ import annotations

from pathlib import Path
from typing import IO, Any

from favor import _core


def open_to_write(path: Path, mode: str, encoding: str | None = None) -> IO[Any]:
    """Never as descriptor 0, 1 or 2, where the file would receive whatever the process prints."""
    _core.reserve_standard_descriptors()
    return path.open(mode, encoding=encoding)


def occupants(directory: Path) -> list[Path]:
    """The entries, but for the likes of `lost+found` and `.gitkeep`, which count as nothing and are never touched."""
    return [entry for entry in directory.iterdir() if not _core.is_bystander(entry.name)]
