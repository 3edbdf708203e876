"""How `favor delete` and `favor update` choose their rows."""

from __future__ import annotations

import argparse
from typing import Any

import favor
from favor._cli._ids import id_in
from favor._console.filters import add_filter, filter_of
from favor._console.opening import AnyCollection, add_scheduler


def add_row_choice(parser: argparse.ArgumentParser, unknown_ids: str) -> None:
    parser.add_argument("--id", action="extend", nargs="+", metavar="ID", help=unknown_ids)
    add_filter(parser)
    add_scheduler(parser)


def chosen_rows(args: argparse.Namespace, collection: AnyCollection, verb: str) -> tuple[list[Any] | None, Any, Any]:
    """`ids`, `where` and `params`."""
    if not args.id and not args.where:
        raise favor.InvalidInput(f"say which rows to {verb}, with --id or --where")
    # An unset shell variable must not widen what is changed.
    if any(not text.strip("{} \t\n") for text in args.where):
        raise favor.InvalidInput(f"--where is empty; `--where '_id IS NOT NULL'` {verb}s every row")
    return [id_in(collection, text) for text in args.id] if args.id else None, *filter_of(args)
