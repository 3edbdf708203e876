"""`favor facet`."""

from __future__ import annotations

import argparse

from favor._console.filters import add_filter, filter_of
from favor._console.opening import add_scheduler, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_json, print_table


def add_parser(subparsers: Subparsers) -> None:
    summary = "count the rows for each value of a column"
    example = "favor facet shop.favor brand --where 'price < 50'\nfavor facet shop.favor meta.variants.size --json"
    parser = add_collection_command(subparsers, "facet", run, summary=summary, example=example)
    parser.add_argument("column", metavar="COLUMN", help="or a path into a document")
    add_filter(parser)
    parser.add_argument("--limit", type=int, default=10, metavar="N", help="how many values (default: 10)")
    add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    with open_collection(args, read_only=True) as collection:
        counts = collection.facet(args.column, *filter_of(args), limit=args.limit)
    if args.json:
        print_json([{"value": value, "count": count} for value, count in counts])
    else:
        print_table([args.column, "_count"], counts)
    return 0
