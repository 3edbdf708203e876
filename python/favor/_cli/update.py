"""`favor update`."""

from __future__ import annotations

import argparse
import re
from datetime import datetime
from typing import Any

import favor
from favor._cli._rows import add_row_choice, chosen_rows
from favor._console.opening import open_collection
from favor._console.parsing import Subparsers, add_collection_command, assignment, json_or_text
from favor._console.terminal import notice, print_outcome
from favor._wording import counted


def add_parser(subparsers: Subparsers) -> None:
    summary = "change attributes of rows, by id, by filter, or of those that meet both"
    example = """favor update shop.favor --where "brand = 'acme'" --set on_sale=true --set meta.season=winter
favor update shop.favor --id 17 --where 'stock > 0' --add stock=-1"""
    parser = add_collection_command(subparsers, "update", run, summary=summary, example=example)
    add_row_choice(parser, "an unknown id is an error")
    for option, metavar, text in (
        ("--set", "NAME=VALUE", "of a column or a path; VALUE is JSON, text or a time, as fits; null clears it"),
        ("--add", "NAME=NUMBER", "adds to the row's number"),
    ):
        parser.add_argument(option, action="append", default=[], type=assignment, metavar=metavar, help=text)


def run(args: argparse.Namespace) -> int:
    with open_collection(args) as collection:
        schema = collection.schema
        values = {_marked(name, schema): _value(name, text, schema.get(name)) for name, text in args.set}
        values |= {_marked(name, schema): _addition(name, text) for name, text in args.add}
        if not values or len(values) < len(args.set) + len(args.add):
            raise favor.InvalidInput("say what to change with --set or --add, and name each attribute once")
        ids, where, params = chosen_rows(args, collection, "update")
        updated = collection.update(ids, values if ids is None else [values] * len(ids), where=where, params=params)
        for name, kind in collection.schema.items():
            if name not in schema:
                notice(f"New column: {name} ({kind}).")
    print_outcome(args.json, f"Updated {counted(updated, 'row')}.", updated=updated)
    return 0


def _marked(name: str, schema: dict[str, str]) -> str:
    """As in a filter, a name that is no column may be a path into one."""
    is_path = name not in schema and schema.get(re.split(r"[.\[]", name)[0].strip('"')) == "document"
    return f"$.{name}" if is_path else name


def _value(name: str, text: str, kind: str | None) -> Any:
    value = json_or_text(text)
    if kind == "string" and not isinstance(value, str | None):
        return text
    if kind == "timestamp":
        return _time(name, value)
    if kind == "list[timestamp]" and isinstance(value, list):
        return [_time(name, element) for element in value]
    return value


def _time(name: str, value: Any) -> datetime | None:
    try:
        return None if value is None else datetime.fromisoformat(value.replace("Z", "+00:00"))
    except (AttributeError, ValueError):
        raise favor.InvalidInput(f"--set {name}: {value!r} is not a time such as 2026-01-31T12:00:00Z") from None


def _addition(name: str, text: str) -> favor.Add:
    try:
        return favor.Add(int(text) if re.fullmatch(r"\s*[+-]?\d+\s*", text) else float(text))
    except ValueError:
        raise favor.InvalidInput(f"--add {name}: {text!r} is not a number such as -1 or 2.5") from None
