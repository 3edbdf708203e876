"""`favor demo`: a reverse dictionary over WordNet's definitions."""

from __future__ import annotations

import argparse
import contextlib
import importlib
import sys
from functools import cache

import favor
from favor._console.parsing import Subparsers, add_command
from favor._console.terminal import notice, progress_bar
from favor._extras import MissingExtra
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "search real data: a reverse dictionary of WordNet's definitions"
    parser = add_command(subparsers, "demo", run, summary=summary, example="favor demo --all")
    parser.add_argument("--all", action="store_true", help="all of WordNet, which takes about four times as long")


def run(args: argparse.Namespace) -> int:
    from favor._cli.demo import dictionary, questions
    from favor._cli.demo.word_vectors import WordVectors
    from favor._datasets import wordnet
    from favor._embedding import DEFAULT_MODEL, Embedder, ModelUnavailable

    rows = None if args.all else dictionary.DEFAULT_ROWS
    senses = cache(lambda: dictionary.choose(wordnet.read(wordnet.download()), rows))
    embedder: Embedder | WordVectors
    try:
        with progress_bar() as report:
            report(f"Loading {DEFAULT_MODEL}", 0, 0)
            embedder = Embedder(DEFAULT_MODEL, max_tokens=dictionary.MAX_TOKENS)
    except (ModelUnavailable, MissingExtra) as error:
        notice(f"The model is not available: {error}")
        notice("Going on with simpler vectors, computed from the words. They find shared words, not meanings.")
        embedder = WordVectors(lambda: [sense.definition for sense in senses()])

    path = dictionary.cached_path(embedder, rows)
    if not path.exists():
        notice("Getting WordNet 3.0 (Princeton University) and embedding its definitions. This is done only once.")
        with progress_bar() as report:
            report("Getting WordNet", 0, 0)
            dictionary.build(path, senses(), embedder, report)
    with favor.open(path, read_only=True) as collection:
        notice(f"A reverse dictionary of {counted(len(collection), 'definition')}, in {path}")
        notice("")
        for question, where in questions.EXAMPLES:
            questions.answer(collection, embedder, question, where)
        questions.answer_both_ways(collection, embedder, questions.HYBRID_EXAMPLE)
        if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
            with contextlib.suppress(ImportError):
                importlib.import_module("readline")  # gives `input` its editing keys and history
            questions.converse(collection, embedder)
    return 0
