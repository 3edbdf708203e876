"""Getting public data, and where it is kept, with what is slow to compute from it."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path

from favor._errors import StorageError

# Enough for tens of megabytes on a slow line. Past it, a source counts as unavailable.
PATIENCE_SECONDS = 300


def cache_directory() -> Path:
    """`FAVOR_CACHE`, or else `favor` in the user's cache. It is made if it is not there."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    directory = Path(os.environ.get("FAVOR_CACHE") or user_cache / "favor")
    directory.mkdir(parents=True, exist_ok=True)
    return directory


def unpack_debian_package(package: str, scratch: Path) -> Path:
    """Downloads a package and unpacks it under `scratch`, which needs no root. Returns the root of its files."""

    def run(*command: str) -> None:
        try:
            subprocess.run(command, cwd=scratch, check=True, capture_output=True, timeout=PATIENCE_SECONDS)
        except (OSError, subprocess.SubprocessError) as error:
            raise StorageError(f"`{' '.join(command)}` failed") from error

    run("apt-get", "download", package)
    for archive in scratch.glob(f"{package}_*.deb"):
        run("dpkg-deb", "--extract", archive.name, package)
    return scratch / package
