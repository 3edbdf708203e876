"""`favor verify`."""

from __future__ import annotations

import argparse

from favor._console.opening import add_scheduler, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_outcome, progress_bar
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "read every stored byte, and report any damage"
    add_scheduler(add_collection_command(subparsers, "verify", run, summary=summary, example="favor verify shop.favor"))


def run(args: argparse.Namespace) -> int:
    with open_collection(args, read_only=True) as collection, progress_bar() as report:
        collection.verify(progress=report)
        rows = len(collection)
    print_outcome(args.json, f"{args.collection} is sound: {counted(rows, 'row')}.", ok=True, rows=rows)
    return 0
