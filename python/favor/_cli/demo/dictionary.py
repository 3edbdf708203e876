"""The demo's collection: made once, then opened from the cache."""

from __future__ import annotations

import os
import random
import shutil
from collections.abc import Iterable
from pathlib import Path

import favor
from favor._cli.demo.word_vectors import WordVectors
from favor._datasets import wordnet
from favor._downloads import cache_directory
from favor._embedded import MODEL_KEY
from favor._embedding import Embedder
from favor._types import Report

# Embedding this many takes about a minute on two cores.
DEFAULT_ROWS = 30_000
# Longer definitions are rare, and say what matters at their start.
MAX_TOKENS = 48
# Part of the cache's name. It changes when the rows or their columns do.
_LAYOUT = 1


def cached_path(embedder: Embedder | WordVectors, rows: int | None) -> Path:
    kind = "model" if isinstance(embedder, Embedder) else "words"
    return cache_directory() / f"dictionary-{_LAYOUT}-{kind}-{rows or 'all'}.favor"


def choose(senses: Iterable[wordnet.Sense], rows: int | None) -> list[wordnet.Sense]:
    """`rows` of the senses, or all. What one might look for in a crossword comes first: a short, plain word."""
    shuffled = list(senses)
    random.Random(0).shuffle(shuffled)

    def obscurity(sense: wordnet.Sense) -> tuple[bool, int]:
        word = sense.words[0]
        return not (word.isalpha() and word.islower()), len(word)

    return sorted(shuffled, key=obscurity)[:rows]


def build(path: Path, senses: list[wordnet.Sense], embedder: Embedder | WordVectors, report: Report) -> None:
    """The collection appears at `path` only once it is whole."""
    definitions = [sense.definition for sense in senses]
    vectors = embedder.embed(definitions, progress=lambda done: report("Embedding definitions", done, len(senses)))
    attributes = {
        "word": [sense.words[0] for sense in senses],
        "part_of_speech": [sense.part_of_speech for sense in senses],
        "letters": [sum(map(str.isalpha, sense.words[0])) for sense in senses],
        "synonyms": [list(sense.words[1:]) for sense in senses],
        "definition": definitions,
    }
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with favor.create(partial, embedder.dim, "cosine") as dictionary:
            dictionary.index_text("definition", progress=report)
            dictionary.upsert(range(len(senses)), vectors, attributes, progress=report)
            if isinstance(embedder, Embedder):
                dictionary.metadata[MODEL_KEY] = embedder.name
            dictionary.optimize(progress=report)
        if not path.exists():  # or another demo got there first
            partial.rename(path)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
