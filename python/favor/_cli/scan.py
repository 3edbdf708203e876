"""`favor scan`."""

from __future__ import annotations

import argparse

from favor._cli._ids import id_in
from favor._console.filters import add_filter, filter_of
from favor._console.opening import add_scheduler, open_collection
from favor._console.parsing import Subparsers, add_collection_command, names_in
from favor._console.terminal import print_result


def add_parser(subparsers: Subparsers) -> None:
    summary = "show the first rows that match, by id or by a column"
    example = "favor scan shop.favor --where in_stock --order-by price --descending --limit 5"
    parser = add_collection_command(subparsers, "scan", run, summary=summary, example=example)
    add_filter(parser)
    parser.add_argument("--select", metavar="A,B", help="the columns or paths to show (default: all columns)")
    parser.add_argument("--order-by", metavar="COLUMN", help="or a path; rows without a value come last")
    parser.add_argument("--descending", action="store_true", help="the largest value first")
    parser.add_argument("--after", metavar="ID", help="start past this row")
    parser.add_argument("--limit", type=int, default=20, metavar="N", help="(default: 20; `favor export` writes all)")
    add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    select = names_in(args.select)
    with open_collection(args, read_only=True) as collection:
        rows = collection.scan(
            *filter_of(args),
            select=select,
            after=None if args.after is None else id_in(collection, args.after),
            batch_size=max(args.limit, 1),
            order_by=args.order_by,
            descending=args.descending,
            limit=args.limit,
        )
        print_result(next(rows, None) or collection.get([], select=select, vectors=False), args.json)
    return 0
