"""`favor export`."""

from __future__ import annotations

import argparse
from pathlib import Path

import favor
from favor._console.filters import add_filter, filter_of
from favor._console.opening import open_plain
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_outcome, progress_bar
from favor._files.exporting import FORMATS, export
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "write rows to a file that `favor import` reads back"
    example = "favor export shop.favor shop.parquet\nfavor export shop.favor cheap.csv --where 'price < 50'"
    parser = add_collection_command(subparsers, "export", run, summary=summary, example=example)
    parser.add_argument("file", metavar="FILE", help=".parquet, .jsonl or .csv, with .gz or not; - is standard output")
    parser.add_argument("--format", choices=FORMATS, help="in place of the one that the file's name gives")
    add_filter(parser)


def run(args: argparse.Namespace) -> int:
    path = None if args.file == "-" else Path(args.file)
    file_format = args.format or ("jsonl" if path is None else Path(path.name.removesuffix(".gz")).suffix[1:].lower())
    if file_format not in FORMATS:
        raise favor.InvalidInput(f"{path}: end the name in .parquet, .jsonl or .csv, or give --format")
    if path and not path.parent.is_dir():
        raise favor.InvalidInput(f"{path}: there is no folder {path.parent}")
    instead = "export each of its shard-* directories while nothing writes to it"
    with open_plain(args, "export", instead) as collection, progress_bar() as report:
        rows = export(collection, path, file_format, *filter_of(args), report)
    if path:
        print_outcome(args.json, f"Exported {counted(rows, 'row')} to {path}.", rows=rows, path=str(path))
    return 0
