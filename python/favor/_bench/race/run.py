"""Runs the race: builds, tunes the peers, and then times everyone in turns under each filter."""

import argparse
import contextlib
import functools
import importlib.metadata
import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

import favor
from favor._bench import data as datasets
from favor._bench import ours, peers, report
from favor._bench.arrays import Array, Vectors
from favor._bench.journal import Journal, short_hash
from favor._bench.peers.base import Peer, build_threads
from favor._bench.peers.tuning import SLOWEST, tune
from favor._bench.race import filters as race_filters
from favor._bench.race import tables
from favor._bench.race.filters import Filter
from favor._bench.timing import (
    TARGET_RECALL,
    Call,
    Pace,
    Point,
    Search,
    alternate,
    around,
    blas_kernels,
    bracket,
    interpolate,
    measure,
    one_core,
    speed_at_target,
)
from favor._console.terminal import notice
from favor._options import Where

K = 10
# No pass is cut short: queries differ in cost, so every contender must have them all.
FULL = Pace(queries=2000, recall_seconds=math.inf, pass_seconds=math.inf, passes=3)
QUICK = Pace(queries=200, recall_seconds=math.inf, pass_seconds=math.inf, passes=2)
# A peer whose pass takes longer keeps the one pass that gave its recall.
LONGEST_REPEATED_SECONDS = 4
# The other engines take minutes to fill and to tune.
QUICK_PEERS = ("faiss",)
# A forced route is given up below this share of auto's speed.
FORCED_ROUTE_FLOORS = {"graph": 0.03, "cells": 0.1, "exact": 0.5}
# Reported queries for each one that tunes the peers.
REPORTED_PER_TUNING = 4
# Queries on which routes and work are counted.
SAMPLED_QUERIES = 200


@dataclass(frozen=True)
class Entry:
    """A contender under one filter. Without `search` it did not reach the final, and `points` are from before."""

    name: str
    engine: str
    label: str
    points: Sequence[Point]
    search: Search | None = None


