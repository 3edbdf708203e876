"""Which files of a folder are documents."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from favor._errors import InvalidInput
from favor._files.data_sets import PARQUET_SUFFIXES

KINDS = {
    **dict.fromkeys((".md", ".markdown", ".mdx"), "markdown"),
    **dict.fromkeys((".txt", ".text", ".rst"), "text"),
    **dict.fromkeys((".html", ".htm", ".xhtml"), "html"),
    ".pdf": "pdf",
    **dict.fromkeys((".docx", ".doc"), "word"),
}
# Hidden files, and the lock files of Word.
_NOT_CONTENT = (".", "~$")


@dataclass
class Listing:
    """Paths are relative to the folder, with slashes, and are valid Unicode."""

    folder: Path
    is_whole: bool
    """False if the files were named one by one, so that nothing follows from a file's absence."""
    files: dict[str, Path] = field(default_factory=dict)
    closed: dict[str, str] = field(default_factory=dict)
    """The subfolders that could not be listed, each with the reason."""
    others: Counter[str] = field(default_factory=Counter)
    """The files that are not documents, by extension."""

    @property
    def name(self) -> str:
        return _as_text(self.folder)

    @property
    def has_parquet(self) -> bool:
        return any(suffix in self.others for suffix in PARQUET_SUFFIXES)

    def lacks(self, path: str) -> bool:
        """Whether that file is known to be gone."""
        return self.is_whole and path not in self.files and not any(map(Path(path).is_relative_to, self.closed))


def names_documents(paths: Sequence[Path]) -> bool:
    """Whether there is a folder or a document among them. By itself, a `.txt` file is a table."""
    return any(path.is_dir() or path.suffix.lower() in KINDS.keys() - {".txt"} for path in paths)


def find_documents(paths: Sequence[Path], collection: Path) -> list[Listing]:
    """A listing for each folder, and one for the named files of any other."""
    listings = {path.resolve(): _listed(path.resolve(), collection.resolve()) for path in paths if path.is_dir()}
    for path in paths:
        if path.is_dir():
            continue
        if not path.exists():
            raise InvalidInput(f"{path}: no such file")
        listing = listings.setdefault(path.parent.resolve(), Listing(path.parent.resolve(), is_whole=False))
        _add(listing, listing.folder / path.name)
    return [*listings.values()]


def _listed(folder: Path, collection: Path) -> Listing:
    listing = Listing(folder, is_whole=True)

    def note(error: OSError) -> None:
        if Path(error.filename) == folder:
            raise error
        listing.closed[_as_text(Path(error.filename).relative_to(folder))] = error.strerror or str(error)

    for parent, folders, files in os.walk(folder, onerror=note):
        inner = [Path(parent, name) for name in sorted(folders) if not name.startswith(_NOT_CONTENT)]
        folders[:] = [path.name for path in inner if path != collection]
        listing.others.update("link to a folder" for path in inner if os.path.islink(path))
        for name in sorted(files):
            if not name.startswith(_NOT_CONTENT):
                _add(listing, Path(parent, name))
    return listing


def _add(listing: Listing, file: Path) -> None:
    if file.suffix.lower() in KINDS:
        listing.files[_as_text(file.relative_to(listing.folder))] = file
    else:
        listing.others[_as_text(file.suffix.lower()) or "without an extension"] += 1


def _as_text(path: Path | str) -> str:
    """A byte that is not UTF-8 is spelled as an escape, so that different names stay different."""
    return os.fsencode(path).decode(errors="backslashreplace")
