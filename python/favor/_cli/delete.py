"""`favor delete`."""

from __future__ import annotations

import argparse

from favor._cli._rows import add_row_choice, chosen_rows
from favor._console.opening import open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_outcome
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "delete rows by id, by filter, or those that meet both"
    example = "favor delete shop.favor --id 17 18\nfavor delete shop.favor --where 'NOT in_stock'"
    parser = add_collection_command(subparsers, "delete", run, summary=summary, example=example)
    add_row_choice(parser, "unknown ids are passed over")


def run(args: argparse.Namespace) -> int:
    with open_collection(args) as collection:
        ids, where, params = chosen_rows(args, collection, "delete")
        deleted = collection.delete(ids, where=where, params=params)
    print_outcome(args.json, f"Deleted {counted(deleted, 'row')}.", deleted=deleted)
    return 0
