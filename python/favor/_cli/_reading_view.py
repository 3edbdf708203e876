"""Passages of documents on a terminal, where a table would cut them short."""

from __future__ import annotations

import argparse
import shutil
import sys
import textwrap

import favor
from favor._console.terminal import printable

_WIDEST = 120


def suits_reading(args: argparse.Namespace, hits: favor.Hits | favor.ScoredHits) -> bool:
    is_plain = args.select is None and not args.explain and not getattr(args, "queries", None)
    has_passages = all(name in hits.attributes and all(hits.attributes[name]) for name in ("path", "text", "digest"))
    return is_plain and len(hits) > 0 and has_passages and sys.stdout.isatty()


def print_passages(hits: favor.Hits | favor.ScoredHits) -> None:
    width = min(shutil.get_terminal_size().columns, _WIDEST)
    measure = hits._measure.lstrip("_")
    for rank, (_, value, row) in enumerate(hits, 1):
        place = f"{row['path']}, page {row['page']}" if row.get("page") else row["path"]
        title = f": {row['title']}" if row.get("title") else ""
        print(printable(f"{rank}. {place}{title} ({measure} {value:.3g})"))
        for line in filter(str.strip, str(row["text"]).expandtabs(4).splitlines()):
            print(textwrap.fill(printable(line), width, initial_indent="   ", subsequent_indent="   "))
        print()
