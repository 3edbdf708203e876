"""What `favor search` and `favor query` share: the options that shape an answer, and how it is shown."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence
from typing import Any

import favor
from favor._collection import is_sharded
from favor._console.filters import add_filter
from favor._console.opening import add_scheduler
from favor._console.parsing import names_in
from favor._console.terminal import notice, print_table, printable


def add_hit_options(parser: argparse.ArgumentParser) -> None:
    add_filter(parser)
    parser.add_argument("-k", type=int, default=10, metavar="N", help="how many rows (default: 10)")
    parser.add_argument("--select", metavar="A,B", help="the columns to show (default: all)")
    parser.add_argument(
        "--recall", type=float, help="the share of the true nearest to find (default: 0.95; 1 is exact)"
    )
    parser.add_argument("--offset", type=int, default=0, metavar="N", help="skip this many rows")
    parser.add_argument("--group-by", metavar="COLUMN", help="only the best row for each value of the column")
    parser.add_argument("--group-size", type=int, default=1, metavar="N", help="with --group-by: rows for each value")
    parser.add_argument("--model", help="for the text, if the collection remembers none or its folder has moved")
    parser.add_argument("--explain", action="store_true", help="also say how the answer was found")
    add_scheduler(parser)


def hit_options(args: argparse.Namespace) -> dict[str, Any]:
    """As keyword arguments of `search` and of `query`."""
    options = {name: getattr(args, name) for name in ("recall", "offset", "group_by", "group_size")}
    return options | {"select": names_in(args.select)}


def refuse_on_shards(args: argparse.Namespace, *options: str) -> None:
    """`--explain`, and these others."""
    if not is_sharded(args.collection):
        return
    if args.explain:
        raise favor.InvalidInput("--explain does not work on shards: each plans for itself; give one shard's directory")
    for option in options:
        if getattr(args, option):
            raise favor.InvalidInput(f"--{option} does not work on shards")


def valid_text(argument: str) -> str:
    """With a replacement character for each byte that is not UTF-8."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


def print_hits(
    answers: Sequence[favor.Hits | favor.ScoredHits], explanations: Iterable[object], *, numbered: bool = False
) -> None:
    header = ["_query", "_id", answers[0]._measure, *answers[0].attributes]
    rows = (
        [query, id, f"{measure:.6g}", *attributes.values()]
        for query, hits in enumerate(answers)
        for id, measure, attributes in hits
    )
    first = 0 if numbered else 1
    print_table(header[first:], (row[first:] for row in rows))
    for explanation in explanations:
        for line in ("", *str(explanation).splitlines()):
            print(printable(line))
    if not any(answers):
        notice("No row matches.")
