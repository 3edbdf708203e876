"""The options `--index-text COLUMN` and `--language NAME`."""

from __future__ import annotations

import argparse


def add_text_index_options(parser: argparse.ArgumentParser) -> None:
    stored = "store the index of this column's or path's keywords, for `favor query`; may be given again"
    parser.add_argument("--index-text", action="append", default=[], metavar="COLUMN", help=stored)
    language = "of those keywords, such as german, or none (default: the one that they have, or english)"
    parser.add_argument("--language", type=str.lower, metavar="NAME", help=language)
