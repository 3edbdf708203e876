"""Asking the dictionary, and showing how it answered."""

from __future__ import annotations

import re
import time

import favor
from favor._cli.demo.word_vectors import WordVectors
from favor._console.terminal import notice, print_table, printable
from favor._embedding import Embedder
from favor._wording import counted

# From a filter that few rows pass to none at all, so that the planner has reason to take different routes.
EXAMPLES = (
    ("a place where bees live", "part_of_speech = 'noun' AND letters = 6 AND word LIKE 'a%'"),
    ("to walk slowly, with no hurry", "part_of_speech = 'verb'"),
    ("unwilling to spend money", "part_of_speech = 'adjective' AND letters BETWEEN 4 AND 7"),
    ("a large wild cat", None),
)
# By meaning alone, any Native American dwelling will do; by keywords alone, anything about houses.
HYBRID_EXAMPLE = "a Navajo house"
_SHOWN_ROWS = 5
_COLUMNS = ("word", "part_of_speech", "definition")
# "where" is also an English word, so only one that a condition follows starts the filter.
_FILTER_START = re.compile(
    r"\bwhere\s+(?=(?:not\s+|\(\s*)*(?:'|\w+\s*[=<>!]|(?:word|part_of_speech|letters|synonyms|definition)\b))",
    re.IGNORECASE,
)


def split_question(line: str) -> tuple[str, str | None]:
    found = _FILTER_START.search(line)
    return (line[: found.start()].strip(), line[found.end() :].strip()) if found else (line.strip(), None)


def answer(dictionary: favor.Collection, embedder: Embedder | WordVectors, question: str, where: str | None) -> None:
    query = embedder.embed([question])[0].tolist()
    started = time.perf_counter()
    hits = dictionary.search(query, _SHOWN_ROWS, where, select=_COLUMNS)
    milliseconds = 1000 * (time.perf_counter() - started)
    exact = dictionary.search(query, _SHOWN_ROWS, where, route="exact")

    print(printable(f'"{question}"' + (f" where {where}" if where else "")))
    if not len(exact):
        print("No row matches.\n")
        return
    print_table(("distance", *_COLUMNS), ([f"{hit.distance:.3f}", *hit.attributes.values()] for hit in hits))
    recall = len(set(hits.ids) & set(exact.ids)) / len(exact)
    print(
        f"{dictionary.count(where):,} of {counted(len(dictionary), 'row')} match; route {hits.stats.route}; "
        f"{milliseconds:.2f} ms; recall {recall:.0%} against exact search\n"
    )


def answer_both_ways(dictionary: favor.Collection, embedder: Embedder | WordVectors, question: str) -> None:
    meaning, keywords = favor.Near(embedder.embed([question])[0]), favor.Keywords(question, "definition")
    hits = dictionary.query([meaning, keywords], _SHOWN_ROWS, select=_COLUMNS)
    print(f'"{question}" by meaning and keywords together')
    print_table(("score", *_COLUMNS), ([f"{hit.score:.3f}", *hit.attributes.values()] for hit in hits))
    for name, part in (("meaning", meaning), ("keywords", keywords)):
        for hit in dictionary.query(part, 1, select=_COLUMNS):
            print(printable(f"By {name} alone: {hit.attributes['word']}, {hit.attributes['definition']}"))
    print()


def converse(dictionary: favor.Collection, embedder: Embedder | WordVectors) -> None:
    notice("Your turn: describe a word, and add a filter if you like. An empty line ends the demo.")
    notice(f"Columns: {', '.join(dictionary.schema)}. For example: afraid of everything where letters <= 6")
    while True:
        try:
            line = input("> ").encode(errors="surrogateescape").decode(errors="replace")
        except (EOFError, KeyboardInterrupt):
            print()
            return
        if not line.strip():
            return
        try:
            answer(dictionary, embedder, *split_question(line))
        except favor.InvalidInput as error:
            notice(str(error))
