"""`favor count`."""

from __future__ import annotations

import argparse

from favor._console.filters import add_filter, filter_of
from favor._console.opening import add_scheduler, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_outcome


def add_parser(subparsers: Subparsers) -> None:
    example = "favor count shop.favor --where 'price < 50 AND in_stock'"
    parser = add_collection_command(subparsers, "count", run, summary="count the rows that match", example=example)
    add_filter(parser)
    add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    with open_collection(args, read_only=True) as collection:
        count = collection.count(*filter_of(args))
    print_outcome(args.json, str(count), count=count)
    return 0
