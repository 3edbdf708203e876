"""`favor backup`."""

from __future__ import annotations

import argparse
from pathlib import Path

from favor._console.opening import add_scheduler, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_outcome, progress_bar


def add_parser(subparsers: Subparsers) -> None:
    summary = "copy a collection, even while another process writes to it"
    parser = add_collection_command(subparsers, "backup", run, summary=summary, example="favor backup shop.favor copy")
    parser.add_argument("destination", type=Path, metavar="DIRECTORY", help="a new directory for the copy")
    add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    with open_collection(args, read_only=True) as collection, progress_bar() as report:
        collection.backup(args.destination, progress=report)
    print_outcome(args.json, f"Copied {args.collection} to {args.destination}.", path=str(args.destination))
    return 0
