"""One set of rows with all of its indexes, and each method's search of it."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import favor
from favor._bench import _native, ours, peers
from favor._bench.arrays import Array, Ids, Vectors
from favor._bench.data import Dataset
from favor._bench.journal import Journal
from favor._bench.paper import plan, scenarios
from favor._bench.paper.scenarios import Scenario
from favor._bench.peers.base import Graph, Peer
from favor._bench.timing import Call, Search, ladder

# The paper's settings for ACORN-gamma: gamma, and M_beta as a multiple of M.
ACORN_EXPANSION, ACORN_KEPT = 12, 2
# Between one ef and the next. Finer steps cost time and change an interpolated speed by about a percent.
EF_RATIO = 1.35
# Algorithm 3 needs an ef of about k / selectivity, and the sweep goes down to 0.1%.
LARGEST_EF = 40_000
# The peers are compared at this k alone.
PEER_K = 10


@dataclass(frozen=True)
class Method:
    """A search and the efforts to try. `path` gives mean hops and their share that match, where they can be seen."""

    efforts: Sequence[float]
    search: Search
    path: Callable[[float, int], tuple[float, float]] | None = None


@dataclass
class Arena:
    """`name` is the prefix of its keys in the journal. Indexes are built or opened when first needed."""

    name: str
    data: Dataset
    queries: Vectors
    graph: Graph
    journal: Journal
    resources: contextlib.ExitStack
    peer_names: Sequence[str] = ()
    _walkers: dict[Path, tuple[_native.Walker, Ids]] = field(default_factory=dict)

    @functools.cached_property
    def columns(self) -> scenarios.Columns:
        """The paper's three attributes."""
        return scenarios.columns(len(self.data.base))

    @functools.cached_property
    def path(self) -> Path:
        """The collection of all the rows."""
        build = functools.partial(ours.build, self.data.base, "l2", self.columns, self.graph)
        return self.journal.build(f"favor/{self.name}", build)

    @functools.cached_property
    def collection(self) -> favor.Collection:
        """The same, open."""
        return self.resources.enter_context(favor.open(self.path, read_only=True))

    def walker(self, path: Path) -> tuple[_native.Walker, Ids]:
        """The graph of a collection, and the id of each of its rows."""
        if path not in self._walkers:
            walker = _native.Walker(str(path))
            self._walkers[path] = walker, walker.ids()
        return self._walkers[path]

    @functools.cached_property
    def acorn(self) -> _native.Acorn:
        """ACORN-gamma's graph. It numbers rows as the collection does, so it is forgotten along with that."""
        walker, _ = self.walker(self.path)
        m = self.graph.m

        def build(path: Path) -> dict[str, Any]:
            starts, targets = walker.link_acorn(ACORN_EXPANSION, ACORN_KEPT * m)
            with path.open("wb") as file:
                np.savez(file, starts=starts, targets=targets)
            return {"bytes": path.stat().st_size + self.data.base.nbytes}

        with np.load(self.journal.build(f"favor/{self.name} ACORN-gamma", build)) as saved:
            return _native.Acorn(walker, saved["starts"], saved["targets"], ACORN_KEPT * m)

    @functools.cached_property
    def engines(self) -> dict[str, Peer]:
        """The other engines, by the name that they have in the tables."""
        masks = {where.name: where.mask(self.columns) for where in scenarios.SIX}
        found = {}
        for name in self.peer_names:
            peer = peers.adapter(name)(self.data, masks, PEER_K, self.graph, self.journal, False)
            self.resources.callback(peer.close)
            peer.prepare(list(masks))
            found[next(iter(peer.builds))] = peer
        return found

    def truth(self, where: Scenario, k: int) -> Array:
        """The true neighbours of every query."""
        rows = np.flatnonzero(where.mask(self.columns))
        return self.journal.array(f"truth/{self.name}/{where.name}/{k}", lambda: self.data.truth(self.queries, rows, k))

    def _walk(self, search: Callable[..., tuple[Ids, int, int]], ids: Ids, k: int) -> Method:
        """`search(queries, k, ef)` gives rows, whose ids are `ids`."""

        def call(ef: float, count: int) -> Call:
            return Call(
                lambda: search(self.queries[:count], k, int(ef))[0], lambda rows: np.where(rows < 0, -1, ids[rows])
            )

        def path(ef: float, count: int) -> tuple[float, float]:
            _, hops, matching = search(self.queries[:count], k, int(ef))
            return hops / count, matching / max(hops, 1)

        return Method(ladder(k, min(LARGEST_EF, len(ids)), EF_RATIO), call, path)

    def _matching_only(self, where: Scenario, k: int) -> Method:
        rows = np.flatnonzero(where.mask(self.columns))
        key = f"favor/{self.name} {where.name}"
        path = self.journal.build(key, lambda path: ours.build(self.data.base[rows], "l2", {}, self.graph, path))
        walker, ids = self.walker(path)
        return self._walk(functools.partial(walker.result_set, np.ones(len(ids), bool)), rows[ids], k)

    def _public(self, name: str, where: Scenario, k: int) -> Method:
        efforts: Sequence[float] = ladder(k, min(LARGEST_EF, len(self.data.base)), EF_RATIO)
        if name in (plan.ROUTE_AUTO, plan.EXACT):
            efforts = ours.RECALLS if name == plan.ROUTE_AUTO else [1]

        def options(effort: float, _count: int) -> dict[str, Any]:
            if name in (plan.ROUTE_AUTO, plan.EXACT):
                return {"recall": effort}
            route = "paper" if name == plan.ROUTE_PAPER else "graph"
            return {"route": route, "ef": int(effort), "tuning": plan.READINGS.get(name)}

        return Method(efforts, ours.searcher(self.collection, self.queries, k, where.where, options))

    def method(self, name: str, where: Scenario, k: int) -> Method:
        """Our own implementations all get the filter as a ready bitmap; the routes get it as text."""
        if name in (plan.ROUTE_PAPER, plan.ROUTE_GRAPH, plan.ROUTE_AUTO, plan.EXACT, *plan.READINGS):
            return self._public(name, where, k)
        if name == plan.MATCHING_ONLY:
            return self._matching_only(where, k)
        walker, ids = self.walker(self.path)
        passes = where.mask(self.columns)[ids]
        if variant := plan.VARIANTS.get(name):
            share = float(passes.mean())

            def search(queries: Vectors, k: int, ef: int) -> tuple[Ids, int, int]:
                exclusion = variant.exclusion * (ef if variant.as_printed else 1)
                return walker.favor(passes, queries, k, ef, share, exclusion, variant.match_share)

            return self._walk(search, ids, k)
        if name == plan.RSF:
            return self._walk(functools.partial(walker.result_set, passes), ids, k)
        if name == plan.ACORN_1:
            return self._walk(functools.partial(walker.acorn_1, passes), ids, k)
        if name == plan.ACORN_GAMMA:
            return self._walk(functools.partial(self.acorn.search, passes), ids, k)
        (setting,) = self.engines[name].settings(where.name)
        return Method(setting.efforts, setting.search(self.queries))
