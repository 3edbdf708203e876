"""`favor pairs`."""

from __future__ import annotations

import argparse

from favor._console.filters import add_filter, filter_of
from favor._console.opening import open_plain
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_result, progress_bar


def add_parser(subparsers: Subparsers) -> None:
    summary = "list near-duplicates, or each row's nearest neighbours"
    example = "favor pairs shop.favor --radius 0.05 --same brand\nfavor pairs shop.favor -k 10 > neighbours.tsv"
    parser = add_collection_command(subparsers, "pairs", run, summary=summary, example=example)
    parser.add_argument("-k", type=int, metavar="N", help="each row's nearest N others")
    parser.add_argument("--radius", type=float, help="only pairs at this distance or less; without -k, each once")
    add_filter(parser)
    parser.add_argument("--same", action="append", default=[], metavar="COLUMN", help="the two rows must agree on it")
    parser.add_argument("--recall", type=float, help="the share of the true pairs to find (default: 0.95; 1 is exact)")
    parser.add_argument("--using", metavar="FIELD", help="the field to compare (default: the default field)")


def run(args: argparse.Namespace) -> int:
    where, params = filter_of(args)
    options = {name: getattr(args, name) for name in ("k", "radius", "same", "recall", "using")}
    with open_plain(args, "pairs", "give one shard's directory") as collection, progress_bar() as report:
        pairs = collection.pairs(where=where, params=params, progress=report, **options)
    print_result(pairs, args.json)
    return 0
