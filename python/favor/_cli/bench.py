"""The arguments of `favor bench`. Everything heavy is imported when a command runs."""

from __future__ import annotations

import argparse
import functools
import importlib
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from favor._bench.peers import ENGINES, KEYWORD_ENGINES
from favor._bench.settings import (
    KEYWORD_SECTIONS,
    MODES,
    PAPER_PEERS,
    QUICK_ROWS,
    REDO,
    TRAFFIC_FORMS,
    TRAFFIC_PEERS,
    UNFINISHED,
    WRITES,
)
from favor._extras import require


def _positive(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if 0 < (value := kind(text)) < float("inf"):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive {'whole ' * (kind is int)}number")

    return parse


def _list_of(choices: Sequence[str] | None) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
        if choices is None:
            return names
        for name in names:
            if name not in (*choices, "none"):
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(choices)}, none")
        return [name for name in choices if name in names]

    return parse


def _run_resumable(module: str, args: argparse.Namespace) -> int:
    from favor._bench.journal import OutOfTimeError

    # Better to hear of these now than when the figures are in.
    for needed in ("matplotlib", "threadpoolctl"):
        require(needed, "bench")
    try:
        importlib.import_module(module).run(args)
    except OutOfTimeError:
        without = " without --redo" if args.redo else ""
        print(f"The time limit has passed. Run the command again{without} to go on.", file=sys.stderr)
        return UNFINISHED
    if args.prepare_only:
        print("All is prepared. Run the command again without --prepare-only, on an idle machine.", file=sys.stderr)
    return 0


def _run_recall(args: argparse.Namespace) -> int:
    from favor._bench import recall

    recall.run(args)
    return 0


def _add_comparison(
    commands: Any, name: str, summary: str, engines: Sequence[str], again: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}. The same command again {again}.",
        epilog=f"example: favor bench {name} --data vectors.npz --quick --out {name}",
    )
    parser.set_defaults(run=functools.partial(_run_resumable, f"favor._bench.{name}.run"))
    add, count = parser.add_argument, _positive(int)
    add("--data", required=True, metavar="FILE", help=".npz, .npy, .hdf5, .fvecs, .fbin and their kin; or sift or text")
    add("--out", required=True, type=Path, metavar="DIR", help="for the page, the figures and the cached indexes")
    add("--quick", action="store_true", help=f"the first {QUICK_ROWS:,} rows, and few queries and settings")
    add("--rows", type=count, metavar="N", help="use only the first N rows")
    add("--queries", type=Path, metavar="FILE", help="the queries, if the data has none (default: rows held out)")
    add("--metric", choices=("l2", "cosine", "dot"), help="default: the one an HDF5 file names, or else l2")
    usual = "those installed; with --quick, only faiss" if name != "paper" else "those installed"
    add("--peers", type=_list_of(engines), metavar="A,B", help=f"of {', '.join(engines)}, none (default: {usual})")
    add("--m", type=count, default=32, metavar="N", help="links a row in every graph (default: 32)")
    beam = "every graph's build" if name == "paper" else "our graph's build, and the least for a peer's"
    add("--ef-construction", type=count, default=40, metavar="N", help=f"the beam of {beam} (default: 40)")
    counted = "median" if name == "traffic" else "best"
    add("--passes", type=count, metavar="N", help=f"timed passes, of which the {counted} counts")
    add("--prepare-only", action="store_true", help="stop before the timings, which need an idle machine")
    return parser


def _add_resumable(commands: Any, name: str, summary: str, engines: Sequence[str]) -> argparse.ArgumentParser:
    parser = _add_comparison(commands, name, summary, engines, "resumes an interrupted run")
    limit = f"start no step after this; exit {UNFINISHED}"
    parser.add_argument("--time-limit", type=_positive(float), metavar="SECONDS", help=limit)
    return parser


def _add_traffic(commands: Any) -> None:
    summary = "time single searches that each have a filter of their own"
    add = _add_comparison(
        commands, "traffic", summary, TRAFFIC_PEERS, "reuses the indexes, and times anew"
    ).add_argument
    add("--kinds", type=_list_of(None), metavar="A,B", help="such as tenant,access; or main (the default), mixed, all")
    forms = f"of {', '.join(TRAFFIC_FORMS)} (default: plain)"
    add("--forms", type=_list_of(TRAFFIC_FORMS), default=["plain"], metavar="A,B", help=forms)
    add("--routes", action="store_true", help="also time auto against each forced route")
    writes = f"also time searches between writes: of {', '.join(WRITES)} (alone: all three)"
    add("--writes", type=_list_of(WRITES), nargs="?", const=list(WRITES), default=[], metavar="A,B", help=writes)
    add("--peer-recall", type=_positive(float), metavar="R", help="what the peers aim at (default: favor's recall)")
    add("--count", type=_positive(int), metavar="N", help="the most searches in a pass (default: 1000)")
    add("--requests", type=Path, metavar="FILE", help='your own traffic: JSON Lines with "vector" and "where"')
    add("--tags", type=Path, metavar="FILE", help="the rows' tags, as big-ann's .spmat")
    add("--query-tags", type=Path, metavar="FILE", help="the tags that each query asks for, as big-ann's .spmat")
    add("--rebuild", action="store_true", help="first forget favor's collections; the peers keep their indexes")


