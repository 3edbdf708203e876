"""Runs the paper's experiments. A process has one kernel level, so the scalar timings run in a second one."""

import argparse
import contextlib
import functools
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import favor
from favor._bench import data as datasets
from favor._bench import ours, peers, report
from favor._bench.journal import Journal, OutOfTimeError, short_hash
from favor._bench.paper import contest as steps
from favor._bench.paper import page, plan, theory
from favor._bench.paper.arena import Arena
from favor._bench.paper.plan import Contest
from favor._bench.peers.base import build_threads
from favor._bench.settings import PAPER_PEERS, UNFINISHED
from favor._bench.timing import Pace, one_core

FULL = Pace(queries=1000, recall_seconds=0.15, pass_seconds=0.03, passes=3)
QUICK = Pace(queries=100, recall_seconds=0.01, pass_seconds=0.004, passes=2)
# ACORN-gamma takes about as long on these as favor on a million rows.
SUBSET_ROWS, QUICK_SUBSET_ROWS = 50_000, 3_000
# One anchor of the linear model, and one draw of the estimator, for so many queries of the run.
QUERIES_AN_ANCHOR, QUERIES_A_DRAW = 4, 10
SCALAR = "scalar"
FORGOTTEN = {"timings": ("speeds/",), "searches": ("speeds/", "recalls/"), "index": ("speeds/", "recalls/", "favor/")}


@dataclass(frozen=True)
class Study:
    """One run of the command."""

    whole: Arena
    subset: Arena
    journal: Journal
    pace: Pace
    identity: dict[str, Any]

    def arena(self, contest: Contest) -> Arena:
        """The rows that `contest` runs on."""
        return self.subset if contest.on_subset else self.whole

    def recalls(self, contest: Contest) -> dict[str, Any]:
        """Its curves, after whatever builds they need."""
        arena, key = self.arena(contest), f"recalls/{contest.key}/{short_hash(*contest.methods)}"
        if self.journal.get(key) is None:
            for name in contest.methods:
                arena.method(name, contest.scenario, contest.k)
            arena.truth(contest.scenario, contest.k)
            with one_core():
                self.journal.step(key, lambda: steps.recalls(arena, contest, self.pace))
        return dict(self.journal.get(key))

    def speeds_key(self, contest: Contest, level: str) -> str:
        """Where the journal has the speeds of `contest` on the kernels `level`."""
        return f"speeds/{level}/{contest.key}/{short_hash(*contest.methods, str(self.pace.passes))}"

    def time(self, contests: list[Contest]) -> None:
        """Times the contests on this process's kernels."""
        level = ours.kernel_level()
        for contest in contests:
            curves = self.recalls(contest)
            run = functools.partial(steps.speeds, self.arena(contest), contest, curves, self.pace, level == SCALAR)
            with one_core():
                self.journal.step(self.speeds_key(contest, level), run)

    def theory(self) -> dict[str, Any]:
        """The checks of the paper's models."""
        whole, anchors, draws = self.whole, self.pace.queries // QUERIES_AN_ANCHOR, self.pace.queries // QUERIES_A_DRAW

        def estimator() -> dict[str, Any]:
            sampled = whole.walker(whole.path)[0].sample_size()
            return theory.estimator(whole.collection, whole.queries[0], whole.columns["score"], sampled, draws)

        return {
            "linear_model": self.journal.step("linear model", lambda: theory.linear_model(whole.data, anchors)),
            "estimator": self.journal.step("recalls/estimator", estimator),
        }

    def builds(self) -> dict[str, dict[str, Any]]:
        """Seconds and bytes, by arena and index."""
        subset = {"favor": "favor/subset", plan.ACORN_GAMMA: "favor/subset ACORN-gamma"}
        subset.update({name: key for peer in self.subset.engines.values() for name, key in peer.builds.items()})
        return {
            "whole": {"favor": self.journal.get("favor/whole")},
            "subset": {name: self.journal.get(key) for name, key in subset.items()},
        }


