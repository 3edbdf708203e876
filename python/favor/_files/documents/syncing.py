"""Brings a collection's passages into line with a folder.

Each file is one commit, and all that is known of a file is in its own rows. So a run may stop anywhere.
"""

from __future__ import annotations

import hashlib
import stat
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any, NamedTuple

import favor
from favor._embedding import Embedder
from favor._files.documents.finding import KINDS, Listing
from favor._files.documents.reading import read
from favor._files.documents.splitting import Splitter
from favor._types import Report

TEXT = "text"
COLUMNS = {
    "path": "string",
    "title": "string",
    "page": "int64",
    TEXT: "string",
    "passage": "int64",
    "modified": "timestamp",
    "folder": "string",
    "digest": "string",
}
_EPOCH = datetime.fromtimestamp(0, timezone.utc)


class Stored(NamedTuple):
    """A file as the collection has it."""

    digest: str
    modified: datetime
    ids: list[str]


@dataclass
class Tally:
    """Of files, but for `passages` and `embedded`."""

    imported: int = 0
    unchanged: int = 0
    removed: int = 0
    passages: int = 0
    embedded: int = 0
    failed: list[dict[str, str]] = field(default_factory=list)


class Sync:
    """With `only_changes`, what is stored is kept or used again if it can be, and files that are gone go."""

    def __init__(
        self,
        collection: favor.Collection,
        embedder: Embedder,
        *,
        only_changes: bool,
        encoding: str | None,
        notice: Callable[[str], None],
    ) -> None:
        self._collection, self._embedder = collection, embedder
        self._only_changes, self._encoding, self._notice = only_changes, encoding, notice
        self._splitter = Splitter(embedder.count_tokens, embedder.max_tokens)
        self._stored = _stored_files(collection)
        self._by_digest = {file.digest: file for files in self._stored.values() for file in files.values()}
        self._guessed: defaultdict[str, list[str]] = defaultdict(list)  # paths, by their code page
        self.tally = Tally()

    def run(self, listings: Sequence[Listing], report: Report) -> None:
        done, total = 0, sum(len(listing.files) for listing in listings)
        gone = []
        for listing in listings:
            places = [listing.name, *self._former_places(listing)]
            for path, reason in listing.closed.items():
                self._fail(listing, path, reason)
            for path in listing.files:
                report("Importing files", done, total)
                self._import(listing, path, [self._stored[it][path] for it in places if path in self._stored[it]])
                done += 1
            gone += [file for it in places for path, file in self._stored[it].items() if listing.lacks(path)]
        for code_page, paths in self._guessed.items():
            files = paths[0] + f" and {len(paths) - 1:,} more" * (len(paths) > 1)
            self._notice(f"Not UTF-8, so read as {code_page}: {files}. If letters look wrong, give --encoding.")
        # Last, since a file that was renamed takes its vectors from here.
        if self._only_changes and gone:
            self._collection.delete([id for file in gone for id in file.ids])
            self.tally.removed = len(gone)

    def _former_places(self, listing: Listing) -> list[str]:
        """A folder that is no more was moved here, if most of its files are here unchanged."""

        def is_here(path: str, file: Stored) -> bool:
            with suppress(OSError, favor.InvalidInput):
                return path in listing.files and self._digest(_content(listing.files[path])[0]) == file.digest
            return False

        places = []
        for folder, files in self._stored.items() if self._only_changes and listing.is_whole else ():
            if folder != listing.name and files and not _may_exist(folder):
                if 2 * sum(is_here(*each) for each in files.items()) >= len(files):
                    places.append(folder)
                else:
                    self._notice(f"The folder {folder} is gone. Its passages stay until `favor delete` removes them.")
        return places

    def _import(self, listing: Listing, path: str, old: list[Stored]) -> None:
        file = listing.files[path]
        try:
            content, modified = _content(file)
            digest = self._digest(content)
            held = self._stored[listing.name].get(path)
            document = None
            if not (self._only_changes and held and old == [held] and held.digest == digest):
                document = read(content, KINDS[file.suffix.lower()], self._encoding)
        except (OSError, favor.InvalidInput) as error:
            self._fail(listing, path, getattr(error, "strerror", None) or str(error))
            return
        if document is None:
            if old[0].modified != modified:
                self._collection.update(old[0].ids, {"modified": modified})
            self.tally.unchanged += 1
            return

        if document.guessed_code_page:
            self._guessed[document.guessed_code_page].append(path)
        passages = self._splitter.passages(document)
        texts = [passage.text for passage in passages]
        vectors = self._vectors(texts, [*old, *filter(None, [self._by_digest.get(digest)])])
        key = _hash(f"{listing.name}/{path}".encode())
        facts = {"path": path, "title": document.title or Path(path).stem, "modified": modified}
        facts |= {"folder": listing.name, "digest": digest}
        rows = [{**facts, "page": page, TEXT: text, "passage": at} for at, (page, text) in enumerate(passages, 1)]
        if old or rows:
            with self._collection.batch(progress=False) as batch:
                for each in old:
                    batch.delete(each.ids)
                if rows:
                    batch.upsert([f"{key}-{row['passage']}" for row in rows], {"": vectors}, rows)
        if self._only_changes and not (old or rows):
            self.tally.unchanged += 1  # an empty file leaves no row to be known by
        else:
            self.tally.imported += 1
        self.tally.passages += len(rows)

    def _vectors(self, texts: list[str], sources: list[Stored]) -> list[Any]:
        known: dict[str, Any] = {}
        for source in sources if self._only_changes else ():
            rows = self._collection.get(source.ids, select=[TEXT])
            known |= {row.attributes.get(TEXT, ""): row.vector for row in rows if row.vector is not None}
        new = [text for text in dict.fromkeys(texts) if text not in known]
        known.update(zip(new, self._embedder.embed(new), strict=True))
        self.tally.embedded += len(new)
        return [known[text] for text in texts]

    def _digest(self, content: bytes) -> str:
        """Times and sizes can stay the same through a change. The encoding counts, since it changes the text."""
        return _hash(content, self._encoding or "")

    def _fail(self, listing: Listing, path: str, reason: str) -> None:
        self.tally.failed.append({"folder": listing.name, "path": path, "reason": reason})
        self._notice(f"Could not read {listing.name}/{path}: {reason}")


def _stored_files(collection: favor.Collection) -> defaultdict[str, dict[str, Stored]]:
    """By folder and path. Rows that the user added have no digest, and are left alone."""
    stored: defaultdict[str, dict[str, Stored]] = defaultdict(dict)
    names = ("folder", "path", "digest", "modified")
    for rows in collection.scan(" AND ".join(f"{name} IS NOT NULL" for name in names), select=names):
        columns = [rows.ids.tolist(), *(rows.attributes[name] for name in names)]
        for id, folder, path, digest, modified in zip(*columns, strict=True):
            stored[folder].setdefault(path, Stored(digest, modified, [])).ids.append(id)
    return stored


def _content(file: Path) -> tuple[bytes, datetime]:
    status = file.stat()
    if not stat.S_ISREG(status.st_mode):
        raise favor.InvalidInput("it is not a regular file")
    return file.read_bytes(), _EPOCH + timedelta(microseconds=status.st_mtime_ns // 1000)


def _may_exist(folder: str) -> bool:
    try:
        Path(folder).stat()
    except OSError as error:
        return not isinstance(error, FileNotFoundError)
    return True


def _hash(content: bytes, label: str = "") -> str:
    digest = hashlib.sha256(f"{label}\0".encode())
    digest.update(content)
    return digest.hexdigest()[:20]
