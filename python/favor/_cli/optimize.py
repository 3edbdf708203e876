"""`favor optimize`."""

from __future__ import annotations

import argparse
from pathlib import Path

import favor
from favor._cli._queries import read_queries
from favor._cli._text_indexes import add_text_index_options
from favor._console.opening import add_scheduler, open_collection
from favor._console.parsing import Subparsers, add_collection_command
from favor._console.terminal import print_outcome, progress_bar
from favor._files.importing.options import text_languages
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "fold pending writes into the index, and give back the space of dead rows"
    example = "favor optimize shop.favor --queries recent_queries.npy\nfavor optimize docs.favor --index-text body"
    parser = add_collection_command(subparsers, "optimize", run, summary=summary, example=example)
    parser.add_argument("--queries", type=Path, metavar="FILE", help="sample queries, on which to calibrate recall")
    parser.add_argument("--using", metavar="FIELD", help="the field that the queries are for")
    add_text_index_options(parser)
    add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    if args.language and not args.index_text:
        raise favor.InvalidInput("--language goes with --index-text")
    queries = read_queries(args.queries, args.using) if args.queries else None
    with open_collection(args) as collection, progress_bar() as report:
        held = collection.info()["text_indexes"]
        for name, language in text_languages(args.index_text, args.language, held).items():
            collection.index_text(name, language, progress=report)
        collection.optimize(queries=queries, using=args.using, progress=report)
        info = collection.info()
    sentence = f"{args.collection} holds {counted(info['rows'], 'row')} in {counted(info['bytes'], 'byte')}."
    print_outcome(args.json, sentence, rows=info["rows"], bytes=info["bytes"])
    return 0
