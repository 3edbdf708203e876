"""The `favor` command.

Each command is a module with `add_parser(subparsers)`, whose parser sets a default `run(args) -> int`. A command
imports what is heavy inside `run`, so that `--help` is quick and works without any extra.
"""

from __future__ import annotations

import argparse
import io
import os
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import favor
from favor import _core
from favor._cli import (
    backup,
    bench,
    count,
    delete,
    demo,
    export,
    facet,
    import_,
    info,
    optimize,
    pairs,
    query,
    scan,
    search,
    serve,
    update,
    verify,
)
from favor._console.parsing import BAD_INPUT, Parser
from favor._console.terminal import notice
from favor._errors import FoldWarning, ModelWarning

_COMMANDS = (
    demo,
    import_,
    search,
    query,
    scan,
    count,
    facet,
    pairs,
    info,
    verify,
    optimize,
    export,
    backup,
    update,
    delete,
    serve,
    bench,
)
_SIGNALLED = 128  # a shell reports this plus the signal's number


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(prog="favor", description="Filtered vector search. `favor COMMAND --help` shows an example.")
    parser.add_argument("--version", action="version", version=f"favor {favor.__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command and returns its exit status. Bad input gives one line on standard error, and status 2."""
    _replace_closed_streams()
    args = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a locale that lacks a letter must not lose the answer
    try:
        with _warnings_as_notices():
            status: int = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader left, as `head` does. Python's own last flush must not fail on the same pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _SIGNALLED + signal.SIGPIPE
    except KeyboardInterrupt:
        notice("favor: interrupted")
        return _SIGNALLED + signal.SIGINT
    except (favor.Error, OSError, ImportError) as error:
        notice(f"favor: {error}")
        return BAD_INPUT
    return status


def _replace_closed_streams() -> None:
    """Python makes such a stream None, and `print` would then put notices among the results."""
    _core.reserve_standard_descriptors()
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115


@contextmanager
def _warnings_as_notices() -> Iterator[None]:
    show_others = warnings.showwarning

    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        if isinstance(message, FoldWarning | ModelWarning):
            notice(f"Warning: {message}")
        else:
            show_others(message, *place, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("always", FoldWarning)
        warnings.simplefilter("always", ModelWarning)
        warnings.showwarning = show
        yield
