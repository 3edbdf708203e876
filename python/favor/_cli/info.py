"""`favor info`."""

from __future__ import annotations

import argparse

from favor._console.opening import add_scheduler, one_state, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_json, print_table

# These describe our own handle, not the collection.
_OF_THE_HANDLE = ("read_only", "folding", "fold_error", "column_cache_bytes", "filter_cache_bytes")
_OF_A_FIELD = ("kind", "dim", "metric", "dtype", "graph", "idf", "rows")


def add_parser(subparsers: Subparsers) -> None:
    summary = "show a collection's size, settings, fields and columns"
    add_scheduler(add_collection_command(subparsers, "info", run, summary=summary, example="favor info shop.favor"))


def run(args: argparse.Namespace) -> int:
    with open_collection(args, read_only=True) as collection, one_state(collection) as state:
        info, schema, metadata = state.info(), state.schema, dict(state.metadata)
    facts = {name: value for name, value in info.items() if name not in _OF_THE_HANDLE}
    if args.json:
        print_json({**facts, "schema": schema, "metadata": metadata})
        return 0
    print_table(("setting", "value"), (fact for fact in facts.items() if fact[0] not in ("fields", "text_indexes")))
    if fields := info["fields"]:
        print()
        keys = [key for key in _OF_A_FIELD if any(key in field for field in fields.values())]
        print_table(("field", *keys), ((name or '""', *map(field.get, keys)) for name, field in fields.items()))
    texts = {name: language or "none" for name, language in info["text_indexes"].items()}
    tables = {("column", "type"): schema, ("text index", "language"): texts, ("metadata", "value"): metadata}
    for names, entries in tables.items():
        if entries:
            print()
            print_table(names, entries.items())
    return 0
