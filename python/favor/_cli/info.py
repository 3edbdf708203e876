"""`favor info`."""

from __future__ import annotations

import argparse

from favor._console.opening import add_scheduler, one_state, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_json, print_table

# These describe our own handle, not the collection.
_OF_THE_HANDLE = ("read_only", "folding", "fold_error", "column_cache_bytes", "filter_cache_bytes")


def add_parser(subparsers: Subparsers) -> None:
    summary = "show a collection's size, settings, fields and columns"
    add_scheduler(add_collection_command(subparsers, "info", run, summary=summary, example="favor info shop.favor"))


def run(args: argparse.Namespace) -> int:
    with open_collection(args, read_only=True) as collection, one_state(collection) as state:
        facts = {name: value for name, value in state.info().items() if name not in _OF_THE_HANDLE}
        fields, schema, metadata = state.info()["fields"], state.schema, dict(state.metadata)
    if args.json:
        print_json({**facts, "schema": schema, "metadata": metadata})
        return 0
    print_table(("setting", "value"), ((name, value) for name, value in facts.items() if name != "fields"))
    if fields:
        print()
        header = ("field", *next(iter(fields.values())))
        print_table(header, ((name or '""', *field.values()) for name, field in fields.items()))
    for names, entries in ((("column", "type"), schema), (("metadata", "value"), metadata)):
        if entries:
            print()
            print_table(names, entries.items())
    return 0
