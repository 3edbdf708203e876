"""The options `--where` and `--param`."""

from __future__ import annotations

import argparse
from typing import Any

import favor
from favor._console.parsing import assignment, json_or_text, parse_json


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


def filter_from(text: str) -> Any:
    """One `--where`: a dict if it is JSON, and otherwise the text."""
    return parse_json(text, "--where") if text.lstrip().startswith("{") else text


def filter_of(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    """`where` and `params` for the collection's calls."""
    filters = [filter_from(text) for text in args.where]
    params = {name: json_or_text(text) for name, text in args.param}
    return favor.all_of(*filters) if len(filters) > 1 else next(iter(filters), None), params
