"""`favor serve`."""

from __future__ import annotations

import argparse
import os
import shutil
from pathlib import Path
from typing import NoReturn

import favor
from favor._console.parsing import Subparsers, add_command

_PROGRAM = "favor-server"


def add_parser(subparsers: Subparsers) -> None:
    summary = "serve a directory of collections over HTTP, with Qdrant's interface and a search page"
    example = "favor serve collections --port 6333\nfavor serve collections --help    # lists the server's options"
    parser = add_command(subparsers, "serve", run, summary=summary, example=example)
    parser.add_argument("directory", metavar="DIRECTORY", help="holds one directory a collection; made if missing")
    parser.add_argument("options", nargs=argparse.REMAINDER, metavar="OPTION", help=f"passed on to {_PROGRAM}")


def run(args: argparse.Namespace) -> NoReturn:
    """This process becomes the server, so that signals and the exit status need no relay."""
    bundled = Path(favor.__file__).with_name(_PROGRAM)
    program = str(bundled) if bundled.is_file() else shutil.which(_PROGRAM)
    if program is None:
        raise favor.Error(
            f"this install has no {_PROGRAM}, and none is on the PATH; in your clone of favor, run `make serve`, or "
            "install a wheel from `make wheels`"
        )
    os.execv(program, [_PROGRAM, f"--data={args.directory}", *args.options])
