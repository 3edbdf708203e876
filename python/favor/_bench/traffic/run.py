"""Runs `favor bench traffic`: builds what the cache lacks, and then times each section that was asked for."""

import argparse
import contextlib
import importlib.metadata
from typing import Any

import favor
from favor._bench import ours, peers, report
from favor._bench.settings import TRAFFIC_PEERS
from favor._bench.timing import blas_kernels, one_core
from favor._bench.traffic import rivals, sections, tables, versus
from favor._bench.traffic.forms import FORMS
from favor._bench.traffic.workload import Workload
from favor._console.terminal import notice

# Requests in a pass, and passes.
FULL, QUICK = (1000, 3), (200, 2)


def _check(args: argparse.Namespace) -> None:
    if not args.forms:
        raise favor.InvalidInput("--forms must name at least one form")
    if args.peer_recall and args.peer_recall > 1:
        raise favor.InvalidInput(f"--peer-recall must be at most 1, not {args.peer_recall:g}")
    if args.requests:
        refused = {
            "--queries": args.queries,
            "--query-tags": args.query_tags,
            "--forms": args.forms != ["plain"],
            "--writes": args.writes,
            "--peers qdrant": "qdrant" in (args.peers or ()),
        }
        if given := [option for option, value in refused.items() if value]:
            raise favor.InvalidInput(f"{given[0]} cannot go with --requests, whose queries and filters run as written")


def _prepare(workload: Workload, kinds: list[str], args: argparse.Namespace) -> None:
    """What may take every core."""
    if args.rebuild:
        workload.journal.forget("favor/")
    for name in args.forms:
        workload.collection(FORMS[name])
    if args.routes or args.writes:
        workload.collection(FORMS["plain"])
    for kind in kinds:
        requests = workload.plan(kind).passes[0]
        matches = workload.judge.truth(requests)["matches"]
        if args.requests and (empty := int((matches == 0).sum())):
            notice(f"No row matches {empty} of the first {len(requests)} timed filters of the kind {kind!r}.")
        workload.judge.truth(requests.unfiltered())


def run(args: argparse.Namespace) -> None:
    """The command."""
    _check(args)
    names = peers.choose(args.peers, ("faiss",) if args.quick or args.requests else TRAFFIC_PEERS)
    count, passes = QUICK if args.quick else FULL
    with contextlib.ExitStack() as stack:
        workload = stack.enter_context(contextlib.closing(Workload(args, args.count or count, args.passes or passes)))
        kinds = workload.choose(args.kinds)
        _prepare(workload, kinds, args)
        engines = {
            name: stack.enter_context(contextlib.closing(rivals.start(name, workload, args.quick))) for name in names
        }
        if engines:
            workload.collection(FORMS["plain"])
        stack.enter_context(one_core())
        if args.prepare_only:
            if engines:
                versus.against_peers(workload, kinds, engines, args.peer_recall, is_timed=False)
            return
        written = list(dict.fromkeys([*kinds, "repeated"]))
        results: dict[str, Any] = {
            "forms": {name: sections.against_unfiltered(workload, kinds, name) for name in args.forms},
            "peers": versus.against_peers(workload, kinds, engines, args.peer_recall) if engines else {},
            "routes": sections.routes(workload, kinds) if args.routes else {},
            "writes": {write: sections.between_writes(workload, written, write) for write in args.writes},
        }
    figures = {
        **workload.identity,
        "name": workload.data.name,
        "quick": args.quick,
        "is_recorded": bool(args.requests),
        "machine": report.machine(),
        "kernels": ours.kernel_level(),
        "titles": {name: engine.title for name, engine in engines.items()},
        "versions": {name: importlib.metadata.version(peers.ENGINES[name].distribution) for name in names},
        "blas": blas_kernels(),
        **results,
    }
    blocks = tables.blocks(figures)
    page = report.write(args.out, "traffic", f"Traffic on {workload.data.name}", blocks, figures)
    report.show([*blocks, f"The page: {page}"])
