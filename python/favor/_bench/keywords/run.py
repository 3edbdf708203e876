"""Runs `favor bench keywords`: builds what the cache lacks, and then measures each section that was asked for."""

import argparse
import contextlib
import functools
import importlib.metadata
from collections.abc import Callable

from favor import InvalidInput
from favor._bench import peers, report
from favor._bench.keywords import corpus, rivals, tables
from favor._bench.keywords.filters import Filters
from favor._bench.keywords.hybrid import Hybrid
from favor._bench.keywords.indexing import Indexing
from favor._bench.keywords.multi import Multi
from favor._bench.keywords.quality import Quality
from favor._bench.keywords.section import Section, Setup
from favor._bench.keywords.speed import Speed
from favor._bench.keywords.workload import Workload
from favor._bench.ours import kernel_level
from favor._bench.settings import KEYWORD_SECTIONS
from favor._bench.timing import blas_kernels, one_core
from favor._console.terminal import notice


def _sections(args: argparse.Namespace, data: corpus.Corpus, has_peers: bool) -> list[str]:
    names: list[str] | None = args.sections
    if names is None:
        left_out = {"quality": not data.judged, "multi": len(data.passages) < args.passages}
        names = [name for name in KEYWORD_SECTIONS if not left_out.get(name)]
    if "quality" in names and not data.judged:
        raise InvalidInput(f"the section quality needs judgments in qrels/SPLIT.tsv, and {data.name} has none")
    if args.peers_only:
        names = [name for name in names if name != "filters" and (name != "speed" or has_peers)]
    if not names:
        raise InvalidInput("there is nothing to measure; name other --sections")
    return names


def run(args: argparse.Namespace) -> None:
    """The command."""
    engines = peers.choose(args.peers, list(peers.KEYWORD_ENGINES), peers.KEYWORD_ENGINES)
    data = corpus.load(args.data, args.split)
    names = _sections(args, data, bool(engines))
    workload = Workload(data, args.out, args.time_limit)
    if args.rebuild:
        workload.journal.forget("favor/")
    makers: dict[str, Callable[[Setup], Section]] = {
        "quality": Quality,
        "speed": Speed,
        "filters": Filters,
        "indexing": functools.partial(Indexing, has_tantivy="tantivy" in engines),
        "hybrid": Hybrid,
        "multi": Multi,
    }
    with contextlib.ExitStack() as resources:
        started = [rivals.start(name, workload) for name in engines if {"quality", "speed"}.intersection(names)]
        setup = Setup(workload, started, not args.peers_only, args.count, args.passes, args.passages, resources)
        sections = {name: makers[name](setup) for name in names}
        if args.prepare_only:
            return
        results = {}
        with one_core():
            for name, section in sections.items():
                notice(f"Measuring: {name}")
                results[name] = section.measure()
    distributions = [peers.KEYWORD_ENGINES[name].distribution.split()[0] for name in engines]
    figures = {
        "name": data.name,
        "passages": len(data.passages),
        "split": (args.split or "test") if data.judged else None,
        "k": corpus.K,
        "machine": report.machine(),
        "kernels": kernel_level(),
        "versions": {name: importlib.metadata.version(name) for name in distributions},
        "blas": blas_kernels(),
        **results,
    }
    blocks = tables.blocks(figures)
    title = f"Keywords on {data.name}" + (f", split {figures['split']}" if data.judged else "")
    page = report.write(args.out, "keywords", title, blocks, figures)
    report.show([*blocks, f"The page: {page}"])