@dataclass
class Race:
    """What all the filters of one race share."""

    data: datasets.Dataset
    columns: dict[str, Array]
    journal: Journal
    pace: Pace
    engines: dict[str, Peer]
    modes: Sequence[str]
    collection: favor.Collection | None

    @property
    def _split(self) -> int:
        return min(self.pace.queries // REPORTED_PER_TUNING, len(self.data.queries) // (1 + REPORTED_PER_TUNING))

    @property
    def queries(self) -> Vectors:
        """The queries that are reported on. Those before them tune the peers."""
        return self.data.queries[self._split :][: self.pace.queries]

    def truth(self, where: Filter) -> Array:
        """For the tuning queries and then the reported ones."""
        queries = self.data.queries[: self._split + self.pace.queries]
        key = f"truth/{where.name}/{short_hash(where.name)}"
        return self.journal.array(key, lambda: self.data.truth(queries, where.rows, K))

    def fresh_truth(self, where: Filter) -> Array:
        """For the reported queries, with new constants on each."""

        def compute() -> Array:
            windows = where.windows(self.columns, len(self.queries))
            return self.data.truth(self.queries, windows.rows, K, windows.spans)

        return self.journal.array(f"truth/{where.name}/{short_hash(where.name)} fresh", compute)

    def _bracket(
        self, search: Search, truth: Array, efforts: Sequence[float], start: float, floor: float
    ) -> list[Point]:
        point_at = functools.partial(measure, search, truth=truth, k=K, seconds=self.pace.recall_seconds, floor=floor)
        return bracket(point_at, efforts, start, floor)

    def _entries_of(self, engine: str, where: Filter, truth: Array) -> Iterator[Entry]:
        peer, split = self.engines[engine], self._split
        settings = {setting.label: setting for setting in peer.settings(where.name)}
        key = f"tune/{where.name}/{engine}"
        for trial in tune(list(settings.values()), peer.journal, key, self.data.queries[:split], truth[:split], K):
            entry = Entry(trial["family"], engine, trial["label"], trial["points"])
            if trial["is_finalist"]:
                setting, start = settings[entry.label], entry.points[-1]["effort"]
                search = setting.search(self.queries)
                find = functools.partial(self._bracket, search, truth[split:], setting.efforts, start, SLOWEST / 2)
                points = self.journal.step(f"points/{where.name}/{engine}/{entry.label}", find, announce=False)
                entry = replace(entry, points=points, search=search)
            yield entry

    def peer_entries(self, where: Filter) -> list[Entry]:
        """Tunes the peers, and finds their finalists' efforts on the reported queries."""
        return [entry for engine in self.engines for entry in self._entries_of(engine, where, self.truth(where))]

    def _one_at_a_time(self, collection: favor.Collection, where: Where, recall: float, count: int) -> Call:
        queries, search = list(self.queries[:count]), collection.search
        return Call(lambda: [search(query, K, where, recall=recall).ids for query in queries])

    def _our_entries(self, collection: favor.Collection, where: Filter, truth: Array) -> Iterator[Entry]:
        def on_route(route: str) -> Search:
            return ours.searcher(
                collection, self.queries, K, where.where, lambda recall, _: {"recall": recall, "route": route}
            )

        def entry(mode: str, search: Search, truth: Array, floor: float) -> Entry:
            def find() -> list[Point]:
                # The first search of a mapped file pays for its page faults.
                search(TARGET_RECALL, min(len(truth), 4)).run()
                return self._bracket(search, truth, [1.0] if mode == "exact" else ours.RECALLS, TARGET_RECALL, floor)

            points = self.journal.step(f"ours/{where.name}/{mode}", find, announce=False)
            is_timed = speed_at_target(points) is not None and points[-1]["speed"] >= floor
            return Entry(mode, "favor", "", points, search if is_timed else None)

        auto = entry("auto", on_route("auto"), truth, 0)
        yield auto
        if "single" in self.modes:
            yield replace(auto, name="single", search=functools.partial(self._one_at_a_time, collection, where.where))
        if "fresh" in self.modes and where.where:
            windows, fresh_truth = where.windows(self.columns, len(self.queries)), self.fresh_truth(where)
            random = np.random.default_rng()

            def new_constants(recall: float, count: int) -> dict[str, Any]:
                return {"recall": recall, "params": windows.params(count, random)}

            yield entry(
                "fresh", ours.searcher(collection, self.queries, K, windows.where, new_constants), fresh_truth, 0
            )
        for route, share in FORCED_ROUTE_FLOORS.items():
            if route in self.modes:
                yield entry(route, on_route(route), truth, share * auto.points[-1]["speed"])

    def _promise(self, collection: favor.Collection, where: Filter, truth: Array) -> dict[str, Any]:
        search = ours.searcher(collection, self.queries, K, where.where, lambda recall, _: {"recall": recall})
        point = measure(search, TARGET_RECALL, truth, K, self.pace.recall_seconds)
        sample = search(TARGET_RECALL, min(point["queries"], SAMPLED_QUERIES)).run()
        routes, counts = np.unique([hits.stats.route for hits in sample], return_counts=True)
        shares = (counts / len(sample)).tolist()
        return {"recall": point["recall"], "routes": dict(zip(routes.tolist(), shares, strict=True))}

    def _work(self, entry: Entry) -> dict[str, float] | None:
        """The mean counts of a search's `stats` at the target recall."""
        if entry.search is None:
            return None
        pair = around(entry.points)
        samples = [entry.search(point["effort"], SAMPLED_QUERIES).run() for point in pair]
        return {
            name: interpolate(pair, [statistics.fmean(getattr(hits.stats, name) for hits in each) for each in samples])
            for name in ("code_distances", "float_distances", "hops")
        }

    def _final(self, where: Filter) -> dict[str, Any]:
        truth = self.truth(where)
        entries = [
            replace(entry, search=None)
            if entry.points[-1]["speed"] * LONGEST_REPEATED_SECONDS < len(self.queries)
            else entry
            for entry in self.peer_entries(where)
        ]
        promise = work = None
        if self.collection is not None:
            auto, *others = self._our_entries(self.collection, where, truth[self._split :])
            entries += [auto, *others]
            work = self._work(auto)
            promise = self._promise(self.collection, where, truth[self._split :])
        finalists = {place: (entry.search, entry.points) for place, entry in enumerate(entries) if entry.search}
        timed = alternate(finalists, self.pace.passes, self.pace.pass_seconds)
        results = []
        for place, entry in enumerate(entries):
            points = timed.get(place, entry.points)
            identity = {"name": entry.name, "engine": entry.engine, "label": entry.label}
            results.append({**identity, "speed": speed_at_target(points), "in_final": place in timed, "points": points})
        return {"entries": results, "at_default_recall": promise, "at_target_recall": work}

    def prepare(self, where: Filter) -> None:
        """Finds the true neighbours, which may take every core."""
        self.truth(where)
        if "fresh" in self.modes and where.where:
            self.fresh_truth(where)

    def run(self, where: Filter) -> dict[str, Any]:
        """The figures of one filter. All that is timed in the final is timed in one step, so in turns."""
        contenders = short_hash(*self.engines, *self.modes, str(self.pace.passes))
        key = f"final/{where.name}/{contenders}"
        with one_core():
            results = self.journal.step(key, lambda: self._final(where))
        return {
            "name": where.name,
            "kind": where.kind,
            "where": where.where,
            "selectivity": where.selectivity,
            **results,
        }


def _chosen(filters: list[Filter], names: Sequence[str] | None) -> list[Filter]:
    known = [name for where in filters for name in (where.name, where.kind)]
    for name in names or ():
        if name not in known:
            raise favor.InvalidInput(f"--filters has no {name!r}; there are: {', '.join(dict.fromkeys(known))}")
    chosen = []
    for where in filters:
        if names is None or where.name in names or where.kind in names:
            chosen.append(where)
        elif where.kind == "user":
            notice(f"--where {where.name} is left out; add user to --filters to race it.")
    return chosen


def _redo(journal: Journal, what: str | None, filters: Sequence[Filter]) -> None:
    if what == "index":
        journal.forget("favor/", "ours/", "final/")
    elif what:
        stages = ("ours", "final") if what == "searches" else ("final",)
        journal.forget(*(f"{stage}/{where.name}/" for stage in stages for where in filters))


def run(args: argparse.Namespace) -> None:
    """The command."""
    names = peers.choose(args.peers, QUICK_PEERS if args.quick else list(peers.ENGINES))
    if not names and not args.ours:
        raise favor.InvalidInput("there is nothing to race: --ours is none, and there is no peer")
    data = datasets.from_arguments(args)
    graph = ours.graph_of(args)
    identity = {**data.describe(), **asdict(graph), "command": "race", "k": K, "quick": args.quick}
    identity["peer_ef_construction"] = {
        name: peers.graph_for(name, graph).ef_construction
        for name, engine in peers.ENGINES.items()
        if engine.ef_construction
    }
    journal = Journal(args.out, identity, args.time_limit)
    axis = journal.array("axis", lambda: race_filters.along_first_axis(data))
    filters, columns = race_filters.make(data, args.where, axis)
    chosen = _chosen(filters, args.filters)
    _redo(journal, args.redo, chosen)
    pace = QUICK if args.quick else FULL
    pace = replace(pace, passes=args.passes or pace.passes)
    builds = {}
    with contextlib.ExitStack() as stack:
        collection = None
        if args.ours:
            builds["favor"] = key = f"favor/collection {short_hash(*columns)}"
            path = journal.build(key, functools.partial(ours.build, data.base, data.metric, columns, graph))
            collection = stack.enter_context(favor.open(path, read_only=True))
        engines = {}
        for name in names:
            masks = {where.name: where.mask for where in filters}
            engines[name] = peer = peers.adapter(name)(
                data, masks, K, peers.graph_for(name, graph), journal, args.quick
            )
            stack.callback(peer.close)
            peer.prepare([where.name for where in chosen])
            builds.update(peer.builds)
        race = Race(data, columns, journal, pace, engines, args.ours, collection)
        for where in chosen:
            race.prepare(where)
            if args.prepare_only:
                with one_core():
                    race.peer_entries(where)
        if args.prepare_only:
            return
        results = [race.run(where) for where in chosen]
    figures = {
        **identity,
        "name": data.name,
        "machine": report.machine(),
        "kernels": ours.kernel_level(),
        "ours": args.ours,
        "versions": {name: importlib.metadata.version(peers.ENGINES[name].distribution) for name in names},
        "blas": blas_kernels(),
        "queries": len(race.queries),
        "pace": {"queries": pace.queries, "passes": pace.passes},
        "columns": list(columns),
        "build_threads": build_threads(),
        "builds": {label: journal.get(key) for label, key in builds.items()},
        "filters": results,
    }
    blocks = tables.blocks(figures)
    page = report.write(args.out, "race", f"The race on {data.name}", blocks, figures)
    report.show([*tables.summary(figures), f"The page: {page}"])
