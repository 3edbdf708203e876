"""What the commands show: results on standard output; progress and notices on standard error."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from favor._files.exchange import plain_json
from favor._tables import Tabular
from favor._types import Report

# In a table on a terminal, longer values are cut. `--json` and a pipe get them whole.
_LONGEST_CELL = 200
# Stored text must not move the cursor, recolour the terminal or break a row in two.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def notice(message: str) -> None:
    print(printable(message), file=sys.stderr)


def print_json(value: object) -> None:
    print(plain_json(value))


def print_outcome(as_json: bool, sentence: str, **facts: object) -> None:
    """What a command that changes or checks something did."""
    if as_json:
        print_json(facts)
    else:
        print(printable(sentence))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, as_notice: bool = False) -> None:
    """Aligned on a terminal and in a notice; otherwise separated by tabs."""
    file = sys.stderr if as_notice else sys.stdout
    cells = [[_cell(value) for value in row] for row in rows]
    names = [printable(name) for name in header]
    if not (as_notice or file.isatty()):
        for row in (names, *cells):
            print(*row, sep="\t", file=file)
        return

    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in names:
        table.add_column(Text(name), overflow="fold")
    for row in cells:
        table.add_row(*(Text(cell if len(cell) <= _LONGEST_CELL else cell[:_LONGEST_CELL] + "...") for cell in row))
    Console(file=file, width=None if file.isatty() else 2 * _LONGEST_CELL).print(table)


def print_result(result: Tabular, as_json: bool) -> None:
    if as_json:
        print(result.to_json())
        return
    columns = result._columns()
    print_table(list(columns), zip(*columns.values(), strict=True))


@contextmanager
def progress_bar() -> Iterator[Report]:
    """Gives `report(stage, done, total)`, with a total of 0 if it is unknown. Only a terminal shows the bar."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return

    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:

        def report(stage: str, done: int, total: int) -> None:
            if not bar.tasks or bar.tasks[0].description != printable(stage):
                for task in bar.task_ids:
                    bar.remove_task(task)
                bar.add_task(printable(stage), total=total or None)
            bar.update(bar.task_ids[0], completed=done)

        yield report


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool | list | dict):
        return printable(json.dumps(value, ensure_ascii=False, default=_cell))
    return printable(str(value))