def _add_keywords(commands: Any) -> None:
    parser = commands.add_parser(
        "keywords",
        help="measure BM25, hybrid queries and multi-vectors",
        description="Measure BM25, hybrid queries and multi-vectors. The same command again reuses the indexes.",
        epilog="example: favor bench keywords --data scifact --out keywords",
    )
    parser.set_defaults(run=functools.partial(_run_resumable, "favor._bench.keywords.run"), redo=None)
    add, count = parser.add_argument, _positive(int)
    add("--data", required=True, metavar="DIR", help="with corpus.jsonl, queries.jsonl and qrels, as BEIR's; or debian")
    add("--out", required=True, type=Path, metavar="DIR", help="for the page, the figures and the cached indexes")
    sections = f"of {', '.join(KEYWORD_SECTIONS)} (default: all that the data allows)"
    add("--sections", type=_list_of(KEYWORD_SECTIONS), metavar="A,B", help=sections)
    add("--split", metavar="NAME", help="report on the queries of qrels/NAME.tsv, such as train (default: test)")
    peers = f"of {', '.join(KEYWORD_ENGINES)}, none (default: those installed)"
    add("--peers", type=_list_of(list(KEYWORD_ENGINES)), metavar="A,B", help=peers)
    add("--peers-only", action="store_true", help="leave favor out")
    add("--passages", type=count, default=20_000, metavar="N", help="to embed for hybrid and multi (default: 20000)")
    add("--count", type=count, default=1000, metavar="N", help="the most queries in a pass (default: 1000)")
    add("--passes", type=count, default=3, metavar="N", help="the fewest timed passes (default: 3)")
    add("--prepare-only", action="store_true", help="stop before the timings, which need an idle machine")
    add("--rebuild", action="store_true", help="first forget favor's collections; the peers keep their indexes")
    limit = f"prepare nothing more after this; exit {UNFINISHED}"
    add("--time-limit", type=_positive(float), metavar="SECONDS", help=limit)


def add_parser(subparsers: Any) -> None:
    """Adds `bench` and its commands."""
    summary = "measure speed and recall on your own data"
    bench = subparsers.add_parser("bench", help=summary, epilog="example: favor bench race --data sift --out race")
    commands = bench.add_subparsers(title="commands", metavar="COMMAND", required=True)

    _add_traffic(commands)
    _add_keywords(commands)

    add = _add_resumable(commands, "race", "race other engines at equal recall", list(ENGINES)).add_argument
    add("--where", action="append", default=[], metavar="FILTER", help="SQL's WHERE, or JSON; each is raced by itself")
    add("--filters", type=_list_of(None), metavar="A,B", help="only these, by name or kind, such as none,10%%,user")
    add("--ours", type=_list_of(MODES), default=list(MODES), metavar="A,B", help=f"of {', '.join(MODES)}, none")
    add("--redo", choices=REDO, help="first forget the timings; favor's recalls too; its index too")

    add = _add_resumable(commands, "paper", "repeat the FAVOR paper's experiments", PAPER_PEERS).add_argument
    add("--subset-rows", type=_positive(int), metavar="N", help="the rows that ACORN-gamma and the peers are built on")
    add("--redo", choices=REDO, help="first forget the timings; the recalls too; favor's indexes too")

    parser = commands.add_parser(
        "recall",
        help="measure the recall that a collection really gives",
        description="Compare a collection's answers with its exact ones.",
        epilog="example: favor bench recall shop.favor --where 'price < 50'",
    )
    parser.set_defaults(run=_run_recall)
    add = parser.add_argument
    add("collection", type=Path, metavar="COLLECTION")
    add("--queries", type=Path, metavar="FILE", help="vectors like your real queries (default: rows of the collection)")
    add(
        "--where",
        action="append",
        default=[],
        metavar="FILTER",
        help="SQL's WHERE, or JSON; each is measured by itself",
    )
    add("--using", metavar="FIELD", help="the field to measure (default: the default field)")
    others = "other queries to make from the rows, such as mean-10,noisy, or none (default: all, unless --queries)"
    add("--kinds", type=_list_of(None), metavar="A,B", help=others)
    add("-k", type=_positive(int), default=10, help="neighbours a query (default: 10)")
    add("--recall", type=_positive(float), action="append", metavar="R", help="to ask for (default: 0.9, 0.95, 0.99)")
    add("--sample", type=_positive(int), default=500, metavar="N", help="the most queries to use (default: 500)")
    add("--json", action="store_true", help="print the figures as JSON")
