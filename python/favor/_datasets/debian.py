"""Over a million passages from Debian's dictionaries and manuals, with headings and questions as queries."""

import functools
import os
import random
import re
import shutil
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from favor._console.terminal import notice
from favor._datasets import manuals, text
from favor._downloads import unpack_debian_package
from favor._errors import StorageError
from favor._extras import require
from favor._types import Array

# Debian 12's names, the slowest to read first.
MANUALS = (
    "openjdk-17-doc",
    "erlang-doc",
    "racket-doc",
    "linux-doc-6.1",
    "python-scipy-doc",
    "qtbase5-doc-html",
    "python3.11-doc",
    "libboost1.81-doc",
    "python-sympy-doc",
    "python-django-doc",
    "python-sqlalchemy-doc",
    "libreoffice-help-en-us",
    "llvm-14-doc",
    "postgresql-doc-15",
    "cmake-doc",
    "sqlite3-doc",
    "gap-doc",
    "octave-doc",
    "maxima-doc",
    "git-doc",
    "clang-14-doc",
    "postfix-doc",
    "exim4-doc-html",
    "r-doc-html",
    "debian-faq",
)
# Of each kind.
MOST_QUERIES = 5_000


def _read_manual(scratch: Path, package: str) -> manuals.Manual:
    try:
        root = unpack_debian_package(package, scratch)
    except StorageError as error:
        # Other releases have other versions in their packages' names.
        notice(f"  {package} is left out: {error}")
        return manuals.Manual()
    pages = (page for page in sorted(root.rglob("*.html")) if page.is_file() and not page.is_symlink())
    manual = manuals.read(page.read_bytes() for page in pages)
    shutil.rmtree(root)
    notice(f"  {package}")
    return manual


def _shuffled(texts: Iterable[str]) -> list[str]:
    distinct = sorted(set(texts))
    random.Random(1).shuffle(distinct)
    return distinct


def _in_english(headings: list[str], definitions: list[str]) -> list[str]:
    """Many headings name a function. Few rows have such a word, so they would time little more than a call."""
    words = set(re.findall("[a-z]+", " ".join(definitions).lower()))
    return [heading for heading in headings if words.issuperset(heading.split())]


def assemble(definitions: list[str], books: list[manuals.Manual]) -> dict[str, Array]:
    """Each array is the UTF-8 of distinct texts in random order, one a line. No query is a passage."""
    short = _shuffled(heading.lower() for book in books for heading in book.headings)[:MOST_QUERIES]
    whole = _shuffled(question for book in books for question in book.questions)[:MOST_QUERIES]
    if not short or not whole:
        raise StorageError("none of Debian's manuals could be read; `apt-get update` may help")
    passages = _shuffled(set(definitions).union(*(book.passages for book in books)).difference(short, whole))
    lists = {"passages": passages, "short": _in_english(short, definitions), "whole": whole}
    return {name: np.frombuffer("\n".join(texts).encode(), np.uint8) for name, texts in lists.items()}


def make(scratch: Path) -> dict[str, Array]:
    """The arrays of `debian.npz`."""
    require("lxml", "bench")
    definitions = [definition.text for definition in text.read(scratch)[0]]
    # Unpacking and parsing, which are most of the work, do not hold the GIL.
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return assemble(definitions, list(pool.map(functools.partial(_read_manual, scratch), MANUALS)))
