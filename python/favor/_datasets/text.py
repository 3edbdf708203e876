"""About 270,000 definitions from WordNet 3.0 and GCIDE, embedded by all-MiniLM-L6-v2, with their attributes."""

import gzip
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rich.console
import rich.progress

from favor._datasets import wordnet
from favor._downloads import unpack_debian_package
from favor._embedding import Embedder
from favor._types import Array

QUERIES = 5_000
# Few definitions are longer, and the time of a text grows with its tokens.
MOST_TOKENS = 48
# Characters. What is shorter is mostly a cross-reference, and what is longer runs on into quotations.
SHORTEST, LONGEST = 25, 240
LONGEST_WORD = 32

_PARTS_OF_SPEECH = {"n": "noun", "v": "verb", "a": "adjective", "adv": "adverb"}
# An entry opens with the word, then its syllables between backslashes, and then often its part of speech.
_ENTRY = re.compile(r"(?P<word>[A-Z][^\\\n]*) \\[^\\]*\\(?:[^,\n]*, ?(?P<part>adv|[nva])\b)?[^\n]*\n?")
# A further sense is numbered, and a phrase is in braces; quotations and notes are indented deeper or labelled.
_FURTHER_SENSE = re.compile(r" {3}(\d+\.|\{)")
_WORD = re.compile(r"[a-z]+")
_SUBJECT = re.compile(r"\(([A-Z][a-z]+)\.\)")
# In the order in which they are taken out.
_NOT_DEFINITION = (
    re.compile(r"\[[^\[\]]*\]"),  # etymologies, labels and sources
    re.compile(r"\A.*\]", re.DOTALL),  # the rest of an etymology that opened on the entry's first line
    re.compile(r"--\S.*"),  # an author
    _SUBJECT,
    re.compile(r"^\s*\d+\.|[{}]", re.MULTILINE),
)


class Definition(NamedTuple):
    text: str
    source: str
    part_of_speech: str
    topic: str
    word: str
    obsolete: bool


def read_gcide(dictionary: str) -> Iterator[Definition]:
    """The senses in GCIDE's text for dictd, whose paragraphs are parted by blank lines."""
    word, part = "", "other"
    for paragraph in dictionary.split("\n\n"):
        if entry := _ENTRY.match(paragraph):
            word, part = entry["word"].lower(), _PARTS_OF_SPEECH.get(entry["part"], "other")
            paragraph = paragraph[entry.end() :]
        elif not _FURTHER_SENSE.match(paragraph):
            continue
        text = paragraph
        for pattern in _NOT_DEFINITION:
            text = pattern.sub(" ", text)
        text = " ".join(text.split())
        if len(text) >= SHORTEST:
            subject = _SUBJECT.search(paragraph)
            topic = subject[1].lower() if subject else "general"
            yield Definition(text[:LONGEST], "gcide", part, topic, word, "[Obs." in paragraph)


def _as_tags(texts: list[str]) -> dict[str, Array]:
    """Each text's distinct words, numbered. Text i has `tag_numbers[tag_starts[i]:tag_starts[i + 1]]`."""
    numbers: dict[str, int] = {}
    tags = [sorted({numbers.setdefault(word, len(numbers)) for word in _WORD.findall(text.lower())}) for text in texts]
    return {
        "tag_starts": np.cumsum([0, *map(len, tags)]),
        "tag_numbers": np.fromiter(itertools.chain.from_iterable(tags), np.int32),
    }


def assemble(definitions: list[Definition], examples: list[str], embedder: Embedder, queries: int) -> dict[str, Array]:
    """`queries` are definitions held out. `sentences` are as many examples of use: queries unlike the rows."""
    random = np.random.default_rng(1)
    distinct = list({definition.text: definition for definition in definitions}.values())
    distinct = [distinct[index] for index in random.permutation(len(distinct))]
    texts = [definition.text for definition in distinct]
    texts += [examples[index] for index in random.permutation(len(examples))[:queries]]
    with rich.progress.Progress(console=rich.console.Console(stderr=True)) as progress:
        task = progress.add_task("Embedding", total=len(texts))
        vectors = embedder.embed(texts, progress=lambda done: progress.update(task, completed=done))
    held, base, sentences = np.split(vectors, [queries, len(distinct)])
    columns = dict(zip(Definition._fields, zip(*distinct[queries:], strict=True), strict=True))
    row_texts = list(columns.pop("text"))
    lengths = np.array([len(text.split()) for text in row_texts])
    attributes = {
        name: np.array(values, f"U{LONGEST_WORD}" if name == "word" else None) for name, values in columns.items()
    }
    return {
        "base": base,
        "queries": held,
        "sentences": sentences,
        **attributes,
        "words": lengths,
        **_as_tags(row_texts),
    }


def read(scratch: Path) -> tuple[list[Definition], list[str]]:
    """Both dictionaries' definitions, and WordNet's examples of use."""
    senses = list(wordnet.read(wordnet.download()))
    definitions = [
        Definition(sense.definition, "wordnet", sense.part_of_speech, f"lex{sense.topic:02}", sense.words[0], False)
        for sense in senses
    ]
    packed = unpack_debian_package("dict-gcide", scratch) / "usr/share/dictd/gcide.dict.dz"
    definitions += read_gcide(gzip.decompress(packed.read_bytes()).decode(errors="ignore"))
    return definitions, [example for sense in senses for example in sense.examples if len(example) >= SHORTEST]


def make(scratch: Path) -> dict[str, Array]:
    """The arrays of `text.npz`."""
    embedder = Embedder(max_tokens=MOST_TOKENS)
    return assemble(*read(scratch), embedder, QUERIES)
