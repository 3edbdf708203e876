"""What the commands' argument parsers share."""

from __future__ import annotations

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

import favor

Subparsers: TypeAlias = "argparse._SubParsersAction[Any]"

# The exit status, as in argparse.
BAD_INPUT = 2


class Parser(argparse.ArgumentParser):
    """Reports a bad argument in one line, like any other bad input."""

    def __init__(self, **settings: Any) -> None:
        # A script that shortened an option would break when a later release added one with the same start.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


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


def parse_json(text: str, option: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise favor.InvalidInput(f"{option} is not valid JSON: {error}") from error


def json_or_text(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def names_in(select: str | None) -> str | list[str]:
    """`--select` as the argument `select`."""
    return "*" if select is None else [name.strip() for name in select.split(",") if name.strip()]


def assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name, value
