"""`favor update`."""

from __future__ import annotations

import argparse

import favor
from favor._cli._rows import add_row_choice, chosen_rows
from favor._console.opening import open_collection
from favor._console.parsing import Subparsers, add_collection_command, assignment, json_or_text, parse_json
from favor._console.terminal import print_outcome
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "change attributes of rows, by id, by filter, or of those that meet both"
    example = """favor update shop.favor --where "brand = 'acme'" --set on_sale=true
favor update shop.favor --id 17 --where 'stock > 0' --add stock=-1"""
    parser = add_collection_command(subparsers, "update", run, summary=summary, example=example)
    add_row_choice(parser, "an unknown id is an error")
    for option, metavar, text in (
        ("--set", "NAME=VALUE", "VALUE is JSON if it can be, and otherwise text; null clears the attribute"),
        ("--add", "NAME=NUMBER", "adds to the row's number"),
    ):
        parser.add_argument(option, action="append", default=[], type=assignment, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    values = {name: json_or_text(text) for name, text in args.set}
    values |= {name: favor.Add(parse_json(text, "--add")) for name, text in args.add}
    if not values or len(values) < len(args.set) + len(args.add):
        raise favor.InvalidInput("say what to change with --set or --add, and name each attribute once")
    with open_collection(args) as collection:
        ids, where, params = chosen_rows(args, collection, "update")
        updated = collection.update(ids, values if ids is None else [values] * len(ids), where=where, params=params)
    print_outcome(args.json, f"Updated {counted(updated, 'row')}.", updated=updated)
    return 0
