"""`favor delete`."""

from __future__ import annotations

import argparse

import favor
from favor._console.filters import add_filter, filter_of
from favor._console.opening import add_scheduler, id_in, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_outcome
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "delete rows by id, by filter, or those that meet both"
    example = "favor delete shop.favor --id 17 18\nfavor delete shop.favor --where 'NOT in_stock'"
    parser = add_collection_command(subparsers, "delete", run, summary=summary, example=example)
    parser.add_argument("--id", action="extend", nargs="+", metavar="ID", help="unknown ids are passed over")
    add_filter(parser)
    add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    if not args.id and not args.where:
        raise favor.InvalidInput("say which rows to delete, with --id or --where")
    # An unset shell variable must not widen what is deleted.
    if any(not text.strip("{} \t\n") for text in args.where):
        raise favor.InvalidInput("--where is empty; `--where '_id IS NOT NULL'` deletes every row")
    where, params = filter_of(args)
    with open_collection(args) as collection:
        ids = [id_in(collection, text) for text in args.id] if args.id else None
        deleted = collection.delete(ids, where=where, params=params)
    print_outcome(args.json, f"Deleted {counted(deleted, 'row')}.", deleted=deleted)
    return 0
