"""`favor info`."""

from __future__ import annotations

import argparse

from favor._console.opening import add_scheduler, one_state, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_json, print_table

# These describe our own handle, not the collection.
_OF_THE_HANDLE = ("read_only", "folding", "fold_error")


def add_parser(subparsers: Subparsers) -> None:
    summary = "show a collection's size, settings and columns"
    add_scheduler(add_collection_command(subparsers, "info", run, summary=summary, example="favor info shop.favor"))


def run(args: argparse.Namespace) -> int:
    with open_collection(args, read_only=True) as collection, one_state(collection) as state:
        facts = {name: value for name, value in state.info().items() if name not in _OF_THE_HANDLE}
        schema, metadata = state.schema, dict(state.metadata)
    if args.json:
        print_json({**facts, "schema": schema, "metadata": metadata})
        return 0
    print_table(("setting", "value"), facts.items())
    for header, entries in ((("column", "type"), schema), (("metadata", "value"), metadata)):
        if entries:
            print()
            print_table(header, entries.items())
    return 0
