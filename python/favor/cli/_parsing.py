"""What the commands' argument parsers share."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import favor
from favor.cli._opening import AnyCollection

Subparsers: TypeAlias = "argparse._SubParsersAction[Any]"


class Parser(argparse.ArgumentParser):
    """Reports a bad argument in one line, like any other bad input."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


def add_command(
    subparsers: Subparsers, name: str, run: Callable[[argparse.Namespace], int], *, summary: str, example: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog="example:\n" + "\n".join(f"  {line}" for line in example.splitlines()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    return parser


def add_collection_command(
    subparsers: Subparsers, name: str, run: Callable[[argparse.Namespace], int], *, summary: str, example: str
) -> argparse.ArgumentParser:
    parser = add_command(subparsers, name, run, summary=summary, example=example)
    parser.add_argument("collection", type=Path, metavar="COLLECTION", help="the collection's directory")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def add_filter(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--where", action="append", default=[], metavar="FILTER", help="SQL's WHERE, or JSON; rows must match all given"
    )
    parser.add_argument(
        "--param",
        action="append",
        default=[],
        type=assignment,
        metavar="NAME=VALUE",
        help="binds :NAME in the filter; VALUE is JSON if it can be, and otherwise text",
    )


def filter_of(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """`where` and `params` for the collection's calls."""
    filters = [parse_json(text, "--where") if text.lstrip().startswith("{") else text for text in args.where]
    params = {}
    for name, text in args.param:
        try:
            params[name] = parse_json(text, "--param")
        except favor.InvalidInput:
            params[name] = text
    return favor.all_of(*filters) if len(filters) > 1 else next(iter(filters), None), params


def parse_json(text: str, option: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise favor.InvalidInput(f"{option} is not valid JSON: {error}") from error


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value


def id_in(collection: AnyCollection, text: str) -> Any:
    """An id from the command line, as the type that the collection's ids have."""
    if collection.info()["id_type"] != "int64":
        return text
    try:
        return int(text)
    except ValueError:
        raise favor.InvalidInput(f"the collection's ids are integers, and {text!r} is not one") from None