@contextlib.contextmanager
def _study(args: argparse.Namespace, peer_names: list[str]) -> Iterator[Study]:
    data = datasets.from_arguments(args)
    if data.is_dot:
        raise favor.InvalidInput("the paper's method and models are for Euclidean distance; use --metric l2 or cosine")
    rows = min(len(data.base), args.subset_rows or (QUICK_SUBSET_ROWS if args.quick else SUBSET_ROWS))
    if rows < datasets.FEWEST_ROWS:
        raise favor.InvalidInput(f"--subset-rows must be at least {datasets.FEWEST_ROWS}")
    graph, pace = ours.graph_of(args), QUICK if args.quick else FULL
    identity = {**data.describe(), **asdict(graph), "command": "paper", "quick": args.quick, "subset_rows": rows}
    journal = Journal(args.out, identity, args.time_limit)
    queries = data.queries[: pace.queries]
    with contextlib.ExitStack() as resources:
        whole = Arena("whole", data, queries, graph, journal, resources)
        subset = Arena("subset", replace(data, base=data.base[:rows]), queries, graph, journal, resources, peer_names)
        yield Study(whole, subset, journal, replace(pace, passes=args.passes or pace.passes), identity)


def _time_scalar_elsewhere(args: argparse.Namespace, study: Study, contests: list[Contest]) -> None:
    if all(study.journal.get(study.speeds_key(contest, SCALAR)) is not None for contest in contests):
        return
    options = {name: value for name, value in vars(args).items() if name != "run"}
    options["time_limit"] = study.journal.seconds_left()
    message = pickle.dumps((argparse.Namespace(**options), list(study.subset.engines)))
    command = [sys.executable, "-c", f"import {__name__} as study; study.time_scalar()"]
    status = subprocess.run(command, input=message, env={**os.environ, "FAVOR_KERNELS": SCALAR}, check=False).returncode
    if status == UNFINISHED:
        raise OutOfTimeError
    if status:
        raise favor.Error(f"the timings without vector instructions ended with status {status}")
    study.journal.reload()


def time_scalar() -> None:
    """The second process. Its parent sends the arguments and the peers' names on standard input."""
    args, engines = pickle.load(sys.stdin.buffer)
    try:
        with _study(args, []) as study:
            study.time(plan.contests(engines))
    except (OutOfTimeError, KeyboardInterrupt):
        sys.exit(UNFINISHED)


def _result(study: Study, contest: Contest, levels: list[str]) -> dict[str, Any]:
    return {
        "experiment": contest.experiment,
        "scenario": contest.scenario.name,
        "where": contest.scenario.where,
        "selectivity": float(contest.scenario.mask(study.arena(contest).columns).mean()),
        "k": contest.k,
        "paths": {name: curve["path"] for name, curve in study.recalls(contest).items()},
        "curves": {level: study.journal.get(study.speeds_key(contest, level)) for level in levels},
    }


def run(args: argparse.Namespace) -> None:
    """The command."""
    with _study(args, peers.choose(args.peers, () if args.quick else PAPER_PEERS)) as study:
        study.journal.forget(*FORGOTTEN.get(args.redo, ()))
        # The builds that are reported come first, so that they alone need an idle machine before the timings.
        _ = study.whole.path, study.subset.acorn
        contests = plan.contests(list(study.subset.engines))
        for contest in contests:
            study.recalls(contest)
        models = study.theory()
        if args.prepare_only:
            return
        study.time(contests)
        _time_scalar_elsewhere(args, study, contests)
        levels = list(dict.fromkeys([SCALAR, ours.kernel_level()]))
        figures = {
            **study.identity,
            "name": study.whole.data.name,
            "machine": report.machine(),
            "levels": levels,
            "pace": asdict(study.pace),
            "build_threads": build_threads(),
            "builds": study.builds(),
            "contests": [_result(study, contest, levels) for contest in contests],
            **models,
        }
    blocks = page.blocks(figures)
    written = report.write(args.out, "paper", f"The FAVOR paper on {figures['name']}", blocks, figures)
    report.show([next(block for block in blocks if isinstance(block, report.Table)), f"The page: {written}"])
